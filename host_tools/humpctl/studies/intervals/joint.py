"""All cuts' modes at once, by sequential linear programming in a trust region.

The smallest spare time comes first. It is often set where no braking can reach, such as on the
first switch, so every other one is raised too, and the shorter it is, the more it counts.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from humpctl.simulation.physics import Floats
from humpctl.studies.hump.plan import Plan, Task

# A second of spare time is worth WORTH[n] between LEVELS_S[n] and the next level.
LEVELS_S = np.array([-1e4, 0, 1, 2, 3, 4, 6, 9])
WORTH = np.array([4, 1, 0.6, 0.35, 0.2, 0.1, 0.03])
SMALLEST_WORTH = 10.0  # times the number of separations
BRAKING_COST = 0.01  # for a metre of energy height: of two equal plans, the one that brakes less
FIRST_RADIUS_M = 0.4
LAST_RADIUS_M = 0.003
MAX_STEPS = 40
NUDGE_M = 1e-4


def plan_jointly(start: Plan) -> Plan:
    """Improve a plan. No step is taken that brings its smallest spare time below the start's."""
    task, modes = start
    if not task.separations:
        return start
    spare_s = task.spare(modes)
    floor_s, merit, radius_m = spare_s.min(), _merit(modes, spare_s), FIRST_RADIUS_M
    for _ in range(MAX_STEPS):
        trial = _step(task, modes, spare_s, radius_m)
        trial_s = task.spare(trial)
        gain = _merit(trial, trial_s) - merit
        if gain > 0 and trial_s.min() >= floor_s:
            modes, spare_s, merit = trial, trial_s, merit + gain
        else:
            radius_m /= 2
        if radius_m < LAST_RADIUS_M or abs(gain) < 1e-3:
            break
    return Plan(task, modes)


def _merit(modes: Floats, spare_s: Floats) -> float:
    bands_s = np.clip(spare_s[:, None] - LEVELS_S[:-1], 0, np.diff(LEVELS_S))
    smallest = SMALLEST_WORTH * len(spare_s) * spare_s.min()
    return float(smallest + (bands_s @ WORTH).sum() - BRAKING_COST * modes.sum())


def _slopes(task: Task, modes: Floats) -> Floats:
    """How each interval changes with each cut's two energy heights."""
    nudges = np.array([(0, 0), (NUDGE_M, 0), (0, NUDGE_M)])
    times = [task.times(cut, mode + nudges) for cut, mode in enumerate(modes)]
    rates = [(nudged[1:] - nudged[0]) / NUDGE_M for nudged in times]
    slopes = np.zeros((len(task.separations), *modes.shape))
    for row, s in zip(slopes, task.separations, strict=True):
        row[s.follow] = rates[s.follow][:, s.follow_at, 0]
        row[s.lead] = -rates[s.lead][:, s.lead_at, 1]
    return slopes.reshape(len(slopes), -1)


def _step(task: Task, modes: Floats, spare_s: Floats, radius_m: float) -> Floats:
    """The unknowns are the changes of mode, each spare time band by band, and the smallest."""
    count, open_modes = len(spare_s), task.open_modes
    slopes = sparse.csr_array(_slopes(task, modes))
    rows = sparse.block_array(
        [
            [-slopes, sparse.kron(sparse.eye_array(count), np.ones((1, len(WORTH)))), None],
            [-slopes, None, np.ones((count, 1))],
            [sparse.block_diag([one.normals for one in open_modes]), None, None],
        ]
    )
    room = [one.bounds - one.normals @ mode for one, mode in zip(open_modes, modes, strict=True)]
    bands = [(None, 0.0), *((0.0, width_s) for width_s in np.diff(LEVELS_S[1:]))]
    found = linprog(
        [*[BRAKING_COST] * modes.size, *np.tile(-WORTH, count), -SMALLEST_WORTH * count],
        rows,
        np.concatenate([spare_s, spare_s, np.maximum(np.concatenate(room), 0)]),
        bounds=[*[(-radius_m, radius_m)] * modes.size, *bands * count, (None, None)],
    )
    if not found.success:
        return modes
    moved = modes + found.x[: modes.size].reshape(modes.shape)
    return np.array([one.nearest(mode) for one, mode in zip(open_modes, moved, strict=True)])
