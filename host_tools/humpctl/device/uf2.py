"""A board's whole filesystem as a UF2 file, which its boot ROM takes by drag and drop."""

import posixpath
import struct
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

BLOCK_BYTES = 4096
PAGE_BYTES = 256
LITTLEFS_2_0 = 0x0002_0000  # the on-disk version that every MicroPython for the Pico mounts

_START_MAGIC = (0x0A324655, 0x9E5D5157)
_END_MAGIC = 0x0AB16F30
_HAS_FAMILY = 0x2000
_UF2_BLOCK = struct.Struct("<8I476sI")


class BoardModel(StrEnum):
    pico = "pico"
    pico2 = "pico2"


class Flash(NamedTuple):
    """Where MicroPython keeps its filesystem, and the boot ROM's name for the chip."""

    address: int
    blocks: int
    family: int


FLASH = {
    BoardModel.pico: Flash(0x100A_0000, 352, 0xE48B_FF56),
    BoardModel.pico2: Flash(0x1010_0000, 768, 0xE48B_FF59),
}


def make_uf2(files: Mapping[str, bytes], model: BoardModel) -> bytes:
    flash = FLASH[model]
    image = littlefs_image(files, flash.blocks)
    # Empty pages are written too: littlefs would take an old filesystem's leftovers for its own.
    pages = len(image) // PAGE_BYTES
    blocks = []
    for n in range(pages):
        at = n * PAGE_BYTES
        header = (*_START_MAGIC, _HAS_FAMILY, flash.address + at, PAGE_BYTES, n, pages)
        blocks.append(
            _UF2_BLOCK.pack(*header, flash.family, image[at : at + PAGE_BYTES], _END_MAGIC)
        )
    return b"".join(blocks)


def littlefs_image(files: Mapping[str, bytes], blocks: int) -> bytes:
    from littlefs import LittleFS

    filesystem = LittleFS(
        block_size=BLOCK_BYTES, block_count=blocks, prog_size=PAGE_BYTES, disk_version=LITTLEFS_2_0
    )
    for path, data in files.items():
        filesystem.makedirs(posixpath.dirname(path), exist_ok=True)
        with filesystem.open(path, "wb") as file:
            file.write(data)
    filesystem.unmount()
    return bytes(filesystem.context.buffer)
