"""How the track, the air and the traffic differ from the site file, by many cuts' free rolls.

It is generalised least squares with Gaussian priors. Each cut also has a resistance of its own,
whose scatter is measured too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from humpctl.replay.journey import Floats
from humpctl.replay.outcome.forces import DRAG, HEIGHTS, RUNNING, SCALE, TURN

# The priors' sigmas, in the order of the corrections.
_SIGMAS = (0.3, 0.2, 0.08, 0.1, 0.15, *[0.15] * 5, 0.15, 0.4)
_HEIGHT_SIGMA_M, _HEIGHT_OVER_M = 0.06, 100.0
_SCATTERS = np.array([0.04, 0.06, 0.09, 0.13, 0.18, 0.25, 0.35, 0.5, 0.8])  # N/kN
USUAL_SCATTER = 0.15  # N/kN: about how much cuts differ, however well they are traced
_OUTLIER_SIGMAS = 5.0
_LEAST_PERIOD_CUTS, _SPLITS_TRIED, _ODD_ROLLS = 10, 16, 3
_CHANGE_LOG_ODDS, _BREAK_LOG_ODDS, _CALLED_FOR_LOG_ODDS = 10.0, 4.0, 1.0


class Evidence(NamedTuple):
    """One roll's misfit: a quadratic form in the corrections, its own resistance, and -1."""

    form: Floats
    readings: int
    measured_variance: float  # of its resistance as measured before the retarder
    turn: float = 0.0  # of the mast, which the correction adds to


@dataclass(frozen=True)
class TrackFit:
    knots_m: Floats
    values: Floats  # the corrections; see `forces`
    covariance: Floats
    scatter: float  # of cuts' resistance in the track, N/kN
    form: Floats  # the pooled evidence
    cuts: int
    turn: float = 0.0  # as in the last roll's `Evidence`

    def log_odds(self, group: slice | int) -> float:
        """The logarithm of how much likelier the rolls are with these corrections than without."""
        free = prior(self.knots_m)
        return _solve(self.form, free)[0] - _solve(self.form, _without(free, group))[0]

    @cached_property
    def simplest(self) -> "TrackFit":
        """Without the corrections that the rolls do not call for.

        A resistance that all cuts share looks like a tilt of the track, and would blur its heights.
        """
        before = prior(self.knots_m)
        for group in (RUNNING, DRAG, SCALE) if self.turn else (RUNNING, DRAG, SCALE, TURN):
            if self.log_odds(group) < _CALLED_FOR_LOG_ODDS:
                before = _without(before, group)
        _, values, covariance = _solve(self.form, before)
        return replace(self, values=values, covariance=covariance)

    @property
    def rolled(self) -> slice:
        """The knots up to the furthest that the rolls tell of."""
        told = np.diag(self.form)[:-1][HEIGHTS] * _HEIGHT_SIGMA_M**2 > 1
        return slice(int(np.flatnonzero(told).max(initial=0)) + 1)

    def heights_m(self) -> tuple[Floats, Floats]:
        """At each knot: the height above the site file's, the retarder's end being 0, and sigma."""
        rise = np.eye(len(self.knots_m))
        rise[:, 0] -= 1
        variances = np.diag(rise @ self.covariance[HEIGHTS, HEIGHTS] @ rise.T)
        return rise @ self.values[HEIGHTS], np.sqrt(np.maximum(variances, 0))


def prior(knots_m: Floats) -> Floats:
    """The corrections' covariance before any cut. Heights err as a smooth (Matern) curve."""
    covariance = np.diag(np.append(_SIGMAS, 0 * knots_m) ** 2)
    apart = np.sqrt(3) * np.abs(knots_m[:, None] - knots_m) / _HEIGHT_OVER_M
    covariance[HEIGHTS, HEIGHTS] = _HEIGHT_SIGMA_M**2 * (1 + apart) * np.exp(-apart)
    return covariance


def _without(covariance: Floats, group: slice | int) -> Floats:
    fixed = covariance.copy()
    fixed[group, :] = fixed[:, group] = 0
    return fixed


def _solve(form: Floats, before: Floats) -> tuple[float, Floats, Floats]:
    """The log likelihood, the corrections, and their covariance."""
    gain = np.eye(len(before)) + before @ form[:-1, :-1]
    covariance = np.asarray(np.linalg.solve(gain, before), float)
    values = covariance @ form[:-1, -1]
    score = (form[:-1, -1] @ values - form[-1, -1] - np.linalg.slogdet(gain)[1]) / 2
    return float(score), values, covariance


def _pooled(rolls: Sequence[Evidence], scatter: float) -> Floats:
    """Each roll's form, with its own resistance left free to scatter."""
    forms = np.array([roll.form for roll in rolls], float)
    variances = scatter**2 + np.array([roll.measured_variance for roll in rolls])
    weights, own = forms[:, -2, -2] + 1 / variances, forms[:, -2]
    forms = forms - own[:, :, None] * (own / weights[:, None])[:, None]
    return np.asarray(np.delete(np.delete(forms, -2, 1), -2, 2))


def fit_track(rolls: Sequence[Evidence], knots_m: Floats) -> TrackFit:
    """Rolls that fit nothing, such as one with a brake on, are left out."""
    before = prior(knots_m)
    if not rolls:
        nothing = np.zeros((len(before) + 1,) * 2)
        return TrackFit(knots_m, nothing[0, 1:], before, USUAL_SCATTER, nothing, 0)
    forms = np.array([roll.form for roll in rolls])
    readings, measured = np.array([roll[1:3] for roll in rolls]).T
    kept = readings > 0
    for _ in range(3):
        whole, own = forms[kept].sum(axis=0), forms[kept, -2]
        fits = (_with(whole, own, measured[kept], before, scatter) for scatter in _SCATTERS)
        _, values, covariance, scatter, form = max(fits, key=lambda fit: fit[0])
        fit = TrackFit(knots_m, values, covariance, scatter, form, int(kept.sum()), rolls[-1].turn)
        were, kept = kept, _fitting(_pooled(rolls, fit.scatter), readings, fit.values)
        if (kept == were).all():
            break
    return fit


def odds_of_turns(rolls: Sequence[Evidence], fit: TrackFit) -> Floats:
    """The log odds of each turn of the mast against the first. The forms start with their terms."""
    count, before = len(rolls[0].form) - len(fit.form) - 1, _without(prior(fit.knots_m), TURN)
    forms, readings = _pooled(rolls, fit.scatter), np.array([roll.readings for roll in rolls])
    form = forms[_fitting(forms[:, count:, count:], readings, fit.values)].sum(axis=0)
    scores = []
    for n in range(count):
        taken = np.eye(len(form))[:, count:]
        taken[n, -1] = -1
        scores.append(_solve(taken.T @ form @ taken, before)[0])
    return np.asarray(np.subtract(scores, scores[0]))


def _fitting(forms: Floats, readings: Floats, values: Floats) -> "np.typing.NDArray[np.bool_]":
    at = np.append(values, -1)
    misfits = forms @ at @ at / readings
    most = max(np.median(misfits), 1) * (1 + _OUTLIER_SIGMAS * np.sqrt(2 / readings))
    return np.asarray(misfits < most)


def _with(
    whole: Floats, own: Floats, measured: Floats, before: Floats, scatter: float
) -> tuple[float, Floats, Floats, float, Floats]:
    """How likely this scatter is, and the fit with it. `own` is that row of each roll's form."""
    variances = scatter**2 + measured
    weights = own[:, -2] + 1 / variances
    form = np.delete(np.delete(whole - (own.T / weights) @ own, -2, 0), -2, 1)
    score, values, covariance = _solve(form, before)
    score -= np.log(weights * variances).sum() / 2 + np.log(scatter / USUAL_SCATTER) ** 2
    return score, values, covariance, float(scatter), form


def changes(rolls: Sequence[Evidence], knots_m: Floats, breaks: Sequence[int] = ()) -> list[int]:
    """The rolls from which on the track is another than before, as after it has settled.

    A change is likeliest at one of `breaks`, where a new log begins.
    """
    if len(rolls) < 2 * _LEAST_PERIOD_CUTS:
        return []
    before, forms = prior(knots_m), _pooled(rolls, fit_track(rolls, knots_m).scatter)
    sums = np.cumsum(forms, axis=0)

    def score(at: int) -> float:
        return _solve(sums[at - 1], before)[0] + _solve(sums[-1] - sums[at - 1], before)[0]

    first, last = _LEAST_PERIOD_CUTS, len(rolls) - _LEAST_PERIOD_CUTS
    step = (last - first) // _SPLITS_TRIED + 1
    near = max(range(first, last + 1, step), key=score)
    at = max(range(max(near - step, first), min(near + step, last) + 1), key=score)
    near_breaks = [n for n in breaks if abs(n - at) < _LEAST_PERIOD_CUTS and first <= n <= last]
    at = max([at, *near_breaks], key=lambda n: score(n) + _BREAK_LOG_ODDS * (n in breaks))
    # A change must not rest on a few odd rolls: leave out those that favour it most.
    whole, early, late = (
        np.append(_solve(form, before)[1], -1)
        for form in (sums[-1], sums[at - 1], sums[-1] - sums[at - 1])
    )
    apart = np.append(forms[:at] @ early @ early, forms[at:] @ late @ late)
    forms[np.argsort(apart - forms @ whole @ whole)[:_ODD_ROLLS]] = 0
    sums = np.cumsum(forms, axis=0)
    if score(at) - _solve(sums[-1], before)[0] < _CHANGE_LOG_ODDS:
        return []
    later = changes(rolls[at:], knots_m, [n - at for n in breaks])
    return [*changes(rolls[:at], knots_m, breaks), at, *(at + n for n in later)]
