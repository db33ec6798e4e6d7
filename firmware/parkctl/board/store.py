"""The journal's files: numbered, appended to, and the oldest removed to make room."""

import os

from parkctl.links.host import to_json
from parkctl.links.records import HEADER, SITE, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FOLDER = "journal"
SUFFIX = ".bin"

_FILE_KB = 32
_FILE_BYTES = _FILE_KB * 1024 - 64  # littlefs keeps a few pointers in the file's own blocks
_WRITE_BYTES = 4096
_SITE_EVERY_FILES = 8


def _path(number: int) -> str:
    return "%s/%08d%s" % (FOLDER, number, SUFFIX)


def _numbers() -> list[int]:
    names = os.listdir(FOLDER) if FOLDER in os.listdir() else []
    stems = [name[: -len(SUFFIX)] for name in names if name.endswith(SUFFIX)]
    return sorted([int(stem) for stem in stems if len(stem) == 8 and stem.isdigit()])


class Store:
    """Touches the flash only when asked to: at a start, a cut may be in the retarder."""

    def __init__(self, header: "dict[str, Any]", settings: "dict[str, Any]") -> None:
        self.failing = False
        self._header, self._settings = header, settings
        self._max_files: int = settings["board"]["journal_kb"] // _FILE_KB
        self._started = False  # whether this run has written its header
        self._site_due = True

    def header_record(self, start: bool) -> bytes:
        self._header["start"] = start
        return record(HEADER, to_json(self._header))

    def site_record(self) -> bytes:
        """Nothing, if the heap has no stretch long enough for it: control comes first."""
        try:
            site = to_json({"build": self._header["build"], "settings": self._settings})
            return record(SITE, site)
        except MemoryError:
            return b""

    def write(self, waiting: list[bytes], had_a_cut: bool) -> None:
        """Move about a block of records to the flash. If that is full, make room for next time.

        The site waits for the first cut, so that a board that keeps resetting erases no passes.
        """
        count = size = 0
        while count < len(waiting) and size < _WRITE_BYTES:
            count, size = count + 1, size + len(waiting[count])
        with_site = self._site_due and had_a_cut
        try:
            self._append(([self.site_record()] if with_site else []) + waiting[:count], with_site)
        except OSError:
            self.failing = not self._remove_oldest()
        else:
            self.failing, self._started = False, True
            del waiting[:count]

    def _append(self, records: list[bytes], with_site: bool) -> None:
        numbers = _numbers()
        if FOLDER not in os.listdir():
            os.mkdir(FOLDER)
        number = numbers[-1] if numbers else 1
        size = os.stat(_path(number))[6] if numbers else 0
        header = self.header_record(not self._started)
        if (
            size
            and size + sum(map(len, records)) + (0 if self._started else len(header)) > _FILE_BYTES
        ):
            number, size = number + 1, 0
            for old in numbers[: max(len(numbers) + 1 - self._max_files, 0)]:
                os.remove(_path(old))
        with open(_path(number), "ab") as file:
            for data in records if size and self._started else [header] + records:
                file.write(data)
        if with_site or not size and not number % _SITE_EVERY_FILES:
            self._site_due = not with_site

    def _remove_oldest(self) -> bool:
        try:
            numbers = _numbers()
            if len(numbers) > 1:
                os.remove(_path(numbers[0]))
            return len(numbers) > 1
        except OSError:
            return False

    def read(self, number: int, at: int, size: int) -> tuple[int, int, bytes]:
        """The first bytes at or after this place, and where they are. No bytes at the end."""
        for found in _numbers():
            if found >= number:
                start = at if found == number else 0
                with open(_path(found), "rb") as file:
                    file.seek(start)
                    data = file.read(size)
                if data:
                    return found, start, data
        return number, at, b""
