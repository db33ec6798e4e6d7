"""Starts the installed build. MicroPython runs this file at every reset.

Two folders hold a build each, and the file `active` names the one to run, so that an install
can fill the other and then change over in one rename.
"""

import gc
import json
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PACK = "parkctl.pack"
_MOUNTED = "/m"
_LITTER_BYTES = 8192
_FILE, _NO_SUCH_FILE = 0x8000, 2


class Pack:
    """All the modules in one file, as a filesystem that `import` can read.

    As files of their own they would take a block each, and leave the journal too little flash.
    The first line is JSON, and says where each starts after it.
    """

    def __init__(self, path: str) -> None:
        with open(path, "rb") as file:
            self._path, self._starts, self._first = path, json.loads(file.readline()), file.tell()

    def mount(self, *_: object) -> None:
        pass

    umount = mount

    def stat(self, name: str) -> tuple[int, ...]:
        if name not in self._starts:
            raise OSError(_NO_SUCH_FILE)
        return (_FILE,) + (0,) * 9

    def open(self, name: str, mode: str) -> "Any":
        file = open(self._path, "rb")  # noqa: SIM115
        file.seek(self._first + self._starts[name])  # bytecode knows its own length
        return file

    def leave_in_flash(self) -> None:
        if sys.platform == "rp2" and "table" in self._starts:  # an earlier release's has none
            __import__("in_flash").import_pack(self._path, self._first + self._starts["table"])
            del sys.modules["in_flash"]


def start() -> None:
    import vfs  # type: ignore[import-not-found]

    # Collecting often packs the modules together. Else they lie scattered all over the heap.
    gc.threshold(_LITTER_BYTES)  # type: ignore[attr-defined]
    with open("active") as file:
        slot = file.read()
    packed = PACK in os.listdir(slot)  # an earlier release's build, put back, is not
    pack = Pack(slot + "/" + PACK) if packed else None
    if pack:
        vfs.mount(pack, _MOUNTED)
    sys.path.insert(0, _MOUNTED if packed else slot)
    try:
        if pack:
            pack.leave_in_flash()
        # In a pack, a module has only the last part of its name.
        loop = __import__("loop" if packed else "parkctl.board.loop", None, None, ("run",))
        heap = __import__("heap" if packed else "parkctl.heap", None, None, ("run",))
    finally:
        if pack:
            vfs.umount(_MOUNTED)
    del pack
    gc.threshold(-1)  # type: ignore[attr-defined]
    if packed:
        heap.imports_are_done()
    sys.path[0] = slot  # where the firmware looks for build.json
    with open(slot + "/build.json") as file:
        installed = json.load(file)
    del file  # even closed, it holds a kilobyte
    print("parkctl", installed["build"], "starting")
    heap.run_with_quick_collections(lambda: loop.run(installed["settings"], installed["build"]))


if __name__ == "__main__":
    start()
