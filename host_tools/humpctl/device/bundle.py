"""What goes on a board: the compiled firmware with its site, and where each file is kept."""

import hashlib
import json
import subprocess
import tempfile
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import parkctl
from humpctl.device.pack import pack
from humpctl.device.shrink import Shrunk, shrink
from humpctl.device.uf2 import BLOCK_BYTES
from humpctl.errors import InputError
from parkctl.board.store import FILE_KB

# The layout that firmware/main.py reads. A later main.py must still start a build laid out so.
FORMAT = 2
LAUNCHER = "main.py"
POINTER = "active"
PACK = "parkctl.pack"
SLOTS = ("slot_a", "slot_b")

MPY_VERSION = 6  # of the bytecode that mpy-cross writes
FIRMWARE = Path(parkctl.__file__).parent

# What main.py imports and calls; what MicroPython's littlefs and `in_flash` call of each other;
# and what the quick rig needs, to put a NaN into the core.
_ROOTS = ("parkctl.board.loop", "parkctl.heap", "parkctl.in_flash")
_CALLED_FROM_OUTSIDE = ["run", "import_pack", "imports_are_done", "run_with_quick_collections"]
_CALLED_FROM_OUTSIDE += ["readblocks", "ioctl", "open"]
_CALLED_FROM_OUTSIDE += ["tick", "snapshot", "restore"]
_NEVER_CALLED = ("_as_published",)  # a board decides only by the default method

_SPARE_BLOCKS = (
    12  # the top and journal folders, the launcher, what is learned, and copies in writing
)


class Bundle(NamedTuple):
    build: str  # the release, and a hash of the firmware and the settings
    launcher: bytes
    files: dict[str, bytes]  # by their paths within a slot

    def filesystem(self) -> dict[str, bytes]:
        """Every file of a board that has had this one install."""
        in_slot = {f"{SLOTS[0]}/{path}": data for path, data in self.files.items()}
        return in_slot | {POINTER: SLOTS[0].encode(), LAUNCHER: self.launcher}


def make_bundle(settings: Mapping[str, Any]) -> Bundle:
    """The firmware for a compiled site. The same sources and settings give the same bytes."""
    launcher = _launcher()
    files = {PACK: pack(compile_modules(shrunk_firmware().sources))}
    digest = hashlib.sha256(repr((launcher, files, settings)).encode()).hexdigest()
    build = f"{version('humpctl')}+{digest[:12]}"
    installed = {"format": FORMAT, "build": build, "settings": settings}
    # MicroPython's json reads UTF-8, but does not join escaped surrogate pairs.
    files["build.json"] = json.dumps(installed, ensure_ascii=False, allow_nan=False).encode()
    return Bundle(build, launcher, files)


def check_journal_fits(bundle: Bundle, journal_kb: int, blocks: int, site: Path) -> None:
    """A full journal must leave room for two builds, or the next install would find none."""
    # A file takes whole blocks, each with a few pointers, and a folder takes two.
    build = sum(-(-len(data) // (BLOCK_BYTES - 8)) for data in bundle.files.values())
    free = blocks - len(SLOTS) * (build + 2) - _SPARE_BLOCKS
    most_kb = max(free, 0) * BLOCK_BYTES // 1024 // FILE_KB * FILE_KB
    if journal_kb // FILE_KB * FILE_KB > most_kb:
        cause = f"is {journal_kb}, and this board's flash has room for {most_kb}"
        raise InputError(site, "board.journal_kb", cause)


def firmware_sources() -> dict[str, str]:
    """By the modules' dotted names."""
    paths = {path.relative_to(FIRMWARE.parent): path for path in sorted(FIRMWARE.rglob("*.py"))}
    return {
        ".".join(at.with_suffix("").parts): path.read_text("utf-8") for at, path in paths.items()
    }


@cache
def shrunk_firmware() -> Shrunk:
    return shrink(firmware_sources(), _ROOTS, _CALLED_FROM_OUTSIDE, _NEVER_CALLED)


def compile_modules(sources: Mapping[str, str]) -> dict[str, bytes]:
    return {f"{name}.mpy": compile_module(source, name) for name, source in sources.items()}


@cache
def compile_module(source: str, name: str) -> bytes:
    """Bytecode with no line numbers, which the board's tracebacks will call `name`."""
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        written, compiled = Path(folder, f"{name}.py"), Path(folder, "module.mpy")
        written.write_text(source, "utf-8")
        compiler = mpy_cross.run("-O3", "-s", name, "-o", compiled, written, stderr=subprocess.PIPE)
        _, complaint = compiler.communicate()
        if compiler.returncode:
            cause = " ".join(complaint.decode(errors="replace").split())
            raise InputError(name, "", f"mpy-cross cannot compile it: {cause}")
        return compiled.read_bytes()


def _launcher() -> bytes:
    in_checkout = FIRMWARE.parent / LAUNCHER
    in_wheel = Path(__file__).with_name("main.py.txt")
    return (in_wheel if in_wheel.exists() else in_checkout).read_bytes()
