"""The first pulses at a control point: a new cut's speed, or which axles of a known cut they are.

Either way one pulse may be missing or false, and either sensor may be dead.
"""

from parkctl.core.clock import since_s
from parkctl.core.physics import count_below

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from parkctl.core.site import Site
    from parkctl.core.tracking.axles import Axles

    Pulse = tuple[int, int]  # time, and sensor

AT_MOST = 14  # pulses, before no sense is to be made of them
USUAL_WHEELBASE_M = 1.85
WAGON_M = 24.0  # the most between the two bogies of a wagon
SAME_AXLE_M = 0.6  # no two axles are this close, so a second pulse within it is a bounce

_ENOUGH = 4  # pulses: one bogie over both sensors, or one wagon over the one that works
_WHEELBASES_M = (1.6, 2.25)  # the least and most of freight bogies and shunting locomotives
_MAX_MPS = 15.0
_SURPRISE = 12.0  # in squared sigmas


def start(site: "Site", pulses: "list[Pulse]", wheelbase_m: float) -> "tuple[int, float] | None":
    """Which pulse is a cut's first axle, and its speed: negative toward the hump."""
    if len(pulses) < _ENOUGH:
        return None
    first_us, sensor = pulses[0]
    base_m = site.sensors_m[sensor | 1] - site.sensors_m[sensor & ~1]
    times_s = [since_s(t_us, first_us) for t_us, _ in pulses]
    at_a = [t_s for t_s, pulse in zip(times_s, pulses) if not pulse[1] & 1]
    at_b = [t_s for t_s, pulse in zip(times_s, pulses) if pulse[1] & 1]
    if at_a and at_b:
        found = _by_pairs(at_a, at_b, base_m, wheelbase_m)
        if not found:
            return None
        lead_s, v_mps = found
        # An earlier pulse is noise, unless it is the other axle of that bogie.
        for i, t_s in enumerate(times_s):
            ahead_m = (lead_s - t_s) * v_mps + (base_m if pulses[i][1] & 1 else 0.0)
            if v_mps < 0 or t_s == lead_s or _WHEELBASES_M[0] < ahead_m < _WHEELBASES_M[1]:
                return i, v_mps
    v_mps = _by_bogies(times_s, wheelbase_m)
    if not 0 < v_mps < _MAX_MPS or at_b and times_s[-1] * v_mps < base_m + 2:
        return None  # a move toward the hump would not have reached the other sensor yet
    return count_below(times_s, times_s[-4] - WAGON_M / v_mps), v_mps


def _by_pairs(
    at_a: list[float], at_b: list[float], base_m: float, wheelbase_m: float
) -> "tuple[float, float] | None":
    """When the first axle that both sensors saw passed the first one, and the speed."""
    for i, j in ((0, 0), (1, 0), (0, 1), (1, 1)):
        if i + 1 >= len(at_a) or j + 1 >= len(at_b) or abs(at_b[j] - at_a[i]) * _MAX_MPS < base_m:
            continue
        took_s = at_b[j] - at_a[i]
        v_mps, pairs, bogie, last_s = base_m / took_s, 0, False, at_a[i]
        for t_s in at_a[i:]:
            for then_s in at_b[j + pairs :]:
                if abs(then_s - t_s - took_s) * base_m < SAME_AXLE_M * abs(took_s):
                    pairs, took_s = pairs + 1, then_s - t_s
                    # Evenly spaced axles pair up wrongly too, but then at no bogie's spacing.
                    gap_m, last_s = (t_s - last_s) * base_m / abs(took_s), t_s
                    bogie |= _WHEELBASES_M[0] < gap_m < _WHEELBASES_M[1]
                    bogie |= abs(gap_m - wheelbase_m) < 0.1 * wheelbase_m
                    break
        clean = not i + j and pairs == len(at_b if v_mps > 0 else at_a)
        if bogie and (pairs > 2 or pairs == 2 and clean) or clean and pairs > 3:
            return at_a[i], v_mps
    return None


def _by_bogies(times_s: list[float], wheelbase_m: float) -> float:
    """With one sensor there is no speed but a wheelbase's. Zero if the last four show none."""
    first_s, second_s, third_s = [times_s[i + 1] - times_s[i] for i in (-4, -3, -2)]
    second, third = second_s / first_s, third_s / first_s
    four = 0.35 < third < 1.3 and second > max(third, 0.8)  # a long cut may gather speed quickly
    six_or_eight = 0.55 < second < 1.15 and third > 1.1 * second
    return wheelbase_m / first_s if four or six_or_eight else 0.0


def align(
    axles: "Axles", seen_m: "Sequence[float]", variance: float, base_m: float
) -> "tuple[int, float] | None":
    """A pulse that is a known axle, and how much further on the cut is than it was thought.

    `seen_m` are the pulses' offsets as predicted, with this variance.
    """
    offsets_m, count = axles.offsets_m, len(seen_m)
    best, least = None, 0.0
    for i, j in ((0, 0), (0, 1), (1, 0), (1, 1), (0, 2)):
        if i >= count or j >= len(offsets_m):
            continue
        shift_m, odd = offsets_m[j] - seen_m[i], 0
        # The speed may be out by a few per cent, and by more for a cut far from its place.
        share = min(0.03 + 0.01 * abs(shift_m), 0.12)
        for at_m in seen_m:
            gate_m = SAME_AXLE_M / 2 + (abs(at_m - seen_m[i]) + base_m) * share
            k = count_below(offsets_m, at_m + shift_m - gate_m)
            odd += k == len(offsets_m) or offsets_m[k] > at_m + shift_m + gate_m
        surprise = shift_m * shift_m / (_SURPRISE * variance)
        if count > 1 and not (i or j or odd) and surprise < 1 and variance < 1:
            return 0, shift_m
        if count < _ENOUGH:
            return None
        cost = odd + min(surprise, 0.9) + 0.35 * min(sum(axles.votes[:j]), 2 * j)
        if odd <= count // 3 and abs(shift_m) < WAGON_M and (not best or cost < least):
            best, least = (i, shift_m), cost
    return best
