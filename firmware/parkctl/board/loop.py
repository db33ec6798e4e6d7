"""The main loop. Time is cut into slots of 50 ms, and nothing in a slot waits for anything."""

import gc

from parkctl.board.delays import since_us, wired_site
from parkctl.board.field import Field
from parkctl.board.hardware import Hardware
from parkctl.board.host_link import HostLink
from parkctl.board.mast import Mast
from parkctl.board.recorder import Recorder
from parkctl.board.store import Store
from parkctl.core.clock import WRAP_MASK
from parkctl.core.controller import Controller
from parkctl.links.events import SLOT_US, SLOTS_A_SECOND
from parkctl.links.records import FORMAT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The board's own alarms
RESTARTED, STOPPING, JOURNAL, TEMPERATURE = "restarted", "stopping", "journal", "temperature"

_BUS_WAIT_US = 2500
_RESERVE_BYTES = 4096  # set free to get over a MemoryError
_MAX_FAILURES = 20  # slots in a row; after that a reset is the better hope
_CLEAR_SLOTS = 3 * SLOTS_A_SECOND  # since a start or the last sign of a cut
_WRITE_SLOTS = 10 * SLOTS_A_SECOND  # between flash writes
_ALARM_SLOTS = 5 * SLOTS_A_SECOND  # an alarm whose cause lasts is raised again this often
_STOP_SLOTS = 100 * SLOTS_A_SECOND  # Ctrl-C waits no longer for the zone to clear
# With no cut near, the core is told of these less often, which saves a third of the journal.
_IDLE_WIND_SLOTS, _IDLE_STATUS_SLOTS = 5 * SLOTS_A_SECOND, 2 * SLOTS_A_SECOND


def run(settings: "dict[str, Any]", build: str) -> None:
    """Never returns. However it ends, humping is stopped and the watchdog left running."""
    hardware = Hardware(settings["board"], len(settings["sensors"]["control_points"]))
    try:
        board = Board(hardware, settings, build)
        while True:
            hardware.sleep_us(board.step())
    finally:
        hardware.close()


class Board:
    def __init__(self, hardware: Hardware, settings: "dict[str, Any]", build: str) -> None:
        given, site = settings["board"], wired_site(settings)
        self._hardware = hardware
        self._controller = Controller(site, shadow=given["shadow"])
        self._slot, self._slot_us = 0, hardware.ticks_us()
        self._recorder = Recorder(self._controller, self._slot_us)
        header = {"format": FORMAT, "build": build, "shadow": given["shadow"]}
        header["float_bits"] = 32 if 1 + float("1e-10") == 1 else 64
        header["sensors"], header["state"] = site.sensor_ids, self._recorder.state_keys()
        self._store = Store(header, settings)
        self._host = HostLink(hardware.usb, self._recorder, self._store, given["bench"])
        self._pulses = self._host.bench or hardware.pulses
        self._field = Field(hardware.bus, given, site.top_stage)
        self._mast = Mast(hardware.wind, given["wind"])
        self._failures = 0
        self._reserve: bytearray | None = bytearray(_RESERVE_BYTES)
        self._told_status: int | None = None
        # The slots in which each of these last happened
        self._stirred = self._second = self._written = self._alarmed = 0
        self._wind_told, self._status_told = -_IDLE_WIND_SLOTS, 0
        self._stop_asked: int | None = None
        self._recorder.alarm(RESTARTED)

    def step(self) -> int:
        """Do what is due. Returns the microseconds until there is more."""
        ticks_us = self._hardware.ticks_us
        try:
            slots = since_us(ticks_us(), self._slot_us) // SLOT_US
            if slots > 0:  # slots that a flash write has swallowed are skipped
                self._slot += slots
                self._slot_us = (self._slot_us + slots * SLOT_US) & WRAP_MASK
                waiting = self._run_slot()
                self._failures = 0
            else:  # after a failure no command is renewed until a tick has decided it again
                waiting = not self._failures and self._field.serve(ticks_us())
        except Exception as error:
            self._recover(error)
            waiting = False
        left_us = max(SLOT_US - since_us(ticks_us(), self._slot_us), 0)
        return min(left_us, _BUS_WAIT_US) if waiting else left_us

    def _recover(self, error: Exception) -> None:
        self._hardware.permit.value(self._controller.shadow)
        self._failures += 1
        if self._failures >= _MAX_FAILURES:
            raise error
        self._reserve = None
        gc.collect()
        self._recorder.recover(repr(error)[:100])

    def _run_slot(self) -> bool:
        """True if something is left waiting for the bus."""
        hardware, controller, field = self._hardware, self._controller, self._field
        slot = self._slot
        field.master.listen(hardware.ticks_us())
        self._mast.listen()
        axles = self._pulses.axles(self._slot_us)
        if axles or controller.busy:
            self._stirred = slot
        self._host.listen(slot, self._slot_us, slot - self._stirred > _CLEAR_SLOTS)
        for after_us, sensor in axles:
            self._recorder.axle((self._slot_us + after_us) & WRAP_MASK, sensor)
        ticked = self._tick()
        stage = None if controller.shadow else controller.stage
        field.begin_slot(slot, stage, bool(controller.passages))
        waiting = field.serve(hardware.ticks_us())
        if ticked:
            hardware.permit.value(controller.shadow or not controller.alarms)
            self._recorder.note_decisions()
        self._host.speak()
        hardware.feed_watchdog()
        if ticked and controller.pace.spare:
            gc.collect()
        self._keep_house(slot - self._stirred > _CLEAR_SLOTS and not controller.busy)
        return waiting

    def _tick(self) -> bool:
        """Every slot while a cut is on its way, and otherwise every second."""
        slot, field, mast, busy = self._slot, self._field, self._mast, self._controller.busy
        radar = self._pulses.radar()
        if not busy and slot > _CLEAR_SLOTS:  # just after a start, it shows a cut already there
            radar = None
        status = wind = tail = None
        second = slot - self._second >= SLOTS_A_SECOND
        changed = field.status is not None and field.status != self._told_status
        if not (busy or second or changed or radar is not None):
            return False
        if changed or second and (busy or slot - self._status_told >= _IDLE_STATUS_SLOTS):
            status, field.status = field.status, None
            if status is not None:
                self._told_status, self._status_told = status, slot
        if second:
            self._second, tail, field.tail = slot, field.tail, None
            if mast.reading and (busy or slot - self._wind_told >= _IDLE_WIND_SLOTS):
                wind = mast.reading[0], mast.reading[1], field.temp
                self._wind_told, mast.reading = slot, None
        self._recorder.tick(slot, self._slot_us, status, wind, tail, radar)
        return True

    def _keep_house(self, zone_clear: bool) -> None:
        slot, recorder = self._slot, self._recorder
        if self._host.stop_asked:
            self._stop(zone_clear)
        if slot - self._alarmed >= _ALARM_SLOTS:
            self._alarmed = slot
            if slot < 2 * _ALARM_SLOTS:  # so that it lasts until the core has judged its sensors
                recorder.alarm(RESTARTED)
            if self._store.failing or recorder.overflowed:
                recorder.overflowed = False
                recorder.alarm(JOURNAL)
            if self._field.temperature_lost():
                recorder.alarm(TEMPERATURE)
            if self._host.stop_asked:
                recorder.alarm(STOPPING)
        # A flash write turns interrupts off, and would lose axles.
        if zone_clear and recorder.waiting and slot - self._written >= _WRITE_SLOTS:
            self._written = slot
            self._reserve = self._reserve or bytearray(_RESERVE_BYTES)
            self._store.write(recorder.waiting, self._host.had_a_cut)

    def _stop(self, zone_clear: bool) -> None:
        if self._stop_asked is None:
            self._stop_asked, self._alarmed = self._slot, self._slot - _ALARM_SLOTS
        if zone_clear:
            self._hardware.permit.value(0)
            self._recorder.seal()
            while self._recorder.waiting and not self._store.failing:
                self._store.write(self._recorder.waiting, self._host.had_a_cut)
                self._hardware.feed_watchdog()
        if zone_clear or self._slot - self._stop_asked > _STOP_SLOTS:
            raise KeyboardInterrupt
