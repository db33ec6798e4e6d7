"""What is on the far end of the bus, served by pymodbus on a pseudo-terminal of its own."""

import asyncio
import logging
import os
from collections.abc import Callable
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.datastore import ModbusBaseDeviceContext, ModbusServerContext
from pymodbus.server import ModbusSerialServer

from humpctl.simulation.retarder import SimulatedRetarder
from humpctl.site import Site
from humprig.pico import open_pty

FALLBACK_STAGE = 0  # what the far end does when its commands time out

# The control unit's wires for each stage, written apart from the firmware's table.
_WIRES = ("R", "T1", "T2", "T3", "T4")
_STAGES = ("R", "R T1", "T1", "T1 T2", "T2", "T2 T3", "T3", "T3 T4", "T4")
_PATTERNS = [[wire in stage.split() for wire in _WIRES] for stage in _STAGES]
_READ_COILS, _WRITE_COILS, _WRITE_REGISTERS = 1, 15, 16
_ANSWER_S = 5.0

Values = list[int] | list[bool]


class FarEnd:
    """The PLC or relay module in front of the simulated retarder."""

    def __init__(self, site: Site, retarder: SimulatedRetarder) -> None:
        self.now_us = 0
        self.stage: int | None = None  # as last commanded; None with its outputs off
        self.moves = True  # if not, it takes commands and the retarder stays released
        self.feigns = False  # if so, it reports the command and not the retarder
        self.commands = 0
        self._link, self._retarder = site.board.retarder, retarder
        self._expires_us = 0

    def advance(self, now_us: int) -> None:
        if self.stage is not None and now_us > self._expires_us:
            self._apply(self._expires_us, FALLBACK_STAGE)
            self._expires_us = 1 << 62
        self.now_us = now_us

    def restart(self) -> None:
        self._apply(self.now_us, 0)
        self.stage = None

    def write(self, values: Values) -> None:
        coils = self._link.interface == "coils"
        self._apply(self.now_us, _PATTERNS.index(list(map(bool, values))) if coils else values[0])
        self._expires_us = self.now_us + self._link.hold_ms * 1000
        self.commands += 1

    def read(self) -> Values:
        as_commanded = self.feigns or self._link.status_function == _READ_COILS
        stage = self.stage if as_commanded else self._retarder.acting
        if self._link.interface == "register":
            return [stage or 0]
        return [False] * len(_WIRES) if stage is None else _PATTERNS[stage].copy()

    def _apply(self, t_us: int, stage: int) -> None:
        self.stage = stage
        self._retarder.command(t_us / 1e6, stage if self.moves else 0)


class _Unit(ModbusBaseDeviceContext):
    def __init__(self) -> None:
        # By function and address
        self.readers: dict[tuple[int, int], Callable[[], Values]] = {}
        self.writers: dict[tuple[int, int], Callable[[Values], None]] = {}

    def getValues(self, func_code: int, address: int, count: int = 1) -> Values | ExcCodes:
        reader = self.readers.get((func_code, address))
        values = reader() if reader else []
        return values if len(values) == count else ExcCodes.ILLEGAL_ADDRESS

    def setValues(self, func_code: int, address: int, values: Values) -> ExcCodes | None:
        if writer := self.writers.get((func_code, address)):
            writer(values)
        return None if writer else ExcCodes.ILLEGAL_ADDRESS


class Devices:
    def __init__(self, site: Site, retarder: SimulatedRetarder) -> None:
        self.far_end = FarEnd(site, retarder)
        self.tail_m = self.temp_c = 0.0
        link, fill, temp = site.board.retarder, site.board.fill, site.board.temperature
        units = {device.unit: _Unit() for device in (link, fill, temp)}
        write = _WRITE_COILS if link.interface == "coils" else _WRITE_REGISTERS
        units[link.unit].writers[write, link.command_address] = self.far_end.write
        units[link.unit].readers[link.status_function, link.status_address] = self.far_end.read
        units[fill.unit].readers[fill.function, fill.address] = lambda: [
            min(max(round((self.tail_m - fill.offset_m) / fill.scale_m), 0), 0xFFFF)
        ]
        units[temp.unit].readers[temp.function, temp.address] = lambda: [
            round(self.temp_c / temp.scale_c) & 0xFFFF
        ]
        self._master, self._slave = open_pty()
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(self._serve(units))

    async def _serve(self, units: dict[int, Any]) -> ModbusSerialServer:
        context = ModbusServerContext(units, single=False)  # type: ignore[no-untyped-call]
        server = ModbusSerialServer(context, port=os.ttyname(self._slave))
        await server.serve_forever(background=True)
        await asyncio.sleep(0)  # for it to take the port
        self._loop.add_reader(self._master, self._loop.stop)
        return server

    def ask(self, request: bytes) -> bytes:
        """The server runs until it has answered."""
        os.write(self._master, request)
        timeout = self._loop.call_later(_ANSWER_S, self._loop.stop)
        self._loop.run_forever()
        timeout.cancel()
        return os.read(self._master, 256) if self._loop.time() < timeout.when() else b""

    def close(self) -> None:
        # After Ctrl-C in mid-request, it would print its last frames.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self._loop.remove_reader(self._master)
        self._loop.run_until_complete(self._server.shutdown())  # type: ignore[no-untyped-call]
        self._loop.close()
        os.close(self._master)
        os.close(self._slave)
