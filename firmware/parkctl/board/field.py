"""Who is asked what on the RS-485 bus, and when. A new stage goes before anything else.

Other requests start once a slot, just after its tick, so that the bus is free for the next tick's
command.
"""

import struct

from parkctl.board.master import Master
from parkctl.board.retarder import Retarder
from parkctl.links import modbus
from parkctl.links.events import FAULT, FILL_STEPS_PER_M, SLOT_US, SLOTS_A_SECOND, TEMP_STEPS_PER_C

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from parkctl.board.hardware import Port

_RENEWALS_A_HOLD = 3
_LOST_WRITES, _LOST_READS = 3, 2  # in a row, and the link is down
_WATCHING_SLOTS = 4  # between status reads while a cut is near
_TEMP_SLOTS = 10 * SLOTS_A_SECOND
_LATE_SLOTS = SLOTS_A_SECOND  # a reply that did not come in time may still come for this long


class _Poll:
    def __init__(self, request: bytes, every: int, take: "Callable[[bytes], None]") -> None:
        self.request, self.every, self.take = request, every, take
        self.head = modbus.reply_head(request)
        self.due = self.failures = 0


def _register(given: "dict[str, Any]") -> bytes:
    return modbus.read(given["unit"], given["function"], given["address"], 1)


class Field:
    """`status` and `tail` are fresh readings, in the journal's steps. Their user clears them."""

    def __init__(self, port: "Port", board: "dict[str, Any]", top_stage: int) -> None:
        self.status: int | None = None
        self.tail: int | None = None
        self.temp: int | None = None
        self._board, bus = board, board["bus"]
        self.master = Master(port, bus["baud"], bus["timeout_ms"], self._answered)
        self._retarder = Retarder(board["retarder"], top_stage)
        self._hold_slots = board["retarder"]["hold_ms"] * 1000 // SLOT_US
        self._status = _Poll(self._retarder.question, SLOTS_A_SECOND, self._take_status)
        self._temp = _Poll(_register(board["temperature"]), _TEMP_SLOTS, self._take_temp)
        self._polls = [
            self._status,
            _Poll(_register(board["fill"]), SLOTS_A_SECOND, self._take_tail),
        ]
        if board["temperature"]["unit"]:
            self._polls.append(self._temp)
        self._asked: _Poll | None = None  # by the last request; None if that was a command
        self._slot = self._sent_slot = self._lost_writes = 0
        self._stage: int | None = None  # None in shadow mode
        self._sent: int | None = None
        self._may_start = False

    def temperature_lost(self) -> bool:
        return self._temp.failures >= _LOST_READS

    def begin_slot(self, slot: int, stage: int | None, cut_near: bool) -> None:
        if slot - self._slot >= self._hold_slots // 2:
            # A flash write held us up. If the far end timed out, let it come back before asking.
            self._status.due = max(self._status.due, slot + SLOTS_A_SECOND)
        self._slot, self._stage, self._may_start = slot, stage, True
        self._status.every = _WATCHING_SLOTS if cut_near else SLOTS_A_SECOND

    def serve(self, now_us: int) -> bool:
        """Send what is due. True if something is waiting for the bus."""
        free = self.master.listen(now_us)  # first, for a timeout changes what is due
        stage, poll = self._stage, None
        urgent = stage != self._sent or not self._asked and self._lost_writes == 1
        if not urgent:
            if not self._may_start:
                return False
            for candidate in self._polls:
                if self._slot >= candidate.due:
                    poll = candidate
                    break
            age = self._slot - self._sent_slot
            renew = stage is not None and age >= self._hold_slots // _RENEWALS_A_HOLD
            if not (renew or poll):
                return False
            if renew and self._asked:  # by turns, so that a slow device starves neither
                poll = None
        if not free:
            return True
        self._asked, self._may_start = poll, False
        if poll:
            poll.due = self._slot + poll.every
            self.master.send(now_us, poll.request)
        elif stage is not None:
            self._sent, self._sent_slot = stage, self._slot
            self.master.send(now_us, self._retarder.commands[stage])
        return False

    def _answered(self, data: bytes | None) -> None:
        poll = self._asked
        if not poll:
            self._lost_writes = min(self._lost_writes + 1, _LOST_WRITES) if data is None else 0
        elif data is not None:
            poll.failures = 0
            poll.take(data)
        else:
            poll.failures += 1
            for other in self._polls:
                if other.head == poll.head:  # its reply could be taken for theirs
                    other.due = max(other.due, self._slot + _LATE_SLOTS + 1)
        if self._lost_writes >= _LOST_WRITES or self._status.failures >= _LOST_READS:
            self.status = FAULT

    def _take_status(self, data: bytes) -> None:
        self.status = self._retarder.status(data)

    def _take_tail(self, data: bytes) -> None:
        given = self._board["fill"]
        tail_m = struct.unpack(">H", data)[0] * given["scale_m"] + given["offset_m"]
        self.tail = max(0, min(round(tail_m * FILL_STEPS_PER_M), 0xFFFF))

    def _take_temp(self, data: bytes) -> None:
        temp_c = struct.unpack(">h", data)[0] * self._board["temperature"]["scale_c"]
        self.temp = max(-0x7FFF, min(round(temp_c * TEMP_STEPS_PER_C), 0x7FFF))
