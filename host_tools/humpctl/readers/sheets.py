"""The raw cells of a CSV, TSV or xlsx file, row by row."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from humpctl.errors import InputError
from humpctl.readers.text import read_bytes, text_of

MAX_BYTES = 64_000_000
MAX_ROWS = 1_048_576  # as many as a spreadsheet holds
MAX_COLUMNS = 100  # those further right are not looked at
MAX_LINE_CHARS = 100_000
MAX_LINES_IN_ROW = 50
MAX_SHEETS = 50
MAX_UNPACKED_BYTES = 200_000_000
MAX_PART_BYTES = 20_000_000  # of a workbook's strings or styles, which are held in memory whole
MAX_ROW_MB = 3  # of a worksheet's XML: a row too is held whole

Cell = str | float
Cells = tuple[int, list[Cell]]  # with the row's number, as an editor or a spreadsheet shows it


class Sheet(NamedTuple):
    """A worksheet, or a text file split at one of the delimiters that it might use."""

    name: str  # empty for a text file
    rows: Iterator[Cells]


@contextmanager
def open_sheets(path: Path) -> Iterator[list[Sheet]]:
    """Every way to see the file as rows. The content decides, not the file's name."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "is an old or password-protected workbook; save it as plain xlsx or CSV"
        raise InputError(path, "", cause)
    if data.startswith(b"PK\x03\x04"):
        with closing(_open_workbook(data, path)) as book:
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            yield [Sheet(sheet.title, _worksheet_rows(sheet, path)) for sheet in shown]
        return
    lines = text_of(data, path).removesuffix("\n").split("\n", MAX_ROWS)
    if len(lines) > MAX_ROWS:
        raise InputError(path, "", f"has more rows than the limit of {MAX_ROWS:,}")
    if len(longest := max(lines, key=len)) > MAX_LINE_CHARS:
        cause = f"is longer than the limit of {MAX_LINE_CHARS:,} characters"
        raise InputError(path, f"row {lines.index(longest) + 1}", cause)
    yield [Sheet("", _text_rows(lines, delimiter)) for delimiter in ",;\t|"]


def _text_rows(lines: list[str], delimiter: str) -> Iterator[Cells]:
    at = 0
    while at < len(lines):
        cells, used = _split(lines, at, delimiter)
        yield at + 1, [cell.strip() for cell in cells]
        at += used


def _split(lines: list[str], at: int, delimiter: str) -> tuple[list[str], int]:
    """The row that starts on a line, and how many lines it takes."""
    if '"' in lines[at]:
        ahead = (line + "\n" for line in lines[at : at + MAX_LINES_IN_ROW])
        # A quote that never closes must spoil its own line only, not swallow those after it.
        for source, strict in ((ahead, True), (iter([lines[at]]), False)):
            reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
            try:
                return next(reader), reader.line_num
            except csv.Error:
                continue
    return lines[at].split(delimiter), 1


@contextmanager
def _as_bad_workbook(path: Path) -> Iterator[None]:
    """openpyxl meets a damaged file with errors of every kind, and warns of mere formatting."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(path, "", f"is not a readable xlsx workbook: {error!s:.200}") from error


def _open_workbook(data: bytes, path: Path) -> Any:
    import openpyxl

    with _as_bad_workbook(path):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _refuse_oversized(archive, path)
        return openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )


def _refuse_oversized(archive: zipfile.ZipFile, path: Path) -> None:
    """The declared sizes can be trusted: zipfile stops reading a part at its own."""
    parts = archive.infolist()
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise InputError(path, "", f"unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
    sheets = 0
    for part in parts:
        if part.filename.startswith("xl/worksheets/"):
            sheets += part.filename.endswith(".xml")
            with archive.open(part) as xml:
                megabytes = iter(partial(xml.read, 1_000_000), b"")
                if sum(b"row" not in megabyte for megabyte in megabytes) > MAX_ROW_MB:
                    raise InputError(path, part.filename, f"has a row of over {MAX_ROW_MB} MB")
        elif part.filename.endswith((".xml", ".rels")) and part.file_size > MAX_PART_BYTES:
            raise InputError(path, part.filename, f"unpacks to more than {MAX_PART_BYTES:,} bytes")
    if sheets > MAX_SHEETS:
        raise InputError(path, "", f"has more sheets than the limit of {MAX_SHEETS}")


def _worksheet_rows(sheet: Any, path: Path) -> Iterator[Cells]:
    sheet.reset_dimensions()  # some programs declare a size that cuts the table short
    rows = enumerate(sheet.iter_rows(max_col=MAX_COLUMNS, values_only=True), 1)
    while True:
        with _as_bad_workbook(path):
            page = list(islice(rows, 200))
        if not page:
            return
        if page[-1][0] > MAX_ROWS:
            raise InputError(path, "", f"has more rows than the limit of {MAX_ROWS:,}")
        for number, values in page:
            if values.count(None) < len(values):
                yield number, ["" if value is None else _cell(value) for value in values]


def _cell(value: object) -> Cell:
    """Dates and truth values become text, so that they are never taken for a measurement."""
    return value if type(value) is float else str(value).strip()
