"""Rows to standard output as a table, CSV or JSON Lines; messages to standard error."""

import csv
import json
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from typing import Any, NamedTuple, TextIO, TypeVar

T = TypeVar("T")
Row = Mapping[str, Any]

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_TABLE_PAGE_ROWS = 1000  # widths are settled on this many rows, so that memory stays flat


class Format(StrEnum):
    table = "table"
    csv = "csv"
    jsonl = "jsonl"


class Column(NamedTuple):
    key: str
    heading: str = ""  # in the table for people; without one, only CSV and JSON Lines have it
    digits: int | None = None  # decimals kept; the table shows at most three


def write_rows(
    rows: Iterable[Row], columns: Sequence[Column], fmt: Format, out: TextIO | None = None
) -> None:
    """Stream rows. A missing value or None is an empty cell, or null."""
    out = out or sys.stdout
    if fmt is Format.table:
        _write_table(rows, [column for column in columns if column.heading], out)
    elif fmt is Format.csv:
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(column.key for column in columns)
        writer.writerows([_csv_cell(_value(row, c)) for c in columns] for row in rows)
    else:
        for row in rows:
            write_json({column.key: _value(row, column) for column in columns}, out)


def write_json(row: Row, out: TextIO | None = None) -> None:
    (out or sys.stdout).write(json.dumps(row, ensure_ascii=False, allow_nan=False) + "\n")


def say(message: object) -> None:
    """A message for people, on standard error."""
    print("\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return _CONTROL.sub("?", text)


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """The items, with a progress bar where standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield from bar.track(items, total, description=label)


def _value(row: Row, column: Column) -> Any:
    value = row.get(column.key)
    if isinstance(value, float) and column.digits is not None:
        return round(float(value), column.digits) + 0.0  # adding zero turns -0.0 into 0.0
    return value


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list):
        value = " ".join(map(str, value))
    # A spreadsheet would run such text as a formula.
    if isinstance(value, str) and value.lstrip(" ")[:1] in ("=", "+", "-", "@", "\t", "\r", "\n"):
        return "'" + value
    return value


def _table_cell(row: Row, column: Column) -> str:
    value = _value(row, column)
    if value is None:
        return ""
    if isinstance(value, list):
        return printable(", ".join(map(str, value)))
    if isinstance(value, int | float) and column.digits is not None:
        return f"{value:.{min(column.digits, 3)}f}"
    return printable(str(value))


def _write_table(rows: Iterable[Row], columns: Sequence[Column], out: TextIO) -> None:
    cells = ([_table_cell(row, column) for column in columns] for row in rows)
    page = [[column.heading for column in columns]]
    page += [line for _, line in zip(range(_TABLE_PAGE_ROWS), cells, strict=False)]
    widths = [max(map(len, column)) for column in zip(*page, strict=True)]
    page.insert(1, ["-" * width for width in widths])
    for lines in (page, cells):
        for line in lines:
            padded = (
                cell.ljust(width) if column.digits is None else cell.rjust(width)
                for cell, width, column in zip(line, widths, columns, strict=True)
            )
            out.write("  ".join(padded).rstrip() + "\n")
