"""A board's records, from its flash or its live link, as an event log with its gaps shown."""

import json
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from humpctl.device.codes import Decoder
from humpctl.errors import InputError
from humpctl.readers.log import Event
from parkctl.links.records import EVENTS, FORMAT, HEAD, HEADER, MARK, NUMBER_MASK, SITE

MAX_BYTES = 4_000_000  # more than any board's flash

_HEAD, _CRC = struct.Struct(HEAD), struct.Struct("<I")
_SECOND_US = 1_000_000


class Record(NamedTuple):
    kind: int
    number: int
    payload: bytes


def scan(data: bytes) -> Iterator[Record | range]:
    """The good records, and between them the ranges of bytes that belong to none."""
    done = at = 0
    view = memoryview(data)
    while 0 <= (at := data.find(MARK, at)) <= len(data) - _HEAD.size:
        _, kind, number, size = _HEAD.unpack_from(data, at)
        end = at + _HEAD.size + size
        # No kind has the mark's value, so that a long run of marks costs no checksums.
        if kind == MARK or data[end : end + _CRC.size] != _CRC.pack(zlib.crc32(view[at:end])):
            at += 1
            continue
        if at > done:
            yield range(done, at)
        yield Record(kind, number, data[at + _HEAD.size : end])
        done = at = end + _CRC.size
    if done < len(data):
        yield range(done, len(data))


class Reader:
    """`origin_s` turns a run's first time into what is added to all of them.

    Without it, the first run keeps the board's own seconds, and later ones follow end to end.
    """

    def __init__(self, name: Path | str, origin_s: Callable[[float], int] | None = None) -> None:
        self.sites: dict[str, Any] = {}  # by build
        self.origin_us = 0
        self._name, self._origin_s = name, origin_s
        self._header: dict[str, Any] = {}
        self._decoder: Decoder | None = None
        self._number: int | None = None
        self._last_us: int | None = None  # as in the log
        self._starting = self._site_due = True
        self._in_gap = False

    def read(self, record: Record) -> list[Event]:
        """Records of unknown kinds are skipped. Raises InputError for a newer format."""
        try:
            if record.kind == HEADER:
                self._take_header(json.loads(record.payload))
            elif record.kind == SITE:
                site = json.loads(record.payload.decode(errors="replace"))
                self.sites[site["build"]] = site["settings"]
            elif record.kind == EVENTS and self._decoder:
                return self._events(self._decoder, record)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return self.gap("a record cannot be understood")
        return []

    def gap(self, cause: str) -> list[Event]:
        """Something is missing here. One event says so, however much it is."""
        if self._decoder:
            self._decoder.synced = False
        told, self._in_gap = self._in_gap, True
        return [] if told else [{"t": (self._last_us or 0) / 1e6, "ev": "gap", "cause": cause}]

    def _take_header(self, header: dict[str, Any]) -> None:
        if header["format"] != FORMAT:
            cause = f"the journal has format {header['format']!r:.20}; this release reads {FORMAT}"
            raise InputError(self._name, "", cause + ". Update humpctl")
        if header.pop("start") or header != self._header:
            self._decoder = Decoder(list(header["sensors"]), list(header["state"]))
            self._header, self._number, self._starting = header, None, True

    def _events(self, decoder: Decoder, record: Record) -> list[Event]:
        lost = self._number is not None and record.number != (self._number + 1) & NUMBER_MASK
        log = self.gap("records are missing") if lost else []
        self._number = record.number
        events = decoder.decode(record.payload)
        if not events:
            return log
        first_us = events[0]["t"]
        if self._starting or first_us + self.origin_us < (self._last_us or 0) - _SECOND_US:
            log.append(self._boot(first_us))
        if self._site_due and (settings := self.sites.get(self._header["build"])):
            self._site_due = False
            log.append({"t": (first_us + self.origin_us) / 1e6, "ev": "site", "settings": settings})
        for event in events:
            self._last_us = event["t"] + self.origin_us
            event["t"] = self._last_us / 1e6
        self._in_gap = False
        return log + events

    def _boot(self, first_us: int) -> Event:
        if self._origin_s:
            self.origin_us = self._origin_s(first_us / 1e6) * _SECOND_US
        elif self._last_us is not None:
            self.origin_us = (self._last_us // _SECOND_US + 1) * _SECOND_US
        self._starting, self._site_due = False, True
        said = {key: self._header[key] for key in ("build", "shadow", "float_bits")}
        return {"t": (first_us + self.origin_us) / 1e6, "ev": "boot"} | said


def read_journal(files: dict[str, bytes], name: Path | str) -> Iterator[Event]:
    """The files, oldest first. Raises InputError at once if nothing in them can be read."""
    scanned = {file: list(scan(data)) for file, data in files.items()}
    records = [item for items in scanned.values() for item in items if isinstance(item, Record)]
    ahead = Reader(name)
    for record in records:
        if record.kind != EVENTS:
            ahead.read(record)
    headers = [record for record in records if record.kind == HEADER]
    if not headers:
        size = sum(map(len, files.values()))
        cause = f"has no readable header in its {size:,} bytes" if size else "is empty"
        raise InputError(name, "", f"the journal {cause}")
    reader = Reader(name)
    reader.sites = ahead.sites  # a site is written only now and then
    reader.read(headers[0])  # in case the very first is damaged
    return _events(reader, scanned)


def _events(reader: Reader, scanned: dict[str, list[Record | range]]) -> Iterator[Event]:
    for file, items in scanned.items():
        for item in items:
            if isinstance(item, Record):
                yield from reader.read(item)
            else:
                yield from reader.gap(f"{file}: bytes {item.start} to {item.stop} are damaged")


def load_files(path: Path) -> dict[str, bytes]:
    """A copy of a board's journal folder, or one file of it."""
    paths = sorted(path.glob("*.bin")) if path.is_dir() else [path]
    if sum(file.stat().st_size for file in paths) > MAX_BYTES:
        raise InputError(path, "", f"is larger than a journal's limit of {MAX_BYTES:,} bytes")
    return {file.name: file.read_bytes() for file in paths}
