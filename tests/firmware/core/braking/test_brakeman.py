"""Braking with another cut close by, judged by the simulator's truth."""

import pytest

from core_cases import changed
from humpctl.simulation.draws import made_cut
from humpctl.simulation.run import Loop, run
from humpctl.simulation.scenarios import Scenario

CALM = Scenario(trains=True, ideal=True, weather=(0.0, 0.0, 10.0))
LOADED, EMPTY = [("gondola", 85.0)], [("gondola", 24.0)]


def humped(site, first, gap_s, tail_m):
    """The rows, and when the first cut left. A loaded wagon follows it, unless `gap_s` is None."""
    cuts = [made_cut(site, "1", first, 30, 1.2, tail_m)]
    cuts += [made_cut(site, "2", LOADED, 30 + gap_s, 1.2, tail_m)] if gap_s else []
    loop = Loop(changed(site, model={"learn": False}), CALM, 1, cuts)
    while loop.yard.truths["1"].exit_mps is None:
        loop.step()
    left_s = loop.yard.now_us / 1e6
    return loop.finish(), left_s


@pytest.mark.parametrize("first", [LOADED, EMPTY])
def test_with_a_cut_announced_behind_it_a_cut_leaves_sooner_and_as_exactly(site, first):
    (_, alone_s), (rows, pressed_s) = (humped(site, first, gap_s, 480.0) for gap_s in (None, 45))
    assert pressed_s < alone_s - 0.5
    assert abs(rows[0]["exit_error_mps"]) < 0.05 and not rows[0]["over_limit"]


def test_a_cut_that_had_all_that_the_guard_allows_shows_the_retarder_weak(site):
    cut = made_cut(site, "1", LOADED, 30, 0.4, 480.0, friction=[0.74])
    (row,) = run(changed(site, model={"learn": False}), CALM, 1, [cut])
    assert row["report"]["stages"] == [3, 8] and row["exit_error_mps"] > 0.1
    assert [row["report"]["status"]] == row["report"]["alarms"] == ["retarder_weak"]


@pytest.mark.parametrize("late_s", [0.0, 0.3])
def test_two_cuts_show_how_late_the_retarder_lets_go(site, late_s):
    slow = changed(site, retarder={"dead_time_s": 0.15 + late_s, "release_s": 0.6 + late_s})
    slow = changed(slow, retarder={"apply_s": 0.7 + late_s})
    cuts = [made_cut(site, str(n), LOADED, 30 + 200 * n, 1.2, 500.0) for n in range(2)]
    loop = Loop(slow, Scenario(weather=(0.0, 0.0, 10.0)), 1, cuts, believed=site)
    loop.finish()
    assert loop.controller.learned.dead_time_s == pytest.approx(0.15 + late_s, abs=0.08)


def test_a_slow_cut_is_let_go_early_rather_than_struck_in_the_retarder(site):
    rows, _ = humped(site, EMPTY * 2, 17, 450.0)
    assert rows[0]["exit_error_mps"] > 0.2
    assert rows[1]["outcome"] == "soft" and "caught_up" not in rows[1]["report"]["alarms"]


@pytest.mark.parametrize("tail_m", [500.0, 600.0])
def test_a_cut_is_not_braked_too_much_while_the_radar_is_on_the_one_ahead(site, tail_m):
    cuts = [
        made_cut(site, "1", LOADED * 5, 30, 0.7, tail_m),
        made_cut(site, "2", EMPTY, 56, 1.2, tail_m, friction=[1.25]),
    ]
    noisy = Scenario(trains=True, weather=(0.0, 0.0, 10.0))
    rows = run(changed(site, model={"learn": False}), noisy, 1, cuts)
    assert abs(rows[1]["exit_error_mps"]) < 0.06
