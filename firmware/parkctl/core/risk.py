"""The default method's exit speed: a hard coupling's chance, weighed against a window's.

Whatever is not known about the roll ahead acts much like an error in resistance. One extra roll
turns that error into a spread of energy at each point, and margins are then counted in sigmas.
"""

from math import exp, log, sqrt

from parkctl.core.physics import floats, speed
from parkctl.core.search import BELOW, search

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from parkctl.core.ahead import Path
    from parkctl.core.aim import Aim
    from parkctl.core.physics import Job
    from parkctl.core.wind import Wind

_STEP_M = 45.0
_CLOSING_SHARE = 0.7  # of the coupling limit, when catching up a cut that still rolls
_LEAST_MARGIN_SIGMAS = 1.0  # a soft range narrower than this is not worth centring on


def chance_above(sigmas: float) -> float:
    """The normal distribution's upper tail, within 0.0002; the board may have no `erf`."""
    z = max(-6.0, min(sigmas, 6.0))
    return 1 / (1 + exp(z * (1.5976 + 0.070566 * z * z)))


def _sigmas_for(chance: float) -> float:
    odds = log(1 / chance - 1)
    z = 0.0
    for _ in range(4):  # Newton's method on the cubic in `chance_above`
        z -= (z * (1.5976 + 0.070566 * z * z) - odds) / (1.5976 + 0.211698 * z * z)
    return z


class Doubt:
    """Standard deviations of what the aim rests on, the wind apart."""

    def __init__(self, w0: float, exit_mps: float, tail_m: float) -> None:
        self.w0, self.exit_mps, self.tail_m = w0, exit_mps, tail_m


def _spreads(aim: "Aim", doubt: Doubt, wind: "Wind", energy: float) -> "Job[Sequence[float]]":
    """The energy's sigma at each point. Adds the gusts' mean effect to the aim's resistance."""
    cut, site = aim.cut, aim.cut.site
    mean_mps = max(speed((energy + site.limit_mps**2 / 4) / 2), 0.5)
    added, slope = aim.air.in_gusts(cut, mean_mps, wind.spread_mps())
    aim.w0 += added
    way_m = aim.route.points_m[-1] - cut.exit_m
    wind_variance = slope * slope * wind.forecast_variance(way_m / mean_mps)
    sigma_w = sqrt(doubt.w0**2 + site.shift_sigma**2 + wind_variance)
    yield
    easier = yield from aim.route.roll(energy, aim.w0 - sigma_w, aim.air)
    yield from aim.roll(energy)
    at_exit = (max(speed(energy), site.min_exit_mps) * doubt.exit_mps) ** 2
    spreads = floats(*[sqrt((a - b) * (a - b) + at_exit) for a, b in zip(easier, aim.energies)])
    loss = cut.g * (aim.w0 - site.fall.mean(cut, aim.route.points_m[-1]))  # for each metre more
    spreads[-1] = sqrt(spreads[-1] ** 2 + (loss * doubt.tail_m) ** 2)
    yield
    return spreads


def aim_by_risk(
    aim: "Aim", doubt: Doubt, wind: "Wind", ahead: "Path | None", guess_mps: float | None = None
) -> "Job[None]":
    """The exit speed with the least expected cost, within the site's risk of a hard coupling."""
    site = aim.cut.site
    limit = site.limit_mps**2 / 2
    if not aim.fits():
        aim.hard_chance = chance_above((site.limit_mps - aim.exit_mps) / doubt.exit_mps)
        return
    yield from aim.lay_route(_STEP_M)
    guess = aim.first_guess(limit / 2) if guess_mps is None else guess_mps**2 / 2
    guess = min(max(guess, aim.low), aim.high)
    spreads = yield from _spreads(aim, doubt, wind, guess)
    least, log_cost = _sigmas_for(site.hard_risk), log(site.hard_cost)

    def margins() -> tuple[float, float]:
        """In sigmas: against stopping anywhere on the way, and against a hard coupling."""
        stopping = min([energy / spread for energy, spread in zip(aim.energies, spreads)])
        return stopping, max((limit - aim.energies[-1]) / spreads[-1], -stopping)

    def beyond_best(energy: float) -> "Job[float]":
        if energy != aim.energies[0]:
            yield from aim.roll(energy)
        stopping, hard = margins()
        # The cost is least where the two chances' densities are in the ratio of their costs.
        width = stopping + hard
        wanted = max(least, width / 2 + log_cost / max(width, _LEAST_MARGIN_SIGMAS))
        excess = (wanted - hard) * spreads[-1]
        if ahead:
            closing_mps = yield from ahead.closing_mps(aim)
            excess = max(excess, closing_mps - _CLOSING_SHARE * site.limit_mps)
        return excess

    _, side = yield from search(beyond_best, aim.low, aim.high, guess)
    yield
    stopping, hard = margins()
    aim.hard_chance = chance_above(hard)
    aim.settle(side, side != BELOW and _at_ridge(aim, stopping, spreads[-1]))


def _at_ridge(aim: "Aim", stopping: float, last_spread: float) -> bool:
    """Whether the cut is likelier to stop on a summit than to fall short of the wagons."""
    return stopping < aim.energies[-1] / last_spread - 0.1 and min(aim.energies) < aim.energies[-1]
