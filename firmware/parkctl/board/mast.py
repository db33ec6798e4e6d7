"""The anemometer."""

from parkctl.links.events import WIND_STEPS_PER_MPS
from parkctl.links.lines import Lines
from parkctl.links.nmea import MAX_LINE_BYTES, parse_mwv

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from parkctl.board.hardware import Port


class Mast:
    """`reading` is the latest speed in steps and compass bearing. Its user clears it."""

    def __init__(self, port: "Port", given: "dict[str, Any]") -> None:
        self.reading: tuple[int, int] | None = None
        self._port, self._lines = port, Lines(MAX_LINE_BYTES)
        self._reference, self._mark_deg = given["reference"], given["mark_deg"]

    def listen(self) -> None:
        data = self._port.take()
        if not data:
            return
        for line in self._lines.feed(data):
            wind = parse_mwv(line)
            if wind and wind[0] == self._reference:
                speed = round(wind[1] * WIND_STEPS_PER_MPS)
                self.reading = speed, round(wind[2] + self._mark_deg) % 360
