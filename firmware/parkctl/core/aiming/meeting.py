"""What becomes of a cut in each case of the wagons before it, for any exit energy near its last.

The better a cut runs, the further it gets along one row of endings: it stops short, meets those
wagons where they have come to rest, or catches them up while they roll. Each border between two
endings is kept as the J/kg by which the cut is expected to pass it, and their sigma.
"""

from parkctl.core.aiming.cases import CHANCES, leg_at
from parkctl.core.aiming.cut_ahead import crossing_s
from parkctl.core.physics import chance_above, count_below, floats, speed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from parkctl.core.aiming.aim import Aim
    from parkctl.core.aiming.cases import Case
    from parkctl.core.physics import Job

    Border = tuple[float, float]

_GOOD, _POOR = 1.0, 0.5  # sigmas by which such runners are better and worse than expected
_ON_THE_WAY = 0.6  # of the sigma in its energy at a place, what acts on its time to get there
_COARSE = 1.25  # widens the sigmas, for what lies between and beyond three cases
_NO_CHANCE = 3.5  # sigmas
_CRAWL_MPS = 0.7
_FAR = 50.0  # J/kg
_ALIKE_M = 25.0  # a place this near the last one is not tried
_PLACES_A_SLICE = 4


def _short_of(border: "Border", more: float) -> float:
    """The chance that a cut with `more` energy does not pass the border."""
    sigmas = (border[0] + more) / border[1]
    if -_NO_CHANCE < sigmas < _NO_CHANCE:
        return chance_above(sigmas)
    return 1.0 if sigmas < 0 else 0.0


def _likelier(one: "Border", other: "Border") -> "Border":
    """Of two borders, the one that a cut is likelier to pass."""
    return other if other[0] * one[1] > one[0] * other[1] else one


def _in_time(there: "Border", way_m: float, takes_s: float, has_s: float) -> "Border":
    """Of getting `there` in time. Energy to spare shows in the good runner's mean speed."""
    (energy, spread), runs_mps, must_mps = there, way_m / takes_s, way_m / has_s
    spare = (runs_mps * runs_mps - must_mps * must_mps) / 2 - _GOOD * _ON_THE_WAY * spread
    if _COARSE * _ON_THE_WAY * energy < spare:  # it is likelier not to get there at all
        return there
    return spare, _COARSE * _ON_THE_WAY * spread


class Prospect:
    """One case. A stop costs 1, and 1 more for each of the site's `window_cost_m` of window."""

    def __init__(self, aim: "Aim", spreads: "Sequence[float]", case: "Case", loss: float) -> None:
        self._aim, self._spreads, self._case, self._loss = aim, spreads, case, loss
        points_m, energies, x_m = aim.route.points_m, aim.energies, case.rest_m - aim.cut.nose_m
        energy, spread = self._reaching(x_m)
        limit = aim.cut.site.limit_mps**2 / 2
        self._arrives, self._strikes, self._summit_m = (
            (energy, spread),
            (energy - limit, spread),
            0.0,
        )
        for i in range(count_below(points_m, x_m)):  # it may be likelier to stop on the way
            if energies[i] * self._arrives[1] < self._arrives[0] * spreads[i]:
                self._arrives, self._summit_m = (energies[i], spreads[i]), x_m - points_m[i]
        self._catches = self._closes = self._pair_arrives = self._pair_strikes = (-_FAR, 1.0)
        self.closing_mps = 0.0  # as it catches them up

    def _reaching(self, x_m: float) -> "Border":
        """Its energy at a place, which may lie beyond its route."""
        aim, points_m = self._aim, self._aim.route.points_m
        (energy, spread), way_m = self._on_leg(*leg_at(points_m, x_m)), x_m - points_m[-1]
        if way_m < 1:
            return energy, spread
        lost_mm = (aim.w0 + aim.air.resistance(aim.cut, _CRAWL_MPS)) * way_m
        return aim.energies[-1] + aim.cut.g * (aim.route.fall_beyond_mm(x_m) - lost_mm), spread

    def _on_leg(self, i: int, share: float) -> "Border":
        energies, spreads = self._aim.energies, self._spreads
        energy, spread = energies[i], spreads[i]
        spread += share * (spreads[i - 1] - spread)
        return energy + share * (energies[i - 1] - energy), spread if spread > 0.01 else 0.01

    def chase(self, times_s: "Sequence[float]") -> "Job[None]":
        """Find where it may catch up the wagons. A good runner passes its route at these times."""
        case, nose_m, points_m = self._case, self._aim.cut.nose_m, self._aim.route.points_m
        # Where that runner and a poor one would meet them, or else come nearest to it.
        soon_m = late_m = last_m = exit_m = points_m[0]
        exit_s = times_s[0]
        behind_s = exit_s - case.passing(exit_m + nose_m)[0]
        if behind_s <= 0:  # before it has left
            self._catches = _FAR, 1.0
        was, tried = -_FAR, 0  # the first in sigmas, of the likeliest place so far
        for n, leaves_s in enumerate(case.times_s if behind_s > 0 else ()):
            x_m = case.places_m[n] - nose_m
            alike = exit_m < last_m > x_m - _ALIKE_M and n < len(case.times_s) - 1
            if x_m <= exit_m or leaves_s <= exit_s or alike:
                continue
            tried += 1
            if tried % _PLACES_A_SLICE == 0:
                yield
            i, share = leg_at(points_m, x_m)
            there_s = times_s[i] + share * (times_s[i - 1] - times_s[i])
            border = _in_time(
                self._on_leg(i, share), x_m - exit_m, there_s - exit_s, leaves_s - exit_s
            )
            now = border[0] / border[1]
            if now > was:
                self._catches = border
                if was < _POOR:
                    late_m = x_m - (x_m - last_m) * max(now - _POOR, 0.0) / (now - was)
                soon_m, was = x_m if behind_s > 0 else soon_m, now
            if behind_s > 0:
                if there_s <= leaves_s:
                    soon_m = last_m + (x_m - last_m) * behind_s / (behind_s + leaves_s - there_s)
                behind_s = there_s - leaves_s
            last_m = x_m
        if self._catches[0] > -_FAR:
            yield
            self._catch_up(soon_m, max(late_m, soon_m))

    def _catch_up(self, soon_m: float, late_m: float) -> None:
        """The pair goes on with the mean of their energies, less what their coupling took, and
        with what the follower gains in the other's lee. It may strike loose wagons, then held ones.
        """
        aim, case, cut = self._aim, self._case, self._aim.cut
        limit_mps = cut.site.limit_mps
        for x_m in (late_m, soon_m) if late_m > soon_m else (soon_m,):
            ahead_mps, (energy, spread) = case.passing(x_m + cut.nose_m)[1], self._reaching(x_m)
            closes = energy - (ahead_mps + limit_mps) ** 2 / 2, _COARSE * spread
            self._closes = _likelier(self._closes, closes)
        self.closing_mps = max(speed(energy) - ahead_mps, 0.0)
        shed = cut.g * aim.air.shed_in_a_lee(cut, ahead_mps)
        ends = [(case.places_m[-1], case.energies[-1], case.mass_t, 0.0)]
        if case.meets and case.meets[0] > soon_m + cut.nose_m:
            ends.insert(0, case.meets)
        for place_m, theirs, mass_t, beyond_mps in ends:
            share, limit = cut.mass_t / (cut.mass_t + mass_t), (beyond_mps + limit_mps) ** 2 / 2
            energy, spread = self._reaching(place_m - cut.nose_m)
            energy += shed * (place_m - cut.nose_m - soon_m)
            energy += (1 - share) * (theirs / share - self.closing_mps**2 / 2)
            self._pair_arrives = energy, _COARSE * spread
            if theirs < limit:  # else the follower is not to blame
                strikes = energy - limit / share, _COARSE * spread
                self._pair_strikes = _likelier(self._pair_strikes, strikes)

    def catches(self) -> bool:
        return self._catches[0] > 0

    def middle(self) -> float:
        """The energy more that would put it amid the soft endings, and clear of the hard ones."""
        spare, hard = self._arrives[0], self._strikes
        if self.catches():
            spare = min(self._catches[0], self._pair_arrives[0])
            hard = max(self._closes, self._pair_strikes)
        return min(-(spare + hard[0]) / 2, -hard[0] - hard[1])

    def weigh(self, more: float) -> tuple[float, float]:
        """With this much more energy: the cost of stops, and the hard couplings to expect.

        Those of the cut ahead count too, as far as catching it up adds to them or saves them.
        """
        alone = _short_of(self._catches, more)
        stops = struck = 0.0
        if alone:
            short = _short_of(self._arrives, more)
            if short:
                stops = min(short, alone) * self._stop_cost(self._arrives, more, self._summit_m)
            struck = max(alone - max(short, _short_of(self._strikes, more)), 0.0)
        if alone < 1:
            case = self._case
            short = max(_short_of(self._pair_arrives, more) - alone, 0.0)
            window_m = case.places_m[-1] - case.rest_m
            if window_m > 1:
                stops -= (1 - alone - short) * (1 + window_m / self._aim.cut.site.window_cost_m)
            elif short:
                stops += short * self._stop_cost(self._pair_arrives, more, 0.0)
            struck += 1 - max(alone, _short_of(self._closes, more))
            struck += 1 - max(alone, _short_of(self._pair_strikes, more))
        return stops, struck

    def _stop_cost(self, border: "Border", more: float, window_m: float) -> float:
        spare, points_m = border[0] + more, self._aim.route.points_m
        window_m += (0.6 * border[1] - (0.7 * spare if spare < 0 else 0)) / self._loss  # on average
        return 1 + min(window_m, points_m[-1] - points_m[0]) / self._aim.cut.site.window_cost_m


class Meeting:
    """The cases, for a follower that is `before_s` from the retarder, with `way_m` to go in it."""

    def __init__(
        self, cases: "list[Case]", before_s: float, way_m: float, entry_mps: float
    ) -> None:
        self.cases = cases
        self._follower = before_s, way_m, entry_mps
        self.prospects: list[Prospect] = []

    def look(self, aim: "Aim", spreads: "Sequence[float]", loss: float) -> "Job[None]":
        """Reckon from the aim's last roll. A crawling cut loses `loss` J/kg on each metre."""
        self.prospects = []
        times_s = self._times_s(aim, spreads) if self.cases[1].times_s else None
        for case in self.cases:
            yield
            self.prospects.append(Prospect(aim, spreads, case, loss))
            if times_s:
                yield from self.prospects[-1].chase(times_s)

    def weigh(self, more: float) -> tuple[float, float]:
        """`Prospect.weigh`, over all the cases."""
        stops = struck = 0.0
        for chance, prospect in zip(CHANCES, self.prospects):
            its_stops, its_struck = prospect.weigh(more)
            stops, struck = stops + chance * its_stops, struck + chance * its_struck
        return stops, struck

    def _times_s(self, aim: "Aim", spreads: "Sequence[float]") -> "Sequence[float]":
        """When a good runner reaches each point. Where it would stop, it is taken to crawl."""
        before_s, way_m, entry_mps = self._follower
        x_m, v_mps = aim.route.points_m[0], speed(aim.energies[0])
        t_s, times_s = before_s + crossing_s(way_m, entry_mps, v_mps), floats()
        for next_m, energy, spread in zip(aim.route.points_m, aim.energies, spreads):
            next_mps = speed(energy + _GOOD * spread)
            t_s += 2 * (next_m - x_m) / (v_mps + next_mps + 0.01)
            x_m, v_mps = next_m, next_mps
            times_s.append(t_s)
        return times_s
