"""The interlock: other moves, the operator, and the equipment."""

import pytest

from parkctl.core.safety.order import PASSED
from safety_cases import (
    CP1A,
    CP1B,
    ENTRY,
    EXIT,
    LOADED,
    SAFE,
    TOP,
    Facts,
    Track,
)


def test_loose_pulses_are_counted_and_a_followed_cuts_need_not_be(track):
    track.pulses("taken", ENTRY, ENTRY)
    track.wait()
    assert track.alarms == "" and track.busy() and not track.settled()
    track.pulses("loose", ENTRY, ENTRY)
    track.wait()
    assert track.alarms == "occupied untracked_cut"


def test_counts_are_kept_while_a_cut_is_followed(track):
    track.comes()
    track.pulses("taken", ENTRY)
    track.wait(20)
    assert track.occupancy.axles == 1


def test_a_move_toward_the_hump_stops_humping(track):
    track.pulses("waiting", CP1A, CP1B)
    track.wait()
    assert track.alarms == ""
    track.pulses("backward", CP1B)
    track.wait(3600)
    assert track.alarms == "reverse_move"


def test_shunting_releases_and_stops_and_counts(track):
    track.set_mode("shunting", 2.0)
    assert (track.alarms, track.permit(8), track.manual_mps) == ("shunting", 0, None)
    track.pulses(None, CP1A)
    assert not track.occupancy.stranded
    track.pulses(None, CP1B, ENTRY, ENTRY)
    track.wait()
    track.acknowledge(False)
    track.pulses(None, CP1A)
    track.wait()
    assert track.alarms == "occupied shunting"
    track.set_mode("auto", None)
    assert track.alarms == "cut_stopped occupied untracked_cut"
    track.acknowledge(True)
    track.set_mode("shunting", None)
    track.pulses("backward", CP1B)
    track.wait()
    assert track.alarms == "shunting"


def test_manual_sets_the_speed_and_survives_a_snapshot(track):
    track.set_mode("manual", 2.0)
    track.ends(track.braked(LOADED, cut_id="0"))
    restored = Track()
    restored.restore(track.snapshot())
    passage = restored.braked(LOADED)
    passage.planner.aim = Facts(status="runs_away", spare_m=9.0)
    restored.sees(passage)
    assert (restored.mode, passage.manual_mps, restored.alarms) == ("manual", 2.0, "")
    assert restored.announce("0", [LOADED]) == PASSED
    restored.restore(Track().snapshot())
    assert (restored.mode, restored.manual_mps) == ("auto", None)
    assert {"mode": 1, "manual_mps": 2.0}.items() <= track.snapshot().items()


def test_acknowledging_ends_only_what_has_no_cause(track):
    for name in ("radar", "caught_up", "restarted", "stopping"):
        track.raised.set(name)
    track.health.retarder_reports(False, True)
    track.acknowledge(False)
    assert track.alarms == "restarted retarder_link stopping" and not track.sensors_in_doubt()
    track.health.retarder_reports(True, True)
    track.wait(2.5)
    assert track.alarms == "restarted stopping" and track.health.wanted_m == 0


def test_a_stop_is_not_acknowledged_away_under_a_cut(track):
    track.sees(track.comes(), standing_s=1.0)
    track.acknowledge(True)
    assert track.alarms == "cut_stopped"


def test_the_wind_has_time_to_speak_up_and_a_bound_is_a_notice(track):
    track.wait(10, wind_lost=True)
    assert track.alarms == "" and not track.sensors_in_doubt()
    track.wait(1, at_bound=True)
    track.wait(1, wind_lost=True)
    assert (track.alarms, track.raised.stop) == ("learning_bound wind", False)


@pytest.mark.parametrize("dead", [ENTRY, EXIT])
def test_wagons_that_vanish_by_a_dead_exit_sensor_may_have_rolled_back_in(track, dead):
    track.health.dead_sensors = 1 << dead
    for tail_m in (600.0, 370.0, 360.0):
        track.fill.tail_m = tail_m
        track.wait()
        assert not track.raised.stop
    track.fill.tail_m = 600.0
    track.wait(3600)
    assert (track.raised.stop, track.permit(8)) == ((True, SAFE) if dead == EXIT else (False, TOP))
    assert track.occupancy.counted is (dead != EXIT)
    track.announce_all(next=[LOADED])
    passage = track.comes(LOADED)
    track.wait()
    track.brakes(passage)
    assert track.ends(passage, counted_out=True) and not track.raised.stop
