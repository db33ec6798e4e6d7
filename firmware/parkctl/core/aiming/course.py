"""A cut's energy anywhere on its way, and how that goes with its exit energy and its luck."""

from parkctl.core.aiming.cases import leg_at
from parkctl.core.physics import floats, speed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from parkctl.core.aiming.aim import Aim

    # The J/kg by which a cut is expected to pass the border between two endings, the share of
    # any more at the exit that gets there, and the sigma.
    Border = tuple[float, float, float]

_COARSE = 1.1  # widens the sigmas, for what lies between and beyond three cases
_CRAWL_MPS = 0.7


class Course:
    """The follower's way: the aim's last roll, and one that is `faster` at the exit."""

    def __init__(self, aim: "Aim", spreads: "Sequence[float]", faster: "Sequence[float]") -> None:
        self.aim, self.spreads, self.faster = aim, spreads, faster
        self._more = faster[0] - aim.energies[0]
        self._crawling = aim.w0 + aim.air.resistance(aim.cut, _CRAWL_MPS)
        self.shed = 0.0  # J/kg on each metre in another's lee
        # By how much the track's shape raises the mean speed to each point above that of the ends.
        self._humps_mps = floats(0.0)

    def time(self) -> None:
        """For a cut ahead that rolls. The shape is a fast, good runner's, which gets furthest."""
        aim, faster, spreads = self.aim, self.faster, self.spreads
        points_m = aim.route.points_m
        self.shed = aim.cut.g * aim.air.shed_in_a_lee(aim.cut, _CRAWL_MPS)
        exit_mps = v_mps = speed(faster[0])
        t_s = 0.001
        for i in range(1, len(points_m)):
            next_mps = max(speed(faster[i] + spreads[i]), _CRAWL_MPS)
            t_s += 2 * (points_m[i] - points_m[i - 1]) / (v_mps + next_mps)
            self._humps_mps.append((points_m[i] - points_m[0]) / t_s - (exit_mps + next_mps) / 2)
            v_mps = next_mps

    def on_leg(self, i: int, share: float) -> "Border":
        energies, faster, spreads = self.aim.energies, self.faster, self.spreads
        spread = spreads[i] + share * (spreads[i - 1] - spreads[i])
        energy = energies[i] + share * (energies[i - 1] - energies[i])
        return energy, (faster[i] - energies[i]) / self._more, _COARSE * spread + 0.01

    def meeting(self, x_m: float, took_s: float) -> "tuple[float, Border]":
        """Its speeds at the exit and at a place together, if it takes so long; and `reaching`."""
        points_m, humps_mps = self.aim.route.points_m, self._humps_mps
        i, share = leg_at(points_m, x_m)
        mean_mps = (x_m - points_m[0]) / took_s - humps_mps[i]
        if share < 0:
            return 2 * mean_mps, self.reaching(x_m)
        return 2 * (mean_mps - share * (humps_mps[i - 1] - humps_mps[i])), self.on_leg(i, share)

    def reaching(self, x_m: float) -> "Border":
        """Its energy at a place, which may lie beyond its route."""
        aim, points_m = self.aim, self.aim.route.points_m
        energy, gain, spread = self.on_leg(*leg_at(points_m, x_m))
        way_m = x_m - points_m[-1]
        if way_m > 1:
            gained_mm = aim.route.fall_beyond_mm(x_m) - self._crawling * way_m
            energy = aim.energies[-1] + aim.cut.g * gained_mm
        return energy, gain, spread
