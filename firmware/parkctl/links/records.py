"""The journal's records. docs/journal-and-rig.md has the format; the host holds the reader."""

import binascii
import struct

FORMAT = 1
MARK = 0xA5  # neither erased flash nor a zero fill
HEAD = "<BBHH"  # the mark, the kind, a running number, and the payload's length
HEADER, SITE, EVENTS = 1, 2, 3
NUMBER_MASK = 0xFFFF


def record(kind: int, payload: bytes, number: int = 0) -> bytes:
    body = struct.pack(HEAD, MARK, kind, number & NUMBER_MASK, len(payload)) + payload
    return body + struct.pack("<I", binascii.crc32(body))
