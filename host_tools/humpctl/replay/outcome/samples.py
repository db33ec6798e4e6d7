"""Cuts that roll, meet and push one another on a track, in many samples at once."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from humpctl.replay.journey import LONGEST_ROLL_S, Floats
from humpctl.replay.outcome.forces import HEIGHTS, MAST, TABLE_M, Forces
from humpctl.replay.outcome.free_roll import UNMODELLED
from humpctl.replay.outcome.trace import STEP_S
from humpctl.replay.outcome.track_fit import TrackFit
from parkctl.core.tracking.wind import GUST_S

SAMPLES = 500
_HELD_T = 1e9  # the mass of wagons that are held at the far end
_STARTING = 1.0  # N/kN: the further pull that it takes to start a standing cut
_LENGTH_SIGMA_M = 0.4
LOST_MISFITS = 2
_SPEEDS_MPS = np.array([0.0, 1.5, 3.0])  # resistance is a parabola through its values at these
_WIND_STEP_S = 12.0
ENDING = ("first", "worst", "window", "end_s", "end_m", "own")  # as in `Endings`
ARRAYS = ("front", "behind", "v", "joined", "origin", *ENDING)


@dataclass
class Endings:
    """How one cut ended in each sample. NaN stands for what did not happen."""

    weights: Floats
    first_mps: Floats  # the closing speed, if it met something before it stopped
    worst_mps: Floats  # of any impact of its front
    window_m: Floats
    end_s: Floats  # of its first meeting or stop
    end_m: Floats  # where its rear coupler was then
    own: Floats  # its resistance beyond the fitted one
    distinct: float  # how many different samples these are worth


class Rolled:
    """One cut's forces as tables, and what the ensemble made of it."""

    def __init__(self, forces: Forces, fit: TrackFit, start_s: float) -> None:
        self.forces, self.start_s = forces, start_s
        self.endings: Endings | None = None
        self.fitted_s = start_s  # the readings fitted the samples until then
        self.misfits = 0  # readings since then
        self.bends = bool(forces.bend.any())
        self.fall = forces.fall - forces.climb(forces.table_m) @ fit.values[HEIGHTS]
        t_s = start_s + np.arange(0.5, LONGEST_ROLL_S / _WIND_STEP_S) * _WIND_STEP_S
        known, slopes, variance = forces.resistance(
            np.tile(t_s, 3), _SPEEDS_MPS.repeat(len(t_s)), fit.values[MAST]
        )
        values = (known + slopes @ fit.values[: HEIGHTS.start]).reshape(3, -1)
        parabolas = np.linalg.solve(np.vander(_SPEEDS_MPS, increasing=True), values)
        gusts = (variance.reshape(3, -1)[1] + UNMODELLED**2) * 2 * GUST_S
        self._by_time = np.vstack((parabolas, gusts)).T

    @property
    def lost(self) -> bool:
        """Whether it did what no sample did."""
        return self.misfits >= LOST_MISFITS

    def resistance(self, t_s: float) -> Floats:
        """The parabola's three coefficients, and the gusts' variance times their duration."""
        step = int((t_s - self.start_s) / _WIND_STEP_S)
        return np.asarray(self._by_time[min(max(step, 0), len(self._by_time) - 1)])


class Samples:
    """Arrays have a column for each sample. Row 0 is the held wagons, and the cuts follow.

    `front` is where the held wagons would have to end for this cut to touch them, had all between
    been closed up. So two neighbours meet when their `front` is equal.
    """

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)  # the same log gives the same rows
        self._cuts: list[Rolled] = []
        self._is: dict[str, Floats] = {}
        self._weights = np.full(SAMPLES, 1 / SAMPLES)
        self._t_s = -np.inf

    def _append(self, cut: Rolled, rear_m: Floats, v_mps: Floats, own: Floats) -> None:
        now, length_m = self._is, self._rng.normal(cut.forces.length_m, _LENGTH_SIGMA_M, SAMPLES)
        behind = now["behind"][-1] + length_m
        new = {"front": rear_m + behind, "behind": behind, "v": v_mps, "own": own}
        new |= {"joined": 0 * own, "worst": 0 * own, "origin": np.arange(float(SAMPLES))}
        for name in ARRAYS:
            now[name] = np.vstack((now[name], new.get(name, np.nan * own)))
        self._cuts.append(cut)
        self._regroup()

    def _rear_m(self) -> Floats:
        return np.asarray(self._is["front"][-1] - self._is["behind"][-1])

    def _rolling(self) -> float:
        """The share of the samples in which any cut moves."""
        return float(self._weights @ self._is["v"].any(axis=0))

    def _regroup(self) -> None:
        """Cuts that have met are one group."""
        apart, cuts = self._is["joined"] == 0, [cut.forces.cut for cut in self._cuts]
        self._groups = groups = np.arange(apart.size).reshape(apart.shape)
        for k in range(1, len(groups)):
            np.copyto(groups[k], groups[k - 1], where=~apart[k])
        inertia = np.array([_HELD_T, *(1 / cut.per_kn for cut in cuts)])
        self._g = np.array([0, *(cut.g for cut in cuts)])[:, None]
        inertias = np.bincount(groups.ravel(), inertia.repeat(SAMPLES))
        self._free = groups != groups[0]
        self._apart = apart[1:]
        self._shares = inertia[:, None] / inertias.take(groups)

    def _shared(self, values: Floats) -> Floats:
        """The mean over each group, by mass."""
        sums = np.bincount(self._groups.ravel(), (values * self._shares).ravel())
        return np.asarray(sums.take(self._groups))

    def _roll_until(self, to_s: float, drawn: float = 1.0) -> None:
        """The last cut gets only the share `drawn` of its gusts."""
        while self._cuts and self._t_s < to_s and np.count_nonzero(self._is["v"]):
            steps = ceil((to_s - self._t_s) / (1.25 * STEP_S))
            self._step((to_s - self._t_s) / steps, drawn)
            # A few stragglers would keep all the samples rolling.
            overdue = self._t_s > self._cuts[-1].start_s + LONGEST_ROLL_S
            if overdue or self._rolling() < 0.01:
                self._note_stops(self._is["v"] != 0)
                self._is["v"][:] = 0
        self._t_s = max(self._t_s, to_s)

    def _step(self, dt: float, drawn: float) -> None:
        now, v = self._is, self._is["v"]
        pull, middle_m = np.zeros_like(v), now["front"] - now["behind"] + v * (dt / 2)
        terms = np.zeros((4, len(self._cuts) + 1, 1))
        for k, cut in enumerate(self._cuts, 1):
            at = ((middle_m[k] - cut.forces.start_m) / TABLE_M + 0.5).astype(int)
            pull[k] = cut.fall.take(at, mode="clip")
            if cut.bends:
                pull[k] -= cut.forces.bend.take(at, mode="clip") * v[k] * np.abs(v[k])
            terms[:, k, 0] = cut.resistance(self._t_s + dt / 2)
        terms[3, -1] *= drawn**2
        gusts = self._rng.standard_normal(v.shape, np.float32) * np.sqrt(terms[3] / dt)
        moving = v != 0
        pull = self._shared(self._g * (pull - v * (terms[1] + v * terms[2]) + gusts * moving))
        friction = self._shared(self._g * (terms[0] + now["own"]))
        starts = np.abs(pull) > np.maximum(friction, 0) + _STARTING * self._g.max()
        heading = np.sign(np.where(moving, v, pull * starts)) * self._free
        a = (pull - heading * friction) * (heading != 0)
        after = v + a * dt
        stops = after * heading < 0
        way, stopped = (v + after) * (dt / 2), stops.any()
        if stopped:
            way[stops], after[stops] = -(v[stops] ** 2) / (2 * a[stops] + 1e-12), 0
        before_m = now["front"]
        now["front"], now["v"], self._t_s = before_m + way, after, self._t_s + dt
        self._meet(before_m, v)
        if stopped:
            self._note_stops(stops & (now["v"] == 0))

    def _meet(self, front_m: Floats, v_mps: Floats) -> None:
        """Join the cuts that overlap, keeping their momentum. Arguments are of a step ago."""
        now = self._is
        while (met := (now["front"][1:] > now["front"][:-1]) & self._apart).any():
            ahead, n = np.nonzero(met)
            k = ahead + 1
            before_m = np.maximum(front_m[ahead, n] - front_m[k, n], 0)
            over_m = now["front"][k, n] - now["front"][ahead, n]
            share, was = before_m / (before_m + over_m), (v_mps[k, n] - v_mps[ahead, n]) ** 2
            speed = np.sqrt(was + share * ((now["v"][k, n] - now["v"][ahead, n]) ** 2 - was))
            now["worst"][k, n], now["joined"][k, n] = speed, 1
            new = np.isnan(now["end_s"][k, n])
            k, n = k[new], n[new]
            now["first"][k, n] = speed[new]
            now["end_s"][k, n] = self._t_s - (1 - share[new]) * STEP_S
            now["end_m"][k, n] = now["front"][k, n] - now["behind"][k, n] - over_m[new]
            self._regroup()
            now["front"], now["v"] = self._shared(now["front"]), self._shared(now["v"]) * self._free
            v_mps = now["v"]

    def _note_stops(self, stopped: "np.typing.NDArray[np.bool_]") -> None:
        now = self._is
        k, n = np.nonzero(stopped & np.isnan(now["end_s"]))
        now["end_s"][k, n] = self._t_s
        now["end_m"][k, n] = now["front"][k, n] - now["behind"][k, n]
        now["window"][k, n] = now["front"][k - 1, n] - now["front"][k, n]
