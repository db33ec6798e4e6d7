"""The default method's exit speed: a hard coupling's chance, weighed against a window's.

Whatever is not known about the roll ahead acts much like an error in resistance. One extra roll
turns that error into a spread of energy at each point, and margins are then counted in sigmas.
"""

from math import exp, log, sqrt

from parkctl.core.aiming.cases import value_at
from parkctl.core.aiming.course import Course
from parkctl.core.aiming.search import ABOVE, BELOW, FOUND, search
from parkctl.core.physics import chance_above, count_below, floats, speed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from parkctl.core.aiming.aim import Aim
    from parkctl.core.aiming.meeting import Meeting
    from parkctl.core.physics import Job
    from parkctl.core.tracking.wind import Wind

    Costs = tuple[float, float]  # a hard coupling's, in stops; and the window that costs as one

STEP_M = 60.0
# The exit energies tried about a guess, as steps of so many sigmas. The wide ones reach up
# to where the cut ahead is caught early.
_WIDE_GRID, _FINE_GRID = ((-1.3, -0.3, 0.7, 1.8, 3.3), 1.0), ((-2, -1, 0, 1, 2.5), 0.4)
_HOPELESS = 0.2  # this much risk above the site's means that the grid has missed the soft range
# In the cost of one stop: for each share of risk above the site's; and for each J/kg from the
# guess, which decides where nothing else is at stake.
_OVER_RISK, _STAYING = 10.0, 0.005
# In trains, a cut that is too slow may yet be pushed home: the likelier, the longer it rolls, and
# above all if one is known to follow. By traffic, each such way adds a hard coupling's cost again.
LONE, IN_TRAINS, FOLLOWED = 0, 1, 2
_PUSHED_HOME_M = (1e9, 450.0, 150.0)
_WINDOW_IN_TRAINS = 2.3  # behind a rolling cut, times the window that costs a stop
_BARRIER_SAVES_M = 100.0  # at least, of the next cuts' rolls
_BARRIER_SIGMAS = 0.5  # its margin against stopping at first, which falls to none at that place
_CAUTION = 10.0  # on a new track, cut after cut of a train makes an error before any can teach
_LEAST_WIDTH_SIGMAS = 0.6  # a soft range narrower than this is not worth centring on
_LEAST_LOSS = 0.2  # N/kN
_LEAST_SPREAD = 0.15  # J/kg that no roll is free of, however short: bumps, and pushes from behind
_SURE = 0.0004  # a chance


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
    return chance_above(sigmas - more / (aim.spread or _LEAST_SPREAD))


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
    least = (max(speed(energy), site.min_exit_mps) * doubt.exit_mps) ** 2 + _LEAST_SPREAD**2
    spreads = floats(*[sqrt((a - b) * (a - b) + least) for a, b in zip(easier, aim.energies)])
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
    traffic: int = LONE,
    rough: bool = False,
    may_bar: bool = False,
) -> "Job[None]":
    """The exit speed with the least expected cost, within the site's risk of a hard coupling.

    A `rough` guess is searched around as widely as none. If it `may_bar` the track, a cut
    whose sigma is wider than the soft range is stopped at the site's `barrier_m`: it has little to
    lose, and the rest of its train then has shorter rolls.
    """
    site = aim.cut.site
    limit = site.limit_mps**2 / 2
    if not aim.fits():
        aim.hard_chance = chance_above((site.limit_mps - aim.exit_mps) / doubt.exit_mps)
        return
    yield from aim.lay_route(STEP_M)
    guess = aim.first_guess(limit / 2) if guess_mps is None else guess_mps**2 / 2
    guess = min(max(guess, aim.low), aim.high)
    spreads = yield from _spreads(aim, doubt, wind, guess)
    hard_cost, window_cost_m, runner = site.hard_cost, site.window_cost_m, aim.runner
    way_m = aim.route.points_m[-1] - aim.cut.exit_m
    if traffic and runner:
        unlearned = runner.model_variance / (runner.variance + runner.model_variance)
        caution = runner.learned.belief() * _CAUTION * unlearned**2
        hard_cost *= 1 + way_m / _PUSHED_HOME_M[traffic] + caution
        window_cost_m *= _WINDOW_IN_TRAINS if meeting else 1
    costs = hard_cost, window_cost_m
    if may_bar and way_m > site.barrier_m + _BARRIER_SAVES_M:
        aim.barrier = aim.barrier or spreads[-1] > limit
    else:
        aim.barrier = False
    if meeting and not aim.barrier:
        side = yield from _by_cases(aim, spreads, meeting, costs, guess_mps is None or rough)
    else:
        side = yield from _by_margins(aim, spreads, costs)
    aim.spread, weakest = spreads[-1], _margins(aim, spreads)[2]
    at_ridge = 0 < weakest < len(spreads) - 1 and aim.energies[weakest] < aim.energies[-1]
    aim.settle(side, side != BELOW and at_ridge)


def _by_margins(aim: "Aim", spreads: "Sequence[float]", costs: "Costs") -> "Job[int]":
    """For wagons that stand at a known place. Returns the side, as `search` does."""
    site = aim.cut.site
    least, loss = _sigmas_for(site.hard_risk), _loss_per_m(aim)

    def beyond_best(energy: float) -> "Job[float]":
        if energy != aim.energies[0]:
            yield from aim.roll(energy)
        stopping, hard, weakest = _margins(aim, spreads)
        aim.hard_chance = chance_above(hard)
        width = max(stopping + hard, _LEAST_WIDTH_SIGMAS)
        # The window that comes with one more stop: its own, from the summit that stops the cut,
        # and the growth of all the others'. Those are a normal tail over its density.
        z = min(max(stopping, -3.0), 3.0)
        window_m = aim.route.points_m[-1] - aim.route.points_m[weakest]
        window_m += spreads[-1] / loss * 2.507 * chance_above(z) * exp(z * z / 2)
        # The cost is least where the two chances' densities are in the ratio of their costs.
        ratio = costs[0] / (1 + window_m / costs[1])
        wanted = max(least, (stopping + hard) / 2 + log(ratio) / width)
        yield
        excess = (wanted - hard) * spreads[-1]
        return max(excess, _beyond_barrier(aim, spreads)) if aim.barrier else excess

    _, side = yield from search(beyond_best, aim.low, aim.high, aim.energies[0])
    return side


def _beyond_barrier(aim: "Aim", spreads: "Sequence[float]") -> float:
    """The energy that it has to spare for getting to the barrier's place."""
    points_m, way_m = aim.route.points_m, aim.cut.site.barrier_m
    place_m = points_m[0] + way_m
    spare = value_at(points_m, aim.energies, place_m)
    for i in range(count_below(points_m, place_m)):
        sigmas = _BARRIER_SIGMAS * (place_m - points_m[i]) / way_m
        spare = min(spare, aim.energies[i] - sigmas * spreads[i])
    return spare


def _by_cases(
    aim: "Aim", spreads: "Sequence[float]", meeting: "Meeting", costs: "Costs", wide: bool
) -> "Job[int]":
    """The cost may have several hollows, so it is tried all around, as two rolls foretell it."""
    energies, energy, hard_risk = aim.energies, aim.energies[0], aim.cut.site.hard_risk
    steps, width = _WIDE_GRID if wide else _FINE_GRID
    step = width * (spreads[-1] + _LEAST_SPREAD)
    faster = yield from aim.route.roll(energy + 2 * step, aim.w0, aim.air)
    yield from meeting.look(Course(aim, spreads, faster), _loss_per_m(aim))
    step *= 2 * step / max(faster[-1] - energies[-1], step)  # the air takes its share
    low, high = aim.low - energy, aim.high - energy
    mores = [n * step for n in steps if low + step / 4 < n * step < high - step / 4]
    if steps[0] * step <= low + step / 4:  # steps beyond the retarder's range come to its end
        mores.insert(0, low)
    if steps[-1] * step >= high - step / 4:
        mores.append(high)
    endings = yield from meeting.weigh(mores[:3])
    if endings[-1][2] + 0.01 > endings[0][2] > hard_risk + _HOPELESS and low < mores[0]:
        # Far too fast, as behind a slow cut.
        slower = [low + share * (mores[0] - low) for share in (0.0, 0.2, 0.5)]
        mores, endings = slower + mores[:3], (yield from meeting.weigh(slower)) + endings
    else:
        endings += yield from meeting.weigh(mores[3:])
    yield
    totals = []
    for more, (stops, window_m, struck, saved) in zip(mores, endings):
        struck = costs[0] * (struck - saved) + _OVER_RISK * max(struck - hard_risk, 0.0)
        totals.append(stops + window_m / costs[1] + struck + _STAYING * abs(more))
    n = totals.index(min(totals))
    more, risk = mores[n], endings[n][2]
    if 0 < n < len(mores) - 1:  # the foot of the parabola through the best three
        down, up = more - mores[n - 1], mores[n + 1] - more
        falls, rises = (totals[n - 1] - totals[n]) / down, (totals[n + 1] - totals[n]) / up
        moved = (falls * up - rises * down) / (2 * (falls + rises) + 1e-9)
        near = n + 1 if moved > 0 else n - 1
        risk += moved * (endings[near][2] - risk) / (mores[near] - more)
        more += moved
    share = more / (faster[0] - energy)
    aim.energies = floats(*[e + share * (f - e) for e, f in zip(energies, faster)])
    aim.hard_chance, aim.closing_mps = min(risk, 1.0), meeting.closing_mps(more)
    aim.rough = abs(more) > 1.5 * step
    return BELOW if more <= low < high else ABOVE if more >= high else FOUND
