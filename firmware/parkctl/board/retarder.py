"""The retarder's two interfaces: a PLC's stage register, or five coils on a control unit."""

from parkctl.links import modbus
from parkctl.links.events import FAULT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_R, _T1, _T2, _T3, _T4 = 1, 2, 4, 8, 16  # the wires, in the order of their coils
WIRES = 5
PATTERNS = (_R, _R | _T1, _T1, _T1 | _T2, _T2, _T2 | _T3, _T3, _T3 | _T4, _T4)  # by stage


class Retarder:
    def __init__(self, given: "dict[str, Any]", top_stage: int) -> None:
        self._coils, self._top_stage = given["interface"] == "coils", top_stage
        unit, address, stages = given["unit"], given["command_address"], range(top_stage + 1)
        if self._coils:  # all five in one write, so that no pattern between two is ever out
            function, count, data = modbus.WRITE_COILS, WIRES, [[PATTERNS[s]] for s in stages]
        else:
            function, count, data = modbus.WRITE_REGISTERS, 1, [[0, s] for s in stages]
        self.commands = [modbus.write(unit, function, address, count, bytes(d)) for d in data]
        self.question = modbus.read(unit, given["status_function"], given["status_address"], count)

    def status(self, data: bytes) -> int:
        """The stage that a reply to `question` reports, or FAULT."""
        if self._coils:
            pattern = data[0] & (1 << WIRES) - 1
            stage = PATTERNS.index(pattern) if pattern in PATTERNS else FAULT
        else:
            stage = data[0] << 8 | data[1]
        return stage if stage <= self._top_stage else FAULT
