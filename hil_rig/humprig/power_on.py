"""Runs in MicroPython, in place of the Pico's hardware: `machine`, its clock and its flash.

Time is virtual. At each sleep it tells pico.py how long, and gets the pulses of that time.
"""

import gc
import os
import random
import struct
import sys

import micropython
import vfs  # type: ignore[import-not-found]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ASLEEP = "<qqBB"  # now, until, the output pin, whether the flash was written
AWAKE = "<dBB"  # the radar's frequency, a mishap, and how many edges follow
EDGE = "<qB"  # when, and on which pin
NO_MEMORY, NOT_A_NUMBER, FLASH_FULL = 1, 2, 3
BLOCK_BYTES = 4096
WRAP_MASK = (1 << 30) - 1
ERASE_US = (45_000, 400_000)
LATENCY_US = (25, 100)  # of a hard interrupt
SHORT_SLEEP_US = 5000  # goes by without the rig, which is most of a run's cost

sys.path.pop(0)
start_us, ticks_ahead_us, radar_pin, to_rig_fd, from_rig_fd, *uart_fds = map(int, sys.argv[1:])
to_rig, from_rig = open(to_rig_fd, "wb"), open(from_rig_fd, "rb")  # noqa: SIM115


class Chip:
    now_us = synced_us = fed_us = start_us
    deaf_us = (0, 0)  # from and to: interrupts are off during a flash write
    watchdog_us = output = flashed = 0
    radar_phase = 0.0
    handlers: "dict[int, Any]" = {}
    ballast: "Any" = None


class Pin:
    IN, OUT, PULL_UP, IRQ_FALLING, IRQ_RISING = 0, 1, 1, 4, 8

    def __init__(self, number: int, mode: int = IN, pull: int = 0, value: int = 0) -> None:
        self.number = number
        if mode == Pin.OUT:
            self.value(value)

    def value(self, level: int) -> None:
        Chip.output = int(level)

    def irq(self, handler: "Any", trigger: int = 0, hard: bool = False) -> None:
        Chip.handlers[self.number] = handler


class UART:
    def __init__(self, number: int, tx: Pin, rx: Pin, **_: object) -> None:
        if (tx.number % 4, rx.number % 4, (rx.number + 4) // 8 % 2) != (0, 1, number):
            raise ValueError("bad TX or RX pin")
        self._line = open(uart_fds[number], "r+b")  # noqa: SIM115
        self._buffer = b""
        self.write = self._line.write

    def any(self) -> int:
        self._buffer = (self._buffer + (self._line.read(256) or b""))[:256]
        return len(self._buffer)

    def read(self, count: int) -> bytes:
        data, self._buffer = self._buffer[:count], self._buffer[count:]
        return data


class WDT:
    def __init__(self, timeout: int) -> None:
        Chip.watchdog_us, Chip.fed_us = timeout * 1000, Chip.now_us

    def feed(self) -> None:
        self.check()
        Chip.fed_us = Chip.now_us

    @staticmethod
    def check() -> None:
        if Chip.now_us - Chip.fed_us > Chip.watchdog_us:
            raise SystemExit("the watchdog has run out")


class Flash:
    def __init__(self) -> None:
        self._file = open("flash.bin", "r+b")  # noqa: SIM115

    def readblocks(self, block: int, into: bytearray, offset: int = 0) -> None:
        self._file.seek(block * BLOCK_BYTES + offset)
        self._file.readinto(into)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        Chip.flashed = 1
        self._file.seek(block * BLOCK_BYTES + offset)
        self._file.write(data)

    def ioctl(self, request: int, block: int) -> int:
        if request == 6:  # erase
            self.writeblocks(block, b"\xff" * BLOCK_BYTES)
            Chip.now_us += random.randint(*ERASE_US)
            Chip.deaf_us = Chip.synced_us, Chip.now_us
        return {4: self._file.seek(0, 2) // BLOCK_BYTES, 5: BLOCK_BYTES}.get(request, 0)


def ticks_us() -> int:
    return (Chip.now_us + ticks_ahead_us) & WRAP_MASK


def sleep_us(duration_us: int) -> None:
    Chip.ballast = None
    WDT.check()
    until_us = Chip.now_us + duration_us
    if until_us - Chip.synced_us < SHORT_SLEEP_US:
        Chip.now_us = until_us
        return
    to_rig.write(struct.pack(ASLEEP, Chip.now_us, until_us, Chip.output, Chip.flashed))
    radar_hz, mishap, edges = struct.unpack(AWAKE, from_rig.read(struct.calcsize(AWAKE)))
    for _ in range(edges):
        interrupt(*struct.unpack(EDGE, from_rig.read(struct.calcsize(EDGE))))
    Chip.radar_phase += radar_hz * (until_us - Chip.synced_us) / 1e6
    while Chip.radar_phase >= 1:
        Chip.radar_phase -= 1
        interrupt(until_us - int(Chip.radar_phase / radar_hz * 1e6), radar_pin)
    if mishap:
        {NO_MEMORY: use_up_the_heap, NOT_A_NUMBER: spoil_the_wind, FLASH_FULL: fill_flash}[mishap]()
    Chip.now_us = Chip.synced_us = until_us
    Chip.flashed = 0


def interrupt(at_us: int, pin: int) -> None:
    handler = Chip.handlers.get(pin)
    if handler and not Chip.deaf_us[0] < at_us < Chip.deaf_us[1]:
        Chip.now_us = at_us + random.randint(*LATENCY_US)
        micropython.heap_lock()
        try:
            handler(None)
        except MemoryError:
            raise SystemExit("a hard interrupt allocated")  # noqa: B904
        finally:
            micropython.heap_unlock()


def use_up_the_heap() -> None:
    """Until the next sleep."""
    gc.collect()
    try:
        while True:
            Chip.ballast = (Chip.ballast,)
    except MemoryError:
        pass


def spoil_the_wind() -> None:
    """No input can carry a NaN into the core, so one is put there."""
    controller = sys.modules["parkctl.core.controller"].Controller
    tick = controller.tick

    def tick_and_spoil(self: "Any", t_us: int) -> "Any":
        controller.tick, stage = tick, tick(self, t_us)
        self.restore(t_us, {"wind": dict.fromkeys(self.snapshot()["wind"], float("nan"))})
        return stage

    controller.tick = tick_and_spoil


def fill_flash() -> None:
    blocks = os.statvfs("/")[3]
    try:
        for n in range(blocks):  # littlefs has more blocks free than it reports
            with open(f"ballast{n}", "wb") as file:
                for _ in range(1 if n else blocks - 1):
                    file.write(bytes(BLOCK_BYTES - 8))
    except OSError:
        pass
    Chip.deaf_us = (0, 0)


random.seed(start_us)
flash = Flash()
vfs.umount("/")
vfs.mount(vfs.VfsLfs2(flash, progsize=256), "/")
sys.path[:] = [""]
sys.modules["machine"] = sys.modules["time"] = __import__("__main__")
try:
    execfile("main.py", {"__name__": "__main__"})  # type: ignore[name-defined]  # noqa: F821
except BaseException as error:
    sys.print_exception(error, sys.stderr)  # type: ignore[attr-defined]
    # A last word, with no time to wake at
    to_rig.write(struct.pack(ASLEEP, Chip.now_us, -1, Chip.output, Chip.flashed))
