"""Box's complex method: the best of a cut's open modes, found without derivatives."""

from collections.abc import Callable

import numpy as np

from humpctl.simulation.physics import Floats
from humpctl.studies.hump.modes import Modes

REFLECTION = 1.3
POINTS = 5
MAX_HALVINGS = 8
MAX_STEPS = 200
SETTLED_S = 0.002  # the spread of the values
SETTLED_M = 0.01  # and of the points, in energy height


def maximise(
    value: Callable[[Floats], float], modes: Modes, start: Floats, rng: np.random.Generator
) -> Floats:
    """The best point of a complex that has shrunk. It is never worse than `start`."""
    # Weights this uneven spread the first points out to the polygon's sides.
    weights = rng.dirichlet(np.full(len(modes.corners), 0.3), POINTS - 1)
    points = np.vstack([start, weights @ modes.corners])
    values = np.array([value(point) for point in points])
    for _ in range(MAX_STEPS):
        worst, best = values.argmin(), values.argmax()
        centre = (points.sum(0) - points[worst]) / (POINTS - 1)
        if values[best] - values[worst] < SETTLED_S and abs(points - centre).max() < SETTLED_M:
            break
        trial = centre + REFLECTION * (centre - points[worst])
        for _ in range(MAX_HALVINGS):
            if modes.allow(trial) and (reached := value(trial)) > values[worst]:
                break
            trial = (trial + centre) / 2
        else:  # a level stretch, or a centre that is no better: close in on the best point
            if values[best] - values[worst] < SETTLED_S:
                break
            trial = (points[worst] + points[best]) / 2
            reached = value(trial)
        points[worst], values[worst] = trial, reached
    return np.asarray(points[values.argmax()])
