"""The causes of hard and short cuts, summed up, and the lasting faults behind them.

Every miss has a largest cause, even in a sound yard. So a cause is named as a fault only where
many cuts, the soft ones too, show that the yard is not as its site file says.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import degrees, exp, sqrt
from statistics import fmean, variance
from typing import NamedTuple

from humpctl.calibration.retarder import fit_retarder
from humpctl.replay.outcome.causes import EXIT_SPEED, OWN_RUNNING, POWER, TRACK, WIND
from humpctl.replay.outcome.forces import DRAG, HEIGHTS, RUNNING, SCALE, TURN
from humpctl.replay.outcome.track_fit import TrackFit
from humpctl.report.cuts import RECENT_CUTS, Logs
from humpctl.report.tally import Tally
from humpctl.report.verdict import ACT, FINE, LEAST_CUTS, Item

# A fault must be this much likelier than none (as a logarithm), and large enough to matter.
_LOG_ODDS = 4.0
_HEIGHT_M, _TURN_DEG, _SCALE, _DRAG, _RESISTANCE, _DELAY_S = 0.04, 12.0, 0.15, 0.15, 0.12, 0.2
_WEAK_GRIP, _GRIP_FALL = 0.93, 0.1
_LEAST_GRIP_SIGMA = 0.1  # friction scatters at least this much, whatever a few cuts show
_SURE_SIGMAS = 3.0  # the sigma itself comes from few cuts


class Share(NamedTuple):
    cause: str
    share: float  # of the energy by which hard and short cuts missed
    cuts: int  # for which it was the largest


def summed(logs: Logs, tally: Tally) -> list[Share]:
    """Over the cuts since the yard last changed, the largest first."""
    energies: dict[str, float] = {}
    for cut in logs.cuts[tally.since :]:
        for cause, energy in cut.causes.items():
            energies[cause] = energies.get(cause, 0.0) + energy
    largest = Counter(cut.row.get("cause") for cut in logs.cuts[tally.since :])
    shares = [Share(c, e / sum(energies.values()), largest[c]) for c, e in energies.items()]
    return sorted(shares, key=lambda one: -one.share)


def faults(logs: Logs, tally: Tally, shares: Sequence[Share]) -> list[Item]:
    """The faults, the one that did most harm first, and the checks that found none."""
    grips = [cut.row["grip"] for cut in logs.cuts if cut.row.get("grip") is not None]
    found = [*_power(grips), *_delays(logs)]
    if tally.track:
        found += [*_track(tally.track), *_air(tally.track), *_running(tally.track)]
    # Most of the harm from cuts' own running is their scatter, which is no fault.
    harm = {one.cause: one.share for one in shares if one.cause != OWN_RUNNING}
    return [item for _, item in sorted(found, key=lambda pair: -harm.get(pair[0], 0))]


def _power(grips: list[float]) -> Iterator[tuple[str, Item]]:
    if len(grips) < LEAST_CUTS:
        return
    some = min(max(len(grips) // 2, LEAST_CUTS), RECENT_CUTS)
    first, last = fmean(grips[:some]), fmean(grips[-some:])
    sigma = sqrt(fmean([variance(grips[:some]), variance(grips[-some:])]))
    doubt = _SURE_SIGMAS * max(sigma, _LEAST_GRIP_SIGMA) / sqrt(some)
    values = {"n": some, "first": first, "last": last, "doubt": doubt}
    if first - last > max(_GRIP_FALL, sqrt(2) * doubt) and last < _WEAK_GRIP:
        yield POWER, Item(ACT, "weakening", values)
    elif last + doubt < _WEAK_GRIP:
        yield POWER, Item(ACT, "weak", values)
    else:
        yield POWER, Item(FINE, "force_fine", values)


def _delays(logs: Logs) -> Iterator[tuple[str, Item]]:
    """By the estimates: friction can hide a delay from the check that calibration must pass."""
    brakings = [cut.braking for cut in logs.cuts if cut.braking][-RECENT_CUTS:]
    findings = {it.quantity: it for it in fit_retarder(logs.site.retarder, brakings)[1]}
    for key, name in (("release_s", "slow_release"), ("apply_s", "slow_apply")):
        it, rated_s = findings[f"retarder.{key}"], getattr(logs.site.retarder, key)
        if it.estimate and it.margin and it.estimate - rated_s > max(_DELAY_S, 2 * it.margin):
            yield EXIT_SPEED, Item(ACT, name, {"found": float(it.estimate), "rated": rated_s})
            break


def _track(fit: TrackFit) -> Iterator[tuple[str, Item]]:
    heights_m = fit.heights_m()[0][fit.rolled]
    worst = int(abs(heights_m).argmax())
    values = {"at": fit.knots_m[worst], "cm": 100 * abs(heights_m[worst]), "n": fit.cuts}
    if fit.log_odds(HEIGHTS) > _LOG_ODDS and heights_m.max() - heights_m.min() > _HEIGHT_M:
        yield TRACK, Item(ACT, "sag" if heights_m[worst] < 0 else "rise", values)
    elif fit.log_odds(HEIGHTS) < 0:
        yield TRACK, Item(FINE, "track_fine", {"to": fit.knots_m[fit.rolled][-1]})


def _air(fit: TrackFit) -> Iterator[tuple[str, Item]]:
    turn_deg, drag = degrees(fit.turn + fit.values[TURN]), max(fit.values[DRAG], key=abs)
    sure = abs(degrees(fit.turn)) > _TURN_DEG or fit.log_odds(TURN) > _LOG_ODDS
    if sure and abs(turn_deg) > _TURN_DEG:
        yield WIND, Item(ACT, "mast_turned", {"deg": turn_deg})
    elif fit.log_odds(SCALE) > _LOG_ODDS and abs(fit.values[SCALE]) > _SCALE:
        yield WIND, Item(ACT, "mast_scale", {"share": exp(fit.values[SCALE])})
    elif fit.log_odds(DRAG) > _LOG_ODDS and abs(drag) > _DRAG:
        yield WIND, Item(ACT, "drag", {"share": drag})


def _running(fit: TrackFit) -> Iterator[tuple[str, Item]]:
    loaded, more_if_empty = fit.values[RUNNING][:2]
    values = {"loaded": loaded, "empty": loaded + more_if_empty}
    if fit.log_odds(RUNNING) > _LOG_ODDS and max(map(abs, values.values())) > _RESISTANCE:
        yield OWN_RUNNING, Item(ACT, "running", values)
