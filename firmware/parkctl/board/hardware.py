"""Pins, UARTs, USB, the clock and the watchdog. Nothing else knows that it runs on a Pico."""

import select
import sys
import time

import machine
import micropython

from parkctl.board.pulses import Pulses

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

WATCHDOG_MS = 4000  # several of the slowest flash erases

_CTRL_C = 3
_PARITIES = {"none": None, "even": 0, "odd": 1}
_USB_PACKET_BYTES = 64


class Port:
    """A UART, on the pair of pins that ends with `rx_pin`. Neither call waits."""

    def __init__(self, rx_pin: int, baud: int, parity: str = "none", stop_bits: int = 1) -> None:
        self._uart = machine.UART(
            (rx_pin + 4) // 8 % 2,
            baudrate=baud,
            parity=_PARITIES[parity],
            stop=stop_bits,
            tx=machine.Pin(rx_pin - 1),
            rx=machine.Pin(rx_pin),
            timeout=0,
        )
        self.write: "Callable[[bytes], object]" = self._uart.write

    def take(self) -> bytes:
        count = self._uart.any()  # asking for more than there is would wait for another byte
        return self._uart.read(count) or b"" if count else b""


class Usb:
    def __init__(self) -> None:
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)

    def take(self, most: int) -> bytes:
        data = b""
        while len(data) < most and self._readable.poll(0):
            byte = sys.stdin.buffer.read(1)
            if not byte:
                break
            data += byte
        return data

    def give(self, data: bytes, may_wait: bool) -> int:
        """Returns how much went. USB promises room for one byte, and waits 0.5 s for any more."""
        done, step = 0, _USB_PACKET_BYTES if may_wait else 1
        while done < len(data) and self._writable.poll(0):
            sys.stdout.buffer.write(data[done : done + step])
            done += step
        return min(done, len(data))


class Hardware:
    def __init__(self, board: "dict[str, Any]", control_points: int) -> None:
        self.ticks_us: "Callable[[], int]" = time.ticks_us  # type: ignore[attr-defined]
        self.sleep_us: "Callable[[int], None]" = time.sleep_us  # type: ignore[attr-defined]
        # High lets humping go on, so that a reset, a dead board and a broken wire all stop it.
        self.permit = machine.Pin(board["alarm_pin"], machine.Pin.OUT, value=0)
        bus, wind = board["bus"], board["wind"]
        self.bus = Port(bus["rx_pin"], bus["baud"], bus["parity"], bus["stop_bits"])
        self.wind = Port(wind["rx_pin"], wind["baud"])
        self.usb = Usb()
        pairs = board["control_point_pins"]
        pins = [pin for point in range(control_points) for pin in pairs[point]]
        pins += [board["entry_pin"], board["exit_pin"]]
        self.pulses = Pulses(self.ticks_us, len(pins), board["radar_pulses_per_kmh"] * 3.6)
        self._inputs: "list[Any]" = []
        for pin, wheel in zip(pins, self.pulses.wheels):
            self._interrupt(pin, wheel.on_edge, board["wheel_edge"] == "rising")
        self._interrupt(board["radar_pin"], self.pulses.on_radar_edge, False)
        self.feed_watchdog: "Callable[[], None]" = machine.WDT(timeout=WATCHDOG_MS).feed
        micropython.kbd_intr(-1)  # Ctrl-C comes as a byte, and is obeyed between cuts

    def _interrupt(self, number: int, handler: "Callable[[object], None]", rising: bool) -> None:
        pin = machine.Pin(number, machine.Pin.IN, machine.Pin.PULL_UP)
        pin.irq(handler, machine.Pin.IRQ_RISING if rising else machine.Pin.IRQ_FALLING, hard=True)
        self._inputs.append(pin)

    def close(self) -> None:
        """Stop humping. With no more commands, the retarder's far end times out."""
        self.permit.value(0)
        for pin in self._inputs:
            pin.irq(None)
        micropython.kbd_intr(_CTRL_C)
