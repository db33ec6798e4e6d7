"""Many possible courses of events on the track at once, weighed by what the fill monitor shows.

In a train, the next cut hides most cuts before they arrive. But where later cuts meet them, and
where the last one comes to rest, still tells how they ended. So each of several hundred samples
rolls all the cuts on from where they were last seen rolling freely, lets them meet and push one
another, and gains or loses weight by each later reading: a particle filter.
"""

import numpy as np

from humpctl.replay.journey import LONGEST_ROLL_S, Floats
from humpctl.replay.outcome.free_roll import State
from humpctl.replay.outcome.samples import (
    ARRAYS,
    ENDING,
    LOST_MISFITS,
    SAMPLES,
    Endings,
    Rolled,
    Samples,
)
from humpctl.replay.outcome.trace import Readings

_OVERLAP_SIGMA_M = 3.0
_MODEL_SIGMA_M = 0.8  # of a sample against a reading, beyond the reading's own
_DRIFT = 1e-5  # (m/s)^2 a second: how freely the readings may steer the cut that is in view
_DRAWN = 0.4  # of the doubt in the cut that is in view, as a sigma: see `_follow`
_ON_MEETING = np.diag([3.0, 0.08, 0.05]) ** 2  # how far the filter may then steer what it has met
_AT_REST = np.diag([1.0, 0, 0])
_NO_FIT = 0.002  # a reading that is less likely than this fits no sample
_MOVED_M, _FOUND_WITHIN_M = 6.0, 20.0
_MAY_MEET = 0.1  # a share of the samples
_KEPT_CUTS, _MOST_CUTS = 7, 14


class Ensemble(Samples):
    def __init__(self) -> None:
        super().__init__()
        self._doubt = np.zeros((SAMPLES, 3, 3))  # by sample, of the last cut: see `_follow`
        self.shown_s = -np.inf  # from then on, the monitor has surely found the last cut

    @property
    def started(self) -> bool:
        return bool(self._is)

    @property
    def closed_m(self) -> float:
        """Where the wagons would end with all windows closed; nowhere before the start."""
        if not self.started:
            return -np.inf
        return float(self._weights @ (self._is["front"][0] - self._is["behind"][-1]))

    def start(self, low_m: float, high_m: float, sigma_m: float) -> None:
        """Afresh, with held wagons that end about there."""
        self.finish()
        tail_m = self._rng.uniform(low_m, high_m, SAMPLES) + self._rng.normal(0, sigma_m, SAMPLES)
        self._is = {name: np.zeros((1, SAMPLES)) for name in ARRAYS}
        self._is["front"][0] = tail_m
        self._weights = np.full(SAMPLES, 1 / SAMPLES)
        self._regroup()

    def stands_at(self, t_s: float, low_m: float, high_m: float, sigma_m: float) -> bool:
        """The monitor shows standing wagons. False if the track must have been pulled."""
        if not self.started:
            return False
        self._roll_until(t_s)
        if low_m < high_m and self._weights @ (self._is["v"][-1] != 0) > 0.5:
            return True  # a cut can roll for long within one track circuit

        def shift_m(rear_m: Floats) -> Floats:
            return np.asarray(rear_m.clip(low_m, high_m) - rear_m)

        noise_m = self._rng.normal(0, sigma_m, SAMPLES)
        if self._weights @ (np.abs(shift_m(self._rear_m())) < _MOVED_M) < 0.1:
            closed_m = self._is["front"][0] - self._is["behind"][-1]
            windows_m, last = -self._weights @ shift_m(closed_m), self._cuts[-1:]
            self.finish()
            self._is["front"][0] = closed_m + self._is["behind"][0]
            if windows_m > _MOVED_M and last:  # so the next cut may push the last one on
                self._is["behind"] -= last[0].forces.length_m
                rear_m = closed_m + shift_m(closed_m) + noise_m
                self._append(last[0], rear_m, 0 * rear_m, 0 * rear_m)
                return True
            if abs(windows_m) > _MOVED_M:
                return False
        if self._rolling() < 0.1:
            self._is["front"] += shift_m(self._rear_m()) + noise_m
        return True

    def clear_until(self, path: Floats, length_m: float) -> int:
        """How many points of the next cut's path come surely before it can have met another.

        A gentle meeting hardly shows in its trace, so the samples must be left to tell.
        """
        for n, t_s in enumerate(path[:, 0].tolist()):
            next_s, next_m = path[min(n + 1, len(path) - 1), :2]
            self._roll_until(t_s)
            ahead_m = self._rear_m() + self._is["v"][-1] * (next_s - t_s)
            if self._weights @ (ahead_m < next_m + length_m) > _MAY_MEET:
                break
        return n

    def add(self, cut: Rolled, state: State, readings: Readings) -> None:
        """The next cut as it was last seen rolling freely, and the later readings of it."""
        self._roll_until(state.t_s)
        self._drop_settled()
        rear_m, v_mps, own = (state.mean + _DRAWN * self._draw(state.covariance)).T
        self._append(cut, rear_m, np.maximum(v_mps, 0.01), own)
        self._doubt = np.tile((1 - _DRAWN**2) * state.covariance, (SAMPLES, 1, 1))
        self._t_s = state.t_s
        self.shown_s = cut.forces.start_s + _FOUND_WITHIN_M / max(cut.forces.row["exit_mps"], 0.5)
        overlap_m = np.maximum(self._is["front"][-1] - self._is["front"][-2], 0)
        if self._weigh(overlap_m / _OVERLAP_SIGMA_M):
            self._follow(cut, readings)
        else:
            cut.misfits = LOST_MISFITS

    def finish(self) -> None:
        """Let all the cuts roll to their ends."""
        now_s = self._t_s
        self._roll_until(now_s + LONGEST_ROLL_S)
        self._t_s = now_s
        while self._cuts:
            self._drop()

    def _follow(self, cut: Rolled, readings: Readings) -> None:
        """Each reading weighs the samples, and steers the last cut in each by a Kalman filter.

        Most of the doubt in that cut's place, speed and own resistance stays in the filter, so
        that samples are not lost to chance, and is drawn only once it matters.
        """
        g, rng = cut.forces.cut.g, self._rng
        for t_s, low_m, high_m, sigma_m in np.transpose(readings).tolist():
            dt, alone = t_s - self._t_s, self._is["joined"][-1] == 0
            self._roll_until(t_s, _DRAWN)
            now, rear_m = self._is, self._rear_m()
            onward = np.array([[1, dt, -g * dt * dt / 2], [0, 1, -g * dt], [0, 0, 1]])
            push, noise = np.array([dt / 2, 1, 0]), _DRIFT + g * g * cut.resistance(t_s)[3]
            doubt = self._doubt.reshape(-1, 9) @ np.kron(onward, onward).T
            doubt = (doubt + np.outer(push, push).ravel() * noise * dt).reshape(-1, 3, 3)
            met = alone & (now["joined"][-1] == 1)
            error_mps = np.sqrt(doubt[met, 1, 1]) * rng.standard_normal(met.sum())
            for name in ("first", "worst"):
                now[name][-1, met] = np.abs(now[name][-1, met] + error_mps)
            doubt[met] += _ON_MEETING
            doubt[now["v"][-1] == 0] *= _AT_REST
            doubt[~self._free[-1]] = 0
            miss_m, least = rear_m.clip(low_m, high_m) - rear_m, sigma_m**2 + _MODEL_SIGMA_M**2
            variance = doubt[:, 0, 0] + least
            if low_m == high_m:
                gain = doubt[:, 0] / variance[:, None]
                doubt -= gain[:, :, None] * doubt[:, None, 0]
                self._steer(gain * miss_m[:, None])
            self._doubt = doubt
            if self._weigh(miss_m / np.sqrt(variance), np.sqrt(least / variance)):
                cut.fitted_s, cut.misfits = t_s, 0
                continue
            cut.misfits += 1
            if cut.lost:
                break
        moving = self._is["v"][-1] != 0
        if moving.any():
            self._steer(self._draw(self._doubt[moving].mean(axis=0)) * moving[:, None])

    def _draw(self, covariance: Floats) -> Floats:
        sizes, axes = np.linalg.eigh(covariance)
        root = axes * np.sqrt(sizes.clip(0)) @ axes.T
        return np.asarray(self._rng.standard_normal((SAMPLES, len(root))) @ root)

    def _steer(self, changes: Floats) -> None:
        """Change the place and speed of the last cut, with all it has met, and its resistance."""
        now, together = self._is, self._groups == self._groups[-1]
        now["front"] += together * changes[:, 0]
        now["v"] += together * changes[:, 1]
        now["own"][-1] += changes[:, 2]

    def _weigh(self, sigmas: Floats, density: "Floats | float" = 1.0) -> bool:
        """By Student's t, which forgives a wild reading. False if it fits no sample."""
        weights = self._weights * density * (1 + sigmas**2 / 6) ** -3.5
        likelihood = weights.sum()
        if likelihood < _NO_FIT:
            return False
        self._weights = weights / likelihood
        if 1 / (self._weights @ self._weights) < SAMPLES / 3:
            drawn = np.searchsorted(np.cumsum(self._weights), (np.arange(SAMPLES) + 0.5) / SAMPLES)
            self._is = {name: values.take(drawn, 1) for name, values in self._is.items()}
            self._doubt = self._doubt[drawn]
            self._weights = np.full(SAMPLES, 1 / SAMPLES)
            self._regroup()
        return True

    def _drop_settled(self) -> None:
        """Cuts that nothing more can happen to, or that later readings would say little about."""
        if len(self._cuts) >= _MOST_CUTS:
            self.finish()
        while self._cuts and self._weights @ (self._is["v"][1] != 0) < 0.01:
            if self._weights @ self._free[1] > 0.03 and len(self._cuts) < _KEPT_CUTS:
                break
            self._drop()

    def _drop(self) -> None:
        """The foremost cut is judged, and becomes the end of the held wagons."""
        self._note_stops(np.arange(len(self._cuts) + 1)[:, None] == 1)
        now = self._is
        by_origin = np.bincount(now["origin"][1].astype(int), self._weights)
        first, worst, window, end_s, end_m, own = (now[name][1] for name in ENDING)
        distinct = 1 / float(by_origin @ by_origin)
        cut = self._cuts.pop(0)
        cut.endings = cut.endings or Endings(
            self._weights, first, worst, window, end_s, end_m, own, distinct
        )
        self._is = now = {name: now[name][1:].copy() for name in ARRAYS}
        now["joined"][0] = 0
        self._regroup()
        now["v"] *= self._free
