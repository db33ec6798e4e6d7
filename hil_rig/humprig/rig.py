"""The simulated yard and its devices, wired to a board through serial ports."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import serial

from humpctl.device.link import CANNOT_OPEN, Link
from humpctl.device.repl import BoardError
from humpctl.device.session import Session
from humpctl.errors import InputError
from humpctl.readers.log import Event
from humpctl.simulation.draws import Cut
from humpctl.simulation.scenarios import Scenario
from humpctl.simulation.yard import SECOND_US, Yard
from humpctl.site import Site
from humprig.bench import PulsesOverUsb, RealTime
from humprig.devices import Devices
from humprig.faults import Fault
from humprig.pico import Pico, Ports
from humprig.wire import Wire

_FAULTY_SENSOR = 1
_SILENT_S = 20.0
_SETTLING_US = 30 * SECOND_US  # a real board has had no devices so far, and its alarms show it
_AFTERMATH_US = 15 * SECOND_US  # for the last cut's alarms, and its records to reach the flash


@contextmanager
def open_rig(
    site: Site, scenario: Scenario, seed: int, cuts: int | list[Cut], board: Path | Ports
) -> Iterator["Rig"]:
    """`board` is a real one's ports, or a folder in which to emulate one."""
    with ExitStack() as stack:
        yield Rig(site, scenario, seed, cuts, board, stack)


def _open(name: str, **settings: Any) -> Any:
    try:
        return serial.Serial(name, timeout=0, write_timeout=5, **settings)
    except (serial.SerialException, ValueError):
        raise InputError(name, "", CANNOT_OPEN) from None


class Rig:
    def __init__(
        self,
        site: Site,
        scenario: Scenario,
        seed: int,
        cuts: int | list[Cut],
        board: Path | Ports,
        stack: ExitStack,
    ) -> None:
        self.site, self.yard = site, Yard(site, scenario, seed, cuts, self)
        self.live: list[Event] = []  # what the board has decided, as its host link told
        self.braked: set[str] = set()  # cuts
        self.flashes_in_the_zone = 0
        self.pico = None if isinstance(board, Ports) else Pico(site, board)
        if self.pico:
            stack.callback(self.pico.close)
        ports = self.pico.ports if self.pico else board
        assert isinstance(ports, Ports)
        self._pace = self.pico or RealTime()
        self.link = stack.enter_context(Link(ports.usb, self.step, lambda: self.yard.now_us / 1e6))
        self.session: Session | None = Session(self.link)
        self.devices = stack.enter_context(closing(Devices(site, self.yard.retarder)))
        self.devices.tail_m, self.devices.temp_c = self.yard.tail_m, self.yard.weather.temp_c
        bus = site.board.bus
        bus_port = _open(ports.bus, baudrate=bus.baud, stopbits=bus.stop_bits)
        stack.enter_context(bus_port)
        if not self.pico:  # a pseudo-terminal has no parity
            bus_port.parity = bus.parity[0].upper()
        self.wire = Wire(bus_port, self.devices, not self.pico, seed)
        self._mast = stack.enter_context(_open(ports.wind, baudrate=site.board.wind.baud))
        self._pulses = self.pico if self.pico and not site.board.bench else PulsesOverUsb(self.link)
        self._fault = Fault()
        self._announced = 0
        self._edges: list[tuple[int, int]] = []

    def run(self, fault: Fault) -> Iterator[None]:
        """Until the last cut has left. Yields as each one is announced."""
        yard, struck, told, busy_us = self.yard, False, 0, 0
        while self._announced < len(yard.truths) or yard.now_us - busy_us < _AFTERMATH_US:
            if not struck and (yard.retarder.acting or not fault.while_braking):
                struck = True
                self.strike(fault)
            self.step()
            busy_us = yard.now_us if yard.busy else busy_us
            if told < self._announced:
                told += 1
                yield

    def strike(self, fault: Fault) -> None:
        self._fault, self.wire.carry = fault, fault.carry
        if fault.far_end:
            fault.far_end(self.devices.far_end)
        if self.pico:
            self.pico.mishap = fault.mishap
            if fault.reset:
                self.pico.reset()

    def step(self) -> None:
        """The board runs until it sleeps, and the world goes on until it wakes."""
        now_us, until_us = self._pace.pause()
        if self.pico and self.pico.flashed and self._in_the_zone():
            self.flashes_in_the_zone += 1
        self.wire.run(now_us, until_us)
        if self.yard.retarder.acting:
            self.braked.update(self._in_the_zone()[:1])
        if self.session:
            self._watch(self.session, now_us)
        self.yard.advance(until_us)
        while self._edges and self._edges[0][0] <= until_us:
            self._pulses.axle(*self._edges.pop(0))
        self._pace.resume()

    def _in_the_zone(self) -> list[str]:
        first_m, last_m = self.site.sensors.control_points[0].at_m, self.site.sensors.exit_m
        return [r.cuts[0].id for r in self.yard.rolling if r.x_m > first_m and r.rear_m < last_m]

    def _watch(self, session: Session, now_us: int) -> None:
        for event in session.poll():
            if event["ev"] == "tick" and isinstance(self._pulses, PulsesOverUsb):
                board_us = round(event["t"] * 1e6) - session.reader.origin_us
                self._pulses.sight(board_us, now_us, self.yard.busy)
            elif event["ev"] in ("decided", "report", "gap", "boot"):
                if "alarms" in event and not self.pico and now_us < _SETTLING_US:
                    self.live = [earlier for earlier in self.live if "alarms" not in earlier]
                self.live.append(event)
        if self.link.clock() - session.heard_s > _SILENT_S:
            last_words = self.pico.endings[-1:] if self.pico else []
            raise BoardError("\n".join(["the board is silent", *last_words]))

    # What follows takes the yard's events.

    def announce(self, t_us: int, cut_id: str, wagons: list[tuple[str, float]]) -> None:
        self._announced += 1
        if self.session:
            listed = [{"type": name, "mass_t": mass_t} for name, mass_t in wagons]
            self.session.announce({"ev": "cut", "id": cut_id, "wagons": listed})

    def axle(self, t_us: int, sensor: int) -> None:
        echoes_us = self._fault.echoes_us if sensor == _FAULTY_SENSOR else (0,)
        self._edges = sorted(self._edges + [(t_us + echo_us, sensor) for echo_us in echoes_us])

    def radar(self, t_us: int, speed_mps: float) -> None:
        if self._fault.radar:
            self._pulses.radar(t_us, speed_mps)

    def wind(self, t_us: int, speed_mps: float, from_deg: float, temp_c: float | None) -> None:
        mast = self.site.board.wind
        angle_deg = (from_deg - mast.mark_deg) % 360
        self._mast.write(self._fault.wind(speed_mps, angle_deg, mast.reference))

    def fill(self, t_us: int, tail_m: float) -> None:
        self.devices.tail_m = tail_m

    def retarder(self, t_us: int, stage: int, ok: bool) -> None:
        """The board has to ask the far end."""
