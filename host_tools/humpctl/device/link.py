"""The host's end of the host link, to a board whose firmware is running."""

import base64
import json
import time
from collections.abc import Callable
from typing import Any, Self

from humpctl.device.journal import MAX_BYTES, Reader, Record, scan
from humpctl.device.repl import BoardError
from humpctl.errors import InputError
from humpctl.output import say
from humpctl.readers.log import Event
from parkctl.links.lines import Lines

CANNOT_OPEN = "cannot be opened: check its name, your rights, and that nothing else has it"

_MAX_LINE_BYTES = 100_000
_POLL_S = 0.05
_ANSWER_S, _TRIES = 2.0, 4  # a flash write can keep the board from answering
_BUSY_S = 600.0


class Link:
    """`wait` lets a moment pass. With `clock`, it allows for a board in virtual time."""

    def __init__(
        self,
        port: str,
        wait: Callable[[], None] = lambda: time.sleep(_POLL_S / 5),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        import serial

        try:
            self._serial = serial.Serial(port, 115_200, timeout=0, write_timeout=5, exclusive=True)
        except (serial.SerialException, ValueError):
            raise InputError(port, "", CANNOT_OPEN) from None
        self.port, self.wait, self.clock = port, wait, clock
        self._lines = Lines(_MAX_LINE_BYTES)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._serial.close()

    def send(self, message: Event) -> None:
        line = json.dumps(message, ensure_ascii=False, separators=(",", ":")) + "\n"
        try:
            self._serial.write(line.encode(errors="replace"))
        except OSError:
            raise BoardError("the link to the board was lost") from None

    def receive(self) -> list[Event]:
        """What has come, without waiting. Other lines, such as a greeting, are passed over."""
        try:
            data = self._serial.read(_MAX_LINE_BYTES)
        except OSError:
            raise BoardError("the link to the board was lost") from None
        messages = []
        for line in self._lines.feed(data) if data else ():
            try:
                message = json.loads(line.decode(errors="replace"))
            except (ValueError, RecursionError):
                continue
            if isinstance(message, dict):
                messages.append(message)
        return messages


def _bytes(message: Event) -> bytes | None:
    try:
        return base64.b64decode(message["data"], validate=True)
    except (KeyError, TypeError, ValueError):
        return None


def live_events(reader: Reader, message: Event) -> list[Event]:
    """Those in a `live` message. One that is damaged shows as a gap when the next comes."""
    records = [item for item in scan(_bytes(message) or b"") if isinstance(item, Record)]
    return [event for record in records for event in reader.read(record)]


def fetch_journal(link: Link) -> dict[str, bytes]:
    """The board goes on controlling meanwhile, and serves this only between cuts."""
    files: dict[str, bytes] = {}
    number = at = size = 0
    while size <= MAX_BYTES:
        chunk, data = _ask_for_chunk(link, number, at)
        if not data:
            return files
        number, at, size = chunk["file"], chunk["at"] + len(data), size + len(data)
        name = f"{number:08d}.bin"
        files[name] = files.get(name, b"") + data
    raise BoardError(f"the board sends more than a journal's limit of {MAX_BYTES:,} bytes")


def _ask_for_chunk(link: Link, number: int, at: int) -> tuple[dict[str, Any], bytes]:
    began_s, unanswered, told = link.clock(), 0, False
    while unanswered < _TRIES:
        if link.clock() - began_s > _BUSY_S:
            raise BoardError(f"the zone has not been clear for {_BUSY_S:g} s")
        link.send({"ev": "pull", "file": number, "at": at})
        unanswered, asked_s = unanswered + 1, link.clock()
        while link.clock() - asked_s < _ANSWER_S:
            link.wait()
            for message in link.receive():
                if message.get("asked") == [number, at] and (data := _bytes(message)) is not None:
                    return message, data
                if message.get("ev") == "busy":
                    unanswered = 0
        if not (unanswered or told) and link.clock() - began_s > _ANSWER_S * _TRIES * 2:
            told = True
            say("The board serves its journal only between cuts. Waiting.")
    raise BoardError("no answer: is the firmware running? If not, see pull --from")
