"""Dorosh's method: the best mode for one cut among its neighbours, repeated along the train."""

from collections.abc import Callable, Sequence

import numpy as np

from humpctl.simulation.physics import Floats
from humpctl.studies.hump.plan import Plan, Task
from humpctl.studies.intervals.box import maximise

BALANCED_S = 0.05
STEPS_PER_CUT = 6
FRESH_STARTS = 4


def least_braking(task: Task) -> Plan:
    return Plan(task, np.array([modes.fastest for modes in task.open_modes]))


def group_spare(task: Task, times: Sequence[Floats], cut: int) -> Callable[[Floats], float]:
    """The least spare time in a cut's separations, as a function of that cut's mode."""
    own = [
        (s.follow_at * 2, 1, -times[s.lead][s.lead_at, 1] - needed_s)
        if s.follow == cut
        else (s.lead_at * 2 + 1, -1, times[s.follow][s.follow_at, 0] - needed_s)
        for s, needed_s in zip(task.separations, task.needed_s, strict=True)
        if cut in (s.lead, s.follow)
    ]
    marks, signs, others_s = map(np.array, zip(*own, strict=True))
    return lambda mode: float((signs * task.times(cut, mode).take(marks) + others_s).min())


def plan_group(task: Task, cut: int, seed: int) -> Plan:
    """One cut at its max-min interval, while the others run with the least braking."""
    modes, rng = least_braking(task).modes, np.random.default_rng(seed)
    spare = group_spare(task, [task.times(n, mode) for n, mode in enumerate(modes)], cut)
    for _ in range(FRESH_STARTS):  # a complex can flatten against a side and stop early
        modes[cut] = maximise(spare, task.open_modes[cut], modes[cut], rng)
    return Plan(task, modes)


def plan_iteratively(task: Task, seed: int) -> Plan:
    """Each step takes the critical group: the cut whose two sides' intervals differ most."""
    modes, rng = least_braking(task).modes, np.random.default_rng(seed)
    times = [task.times(cut, mode) for cut, mode in enumerate(modes)]
    pairs = np.array([(s.follow, s.lead) for s in task.separations], int).reshape(-1, 2)
    movable = np.array([np.ptp(open_modes.corners) > 0 for open_modes in task.open_modes])
    # A cut at the edge of its open modes never balances. It rests until its intervals change.
    left_at = np.full((2, len(modes)), np.nan)
    sides = _sides(task, times, pairs)
    for _ in range(STEPS_PER_CUT * len(modes)):
        resting = np.isclose(sides, left_at, rtol=0, atol=BALANCED_S).all(0)
        imbalance_s = abs(sides[0] - sides[1]) * (movable & ~resting)
        cut = int(imbalance_s.argmax())
        if imbalance_s[cut] <= BALANCED_S:
            break
        modes[cut] = maximise(group_spare(task, times, cut), task.open_modes[cut], modes[cut], rng)
        times[cut] = task.times(cut, modes[cut])
        sides = _sides(task, times, pairs)
        left_at[:, cut] = sides[:, cut]
    return Plan(task, modes)


def _sides(task: Task, times: Sequence[Floats], pairs: np.ndarray) -> Floats:
    """Each cut's least spare time ahead of it, and behind it."""
    spare_s = task.gaps(times) - task.needed_s
    sides = np.full((2, len(times)), spare_s.max(initial=0))
    for side, cuts in zip(sides, pairs.T, strict=True):
        np.minimum.at(side, cuts, spare_s)
    return sides
