"""Event logs as numbered JSON objects, streamed: plain or gzipped, however they were saved."""

import gzip
import io
import json
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from pydantic_core import from_json

from humpctl.errors import InputError
from humpctl.readers.text import decode, named_encoding, undecodable, wide_encoding

MAX_LINE_CHARS = 65_536
MAX_NESTING = 16
LOG_ENDINGS = (".jsonl", ".jsonl.gz", ".ndjson", ".ndjson.gz")

Event = dict[str, Any]
OnProblem = Callable[[InputError], None]
_Numbered = Iterable[tuple[int, Event]]

_GZIP = b"\x1f\x8b"
_HOPELESS_LINES = 100  # this many bad ones, with no good one, and the file is no log
_SHORT_LINE_CHARS = 120  # a longer line is checked for nesting before it is parsed
_BATCH_LINES = 100
_PADDING = " \t\r\n\0\x1a\ufeff"
_CUT_OFF = "the log is cut off in mid-line"
_NO_LOG = "is not an event log: no line of it is an event, which is a JSON object on one line"
NOT_UTF8 = (
    "is not all UTF-8, so other bytes are read as cp1251 or as damage; "
    "if names look wrong, give its --encoding"
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_EVENT_START = re.compile(r'\{\s*"(?:t|ev)"\s*:')
_STRING = re.compile(r'"(?:[^"\\]|\\.)*"?')
_scan = json.JSONDecoder().raw_decode


def _open(path: Path) -> IO[str]:
    try:
        raw: Any = path.open("rb")
        if raw.peek(2)[:2] == _GZIP:
            raw.close()
            raw = gzip.open(path)  # noqa: SIM115 - closed with the wrapper
        encoding = wide_encoding(raw.peek(400)[:400])
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(path, "", f"cannot be read: {cause}") from error
    # Bytes that are not UTF-8 are kept, to be read in a code page where they turn up.
    return io.TextIOWrapper(raw, encoding or "utf-8", "replace" if encoding else "surrogateescape")


def is_log(path: Path) -> bool:
    """Whether a file is an event log rather than a pass table."""
    if path.name.lower().endswith((*LOG_ENDINGS, ".json", ".gz")) or not path.is_file():
        return True
    with _open(path) as file:
        return file.read(400).lstrip(_PADDING).startswith("{")


def read_log(
    path: Path, on_problem: OnProblem, on_notice: OnProblem
) -> Iterator[tuple[int, Event]]:
    """Each event with its line number. A cut-off end is a notice; a bad line is a problem."""
    return chain.from_iterable(_batches_of(path, on_problem, on_notice))


def _batches_of(path: Path, on_problem: OnProblem, on_notice: OnProblem) -> Iterator[_Numbered]:
    with _open(path) as file:
        batches = _batches(file, path, on_problem, on_notice, _BATCH_LINES)
        first = next(batches, None)
        if not first:
            raise InputError(path, "", "holds no events")
        yield first
        yield from batches


def read_events(
    file: IO[str], name: Path | str, on_problem: OnProblem, on_notice: OnProblem
) -> Iterator[tuple[int, Event]]:
    """As `read_log`, for a live stream: each event as soon as its line has come."""
    return chain.from_iterable(_batches(file, name, on_problem, on_notice, 1))


def _batches(
    file: IO[str], name: Path | str, on_problem: OnProblem, on_notice: OnProblem, batch: int
) -> Iterator[_Numbered]:
    """It reads `batch` lines at a time, which is quicker. None of them is empty."""
    number = bad = good = 0
    guessed = bool(named_encoding())
    try:
        for line in _lines(file, batch):
            if isinstance(line, list):
                yield enumerate(line, number + 1)
                number, good = number + len(line), 1
                continue
            number += 1
            if len(line) < _SHORT_LINE_CHARS and line.isascii():
                try:
                    event, end = _scan(line)
                    if end == len(line) - 1 and type(event) is dict and line[end] == "\n":
                        good = 1
                        yield [(number, event)]
                        continue
                except ValueError:
                    pass
            events, cause, cut_off = _parse_with_care(line)
            if cause:
                (on_notice if cut_off else on_problem)(InputError(name, f"line {number}", cause))
                bad += 1
                if bad >= _HOPELESS_LINES and not good:
                    raise InputError(name, "", _NO_LOG)
            if events and not guessed and (guessed := bool(_STRAY_BYTE.search(line))):
                on_notice(InputError(name, f"line {number}", NOT_UTF8))
            for event in events:
                good = 1
                yield [(number, event)]
    except EOFError:
        on_notice(InputError(name, f"after line {number}", "the compressed file is cut off"))
    except (gzip.BadGzipFile, zlib.error, UnicodeError) as error:
        on_problem(InputError(name, f"after line {number}", f"the rest is damaged: {error}"))


def _lines(file: IO[str], batch: int) -> Iterator[str | list[Event]]:
    """Each line, cut at the limit; or else the events of many lines that are plainly one each."""
    pieces, lines, whole = iter(partial(file.readline, MAX_LINE_CHARS), ""), [""], True
    while lines:
        lines = []
        try:
            lines.extend(islice(pieces, batch))
        finally:  # the lines before a damaged place are kept
            if whole and batch > 1 and (events := _at_once(lines)):
                yield events
            else:
                for line in lines:
                    if whole:
                        yield line
                    whole = len(line) < MAX_LINE_CHARS or line.endswith("\n")


def _at_once(lines: list[str]) -> list[Event] | None:
    text, count = ",".join(lines), len(lines)
    flat = text.count("{") == count == text.count("}\n,{") + 1 and "[" not in text
    if flat and text.isascii() and text.startswith("{") and text.endswith("}\n"):
        with suppress(ValueError):
            events: list[Event] = from_json(f"[{text}]")  # twice as quick as `json`
            return events if len(events) == count else None
    return None


def _parse_with_care(line: str) -> tuple[list[Event], str, bool]:
    """The events on an unusual line, what is wrong with it, and whether it was merely cut off."""
    ended = line.endswith("\n")
    text = line.strip(_PADDING if ended else _PADDING + "\ufffd")  # half a character of UTF-16
    if len(line) == MAX_LINE_CHARS and text:
        return [], f"is longer than the limit of {MAX_LINE_CHARS:,} characters", False
    if _nesting(text) > MAX_NESTING:
        return [], f"nests deeper than the limit of {MAX_NESTING} levels", False
    events: list[Event] = []
    cause = ""
    try:
        text = text if text.isascii() else decode(text.encode("utf-8", "surrogateescape"))[0]
    except UnicodeError:
        if ended or not text.startswith("{"):
            return [], undecodable(b""), False
        return [], _CUT_OFF, True
    while text:
        try:
            event, end = _scan(text)
        except ValueError as error:
            # Where logs were joined, the next one starts on the line that was cut off.
            if not (restart := _EVENT_START.search(text, 1)):
                if text.startswith("{") and not ended:
                    return events, _CUT_OFF, True
                why = getattr(error, "msg", "a number is too long")
                return events, f"is not JSON: {why}", False
            cause, text = "an event is cut off by the next one", text[restart.start() :]
            continue
        if not isinstance(event, dict):
            return events, "is not a JSON object", False
        events.append(event)
        text = text[end:].lstrip(_PADDING)
    return events, cause, True


def _nesting(text: str) -> int:
    depth = deepest = 0
    for bracket in re.findall(r"[][{}]", _STRING.sub("", text)):
        depth += 1 if bracket in "[{" else -1
        deepest = max(deepest, depth)
    return deepest
