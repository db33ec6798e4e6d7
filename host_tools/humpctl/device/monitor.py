"""Watch a board, record it, and forward announcements, through resets and unplugging."""

import io
import math
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import IO

from humpctl.device.link import Link
from humpctl.device.repl import BoardError
from humpctl.device.session import Session
from humpctl.errors import InputError
from humpctl.output import say
from humpctl.readers.log import Event, OnProblem, read_events
from parkctl.links import host

_INPUT = "standard input"
_SILENT_S = 6.0
_REOPEN_S = 0.5


def announcements(file: IO[str], on_problem: OnProblem) -> "queue.SimpleQueue[Event]":
    """The `cut` events in a stream, as they come. Other events are passed over."""
    cuts: queue.SimpleQueue[Event] = queue.SimpleQueue()

    def read() -> None:
        try:
            for number, event in read_events(file, _INPUT, on_problem, on_problem):
                if event.get("ev") == "cut":
                    cuts.put(_checked(number, event, on_problem))
        except InputError as error:
            on_problem(error)
        except OSError as error:
            say(f"note: no announcements can be read from {_INPUT}: {error}")

    threading.Thread(target=read, daemon=True).start()
    return cuts


def _checked(number: int, event: Event, on_problem: OnProblem) -> Event:
    """A bad cut still rolls, so it goes to the board without wagons and keeps its place."""
    cut: Event = {"ev": "cut", "id": f"line {number}", "wagons": []}
    try:
        cut["id"] = host.cut_id(event).encode(errors="replace").decode()
        wagons = [{"type": name, "mass_t": mass_t} for name, mass_t in host.wagons(event)]
        if not all(math.isfinite(mass_t) for _, mass_t in host.wagons(event)):
            raise ValueError("mass_t must be a number")
        host.parse(host.to_json(cut | {"wagons": wagons}))
        cut["wagons"] = wagons
    except ValueError as error:
        on_problem(InputError(_INPUT, f"line {number}", str(error)))
    return cut


def standard_input() -> IO[str]:
    """With no buffer's lock, which a thread that still waits for a line would hold at exit."""
    try:
        raw = io.FileIO(sys.stdin.fileno(), closefd=False)
    except (OSError, AttributeError):
        return sys.stdin or io.StringIO()
    return io.TextIOWrapper(raw, "utf-8", "surrogateescape")


class Monitor:
    def __init__(self, port: str, cuts: "queue.SimpleQueue[Event]") -> None:
        self.heard = False
        self.undelivered = 0
        self._port, self._cuts = port, cuts
        self._session = self._connect()
        self._lost = False

    def _connect(self) -> Session:
        return Session(Link(self._port), lambda first_s: round(time.time() - first_s))

    def run(self, seconds: float, show: Callable[[list[Event]], None]) -> None:
        """`show` gets the board's events, in Unix time."""
        until_s = time.monotonic() + seconds
        try:
            while time.monotonic() < until_s:
                while not self._cuts.empty():
                    self._session.announce(self._cuts.get())
                try:
                    show(self._poll())
                    self._session.link.wait()
                except BoardError as error:
                    self._tell_lost(str(error))
                    self._reconnect()
        finally:
            self._session.link.__exit__()
            for _, cut in self._session.unacknowledged:
                self._tell_undelivered(cut)

    def _poll(self) -> list[Event]:
        events = []
        for event in self._session.poll():
            if event["ev"] == "undelivered":
                self._tell_undelivered(event)
            elif event["ev"] != "ack":
                events.append(event)
        if events:
            self.heard, self._lost = True, False
        elif time.monotonic() - self._session.heard_s > _SILENT_S:
            self._tell_lost("the board is silent")
        return events

    def _reconnect(self) -> None:
        """A reset takes the USB port away for a moment."""
        self._session.link.__exit__()
        time.sleep(_REOPEN_S)
        try:
            session = self._connect()
        except InputError:
            return
        session.unacknowledged, self._session = self._session.unacknowledged, session

    def _tell_lost(self, cause: str) -> None:
        if not self._lost:
            self._lost = True
            say(f"{self._port}: {cause}. Still trying.")

    def _tell_undelivered(self, cut: Event) -> None:
        self.undelivered += 1
        say(f"error: {self._port}: the board did not acknowledge cut {cut['id']}")
