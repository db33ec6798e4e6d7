"""The retarder's stage: which cut it serves, and what the interlock lets through."""

from parkctl.core.braking.actuator import Actuator
from parkctl.core.braking.law import blind_stage
from parkctl.core.clock import TICK_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from parkctl.core.aiming.learning import Learned
    from parkctl.core.passage import Passage
    from parkctl.core.safety.interlock import Interlock
    from parkctl.core.tracking.radar import Beam

_BEFORE_TIMEOUT_S = 2.5 * TICK_S  # a stage that is not renewed is lowered this long before its end


class Driver:
    """In `shadow` its stage commands nothing, and `actuator` follows the retarder's reports."""

    def __init__(
        self, interlock: "Interlock", beam: "Beam", learned: "Learned", shadow: bool
    ) -> None:
        self._interlock, self._beam, self._learned, self._shadow = interlock, beam, learned, shadow
        self.actuator = Actuator(interlock.site, learned)
        self.stage = 0
        self.renewable = 0  # the stage that may be sent again; lower while `stage` runs out
        self._lapses_s = 0.0  # from the last working tick until it has
        self._resting_stage = 0  # what the last working tick decided for a resting one

    def age(self, dt_s: float) -> None:
        self.actuator.advance(dt_s)
        if self.stage:
            self._lapses_s -= dt_s

    def pressed(self, passage: "Passage", passages: "list[Passage]") -> bool:
        """Whether another cut is coming behind it."""
        return passage is not passages[-1] or self._interlock.awaits()

    def work(self, passages: "list[Passage]") -> int:
        """The foremost cut that has not left is served; the guard then looks at them all."""
        interlock, stage, served, ends = self._interlock, 0, None, False
        blind_top = interlock.blind_limit()
        if not (blind_top or passages or self.stage):
            return 0
        if blind_top:
            exit_mps = interlock.manual_mps or interlock.site.blind_exit_mps
            over_mps = self._beam.fresh_mps() / self._learned.radar_scale - exit_mps
            stage = blind_stage(self.stage, over_mps, blind_top)
        for n, passage in enumerate(passages, 1):
            if passage.exit_mps is None:
                served, wanted = passage, 0
                top = passage.near() and interlock.foreseen(passage.followed)
                if top:
                    behind = passages[n].followed if n < len(passages) else None
                    pressed = self.pressed(passage, passages)
                    sure = interlock.loads[passage.followed].lightest() if pressed else 0
                    wanted = passage.wanted_stage(self.actuator, top, sure, behind)
                    ends = passage.brakeman.ends
                if wanted or passage.entry_mps is not None:
                    stage = wanted
                break
        self._command(stage, 0.0)
        self._resting_stage = 0 if ends else self.stage
        if served:
            served.note(self.stage)
        return self.stage

    def rest(self, late_s: float) -> int:
        """`late_s` after the last working tick: only the guard, and a release that is due."""
        self._command(self._resting_stage, late_s)
        return self.stage

    def amend(self, stage: int, late_s: float) -> None:
        """The retarder was given this stage, whatever was chosen here."""
        if stage != self.actuator.stage and not self._shadow:
            self._give(stage, late_s)

    def _command(self, wanted: int, late_s: float) -> None:
        """If the link dies, a stage lasts until the far end times out, and must be safe so long.

        One that is no longer so is sent once more, and then left to run out: it is gone in time
        whether the link lives or not, and the cut loses hardly any braking.
        """
        interlock, was = self._interlock, self.stage
        hold_s, lapsing = interlock.site.hold_s, self.renewable < was
        self.renewable = stage = wanted and interlock.permit(wanted, hold_s and hold_s + TICK_S)
        if stage < was <= wanted:
            if not lapsing:
                self._lapses_s = late_s + hold_s - _BEFORE_TIMEOUT_S
            if late_s < self._lapses_s and interlock.permit(was) == was:
                return
        if stage != was:
            self.stage = stage
            self._give(stage, late_s)

    def _give(self, stage: int, late_s: float) -> None:
        self._interlock.health.commanded_s = -late_s
        if not self._shadow:
            self.actuator.command(stage, late_s + self._learned.dead_time_s)
