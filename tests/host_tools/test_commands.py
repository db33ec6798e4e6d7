"""`demo`, `aim` and `simulate`."""

import csv
import io
import json

import pytest

from humpctl.cli import COMMANDS
from humpctl.site import EXAMPLE_SITE

AIM = ("aim", "--speeds", "6.0,5.68,5.34", "--tail-m", 700, "--mass-t", 80)


def rows_of(ran):
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


def test_help_lists_every_command(humpctl):
    assert all(f" {name} " in humpctl("--help").out for name in COMMANDS)


def test_demo_prints_a_table_and_a_summary_and_calls_its_log_simulated(humpctl):
    ran = humpctl("demo")
    assert ran.status == 0 and "simulated" in ran.err
    assert "target m/s" in ran.out and "24 cuts:" in ran.out


def test_aim_shows_steps_that_close_in_on_the_target(humpctl):
    *steps, answer = rows_of(humpctl(*AIM, "--method", "published", "--format", "jsonl"))
    assert [step["step"] for step in steps] == list(range(1, len(steps) + 1))
    assert steps[-1]["coupling_mps"] == pytest.approx(0.75, abs=0.005)
    assert (answer["status"], answer["target_exit_mps"]) == ("ok", steps[-1]["exit_mps"])


def test_aim_gives_the_chance_of_a_hard_coupling(humpctl):
    assert "Chance of a hard coupling" in humpctl(*AIM).out


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("--speeds", "6,5"),
        ("--speeds", "6,,"),
        ("--speeds", "6,x,5"),
        ("--speeds", "6,nan,5"),
        ("--tail-m", 5000),
        ("--mass-t", 1),
        ("--wagon-type", "rocket"),
        ("--wind-mps", -1),
    ],
)
def test_aim_names_the_flag_that_is_wrong(humpctl, flag, value):
    ran = humpctl(*AIM, flag, value)
    assert (ran.status, ran.out) == (2, "") and flag in ran.err


def test_simulate_is_seeded_and_its_methods_meet_the_same_cuts(humpctl, tmp_path):
    def truth(seed, method):
        path = tmp_path / "truth.csv"
        humpctl("simulate", "--cuts", 4, "--seed", seed, "--method", method, "--truth", path)
        return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))

    def drawn(rows):
        return [(row["mass_t"], row["basic_resistance_n_per_kn"]) for row in rows]

    first, published = truth(3, "default"), truth(3, "published")
    assert first == truth(3, "default") != published
    assert drawn(first) == drawn(published) != drawn(truth(4, "default"))


def test_simulate_compares_four_methods_and_draws_them(humpctl, tmp_path):
    chart = tmp_path / "chart.svg"
    rows = rows_of(humpctl("simulate", "--cuts", 4, "--chart", chart, "--format", "jsonl"))
    assert [row["method"] for row in rows] == ["weight_class", "published", "default", "informed"]
    for row in rows:
        shares = [row[f"{name}_percent"] for name in ("soft", "hard", "short")]
        assert sum(shares) == pytest.approx(100, abs=0.2) and row["soft_ci_percent"] > 0
    assert "Informed limit" in chart.read_text()


def test_a_simulated_log_replays_to_what_the_truth_holds(humpctl, tmp_path):
    log, truth = tmp_path / "log.jsonl.gz", tmp_path / "truth.csv"
    flags = ("--cuts", 4, "--scenario", "calm", "--method", "default")
    humpctl("simulate", *flags, "--log", log, "--truth", truth)
    rows = rows_of(humpctl("replay", log, "--site", EXAMPLE_SITE, "--format", "jsonl"))
    truths = list(csv.DictReader(io.StringIO(truth.read_text("utf-8-sig"))))
    assert len(rows) == 4
    for row, true in zip(rows, truths, strict=True):
        assert row["target_exit_mps"] == pytest.approx(float(true["exit_mps"]), abs=0.05)


@pytest.mark.parametrize(
    ("flag", "value"), [("--scenario", "flood"), ("--lose", "cp9a"), ("--chart", "chart.doc")]
)
def test_simulate_refuses_what_it_does_not_know(humpctl, flag, value):
    ran = humpctl("simulate", flag, value)
    assert (ran.status, ran.out) == (2, "") and value in ran.err
