"""Watch a board, record it, and forward announcements, through resets and unplugging."""

import queue
import time
from collections.abc import Callable

from humpctl.device.link import Link
from humpctl.device.repl import BoardError
from humpctl.device.session import Session
from humpctl.errors import InputError
from humpctl.output import say
from humpctl.readers.log import Event

_SILENT_S = 6.0
_REOPEN_S = 0.5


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
