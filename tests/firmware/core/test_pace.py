from types import SimpleNamespace

import pytest

from parkctl.core.pace import Pace


def resting(step_s, busy=True, count=8):
    pace, since_s, seen = Pace(), 0.0, []
    for _ in range(count):
        since_s += step_s
        seen.append(pace.rests(since_s, busy))
        since_s *= seen[-1]
    return seen


def passage(near=False, length_m=14.0):
    cut = SimpleNamespace(length_m=length_m)
    return SimpleNamespace(near=lambda: near, followed=SimpleNamespace(cut=cut))


def test_every_other_tick_rests_while_a_cut_is_on_its_way():
    assert resting(0.05) == [True, False] * 4


@pytest.mark.parametrize(("step_s", "busy"), [(0.1, True), (0.0, True), (0.05, False)])
def test_none_rests_if_it_is_late_or_time_stands_still_or_nothing_is_expected(step_s, busy):
    assert not any(resting(step_s, busy))


@pytest.mark.parametrize(
    ("passages", "stirred", "slices"),
    [
        ([], False, 3),
        ([passage()] * 3, True, 2),
        ([passage(near=True)], False, 2),
        ([passage(near=True)] * 2, False, 1),
        ([passage(near=True)] * 3, True, 0),
        ([passage(near=True)] * 4, True, 0),
        ([passage(near=True, length_m=400)], True, 0),
    ],
)
def test_each_other_task_takes_a_slice(passages, stirred, slices):
    pace = Pace()
    pace.rests(0.1, True)
    pace.stirred = stirred
    assert pace.slices(passages) == slices and not pace.stirred


def rest(pace, stirred=False, cuts=2):
    pace.stirred = stirred
    assert pace.rests(0.05, True)
    return pace.slices([passage(near=True)] * cuts)


def test_resting_ticks_go_by_turns_to_nothing_and_to_slices():
    pace = Pace()
    assert [rest(pace) for _ in range(4)] == [0, 3, 0, 3] and pace.spare


def test_with_three_cuts_each_resting_tick_leaves_room_for_a_collection():
    pace = Pace()
    assert [rest(pace, stirred, 3) for stirred in (False, False, True)] == [2, 2, 1]


def test_with_more_every_other_one_leaves_more_room():
    pace = Pace()
    assert [rest(pace, cuts=4) for _ in range(4)] == [1, 2, 1, 2]


def test_an_idle_turn_that_an_event_has_spoiled_is_taken_again():
    pace = Pace()
    assert [rest(pace, stirred) for stirred in (True, False, True)] == [0, 0, 2]


def test_the_tick_that_finds_a_cut_rests_but_none_after_it():
    pace = Pace()
    pace.spent = True
    assert pace.rests(0.1, True) and pace.slices([passage()]) == 0
    pace.spent = True
    assert not pace.rests(0.15, True) and pace.slices([passage()]) == 0 and not pace.spare


def test_in_a_crowd_so_does_a_tick_with_a_pulse():
    for cuts, rests in ((2, False), (3, True)):
        pace = Pace()
        pace.slices([passage()] * cuts)
        pace.stirred = True
        assert pace.rests(0.1, True) == rests


def test_but_that_rest_is_kept_for_a_cut_that_is_about_to_be_found():
    pace = Pace()
    pace.slices([passage()] * 3)
    pace.stirred = True
    assert not pace.rests(0.1, True, finding=True)
    pace.spent = True
    assert pace.rests(0.1, True, finding=True)


def test_with_no_cut_to_follow_ticks_rest_for_longer_until_something_happens():
    pace = Pace()
    assert not pace.rests(0.1, True) and pace.slices([]) == 3
    assert pace.rests(0.3, True) and not pace.rests(0.35, True)
    pace.stirred = True
    assert pace.rests(0.05, True) and pace.slices([]) == 0
    assert not pace.rests(0.1, True)


def test_the_tick_that_finds_a_cut_rests_after_a_long_rest_too():
    pace = Pace()
    pace.slices([])
    pace.stirred = pace.spent = True
    assert pace.rests(0.35, True) and not pace.rests(0.4, True)


def test_a_slow_tick_does_the_work_of_a_second():
    pace = Pace()
    assert not pace.rests(1.0, True) and pace.slices([passage(near=True)]) == 20
