"""Run packed calls through the compiled core, on either of the builds that board.mk makes."""

import json
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from board_tools.calls import Decision
from humpctl.device.bundle import FIRMWARE, compile_module, compile_package
from humpctl.site import Site, compile_site

HERE = Path(__file__).parent
BUILD = HERE.parent / "build" / "board"
PICO_HEAP_BYTES = 216 * 1024


class Played(NamedTuple):
    decisions: list[Decision]
    heap_bytes: list[int]  # in use after a collection, at each `heap` call


class Spent(NamedTuple):
    """By one function, in one tick and the events before it."""

    name: str
    own: int  # cycles
    total: int  # with all that it called
    calls: int


def on_x86(
    site: Site, method: str, packed: Iterable[bytes], heap_bytes: int = PICO_HEAP_BYTES
) -> Played:
    with _installed(site, method) as folder:
        printed = _run([BUILD / "x86" / "micropython", str(heap_bytes)], folder, packed)
    played = Played([], [])
    for kind, *words in map(str.split, printed.splitlines()):
        values = [None if word == "None" else word for word in words]
        if kind == "heap":
            played.heap_bytes.append(int(words[0]))
        else:
            played.decisions.append(Decision(values[0], float(values[1]) if values[1] else None))
    return played


def on_rp2040(site: Site, method: str, packed: Iterable[bytes]) -> list[list[Spent]]:
    """What each tick cost."""
    with _installed(site, method) as folder:
        _run(["node", HERE / "emulate.mjs", BUILD, "profile"], folder, packed)
        _start_up, *ticks = (folder / "profile").read_text().splitlines()
    return [[Spent(**spent) for spent in json.loads(tick)] for tick in ticks]


@contextmanager
def _installed(site: Site, method: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = folder / "settings.txt"  # these builds have no json
        source.write_text(f"METHOD = {method!r}\nSETTINGS = {compile_site(site)!r}", "utf-8")
        files = compile_package(FIRMWARE)
        files["settings.mpy"] = compile_module(source, "settings.py")
        files["player.mpy"] = compile_module(HERE / "player.py", "player.py")
        for path, data in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(data)
        yield folder


def _run(command: list[str | Path], folder: Path, packed: Iterable[bytes]) -> str:
    with (folder / "printed").open("wb") as out:
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=out)
    assert process.stdin
    try:
        with process.stdin:
            process.stdin.writelines(packed)
    except BrokenPipeError:
        pass  # it has failed, and what it printed says why
    status, printed = process.wait(), (folder / "printed").read_text()
    if status:
        raise RuntimeError(f"MicroPython exited with {status}:\n{printed[-2000:]}")
    return printed
