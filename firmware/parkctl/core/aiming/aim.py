"""The exit speed: what both methods share, and the published method's choice."""

from parkctl.core.aiming.search import ABOVE, BELOW, TOLERANCE, search
from parkctl.core.physics import Air, Route, speed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from parkctl.core.aiming.runner import Runner
    from parkctl.core.cut import Cut
    from parkctl.core.physics import Job

OK = "ok"
TOO_SLOW = "too_slow"
RUNS_AWAY = "runs_away"
RIDGE = "ridge"
RETARDER_WEAK = "retarder_weak"
TRACK_FULL = "track_full"

RIDGE_CLEARANCE = 0.02  # J/kg, or 0.2 m/s: by this much a ridge is cleared, or missed
PUBLISHED_STEP_M = 20.0


class Aim:
    """One cut's aiming problem and, once a method has run, its answer.

    `free` is the exit energy unbraked, and `braked` the lowest that the retarder can reach.
    With a `runner`, `w0` and `air` are that runner's.
    """

    def __init__(
        self,
        cut: "Cut",
        w0: float,
        air: Air,
        tail_m: float,
        free: float,
        braked: float,
        runner: "Runner | None" = None,
    ) -> None:
        self.cut, self.w0, self.air, self.tail_m, self.runner = cut, w0, air, tail_m, runner
        self.spare_m = tail_m - cut.length_m - cut.site.to_m  # the track that it will leave free
        self.slow_by_m = tail_m - cut.nose_m  # the position by which it must be at its exit speed
        floor = cut.site.min_exit_mps**2 / 2
        self.high = max(free, 0.0)
        self.low = min(max(braked, floor), self.high)
        self.braked, self.weak = braked, braked > floor
        self.route = Route(cut, cut.exit_m, runner)
        self.energies: Sequence[float] = ()  # along the route, in the last roll
        self.steps: list[tuple[float, float, float]] = []  # energy at exit, lowest, on arrival
        self.status = OK
        self.exit_mps = 0.0
        self.coupling_mps: float | None = None  # None when it stops short
        self.closing_mps: float | None = None  # if it is to catch up the cut ahead
        self.window_m = 0.0
        self.rolls_back = False
        self.barrier = False  # whether it is stopped short, for the sake of the cuts behind it
        self.rough = False  # whether the answer lies so far from its guess as to be worth another
        self.hard_chance: float | None = None
        self.spread: float | None = None  # the sigma of its energy on arrival

    def fits(self) -> bool:
        """Whether there is room beyond the retarder; if not, the answer is settled."""
        if self.spare_m >= 0:
            return True
        self.status = TRACK_FULL
        self.exit_mps = self.coupling_mps = speed(self.low)
        return False

    def lay_route(self, step_m: float) -> "Job[None]":
        if len(self.route.points_m) == 1:
            holding = self.w0 + self.air.resistance(self.cut, 0.0)
            yield from self.route.extend(self.tail_m - self.cut.nose_m, step_m, holding)
            yield

    def first_guess(self, arrival: float) -> float:
        """From an energy balance over the whole way, with the air at the mean speed."""
        cut, end_m = self.cut, self.tail_m - self.cut.nose_m
        fall = self.route.fallen_mm(end_m) - self.route.fallen_mm(cut.exit_m)
        energy = arrival
        for _ in range(3):
            w = self.w0 + self.air.resistance(cut, speed((energy + arrival) / 2))
            energy = min(arrival + cut.g * (w * (end_m - cut.exit_m) - fall), self.high)
        return energy

    def roll(self, energy: float) -> "Job[tuple[float, float]]":
        """The lowest energy on the way, and the energy on arrival."""
        self.energies = yield from self.route.roll(energy, self.w0, self.air)
        lowest, arrival = min(self.energies), self.energies[-1]
        self.steps.append((energy, lowest, arrival))
        return lowest, arrival

    def settle(self, side: int, at_ridge: bool) -> None:
        """Take the last roll as the answer, and name the case."""
        cut, site = self.cut, self.cut.site
        self.exit_mps = speed(self.energies[0])
        stop_m = self.route.stop_m(self.energies)
        if self.closing_mps is not None:
            self.coupling_mps = self.closing_mps
        elif stop_m is None:
            self.coupling_mps = speed(self.energies[-1])
        else:
            self.window_m = self.route.points_m[-1] - stop_m
            backward = self.air.resistance(cut, 0.0) - site.fall.mean(cut, stop_m)
            self.rolls_back = backward > self.w0
        if side == ABOVE:
            self.status = TOO_SLOW
        elif side == BELOW and self.weak:
            self.status = RETARDER_WEAK
        elif side == BELOW and (self.coupling_mps or 0.0) > site.limit_mps:
            self.status = RUNS_AWAY
        elif at_ridge:
            self.status = RIDGE


def aim_published(aim: Aim, target_mps: float) -> "Job[None]":
    """The exit speed whose coupling speed is nearest the target, taking the model as exact."""
    if not aim.fits():
        return
    target, limit = target_mps**2 / 2, aim.cut.site.limit_mps**2 / 2
    clearance = min(RIDGE_CLEARANCE, target)

    def beyond_target(energy: float) -> "Job[float]":
        lowest, arrival = yield from aim.roll(energy)
        return min(arrival - target, lowest - clearance)

    def beyond_stopping(energy: float) -> "Job[float]":
        lowest, _ = yield from aim.roll(energy)
        return lowest + RIDGE_CLEARANCE

    yield from aim.lay_route(PUBLISHED_STEP_M)
    energy, side = yield from search(beyond_target, aim.low, aim.high, aim.first_guess(target))
    _, lowest, arrival = aim.steps[-1]
    at_ridge = side != BELOW and arrival > target + TOLERANCE
    if at_ridge and arrival > limit and lowest > -RIDGE_CLEARANCE:
        # Whatever clears the ridge couples hard, so stop short of it.
        _, side = yield from search(beyond_stopping, aim.low, energy, energy - lowest - clearance)
    aim.settle(side, at_ridge)
