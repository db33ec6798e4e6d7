import pytest

from humpctl.board_settings import Board
from humpctl.errors import InputError
from humpctl.readers.settings import BadKey, parse_settings


@pytest.mark.parametrize("points", range(2, 9))
def test_the_default_wiring_fits(points):
    Board().check_fits(points, 16)
    assert len(set(Board().wheel_pins(points))) == 2 * points + 2


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("radar_pin = 25", "radar_pin: must be a GP number"),
        ("bus.rx_pin = 4", "bus.rx_pin: must be a UART's RX pin"),
        ("wind.rx_pin = 13", "wind.rx_pin: is on the same UART"),
        ("bus.timeout_ms = 150", "retarder.hold_ms: must be at least 750"),
        ("retarder.unit = 0", "retarder.unit: should be greater than or equal to 1"),
        ("retarder.status_function = 1", "retarder.status_function: must be 4 or 3"),
        ("fill.unit = 1", "fill.address: is the register that retarder is read from"),
        ("fill.scale_m = 0", "fill.scale_m: must be at least"),
        ("control_point_pins = [[8, 9], [10]]", r"control_point_pins\[2\]"),
        ("shadw = true", "shadw: unknown key"),
    ],
)
def test_a_bad_key_is_named(text, said):
    with pytest.raises(InputError, match=said):
        parse_settings(text, Board, "site.toml")


@pytest.mark.parametrize(
    ("given", "points", "stages", "key"),
    [
        ({"radar_pin": 20}, 7, 8, "board.radar_pin"),
        ({"alarm_pin": 4}, 2, 8, "board.alarm_pin"),
        ({"control_point_pins": [[8, 9], [10, 11]]}, 3, 8, "board.control_point_pins"),
        ({"retarder": {"interface": "coils"}}, 3, 9, "board.retarder.interface"),
    ],
)
def test_what_does_not_fit_the_site(given, points, stages, key):
    with pytest.raises(BadKey) as raised:
        Board.model_validate(given).check_fits(points, stages)
    assert raised.value.key == key


def test_pins_of_unused_control_points_are_free():
    Board(radar_pin=20).check_fits(6, 8)
    with pytest.raises(BadKey, match="GP20"):
        Board(radar_pin=20).check_fits(7, 8)
