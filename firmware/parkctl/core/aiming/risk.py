"""The default method's exit speed: a hard coupling's chance, weighed against a window's.

Whatever is not known about the roll ahead acts much like an error in resistance. One extra roll
turns that error into a spread of energy at each point, and margins are then counted in sigmas.
"""

from math import log, sqrt

from parkctl.core.aiming.search import ABOVE, BELOW, FOUND, search
from parkctl.core.physics import chance_above, floats, speed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from parkctl.core.aiming.aim import Aim
    from parkctl.core.aiming.meeting import Meeting
    from parkctl.core.physics import Job
    from parkctl.core.tracking.wind import Wind

STEP_M = 45.0
# The exit energies tried about a guess. At first they reach up to where the cut ahead is caught.
_FIRST_STEPS, _LATER_STEPS = range(-3, 7), range(-3, 4)
_HOPELESS = 0.2  # this much risk above the site's means that the grid has missed the soft range
# In the cost of one stop: for each share of risk above the site's; and for each J/kg from the
# middle of the soft range, which decides where nothing else is at stake.
_OVER_RISK, _CENTRING = 10.0, 0.005
# What is added to a hard coupling's cost: with a cut behind, which may yet push home one that is
# too slow; and on a new track, where an error is made by cut after cut.
_PUSHED_HOME, _CAUTION = 0.5, 10.0
_LEAST_WIDTH_SIGMAS = 1.0  # a soft range narrower than this is not worth centring on
_LEAST_LOSS = 0.2  # N/kN
_SURE, _LEAST_SPREAD = 0.0004, 0.15  # a chance, and J/kg


def _sigmas_for(chance: float) -> float:
    odds = log(1 / chance - 1)
    z = 0.0
    for _ in range(4):  # Newton's method on the cubic in `chance_above`
        z -= (z * (1.5976 + 0.070566 * z * z) - odds) / (1.5976 + 0.211698 * z * z)
    return z


def chance_on_leaving(aim: "Aim", exit_mps: float) -> float | None:
    """Its chance of a hard coupling, now that it has left at this speed and not at its target."""
    if aim.hard_chance is None:
        return None
    more = (exit_mps * exit_mps - aim.exit_mps * aim.exit_mps) / 2
    sigmas = _sigmas_for(min(max(aim.hard_chance, _SURE), 1 - _SURE))
    return chance_above(sigmas - more / max(aim.spread or 0.0, _LEAST_SPREAD))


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
    variance, runner = doubt.w0**2 + wind_variance, aim.runner
    yield
    if runner:
        yield from runner.doubt(variance, way_m, mean_mps)
        runner.gusts_add, sigma_w = added, sqrt(runner.variance)
    else:
        sigma_w = sqrt(variance + site.shift_sigma**2)
    easier = yield from aim.route.roll(energy, aim.w0 - sigma_w, aim.air)
    yield from aim.roll(energy)
    at_exit = (max(speed(energy), site.min_exit_mps) * doubt.exit_mps) ** 2
    spreads = floats(*[sqrt((a - b) * (a - b) + at_exit) for a, b in zip(easier, aim.energies)])
    spreads[-1] = sqrt(spreads[-1] ** 2 + (_loss_per_m(aim) * doubt.tail_m) ** 2)
    yield
    return spreads


def _loss_per_m(aim: "Aim") -> float:
    """The J/kg that a crawling cut loses on each of its last metres."""
    cut = aim.cut
    w = aim.w0 + aim.air.resistance(cut, 0.0) - cut.site.fall.mean(cut, aim.route.points_m[-1])
    return cut.g * max(w, _LEAST_LOSS)


def _margins(aim: "Aim", spreads: "Sequence[float]") -> tuple[float, float, int]:
    """In sigmas, against stopping and against a hard coupling; and the likeliest point to stop."""
    stopping, weakest = min([(e / spreads[i], i) for i, e in enumerate(aim.energies)])
    limit = aim.cut.site.limit_mps**2 / 2
    return stopping, max((limit - aim.energies[-1]) / spreads[-1], -stopping), weakest


def aim_by_risk(
    aim: "Aim",
    doubt: Doubt,
    wind: "Wind",
    meeting: "Meeting | None",
    guess_mps: float | None = None,
    pressed: bool = False,
) -> "Job[None]":
    """The exit speed with the least expected cost, within the site's risk of a hard coupling."""
    site = aim.cut.site
    limit = site.limit_mps**2 / 2
    if not aim.fits():
        aim.hard_chance = chance_above((site.limit_mps - aim.exit_mps) / doubt.exit_mps)
        return
    yield from aim.lay_route(STEP_M)
    guess = aim.first_guess(limit / 2) if guess_mps is None else guess_mps**2 / 2
    guess = min(max(guess, aim.low), aim.high)
    spreads = yield from _spreads(aim, doubt, wind, guess)
    hard_cost, runner = site.hard_cost * (1 + _PUSHED_HOME * pressed), aim.runner
    if runner:
        unlearned = runner.model_variance / (runner.variance + runner.model_variance)
        hard_cost *= 1 + runner.learned.belief() * _CAUTION * unlearned**2
    if meeting:
        steps = _FIRST_STEPS if guess_mps is None else _LATER_STEPS
        side = yield from _by_cases(aim, spreads, meeting, hard_cost, steps)
    else:
        side = yield from _by_margins(aim, spreads, hard_cost)
    aim.spread, weakest = spreads[-1], _margins(aim, spreads)[2]
    at_ridge = 0 < weakest < len(spreads) - 1 and aim.energies[weakest] < aim.energies[-1]
    aim.settle(side, side != BELOW and at_ridge)
    if meeting and meeting.prospects[1].catches():
        aim.coupling_mps = meeting.prospects[1].closing_mps
        aim.window_m, aim.rolls_back = 0.0, False


def _by_margins(aim: "Aim", spreads: "Sequence[float]", hard_cost: float) -> "Job[int]":
    """For wagons that stand at a known place. Returns the side, as `search` does."""
    site = aim.cut.site
    least, loss = _sigmas_for(site.hard_risk), _loss_per_m(aim)

    def beyond_best(energy: float) -> "Job[float]":
        if energy != aim.energies[0]:
            yield from aim.roll(energy)
        stopping, hard, weakest = _margins(aim, spreads)
        aim.hard_chance = chance_above(hard)
        width = max(stopping + hard, _LEAST_WIDTH_SIGMAS)
        # The window that one more stop would leave: from the summit that stops the cut, or by
        # the mean overshoot of a normal tail.
        window_m = aim.route.points_m[-1] - aim.route.points_m[weakest]
        window_m += spreads[-1] / loss / (0.8 + 0.35 * width)
        # The cost is least where the two chances' densities are in the ratio of their costs.
        ratio = hard_cost / (1 + window_m / site.window_cost_m)
        wanted = max(least, (stopping + hard) / 2 + log(ratio) / width)
        yield
        return (wanted - hard) * spreads[-1]

    _, side = yield from search(beyond_best, aim.low, aim.high, aim.energies[0])
    return side


def _by_cases(
    aim: "Aim", spreads: "Sequence[float]", meeting: "Meeting", hard_cost: float, steps: range
) -> "Job[int]":
    """The cost may have several hollows, so it is tried all around, as if energy simply added."""
    site, loss, step = aim.cut.site, _loss_per_m(aim), 0.55 * spreads[-1] + 0.06
    yield from meeting.look(aim, spreads, loss)
    energy, middle, costs, risks = aim.energies[0], meeting.prospects[1].middle(), [], []
    more = aim.high + 1
    for n in steps:
        tried, more = more, min(max(n * step, aim.low - energy), aim.high - energy)
        if more != tried:  # steps beyond the retarder's range all come to its end
            yield
            stops, struck = meeting.weigh(more)
            stops += _OVER_RISK * max(struck - site.hard_risk, 0.0)
        costs.append(stops + hard_cost * struck + _CENTRING * abs(middle - more))
        risks.append(struck)
        if n > 0 and struck > site.hard_risk + 2 * _HOPELESS:
            break
    n = costs.index(min(costs))
    more = steps[n] * step
    if 0 < n < len(costs) - 1:  # the foot of the parabola through the best three
        slower, middling, faster = costs[n - 1], costs[n], costs[n + 1]
        more += step * (slower - faster) / (2 * (slower - 2 * middling + faster) + 1e-9)
    if risks[n] > site.hard_risk + _HOPELESS:
        # Far too fast, as behind a slow cut: go down to where every case is soft.
        more = min([more] + [prospect.middle() for prospect in meeting.prospects])
    best, before = min(max(energy + more, aim.low), aim.high), aim.energies[-1]
    yield
    yield from aim.roll(best)
    aim.rough = abs(best - energy) > step and aim.low < best < aim.high
    aim.hard_chance = min(meeting.weigh(aim.energies[-1] - before)[1], 1.0)
    return BELOW if best <= aim.low < aim.high else ABOVE if best >= aim.high else FOUND
