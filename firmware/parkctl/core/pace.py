"""Which ticks rest, and how much of a long computation each tick may do.

On a Pico, a garbage collection takes half a slot, so it fits only after a tick that did little.
While cuts are on their way, every other tick therefore rests from following them. Resting ticks
go by turns to long computations and to nothing. The pace reads no clock of its own, so that a
replay repeats it exactly. While a cut is only expected, ticks rest for longer.
"""

from parkctl.core.clock import TICK_S
from parkctl.core.cut import LONG_M

TYPE_CHECKING = False
if TYPE_CHECKING:
    from parkctl.core.passage import Passage

_REST_S = 0.075  # a tick that comes sooner than this after a working one rests
_CALM_REST_S = 0.325  # and this, if there is no cut to follow and nothing has happened
_SLOW_TICK_S = 0.5  # ticks further apart than this each do a second's worth of slices
_SLICES, _SLOW_TICK_SLICES = 3, 20
_CROWD = 3  # more cuts than this are more work to follow


class Pace:
    def __init__(self) -> None:
        self.stirred = False  # whether this slot has had a costly event, or a step of a filter
        self.spent = False  # or one that has left it no time: two such, or a cut coming or going
        self.spare = True  # whether the last tick left time for writing down a cut's report
        self.hurried = False  # whether it was `spent`, so that even its news must wait
        self.far_ticks = 2  # cuts far from the retarder are followed by turns, each this seldom
        self._slow, self._resting = True, False
        self._spared = False  # whether the last resting tick was the lighter of its pair
        self._full, self._calm = False, False

    def rests(self, dt_s: float, busy: bool, finding: bool = False) -> bool:
        """Call at the start of every tick, with the time since the last working one.

        Only one rest can be added, so while a control point is `finding` a cut it is kept for that.
        """
        self._slow = not busy or dt_s >= _SLOW_TICK_S
        spent = self.spent or self.stirred and self._full and not finding
        rest_s = _CALM_REST_S if self._calm and (spent or not self.stirred) else _REST_S
        self._resting = busy and 0 < dt_s < rest_s + TICK_S * spent
        return self._resting

    def slices(self, passages: "list[Passage]") -> int:
        """Call once in every tick. Each other task that it has takes a slice's time."""
        tasks, spent, crowded = int(self.stirred), self.spent, len(passages) > _CROWD
        self.stirred, self.spent, self.hurried = False, False, spent
        self._calm = not (tasks or spent or passages) and (self._calm or not self._resting)
        self._full = len(passages) >= _CROWD  # following them leaves no time for a pulse
        self.far_ticks, self.spare = 2 + crowded, self._resting or not passages
        if self._slow or spent:
            self._spared = False
            return _SLOW_TICK_SLICES * self._slow
        if self._resting and self._full:  # garbage comes so fast that each must leave room
            self._spared = crowded and not self._spared  # and in a crowd, every other one more
            tasks = (tasks or self._spared) + 1
        elif self._resting:
            idles = not self._spared
            self._spared = idles and not tasks
            if idles:
                return 0
        elif passages:
            tasks += passages[0].near() * len(passages) + 2 * crowded
        if passages:
            tasks += passages[0].followed.cut.length_m > LONG_M
        return _SLICES - tasks if tasks < _SLICES else 0
