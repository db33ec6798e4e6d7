import pytest

from parkctl.core.safety.occupancy import Occupancy
from safety_cases import CP1A, CP1B, CP2A, CP3A, ENTRY, EXIT, SAFE, SITE, TOP


class Zone(Occupancy):
    """With a clock, and wagons that move half a second a pulse."""

    def __init__(self, clear=True):
        super().__init__(SITE, clear)
        self.t_us, self.following, self.coming = 0, False, 0

    def wait(self, seconds):
        self.t_us += round(seconds * 1e6)
        self.age(seconds, self.following, self.coming)

    def pulses(self, *sensors, followed=False):
        for sensor in sensors:
            self.wait(0.5)
            self.count(self.t_us, sensor, followed)

    def forward(self, *points, bogies=2):
        for a in points:
            self.pulses(*[a, a, a + 1, a + 1] * bogies, followed=True)

    def backward(self, *points, bogies=2):
        for a in points:
            self.pulses(*[a + 1, a + 1, a, a] * bogies)

    def state(self):
        names = "held", "stranded", "backing", "untracked_s"
        return " ".join(name for name in names if getattr(self, name))


def stalled(left=0, limit=6):
    """A wagon of a followed cut stands with `left` axles past the exit sensor."""
    zone = Zone()
    zone.following = True
    zone.forward(CP1A, CP2A, CP3A)
    zone.pulses(*[ENTRY] * 4, *[EXIT] * left, followed=True)
    zone.hold(limit)
    zone.following = False
    return zone


def test_it_starts_clear_or_assumes_the_worst():
    assert [getattr(Zone(), key) for key in Zone.KEPT] == [False, TOP, True, False]
    assert [getattr(Zone(False), key) for key in Zone.KEPT] == [True, SAFE, False, False]
    zone = Zone()
    assert zone.idle and not (zone.moving() or zone.state() or zone.passed_a_point())


def test_no_timer_ends_a_limit():
    zone = stalled(2)
    for _ in range(10):
        zone.wait(400)
    assert (zone.state(), zone.limit, zone.axles, zone.idle) == ("held", 6, 2, False)
    zone.hold(7)
    assert (zone.limit, zone.upsets) == (6, 2)
    zone.wagons_near = True
    zone.clear()
    assert [getattr(zone, key) for key in Zone.KEPT] == [False, TOP, True, False]


def test_it_ends_when_the_axles_have_been_counted_out_and_all_is_still():
    zone = stalled(2)
    zone.wait(100)
    zone.pulses(EXIT, EXIT)
    zone.wait(2.5)
    zone.wait(2.5)
    assert (zone.state(), zone.limit) == ("held", SAFE)
    zone.wait(0.25)
    assert (zone.state(), zone.limit) == ("", TOP)


def test_a_cut_that_was_in_doubt_is_counted_out_at_once():
    zone = stalled(4)
    zone.wait(0)
    assert zone.state() == ""


def test_one_axle_that_follows_others_out_is_believed():
    zone = stalled(3)
    zone.pulses(EXIT)
    zone.wait(6)
    assert zone.state() == ""


def test_stray_pulses_do_not_count_a_wagon_out():
    zone = stalled(2)
    for _ in range(3):
        zone.wait(14.5)
        zone.pulses(EXIT)
    zone.wait(6)
    assert (zone.state(), zone.axles) == ("held", 2)


def test_what_was_not_counted_in_is_not_counted_out():
    zone = Zone(False)
    zone.forward(CP1A)
    zone.pulses(ENTRY, ENTRY, ENTRY, ENTRY, EXIT, EXIT, EXIT, EXIT)
    zone.wait(40)
    zone.backward(CP1A)
    zone.wait(40)
    assert zone.held


@pytest.mark.parametrize("sensor", range(8))
def test_a_lone_pulse_or_its_bounce_is_noise(sensor):
    zone = Zone()
    zone.count(1_000_000, sensor, False)
    zone.count(1_059_000, sensor, False)
    zone.count(941_000, sensor, False)
    zone.wait(7.25)
    zone.wait(7.5)
    assert zone.state() == "" and zone.moving()
    zone.wait(0.25)
    assert not (zone.moving() or zone.idle)
    zone.wait(0.25)
    assert zone.idle
    zone.count(2_000_000, sensor, False)  # the clock has come round
    assert zone.state() == ""


def test_one_axle_may_roll_back_in_where_wagons_stood_near():
    zone = Zone()
    zone.wagons_near = True
    zone.pulses(ENTRY)
    assert zone.state() == ""
    zone.pulses(EXIT)
    zone.wait(100)
    assert (zone.state(), zone.limit, zone.axles) == ("held stranded backing", SAFE, -1)


def test_a_cut_that_goes_back_does_not_count_out_another_that_rolls_in():
    zone = Zone()
    zone.forward(CP1A, CP2A)
    zone.strand()
    zone.pulses(EXIT, EXIT, EXIT, ENTRY, ENTRY)
    zone.backward(CP2A, CP1A)
    zone.wait(100)
    assert zone.held and zone.axles == -1


def test_a_cut_that_goes_back_without_reaching_the_retarder_is_counted_out():
    zone = Zone()
    zone.forward(CP1A, CP2A)
    zone.strand()
    zone.wagons_near = True
    zone.backward(CP2A, CP1A)
    zone.wait(6)
    assert not (zone.stranded or zone.wagons_near)


def test_a_stray_pulse_among_a_cuts_own_is_noise():
    zone = Zone()
    zone.following = True
    for _ in range(2):
        zone.pulses(ENTRY, followed=True)
        zone.pulses(ENTRY)
    assert (zone.state(), zone.axles) == ("", 2)


def test_two_pulses_at_the_entry_are_an_untracked_cut():
    zone = Zone()
    zone.count(0, ENTRY, False)
    zone.count(60_000, ENTRY, False)
    assert (zone.state(), zone.axles, zone.limit, zone.upsets) == ("held untracked_s", 2, SAFE, 1)
    zone.wait(29.5)
    assert zone.moving()
    zone.pulses(EXIT)
    assert zone.state() == "held" and zone.axles == 2
    zone.wait(20)
    assert zone.untracked_s == 0


def test_an_untracked_cut_is_counted_through():
    zone = Zone()
    zone.pulses(*[ENTRY] * 4, *[EXIT] * 3)
    assert (zone.untracked_s, zone.axles) == (28.5, 1)
    zone.pulses(EXIT)
    zone.wait(6)
    assert zone.state() == ""


def test_a_cut_that_was_there_at_the_start_does_not_leave_backward():
    zone = Zone()
    zone.lose_track(False)
    zone.pulses(EXIT, EXIT)
    assert (zone.state(), zone.limit, zone.counted) == ("held untracked_s", SAFE, False)
    zone = Zone()
    zone.lose_track()
    assert zone.counted


def test_missed_pulses_do_not_add_up():
    zone = Zone()
    zone.following = True
    zone.pulses(*[ENTRY] * 4, *[EXIT] * 3, followed=True)
    zone.wait(20)
    assert zone.axles == 1 and not zone.idle
    zone.following = False
    zone.pulses(ENTRY, followed=True)
    zone.wait(0)
    assert zone.axles == 0


def test_a_move_from_the_far_side_is_counted_through_and_past_the_first_point():
    zone = Zone()
    zone.pulses(*[EXIT] * 4, *[ENTRY] * 3)
    zone.wait(6)
    assert (zone.state(), zone.limit) == ("held stranded backing", SAFE)
    zone.pulses(ENTRY)
    zone.wait(6)
    assert zone.state() == "stranded backing"
    zone.backward(CP3A, CP2A)
    zone.backward(CP1A, bogies=1)
    zone.wait(100)
    assert zone.stranded
    zone.backward(CP1A, bogies=1)
    zone.wait(5)
    assert zone.stranded
    zone.wait(0.25)
    assert zone.state() == "backing"


def test_a_wagon_that_it_leaves_in_the_retarder_is_remembered():
    zone = Zone()
    zone.pulses(*[EXIT] * 8, *[ENTRY] * 4)
    zone.backward(CP3A, CP2A, CP1A)
    zone.wait(100)
    assert zone.state() == "held backing"


def test_the_next_cut_does_not_cancel_a_wagon_that_rolled_back_in():
    zone = Zone()
    zone.pulses(*[EXIT] * 4)
    zone.pulses(EXIT, followed=True)
    assert zone.axles == -5
    zone.pulses(*[ENTRY] * 5, followed=True)
    assert zone.axles == 10
    zone = Zone()
    zone.following = True
    zone.pulses(EXIT, ENTRY, followed=True)
    assert zone.axles == 0


def test_a_wagon_drawn_back_is_counted_out_at_every_point_that_it_passed():
    zone = stalled()
    zone.pulses(*[ENTRY] * 4)
    zone.backward(CP3A, CP2A)
    zone.wait(100)
    assert zone.state() == "held backing" and zone.passed_a_point()
    zone.backward(CP1A)
    zone.wait(6)
    assert zone.state() == "backing" and not zone.passed_a_point()


def test_more_going_back_than_came_leaves_the_retarder_in_doubt():
    zone = stalled()
    zone.backward(CP3A, CP2A, CP1A, bogies=3)
    zone.wait(6)
    assert zone.held


def test_one_axle_left_past_a_point_is_remembered():
    zone = Zone()
    zone.strand()
    zone.pulses(CP1A, CP1B)
    zone.backward(CP2A, bogies=1)
    zone.pulses(CP2A, CP2A + 1, CP2A, CP2A + 1)
    zone.strand(True)
    zone.wait(6)
    assert zone.stranded and zone.passed_a_point() and zone.upsets == 2


def test_a_stray_pulse_does_not_turn_a_cut_round():
    zone = Zone()
    zone.pulses(CP1B)
    zone.forward(CP1A)
    zone.pulses(CP1A)
    zone.strand()
    zone.wait(100)
    assert zone.state() == "stranded"


def test_a_point_forgets_a_stray_pulse_when_all_is_quiet():
    zone = Zone()
    zone.strand()
    assert not zone.idle
    zone.pulses(CP1A)
    zone.wait(16)
    zone.pulses(CP1B)
    assert not zone.passed_a_point()


def test_a_cut_that_stood_before_the_retarder_must_leave_whole():
    zone = Zone()
    zone.following = True
    zone.forward(CP1A)
    zone.strand()
    zone.following = False
    zone.wait(100)
    zone.pulses(ENTRY, ENTRY, EXIT, EXIT)  # as across a short retarder
    zone.wait(100)
    assert zone.state() == "held stranded"
    zone.pulses(ENTRY, ENTRY, EXIT, EXIT)
    zone.wait(6)
    assert zone.state() == ""


@pytest.mark.parametrize(("coming", "state"), [(4, ""), (3, "held")])
def test_the_axles_of_a_cut_that_is_coming_need_not_have_left(coming, state):
    zone = stalled()
    zone.forward(CP1A)
    zone.following, zone.coming = True, coming
    zone.pulses(*[EXIT] * 4)
    zone.wait(6)
    assert zone.state() == state


def test_going_forward_again_ends_a_move_backward():
    zone = Zone()
    zone.backward(CP2A)
    assert zone.backing
    zone.pulses(ENTRY, ENTRY)
    assert zone.state() == "held backing"
    zone.forward(CP3A)
    zone.pulses(ENTRY)
    assert zone.state() == "held untracked_s"
