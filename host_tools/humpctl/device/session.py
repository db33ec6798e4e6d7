"""A standing connection to a board: its live events, and announcements that are seen to arrive."""

from collections import deque
from collections.abc import Callable

from humpctl.device.journal import Reader
from humpctl.device.link import Link, live_events
from humpctl.readers.log import Event

_WATCH_S = 1.0
_ACK_S = 3.0  # a long cut's line takes the board most of a second to read
_STALE_S = 15.0  # an announcement this late might be taken for a later cut's


class Session:
    """Besides the board's events, `poll` gives an `ack` or `undelivered` for each announcement."""

    def __init__(self, link: Link, origin_s: Callable[[float], int] | None = None) -> None:
        self.link, self.heard_s = link, link.clock()
        self.reader = Reader(link.port, origin_s)
        self.unacknowledged: deque[tuple[float, Event]] = deque()
        self._watched_s = self._sent_s = -_STALE_S
        self._started = False

    def announce(self, cut: Event) -> None:
        self.unacknowledged.append((self.link.clock(), cut))

    def poll(self) -> list[Event]:
        now_s, events, waiting = self.link.clock(), [], self.unacknowledged
        for message in self.link.receive():
            self.heard_s = now_s
            if message.get("ev") == "live":
                events += live_events(self.reader, message)
                self._started = self._started or bool(events)
            elif (
                message.get("ev") == "ack"
                and waiting
                and message.get("id") == str(waiting[0][1]["id"])
            ):
                waiting.popleft()
                events.append(message)
                self._sent_s = -_STALE_S
        if now_s - self._watched_s >= (_WATCH_S if self._started else _ACK_S):
            self._watched_s = now_s
            self.link.send({"ev": "watch", "start": not self._started})
        while waiting and now_s - waiting[0][0] > _STALE_S:
            events.append({"ev": "undelivered", "id": waiting.popleft()[1]["id"]})
        # One at a time: the board knows a repeat only if it is of the last announcement.
        if waiting and now_s - self._sent_s >= _ACK_S:
            self._sent_s = now_s
            self.link.send(waiting[0][1])
        return events
