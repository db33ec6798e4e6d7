"""The retarder's stage: which cut it serves, and what the interlock lets through."""

from parkctl.core.braking.actuator import Actuator
from parkctl.core.braking.law import blind_stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from parkctl.core.aiming.learning import Learned
    from parkctl.core.passage import Passage
    from parkctl.core.safety.interlock import Interlock
    from parkctl.core.tracking.radar import Beam


class Driver:
    """In `shadow` its stage commands nothing, and `actuator` follows the retarder's reports."""

    def __init__(
        self, interlock: "Interlock", beam: "Beam", learned: "Learned", shadow: bool
    ) -> None:
        self._interlock, self._beam, self._learned, self._shadow = interlock, beam, learned, shadow
        self.actuator = Actuator(interlock.site, learned)
        self.stage = 0
        self._resting_stage = 0  # what the last working tick decided for a resting one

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
            self._interlock.health.commanded_s = -late_s
            self.actuator.command(stage, late_s + self._learned.dead_time_s)

    def _command(self, wanted: int, late_s: float) -> None:
        stage = wanted and self._interlock.permit(wanted)
        if stage != self.stage:
            self.stage, self._interlock.health.commanded_s = stage, -late_s
            if not self._shadow:
                self.actuator.command(stage, late_s + self._learned.dead_time_s)
