"""Replay's outcomes, comparisons and many files."""

import csv
import json
from dataclasses import replace

import pytest

from humpctl import api
from humpctl.replay.logs import journeys
from humpctl.simulation.scenarios import SCENARIOS, Scenario, equipped, scenario_named
from humpctl.site import EXAMPLE_SITE
from simulated_logs import edited, rows_of, saved, simulated, without

TABLE = (
    "cut,wagon_type,wagons,mass_t,cp1_mps,cp2_mps,cp3_mps,wind_mps,wind_from_deg,temp_c,{}\n"
    "7,gondola,1,80,6.0,5.65,5.28,2,90,10,700\n"
)


@pytest.fixture
def replay(humpctl):
    return lambda *args: humpctl("replay", *args, "--site", EXAMPLE_SITE, "--format", "jsonl")


@pytest.fixture
def log(tmp_path):
    return saved(tmp_path / "a.jsonl", simulated("calm", 2)[0])


def assert_outcomes(rows, truths, least_seen, within_mps):
    pairs = zip(rows, truths, strict=True)
    seen = [(row, truth) for row, truth in pairs if row["outcome_basis"] == "seen"]
    assert len(seen) >= least_seen
    for row, truth in seen:
        speed_mps = float(truth["coupling_mps"] or 0)
        assert (row["coupling_mps"] or 0) == pytest.approx(speed_mps, abs=within_mps), row
        assert row["window_m"] == pytest.approx(float(truth["window_m"]), abs=4), row
        if abs(speed_mps - 1.39) > within_mps and (speed_mps > within_mps or row["window_m"] > 4):
            assert row["outcome"] == truth["outcome"]


@pytest.mark.slow
def test_outcomes_are_measured_even_where_the_site_file_is_wrong(replay, tmp_path):
    text, truths = simulated(replace(SCENARIOS["settled-worn"], interval_s=600), 24)
    rows = rows_of(replay(saved(tmp_path / "log.jsonl", text)))
    assert {row["outcome"] for row in rows} >= {"soft", "hard"}
    assert_outcomes(rows, truths, 20, 0.4)


@pytest.mark.slow
def test_outcomes_of_another_simulator(replay, shared):
    with (shared / "cases/shift.truth.csv").open() as file:
        truths = list(csv.DictReader(file))
    assert_outcomes(rows_of(replay(shared / "cases/shift.jsonl.gz")), truths, 39, 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("monitor", ["", "+patchy-fill", "+coarse-fill"])
def test_outcomes_in_trains(tmp_path, site, monitor):
    scenario = scenario_named("working" + monitor)
    text, truths = simulated(scenario, 45)
    rows = {
        row["cut"]: row
        for row in api.replay(saved(tmp_path / "a.jsonl", text), equipped(site, scenario))
    }
    found = [(rows[t["cut"]]["outcome"], t["outcome"]) for t in truths if rows[t["cut"]]["outcome"]]
    assert len(found) >= 23
    assert sum(ours != true for ours, true in found) <= 0.2 * len(found)
    assert {row["outcome_basis"] for row in rows.values()} >= {"seen", "inferred"}
    met = [(rows[t["cut"]], t["coupling_mps"]) for t in truths if t["coupling_mps"]]
    held = [
        r["coupling_low_mps"] <= v <= r["coupling_high_mps"] for r, v in met if r["coupling_mps"]
    ]
    assert sum(held) >= 0.75 * len(held)


@pytest.mark.slow
def test_a_cut_that_is_hidden_at_once_is_inferred_by_the_one_that_hid_it(tmp_path, site):
    def found(text):
        log = saved(tmp_path / "a.jsonl", text)
        return list(journeys(log, site, on_problem=print, on_notice=print))

    text, truths = simulated(scenario_named("working"), 45)
    brief = [it for it in found(text) if 0 < len(it.fills) < 40]
    unread = {t_s for it in brief for t_s, _ in it.fills}
    text = edited(text, lambda e: None if e["ev"] == "fill" and e["t"] in unread else e)
    hidden = [it.row for it in found(text) if not it.fills and it.row.get("outcome")]
    outcomes = {truth["cut"]: truth["outcome"] for truth in truths}
    assert len(hidden) >= 2 and {row["outcome_basis"] for row in hidden} == {"inferred"}
    sure = [row for row in hidden if row["outcome_chance"] > 0.9]
    assert sure and all(row["outcome"] == outcomes[row["cut"]] for row in sure)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: without(text, "fill"),
        lambda text: edited(text, lambda e: e | {"tail_m": 700.0} if e["ev"] == "fill" else e),
    ],
    ids=["no monitor", "frozen monitor"],
)
def test_no_outcome_without_a_trace(replay, log, spoil):
    rows = rows_of(replay(saved(log, spoil(log.read_text()))))
    assert [(row["outcome"], row["outcome_basis"]) for row in rows] == [(None, "predicted")] * 2
    assert all(row["predicted_outcome"] for row in rows)


def test_wild_fill_readings_do_not_move_the_outcome(replay, log):
    def spike(event):
        return (
            event | {"tail_m": 1040.0} if event["ev"] == "fill" and event["t"] % 17 == 0 else event
        )

    rows = rows_of(replay(saved(log, edited(log.read_text(), spike))))
    assert_outcomes(rows, simulated("calm", 2)[1], 2, 0.2)


@pytest.mark.parametrize("early_m", [22, 40])
def test_a_window_closed_on_a_rolling_cut_is_not_seen_as_a_coupling(replay, log, early_m):
    text, (first, _) = log.read_text(), rows_of(replay(log))
    assert first["outcome_basis"] == "seen"
    rest_m, left_s = first["tail_m"] - first["length_m"], first["t"] + 60
    events = map(json.loads, text.splitlines())
    fills = [(e["t"], e["tail_m"]) for e in events if e["ev"] == "fill" and e["t"] > left_s]
    jump_s = next(t for t, tail_m in fills if tail_m > rest_m - first["window_m"] - early_m + 3)

    def close(event):
        pushed = event["ev"] == "fill" and jump_s < event["t"] < first["t"] + 480
        return event | {"tail_m": rest_m} if pushed else event

    row = rows_of(replay(saved(log, edited(text, close))))[0]
    assert row["outcome_basis"] != "seen"
    assert row["outcome"] in (None, first["outcome"])


def test_a_cut_that_nobody_braked_is_predicted_hard_from_its_exit_speed(replay, tmp_path):
    text, truths = simulated(Scenario(force_scale=0.01), 2)
    text = edited(text, lambda e: None if e["ev"] == "fill" and e["t"] > 60 else e)
    rows = rows_of(replay(saved(tmp_path / "a.jsonl", text)))
    assert [truth["outcome"] for truth in truths] == ["hard", "hard"]
    assert [(row["predicted_outcome"], row["cause"]) for row in rows] == [
        ("hard", "retarder_power")
    ] * 2


def test_a_site_that_gives_impossible_resistances_is_questioned(humpctl, log, tmp_path):
    other = saved(tmp_path / "b.toml", EXAMPLE_SITE.read_text().replace("= -2.5 }", "= -8.5 }"))
    ran = humpctl("replay", log, "--site", other, "--format", "jsonl")
    assert ran.status == 2
    assert "2 of 2 cuts have a basic resistance that no wagon has" in ran.err
    assert all("impossible_resistance" in row["warnings"] for row in rows_of(ran))


def test_micropython_gives_the_same_rows(replay, log):
    assert replay(log, "--runtime", "micropython").out == replay(log).out


def test_compare_with_a_method(replay, log):
    published = rows_of(replay(log, "--method", "published"))
    for row, other in zip(rows_of(replay(log, "--compare", "published")), published, strict=True):
        assert row["other_target_exit_mps"] == other["target_exit_mps"] != row["target_exit_mps"]
        change_mps = other["target_exit_mps"] - row["target_exit_mps"]
        assert row["target_change_mps"] == pytest.approx(change_mps, abs=2e-4)


def test_compare_with_a_steeper_site_brakes_harder(replay, humpctl, log, tmp_path):
    steeper = saved(tmp_path / "b.toml", EXAMPLE_SITE.read_text().replace("= 0.6 }", "= 0.9 }"))
    assert all(row["target_change_mps"] < 0 for row in rows_of(replay(log, "--compare", steeper)))
    table = humpctl("replay", log, "--site", EXAMPLE_SITE, "--compare", steeper).out
    assert "the other less this one: mean -" in table


def test_a_bad_line_is_counted_once_in_a_comparison(replay, log):
    ran = replay(saved(log, log.read_text() + "oops\n"), "--compare", "published")
    assert (ran.status, ran.err.count("is not JSON")) == (2, 1)


def test_a_folder_is_replayed_in_the_order_of_its_names(replay, log, tmp_path):
    second = saved(tmp_path / "b.jsonl", log.read_text().replace('"id":"', '"id":"b') + "oops\n")
    saved(tmp_path / "truth.csv", "not,a,pass,table\n")
    ran = replay(tmp_path, log)
    assert [(row.pop("file"), row["cut"]) for row in rows_of(ran)] == [
        *((str(log), cut) for cut in ("1", "2")),
        *((str(second), cut) for cut in ("b1", "b2")),
    ]
    assert rows_of(ran)[0] == rows_of(replay(log))[0] | {"file": str(log)}
    assert ran.status == 2
    assert "b.jsonl: line" in ran.err


def test_a_column_mapping_reaches_the_pass_table(replay, tmp_path):
    plain = replay(saved(tmp_path / "a.csv", TABLE.format("tail_m")))
    mapped = replay(
        saved(tmp_path / "b.csv", TABLE.format("Far end")), "--column", "tail_m=Far end"
    )
    assert (mapped.status, mapped.out) == (0, plain.out)
    assert rows_of(mapped)[0]["tail_m"] == 700


@pytest.mark.parametrize("fmt", ["table", "csv"])
@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["missing.jsonl"], "cannot be read"),
        (["a.jsonl", "missing.jsonl"], "cannot be read"),
        (["a.jsonl", "bad.csv"], "bad.csv"),
        (["empty"], "holds no file"),
        (["a.jsonl", "--site", "bad.csv"], "is not valid TOML"),
        (["a.jsonl", "--compare", "publised"], "neither a method"),
        (["a.jsonl", "--column", "tail_m"], "must be NAME=HEADER"),
        (["a.jsonl", "--verify"], "no decisions to verify"),
        (["a.jsonl", "--verify", "--method", "published"], "takes no"),
    ],
)
def test_bad_input_prints_no_half_table(humpctl, log, monkeypatch, args, cause, fmt):
    monkeypatch.chdir(log.parent)
    (log.parent / "empty").mkdir()
    saved(log.parent / "bad.csv", "one,two\n1,2\n")
    ran = humpctl("replay", "--site", EXAMPLE_SITE, "--format", fmt, *args)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err
