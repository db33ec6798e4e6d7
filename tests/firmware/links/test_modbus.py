import csv
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from parkctl.links import modbus
from parkctl.links.modbus import Refused, find_reply, with_crc

QUESTION = modbus.read(2, 4, 0, 1)
ANSWER = with_crc(bytes([2, 4, 2, 0x12, 0x34]))
COMMAND = modbus.write(1, 16, 0, 1, b"\x00\x03")
ACKNOWLEDGEMENT = with_crc(COMMAND[:6])


def test_real_frames(shared):
    with (shared / "data" / "modbus_rtu_frames.csv").open() as file:
        rows = list(csv.DictReader(file))
    answered = 0
    for row in rows:
        request, reply = bytes.fromhex(row["request_hex"]), bytes.fromhex(row["response_hex"])
        assert with_crc(request[:-2]) == request and with_crc(reply[:-2]) == reply
        unit, function = request[:2]
        address, count = int.from_bytes(request[2:4]), int.from_bytes(request[4:6])
        if function <= 4:
            assert modbus.read(unit, function, address, count) == request
            assert find_reply(request, reply) == reply[3:-2]
        elif function >= 15:
            assert modbus.write(unit, function, address, count, request[7:-2]) == request
            # One is answered from another address.
            assert find_reply(request, reply) == (b"" if reply[:6] == request[:6] else None)
        else:  # 05 and 06, whose answers cannot be told from an echo
            assert find_reply(request, request) is None
            continue
        answered += 1
    assert len(rows) == 97 and answered > 80


@given(st.binary(max_size=64))
def test_crc_agrees_with_pymodbus(data):
    assert with_crc(data)[-2:] == FramerRTU.compute_CRC(data).to_bytes(2)


@pytest.mark.parametrize("request_", [QUESTION, COMMAND, modbus.write(1, 15, 0, 5, b"\x03")])
def test_no_part_of_an_echo_is_a_reply(request_):
    assert all(find_reply(request_, request_[:n]) is None for n in range(len(request_) + 1))


def test_an_echo_that_begins_with_a_valid_acknowledgement_is_not_one():
    requests = (modbus.write(1, 16, address, 1, b"\x00\x03") for address in range(65_536))
    request = next(r for r in requests if not modbus.crc16(r[:8]))
    assert find_reply(request, request[:8]) is None and find_reply(request, request) is None


@pytest.mark.parametrize("before", [b"", b"\x00", b"\xff", QUESTION, b"\x00" + QUESTION + b"\xff"])
@pytest.mark.parametrize("after", [b"", b"\x00", b"\xff"])
def test_a_reply_is_taken_at_its_last_byte_whatever_surrounds_it(before, after):
    heard = before + ANSWER + after
    for n in range(len(heard) + 1):
        whole = n >= len(before + ANSWER)
        assert find_reply(QUESTION, heard[:n]) == (b"\x12\x34" if whole else None)


@pytest.mark.parametrize(
    "frame",
    [[3, 4, 2, 0, 1], [2, 3, 2, 0, 1], [2, 4, 4, 0, 1, 0, 1], [3, 0x84, 2], [2, 0x83, 2]],
    ids=["address", "function", "length", "another's exception", "another function's"],
)
def test_other_frames_are_passed_over(frame):
    assert find_reply(QUESTION, with_crc(bytes(frame))) is None
    assert find_reply(QUESTION, with_crc(bytes(frame)) + ANSWER) == b"\x12\x34"


def test_any_flipped_bit_voids_a_reply():
    for request, reply in ((QUESTION, ANSWER), (COMMAND, ACKNOWLEDGEMENT)):
        assert find_reply(request, reply) is not None
        for bit in range(8 * len(reply)):
            flipped = (int.from_bytes(reply) ^ 1 << bit).to_bytes(len(reply))
            assert find_reply(request, flipped) is None


def test_an_exception_reply_gives_its_code():
    with pytest.raises(Refused, match="6"):
        find_reply(COMMAND, COMMAND + with_crc(bytes([1, 0x90, 6])))


@given(st.lists(st.binary(max_size=9) | st.sampled_from([ANSWER[:3], b"\x02\x84"]), max_size=8))
def test_arbitrary_bytes_give_nothing_but_a_whole_frame(pieces):
    heard = b"".join(pieces)
    with suppress(Refused):
        data = find_reply(QUESTION, heard)
        assert data is None or with_crc(ANSWER[:3] + data) in heard
