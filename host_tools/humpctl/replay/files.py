"""The files of a command, from its names, folders and wildcards."""

import glob
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from humpctl.errors import InputError
from humpctl.readers.log import LOG_ENDINGS

_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".dat")


def find_files(paths: Iterable[Path]) -> list[Path]:
    """Each file once. A folder gives its logs by name or, if it has none, its pass tables."""
    files: dict[Path, Path] = {}
    for path in chain.from_iterable(map(_matches, paths)):
        for file in _in_folder(path) if path.is_dir() else [path]:
            files.setdefault(file.resolve(), file)
    return list(files.values())


def _matches(path: Path) -> list[Path]:
    """Wildcards are expanded here, since the shells of Windows leave that to the program."""
    found = [] if path.exists() else sorted(glob.glob(str(path)))
    return list(map(Path, found)) or [path]


def _in_folder(folder: Path) -> list[Path]:
    # Hidden files and Excel's lock files are nobody's data.
    files = sorted(p for p in folder.iterdir() if p.is_file() and p.name[0] not in ".~")
    for endings in (LOG_ENDINGS, _TABLE_ENDINGS):
        if found := [file for file in files if file.name.lower().endswith(endings)]:
            return found
    cause = f"holds no file whose name ends in {', '.join(LOG_ENDINGS + _TABLE_ENDINGS)}"
    raise InputError(folder, "", cause)
