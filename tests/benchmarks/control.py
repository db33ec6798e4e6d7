"""How softly simulated cuts couple. docs/control-quality.md has the method and the figures.

Arguments pick parts: working, conventional, long, tracking, reference, shift, sensors, scenarios.
Seeds below 1000 were used for tuning.
"""

import csv
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np

from humpctl import replay
from humpctl.commands.simulate import SCORES
from humpctl.output import Column, Format, write_rows
from humpctl.simulation.chart import draw
from humpctl.simulation.compare import compare
from humpctl.simulation.run import INFORMED, METHODS, Row, run
from humpctl.simulation.scenarios import SCENARIOS, Scenario, scenario_named
from humpctl.simulation.scores import score
from humpctl.site import EXAMPLE_SITE, Site, compile_site, load_site
from parkctl.core.aiming.planner import DEFAULT
from parkctl.core.safety import alarms
from parkctl.core.site import Site as CoreSite

sys.path.append(str(Path(__file__).parents[1]))
from tracked_cuts import drawn_train, error_m, followed, pulses_of, spoiled

FIRST_SEED, CUTS = 2000, 100
RELEASED_SEED = 1000  # the bounds for one cut at a time are what release 0.1 gave on these seeds
CHART = Path("build/coupling-speeds.png")
SHARED = Path(__file__).resolve().parents[3] / "shared"
SITE = load_site(EXAMPLE_SITE)
OF_A_SENSOR_OR_LINK = {
    alarms.WHEEL_SENSOR,
    alarms.RADAR,
    alarms.WIND,
    alarms.FILL,
    alarms.RETARDER_LINK,
    alarms.RETARDER_FAULT,
    alarms.BAD_READING,
}

DETAILS = (
    "exit_sigma_mps",
    "stage_changes",
    "stalled",
    "stopping_percent",
    "held_s_per_cut",
    "in_90_interval_percent",
    "expected_hard_percent",
)
# The soft and hard shares to be held with each sensor lost
WHEN_LOST = {"wheel_sensor": (76, 6.7), "radar": (71, 5.3), "wind": (44, 4.0), "fill": (16, 2.3)}

Runs = dict[str, list[list[Row]]]


def simulate(
    site: Site,
    scenario: Scenario,
    seeds: int,
    cuts: int,
    methods: Sequence[str],
    first: int = FIRST_SEED,
) -> Runs:
    return compare(site, scenario, range(first, first + seeds), cuts, methods)


def show(name: str, runs: Runs) -> dict[str, Row]:
    scores = {method: score(seeds) for method, seeds in runs.items()}
    print(f"\n{name}", flush=True)
    write_rows([{"method": m} | row for m, row in scores.items()], SCORES, Format.table)
    return scores


def judge(name: str, value: float, low: float | None = None, high: float | None = None) -> None:
    met = (low is None or value >= low) and (high is None or value <= high)
    bounds = [
        f"{word} {b:g}" for word, b in (("at least", low), ("at most", high)) if b is not None
    ]
    print(f"  {name}: {value:.4g} (target: {', '.join(bounds)}){'' if met else '  MISSED'}")


def details(seeds: list[list[Row]]) -> None:
    scores, rows = score(seeds), [row for seed in seeds for row in seed]
    judge("cuts with an axle above its stage", scores["over_limit"], high=0)
    errors = [abs(row["exit_error_mps"]) for row in rows if row["exit_error_mps"] is not None]
    print("  exit error, m/s: median {:.3f}, 95 % {:.3f}".format(*np.percentile(errors, [50, 95])))
    for key in DETAILS:
        print(f"  {key}: {scores[key]:.3g}")
    print(f"  alarms: {dict(Counter(a for row in rows for a in row['report'].get('alarms', ())))}")


def alarmed(seeds: list[list[Row]], names: set[str]) -> int:
    return sum(bool(names & set(row["report"].get("alarms", ()))) for s in seeds for row in s)


def working() -> None:
    """Trains, and then the same trains with wagons of their real lengths."""
    runs = simulate(SITE, SCENARIOS["trains"], 10, CUTS, [DEFAULT, INFORMED])
    plain = show("trains", runs)[DEFAULT]
    judge("soft, %", plain["soft_percent"], low=78)
    judge("hard, %", plain["hard_percent"], high=3.5)
    details(runs[DEFAULT])
    CHART.parent.mkdir(exist_ok=True)
    draw(runs, SITE.coupling.limit_mps, CHART)
    runs = simulate(SITE, SCENARIOS["lengths"], 10, CUTS, [DEFAULT])
    real = show("lengths", runs)[DEFAULT]
    judge("soft, points above trains", real["soft_percent"] - plain["soft_percent"], low=-3)
    judge("hard, points above trains", real["hard_percent"] - plain["hard_percent"], high=2)
    judge("cuts that stop the hump, %", real["stopping_percent"], high=4)
    details(runs[DEFAULT])


def conventional() -> None:
    """Four short units, after upper retarders."""
    runs = simulate(load_site("conventional"), SCENARIOS["lengths"], 10, CUTS, [DEFAULT, INFORMED])
    scores = show("conventional, lengths", runs)
    soft, hard = (
        scores[DEFAULT][k] - scores[INFORMED][k] for k in ("soft_percent", "hard_percent")
    )
    judge("soft, points above the informed limit", soft, low=-10)
    judge("hard, points above the informed limit", hard, high=10)
    details(runs[DEFAULT])


def long() -> None:
    """In closed loop, 30 wagons of mixed lengths, with each wheel sensor dead in turn."""
    rows = []
    for n, lost in enumerate([None, *SITE.sensors.positions_m]):
        scenario = replace(scenario_named("reference+lengths"), wagons=30, lost=lost)
        seeds = range(FIRST_SEED + 4 * n, FIRST_SEED + 4 * n + 4)
        rows += [one[0] for one in compare(SITE, scenario, seeds, 1, [DEFAULT])[DEFAULT]]
    print(f"\n{len(rows)} cuts of 30 wagons")
    whole = [r for r in rows if r["report"].get("wagons") == 30 and r["report"]["exit_mps"]]
    judge("not followed to their end", len(rows) - len(whole), high=0)
    judge("with an axle above its stage", sum(row["over_limit"] for row in rows), high=0)
    print(f"  alarms: {dict(Counter(a for row in rows for a in row['report']['alarms']))}")


def tracking() -> None:
    """The tracker alone: wagons of 9 to 28 m with 4 to 8 axles, announced with no length."""
    site = CoreSite(compile_site(SITE))
    print("\nthe tracker alone: cuts followed whole, and the worst gap's error in each, m")
    for wagons, count in (((1, 1, 2, 3, 5), 300), ((30,), 16)):
        for fault in (None, "dead", "missed", "extra"):
            errors_m = []
            for n in range(count):
                rng = np.random.default_rng(FIRST_SEED + n)
                train = drawn_train(rng, rng.choice(wagons))
                v_mps = 1.5 if wagons == (30,) else rng.uniform(4.3, 6.5)
                pulses, radar = pulses_of(site, train, v_mps, rng, rng.uniform(0.8, 2.5))
                if fault:
                    pulses = spoiled(pulses, fault, n % 8, rng.integers(999), rng.uniform(-2, 2))
                errors_m.append(error_m(followed(site, pulses, train.wagons, radar=radar), train))
            whole = [error for error in errors_m if error < np.inf]
            figures = (
                f"{len(whole)} of {count}, median {np.median(whole):.2f}, most {max(whole):.2f}"
            )
            print(f"  up to {max(wagons)} wagons, {fault or 'no'} fault: {figures}", flush=True)


def reference() -> None:
    runs = simulate(SITE, SCENARIOS["reference"], 20, CUTS, METHODS, RELEASED_SEED)
    ours = show("reference, 20 seeds", runs)[DEFAULT]
    judge("soft, %", ours["soft_percent"], low=77.3)
    judge("hard, %", ours["hard_percent"], high=5.1)
    judge("cuts with a sensor or link alarm", alarmed(runs[DEFAULT], OF_A_SENSOR_OR_LINK), high=0)
    details(runs[DEFAULT])

    runs = simulate(SITE, SCENARIOS["calm"], 10, CUTS, [DEFAULT, INFORMED], RELEASED_SEED)
    calm = show("calm", runs)[DEFAULT]
    judge("soft, %", calm["soft_percent"], low=92.3)
    judge("hard, %", calm["hard_percent"], high=1.5)
    details(runs[DEFAULT])


def shift() -> None:
    """A log that another program simulated."""
    print("\nthe shared shift")
    if not SHARED.is_dir():
        print("  skipped: ../shared is absent")
        return
    key = "basic_resistance_n_per_kn"
    with (SHARED / "cases/shift.truth.csv").open() as file:
        truths = {row["cut"]: float(row[key]) for row in csv.DictReader(file)}
    rows = replay(SHARED / "cases/shift.jsonl.gz", SHARED / "sites/counterslope.toml")
    errors = sorted(abs(row[key] - truths[row["cut"]]) for row in rows)
    judge("resistance error rms, N/kN", fmean(error**2 for error in errors) ** 0.5, high=0.08)
    print(f"  largest of {len(errors)} errors: {errors[-1]:.2f}")


def scenarios() -> None:
    """Harder cases of the reference yard. tests/benchmarks/learning.py has a wrong site file's."""
    cases = [(name, SITE, SCENARIOS[name]) for name in ("storm", "worn", "wet", "long", "close")]
    cases.append(("ridge", load_site("ridge"), SCENARIOS["reference"]))
    for name, site, scenario in cases:
        ours = show(
            f"{name}, 10 seeds of 20 cuts", simulate(site, scenario, 10, 20, [DEFAULT, INFORMED])
        )
        judge("cuts with an axle above its stage", ours[DEFAULT]["over_limit"], high=0)


def sensors() -> None:
    rows, wheels = [], list(SITE.sensors.positions_m)
    for name in WHEN_LOST:
        losses = 2 * wheels if name == alarms.WHEEL_SENSOR else 10 * [name]
        seeds = [
            run(SITE, replace(SCENARIOS["reference"], lost=lost), RELEASED_SEED + n, 30)
            for n, lost in enumerate(losses)
        ]
        rows.append({"method": name, "alarmed": alarmed(seeds, {name})} | score(seeds))
    print("\none sensor lost: 10 seeds of 30 cuts, or two seeds for each wheel sensor")
    counts = [Column("alarmed", "alarmed", 0), Column("over_limit", "over limit", 0)]
    write_rows(rows, [Column("method", "lost"), *SCORES[2:7], *counts], Format.table)
    for row in rows:
        soft, hard = WHEN_LOST[row["method"]]
        judge(f"{row['method']} lost: soft, %", row["soft_percent"], low=soft)
        judge(f"{row['method']} lost: hard, %", row["hard_percent"], high=hard)


if __name__ == "__main__":
    every = working, conventional, long, tracking, reference, shift, sensors, scenarios
    parts = {part.__name__: part for part in every}
    print(f"Simulated: 10 seeds of {CUTS} cuts unless stated. ± is a 95 % confidence interval.")
    for name in sys.argv[1:] or parts:
        parts[name]()
