"""The host link: a JSON object on each line, both ways. docs/board.md lists them."""

import binascii
import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_LINE_BYTES = 3072
MAX_ID_CHARS = 200


def to_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def to_base64(data: bytes) -> str:
    return binascii.b2a_base64(data).decode().strip()


def parse(line: bytes) -> "dict[str, Any]":
    """Raises ValueError, with the cause."""
    if len(line) > MAX_LINE_BYTES:
        raise ValueError(f"the line is longer than {MAX_LINE_BYTES} bytes")
    try:
        message = json.loads(line.decode())
    except (ValueError, RuntimeError):  # the second is for deep nesting
        raise ValueError("the line is not JSON in UTF-8")
    if not isinstance(message, dict) or not isinstance(message.get("ev"), str):
        raise ValueError("the line is not an object with an ev")
    return message


def whole(message: "dict[str, Any]", key: str) -> int:
    value = message.get(key)
    if type(value) is not int or not 0 <= value < 1 << 29:
        raise ValueError(key + " must be a whole number, and not negative")
    return value


def cut_id(message: "dict[str, Any]") -> str:
    given = message.get("id")
    if type(given) not in (str, int) or len(str(given)) > MAX_ID_CHARS:
        raise ValueError(f"id must be text of up to {MAX_ID_CHARS} characters")
    return str(given)


def wagons(message: "dict[str, Any]") -> list[tuple[str, float]]:
    """As (type, tonnes). Raises ValueError if they are not written as the event stream has them."""
    try:
        return [(w["type"].strip().lower(), w["mass_t"] + 0.0) for w in message["wagons"]]
    except (KeyError, TypeError, AttributeError, OverflowError):
        raise ValueError("wagons must be a list of {type, mass_t}")
