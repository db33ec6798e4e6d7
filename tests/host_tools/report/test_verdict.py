"""The page is never falsely green, and names what is wrong."""

import re
from dataclasses import replace

import pytest

from humpctl.report.charts import histogram
from humpctl.report.page import render
from humpctl.simulation.run import run
from humpctl.simulation.scenarios import SCENARIOS, Scenario, scenario_named
from humpctl.site import EXAMPLE_SITE
from report_cases import Page, made_cut, made_logs
from simulated_logs import edited, rows_of, saved, simulated, without


@pytest.fixture
def report(humpctl, tmp_path):
    def make(*logs, site=EXAMPLE_SITE, status=0):
        files = [saved(tmp_path / f"{n}.jsonl", text) for n, text in enumerate(logs, 1)]
        ran = humpctl("report", *files, *["--site", site] * bool(site), "-o", tmp_path / "a.html")
        assert ran.status == status, ran.err
        return Page((tmp_path / "a.html").read_text(encoding="utf-8"))

    return make


@pytest.fixture
def page_of(site):
    return lambda *files: Page(render(made_logs(site, *files), 0))


def some(count, *args, **row):
    return [made_cut(*args, **row) for _ in range(count)]


@pytest.mark.parametrize(
    ("seen", "predicted", "level"),
    [(10, 2, "fine"), (10, 3, "watch"), (9, 0, "watch"), (4, 21, "watch")],
)
def test_green_takes_enough_outcomes(page_of, seen, predicted, level):
    page = page_of(some(seen) + some(predicted, "soft", "predicted"))
    assert page.level == level
    assert f"{seen} seen by the fill monitor, 0 inferred from it, {predicted} only" in page.text
    assert ("No hard coupling" in page.text) == (level == "fine")


def test_a_hard_coupling_counts_though_it_is_only_predicted_or_possible(page_of):
    assert page_of([*some(30), made_cut("hard", "predicted")]).concerns == ["hard_predicted"]
    doubtful = replace(made_cut("soft", "inferred"), hard_chance=0.2)
    assert page_of([*some(30), doubtful]).concerns == ["may_be_hard"]


def test_an_alarm_is_explained_and_weighed_by_its_class(page_of):
    notice, stop = (page_of([*some(30), made_cut(alarms=[name])]) for name in ("wind", "occupied"))
    assert (notice.level, stop.level) == ("watch", "act")
    assert "Check the mast for ice" in notice.text


def test_an_alarm_between_cuts_is_shown(site):
    logs = made_logs(site, some(30))
    logs.facts[0].raised_s = {"restarted": [0.0]}
    assert Page(render(logs, 0)).level == "fine"
    logs.facts[0].raised_s["retarder_link"] = [3725.0]
    page = Page(render(logs, 0))
    assert page.level == "act"
    assert "Times raised: 1, the first at +1:02:05" in page.text


def test_an_alarm_between_cuts_is_found_by_the_replay_too(report):
    def fault(event):
        return (
            event | {"ok": False} if event["ev"] == "retarder" and 300 < event["t"] < 330 else event
        )

    page = report(edited(simulated("calm", 2)[0], fault))
    assert (page.level, page.alarms) == ("act", ["retarder_link"])


def test_a_change_is_shown_with_its_time_and_twins_with_their_files(page_of):
    april = [made_cut("hard" if n % 8 < 3 else "soft", t=3600.0 + n) for n in range(40)]
    page = page_of(some(40), april)
    assert "Hard couplings went from 0 % to 38 % (+1:00:00, april.jsonl)" in page.text
    assert "7 +1:00:00, april.jsonl" in page.text
    assert "hard_changed" not in page_of(april[:20], april[20:]).concerns


def test_a_falling_grip_and_a_bad_runner_are_named(page_of):
    cuts = [made_cut(grip=1.1 - n / 300) for n in range(90)]
    cuts[7] = replace(made_cut(basic_resistance_n_per_kn=4.0), sigmas_slow=5)
    assert page_of(cuts).concerns == ["weakening", "bad_runners"]


def test_causes_are_summed_by_energy(page_of):
    windy = replace(made_cut("hard", cause="wind"), causes={"wind": 3.0, "track": 0.5})
    sagged = replace(made_cut("short", cause="track"), causes={"track": 0.5})
    page = page_of([windy, sagged])
    assert "the wind 75 % largest for 1 cut the track 25 %" in page.text
    assert "The largest share is the wind" in page.text
    assert page.fault is None


def test_values_beyond_the_axis_are_counted_apart():
    bars = histogram([-9, -0.01, 0, 0.5, 1, 1.2, 2, 2.01, 40, 41], 0, 1, 2)
    assert bars["counts"] == [2, 3, 2, 3]


def test_a_log_with_no_cut_writes_nothing(humpctl, tmp_path):
    log = saved(tmp_path / "a.jsonl", '{"t":0,"ev":"tick"}\n')
    page = saved(tmp_path / "a.html", "old")
    ran = humpctl("report", log, "--site", EXAMPLE_SITE, "-o", page)
    assert (ran.status, page.read_text()) == (2, "old")
    assert "holds no cut" in ran.err


def test_another_tracks_site_gives_no_figures(report, tmp_path):
    other = saved(tmp_path / "b.toml", EXAMPLE_SITE.read_text().replace("= -2.5 }", "= -8.5 }"))
    page = report(simulated("calm", 2)[0], site=other, status=2)
    assert (page.level, page.concerns[0]) == ("act", "site_misfit")
    assert "% " not in page.text.partition("Each cut")[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "alarm"), [("stuck", "retarder_fault"), ("silent", "retarder_link")]
)
def test_a_journal_of_a_failed_retarder(humpctl, report, tmp_path, fault, alarm):
    log = tmp_path / "rig.jsonl"
    ran = humpctl("rig", "--fault", fault, "--cuts", 3, "--log", log, "--format", "jsonl")
    hard, page = rows_of(ran)[0]["hard"], report(log.read_text(), site=None)
    assert (page.level, alarm in page.alarms) == ("act", True)
    assert hard > 0
    assert re.search(rf"hard \d+ % {hard} cut", page.text)
    assert "No alarm" not in page.text


@pytest.mark.slow
def test_no_hard_coupling_among_close_cuts_is_missed(report):
    text, truths = simulated(Scenario(interval_s=200), 25)
    hard = {str(n) for n, truth in enumerate(truths) if truth["outcome"] == "hard"}
    page = report(text)
    items = re.findall(
        r'data-key="(?:hard_found|hard_predicted|may_be_hard)">(.*?)</li>', page.html, re.S
    )
    assert hard and hard <= set(re.findall(r'data-cut="(\d+)"', "".join(items)))
    assert page.level != "fine"
    assert re.search(r"Outcomes of 25 cuts: \d+ seen by the fill monitor", page.text)


@pytest.mark.slow
def test_a_sound_month_and_a_settled_one(report, site):
    fixed = site.model_copy(update={"model": site.model.model_copy(update={"learn": False})})
    months = []
    for name in ("calm", "settled"):
        months.append(lines := [])
        scenario = replace(SCENARIOS[name], wind_sigma_mps=0.5)
        run(site, scenario, 1, 30, believed=fixed, write_log=lines.append)
    page = report(*map("".join, months))
    assert page.fault == "sag"
    assert int(re.search(r"it lies (\d+) cm lower", page.text)[1]) == pytest.approx(12, abs=2)
    assert re.search(r"changed at about this cut \(\+0:\d\d:\d\d, 2.jsonl\)", page.text)
    assert re.search(r"Hard couplings went from (\d|10) % to [2-6]\d %", page.text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("planted", "fault"),
    [
        ("", None),
        ("+weak-retarder", "weak"),
        ("+turned-mast", "mast_turned"),
        ("+slow-release", "slow_release"),
    ],
)
def test_a_planted_cause_is_named_first(report, planted, fault):
    cuts = 45 if fault == "mast_turned" else 30  # it shows only in as much wind as there is
    page = report(simulated(scenario_named("trains" + planted), cuts)[0])
    assert page.fault == fault
    assert "What the controller has learned" in page.text


@pytest.mark.slow
def test_a_slow_release_is_named_where_friction_hides_it_from_calibration(report):
    log = simulated(scenario_named("trains+slow-release"), 100, seed=2103)[0]
    assert report(log).fault == "slow_release"


@pytest.mark.slow
def test_a_mast_that_faces_the_wrong_way_is_named(report):
    backward = replace(SCENARIOS["trains"], mast_turn_deg=180.0, weather=(3.0, 1.0, 10.0))
    page = report(simulated(backward, 50)[0])
    assert page.fault == "mast_turned"
    assert int(re.search(r"about \D(\d+)° off", page.text)[1]) > 135


def test_grips_that_scatter_widely_at_first_are_no_fall(page_of):
    first = (1.43, 0.97, 1.14, 1.06, 0.87, 1.07, 0.79, 1.14, 0.93, 0.86, 1.22, 1.14)
    last = (0.91, 0.82, 0.84, 0.87, 0.99, 0.72, 1.02, 0.91, 1.2, 0.63, 0.98, 0.78)
    assert page_of([made_cut(grip=grip) for grip in first + last]).fault is None


@pytest.mark.slow
def test_a_drifting_radar_and_a_moved_wheel_sensor_are_named(report, tmp_path):
    def drift(event):
        if event["ev"] == "radar":
            event["speed_mps"] *= 0.98 + 0.05 * event["t"] / 10_000
        return event

    text = EXAMPLE_SITE.read_text().replace("245, base_m = 4 ", "245, base_m = 3.94 ")
    log = edited(without(simulated("calm", 20)[0], "fill"), drift)
    page = report(log, site=saved(tmp_path / "site.toml", text))
    assert "radar_drifts" in page.concerns
    assert re.findall(r"A wheel sensor of (\w+) has moved", page.text) == ["cp2"]
