"""The fill monitor's readings that belong to one cut, cleaned and averaged.

The monitor shows the nearest wagon, so it follows a cut from the retarder until the next one comes
out. Its readings scatter, drop out and jump, or name only a track circuit.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from humpctl.replay.journey import Floats, Series, unzipped
from parkctl.core.site import Site

STEP_S = 8.0  # readings are averaged over this long

_LEAST_SIGMA_M = 0.3
_GAIN_MPS, _BACK_MPS = 1.0, 0.7  # the most that a cut gains after the retarder, or rolls back at
_LONGEST_GAP_S = 90.0  # in a longer silence, a locomotive may have moved the wagons
_CRAWL_MPS, _CRAWL_S = 0.3, 20.0
_STANDING_M, _STANDING_S = 2.0, 40.0
_IN_A_CIRCUIT_S = (8.0, 24.0, 60.0, 150.0)  # after its last edge, when a cut is seen still there


class Readings(NamedTuple):
    """At each time, the rear coupler was between `low_m` and `high_m`, give or take `sigma_m`."""

    t_s: Floats
    low_m: Floats
    high_m: Floats
    sigma_m: Floats

    def only(self, which: "slice | np.typing.NDArray[np.bool_]") -> "Readings":
        return Readings(*(values[which] for values in self))


_NONE = Readings(*np.zeros((4, 0)))


def own_readings(
    fills: Series, site: Site, start_s: float, rear_m: float, v_mps: float
) -> Readings:
    """Those of the cut that left the retarder at `start_s`, until it stands or is lost."""
    if len(fills) < 5:
        return _NONE
    t_s, tail_m = unzipped(fills)
    sigma_m = _scatter_m(tail_m, site)
    own = _continuous(t_s, tail_m, 4 * sigma_m + 2 + site.fill_section_m, start_s, rear_m, v_mps)
    t_s, tail_m = t_s[own], tail_m[own]
    covered = np.logical_and.accumulate(tail_m < site.fill_to_m - 3 * sigma_m)
    if site.fill_to_m < site.end_m:
        t_s, tail_m = t_s[covered], tail_m[covered]
    if len(t_s) < 2:
        return _NONE
    if site.fill_section_m:
        return _edges(t_s, tail_m, site.fill_section_m, v_mps)
    steps = ((t_s - t_s[0]) // STEP_S).astype(int)
    counts = np.bincount(steps)
    t_s, tail_m = (np.bincount(steps, v)[counts > 0] / counts[counts > 0] for v in (t_s, tail_m))
    return _until_it_stands(Readings(t_s, tail_m, tail_m, sigma_m / np.sqrt(counts[counts > 0])))


def rolling_freely(readings: Readings) -> Readings:
    """The exact places that come surely before the cut crawled or met standing wagons."""
    t_s, at_m, _, _ = exact = readings.only(readings.low_m == readings.high_m)
    if not len(t_s):
        return exact
    later_s = np.minimum(t_s + _CRAWL_S, t_s[-1])
    slow = np.interp(later_s, t_s, at_m) - at_m < _CRAWL_MPS * (later_s - t_s)
    return exact.only(slice(max(int(slow.argmax()) - 1, 0))) if slow.any() else exact


def standing(fills: Series, site: Site) -> tuple[float, float, float] | None:
    """Where the last of these readings show wagons to stand: the least, the most, and a sigma."""
    if len(fills) < 3:
        return None
    t_s, tail_m = unzipped(fills)
    sigma_m, half_m = _scatter_m(tail_m, site), site.fill_section_m / 2
    # A quiet monitor needs only a few seconds to show that nothing moves.
    span_s = _STANDING_S if half_m else min(14 * sigma_m, _STANDING_S)
    recent_m = tail_m[t_s >= min(t_s[-1] - span_s, t_s[-5:][0])]
    near_m = recent_m[np.abs(recent_m - np.median(recent_m)) < 3.5 * sigma_m + 0.5]
    if len(near_m) < max(0.6 * len(recent_m), 2) or t_s[-1] - t_s[0] < span_s / 2:
        return None
    half, mean_m = len(near_m) // 2, float(near_m.mean())
    if abs(near_m[-half:].mean() - near_m[:half].mean()) > 3 * sigma_m * (2 / half) ** 0.5:
        return None
    if site.fill_to_m < site.end_m and mean_m > site.fill_to_m - 3 * sigma_m:
        return site.fill_to_m, site.end_m, sigma_m
    return mean_m - half_m, mean_m + half_m, sigma_m / len(near_m) ** 0.5


def _scatter_m(tail_m: Floats, site: Site) -> float:
    """Of one reading. Monitors differ widely, so it is measured wherever there are enough."""
    if site.fill_section_m:
        return _LEAST_SIGMA_M
    bends_m = np.abs(np.diff(tail_m, 2))
    if len(bends_m) < 10:
        return site.fill_sigma_m if bends_m.any() else _LEAST_SIGMA_M
    return max(float(np.median(bends_m)) / 1.65, _LEAST_SIGMA_M)


def _continuous(
    t_s: Floats, tail_m: Floats, gate_m: float, start_s: float, rear_m: float, v_mps: float
) -> "np.typing.NDArray[np.bool_]":
    """Which readings a cut could have rolled through, one after another, from the retarder.

    The trace jumps when a locomotive closes the window or clears the track. What follows such a
    jump is no part of the roll, though it may look just like a coupling.
    """
    middle_m = np.sort(sliding_window_view(np.pad(tail_m, 2, "edge"), 5))[:, 2]

    def reachable(way_m: "Floats | float", dt_s: "Floats | float") -> "np.typing.NDArray[np.bool_]":
        ahead = way_m < (v_mps + _GAIN_MPS) * dt_s + gate_m
        return np.asarray(ahead & (way_m > -_BACK_MPS * dt_s - gate_m) & (dt_s < _LONGEST_GAP_S))

    jumps = np.flatnonzero(~reachable(np.diff(middle_m), np.diff(t_s))) + 1
    own, last_s, last_m = np.zeros(len(t_s), bool), start_s, rear_m
    for first, end in pairwise([0, *jumps, len(t_s)]):
        settled = min(first + 2, end - 1)  # next to a jump, the median is two readings out
        if reachable(middle_m[settled] - last_m, t_s[settled] - last_s):
            own[first:end], last_s, last_m = True, t_s[end - 1], middle_m[end - 1]
    return np.asarray(own & (np.abs(tail_m - middle_m) < gate_m))


def _until_it_stands(readings: Readings) -> Readings:
    """One last reading stands for all those of the cut at rest."""
    t_s, at_m, _, sigma_m = readings
    moved_m = np.interp(t_s + _STANDING_S, t_s, at_m) - at_m
    stands = (moved_m < _STANDING_M) & (t_s + _STANDING_S <= t_s[-1])
    if not stands.any():
        return readings
    first = int(stands.argmax()) + 1
    if moved_m[first - 1 : first + 2].min() < -2 * _STANDING_M:  # it rolls back
        return readings.only(slice(int(at_m[: first + 4].argmax()) + 1))
    last = max(int(np.searchsorted(t_s, t_s[first - 1] + _STANDING_S)), first + 1)
    rest_m, doubt_m = at_m[first:last].mean(), sigma_m[first:last].mean() / (last - first) ** 0.5
    rest = (t_s[last - 1], rest_m, rest_m, doubt_m)
    return Readings(*(np.append(v[:first], end) for v, end in zip(readings, rest, strict=True)))


def _edges(t_s: Floats, tail_m: Floats, section_m: float, v_mps: float) -> Readings:
    """A change of circuit places the rear coupler exactly; after the last, it is in that one."""
    step_m, dt_s = np.diff(tail_m), np.diff(t_s)
    passed = np.abs(step_m / section_m - 1) < 0.5
    at_s, at_m = (t_s[1:] - dt_s / 2)[passed], (tail_m[1:] - step_m / 2)[passed]
    if not len(at_s):
        return _NONE
    later_s = np.unique(np.minimum(at_s[-1] + np.array(_IN_A_CIRCUIT_S), t_s[-1]))
    middle_m = tail_m[np.searchsorted(t_s, later_s, "right") - 1]
    return Readings(
        np.append(at_s, later_s),
        np.append(at_m, middle_m - section_m / 2),
        np.append(at_m, middle_m + section_m / 2),
        np.append(0.3 + v_mps * dt_s[passed] / 12**0.5, np.full(len(later_s), _LEAST_SIGMA_M)),
    )
