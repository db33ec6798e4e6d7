"""What learning gains, in simulated yards. docs/learning.md has the method and the figures.

Arguments pick parts: working, coarse, chart, sound, others, monitors. Each run is kept in
build/learning/ until the source changes. JOBS limits the processes.
Seeds below 7000 were used for tuning.
"""

import hashlib
import os
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from humpctl.charts import new_figure, save_chart
from humpctl.simulation.run import INFORMED, Row, run
from humpctl.simulation.scenarios import scenario_named
from humpctl.simulation.scores import score
from humpctl.site import load_site

ROOT = Path(__file__).resolve().parents[2]
SITES = ("counterslope", "conventional")
FIRST_SEED, MANY_SEEDS, SEEDS, FEW_SEEDS = 7000, 80, 40, 10
NEW, KNOWN, CUTS = 20, 60, 160  # a track is new up to the first, and known after the second
RECOVERY, AFTER = 30, 40  # after CUTS comes a step in resistance; then these, and these are judged
LEARNING, STUBBORN = "learning", "learn = false"

Runs = list[list[Row]]


@cache
def _kept(controlled: bool) -> Path:
    sources = list(ROOT.glob("host_tools/humpctl/simulation/*.py"))
    sources += ROOT.glob("firmware/parkctl/core/**/*.py") if controlled else []
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources)))
    return ROOT / "build" / "learning" / digest.hexdigest()[:12]


def _run(job: tuple[str, str, str, int, int]) -> list[Row]:
    name, scenario_name, method, cuts, seed = job
    path = _kept(method != INFORMED) / "_".join(map(str, job))
    if not path.exists():
        site, scenario = load_site(name), scenario_named(scenario_name)
        if cuts > CUTS:  # a thaw, which is the dangerous way, and a frost by turns
            step = 0.3 if seed % 2 else -0.3
            scenario = replace(scenario, step_n_per_kn=step, step_from_cut=CUTS + 1)
        model = site.model.model_copy(update={"learn": method != STUBBORN})
        site = site.model_copy(update={"model": model})
        rows = run(site, scenario, seed, cuts, INFORMED if method == INFORMED else "default")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(rows))
    return list(pickle.loads(path.read_bytes()))


def simulate(site: str, scenario: str, method: str, cuts: int = CUTS, seeds: int = SEEDS) -> Runs:
    jobs = [(site, scenario, method, cuts, FIRST_SEED + n) for n in range(seeds)]
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 0)) or None) as pool:
        return list(pool.map(_run, jobs))


def working_yard(site: str, method: str) -> Runs:
    """It goes on through the step."""
    if method == STUBBORN:
        return simulate(site, "working", method, seeds=FEW_SEEDS)
    return simulate(site, "working", method, CUTS + RECOVERY + AFTER, MANY_SEEDS)


def show(name: str, runs: Runs, first: int = KNOWN, last: int = CUTS) -> Row:
    scores = score([rows[first:last] for rows in runs])
    stated = scores["expected_hard_percent"]
    print(
        f"{name}, cuts {first + 1} to {last} of {len(runs)} seeds:"
        f" soft {scores['soft_percent']:.1f} ± {scores['soft_ci_percent']:.1f} %,"
        f" hard {scores['hard_percent']:.1f} ± {scores['hard_ci_percent']:.1f} %"
        + (f" (stated {stated:.1f})" if stated else "")
        + f", window {scores['window_m_per_wagon']:.1f} m a wagon",
        flush=True,
    )
    return scores


def judge(name: str, value: float, most: float) -> None:
    print(f"  {name}: {value:.1f} (at most {most:.3g}){'' if value <= most else '  MISSED'}")


def against(ours: Row, other: Row, soft: float, hard: float) -> None:
    judge("points fewer soft", other["soft_percent"] - ours["soft_percent"], soft)
    judge("points more hard", ours["hard_percent"] - other["hard_percent"], hard)


def working() -> None:
    for site in SITES:
        runs, informed = working_yard(site, LEARNING), working_yard(site, INFORMED)
        limit, ours = show(f"{site}, informed", informed), show(site, runs)
        against(ours, limit, 17, 4)
        judge("seconds held a cut", ours["held_s_per_cut"], 3)
        judge("stated chance, off by", abs(ours["expected_hard_percent"] - ours["hard_percent"]), 3)
        judge("hard on a new track", show(site, runs, 0, NEW)["hard_percent"], 15)
        later = CUTS + RECOVERY, CUTS + RECOVERY + AFTER
        show("just after the step", runs, CUTS, later[0])
        against(show("later", runs, *later), show("later, informed", informed, *later), 17, 4)


def coarse() -> None:
    for site in SITES:
        limit = show(f"{site}, informed", working_yard(site, INFORMED)[:SEEDS])
        against(show(f"{site}, coarse-fill", simulate(site, "coarse-fill", LEARNING)), limit, 22, 7)


def sound() -> None:
    for site in SITES:
        plain = show(f"{site}, trains, without learning", simulate(site, "trains", STUBBORN))
        against(show(f"{site}, trains", simulate(site, "trains", LEARNING)), plain, 1, 1)


def others() -> None:
    for site, name in product(SITES, ("settled", "varying-resistance", "settled-worn")):
        plain = show(f"{site}, {name}, without", simulate(site, name, STUBBORN, seeds=FEW_SEEDS))
        ours = show(f"{site}, {name}", simulate(site, name, LEARNING, seeds=FEW_SEEDS))
        judge("hard", ours["hard_percent"], plain["hard_percent"] / 2)


def monitors() -> None:
    show("informed", working_yard(SITES[0], INFORMED)[:FEW_SEEDS])
    show("a sound monitor", working_yard(SITES[0], LEARNING)[:FEW_SEEDS])
    for name in ("patchy-fill", "short-fill"):
        show(name, simulate(SITES[0], f"working+{name}", LEARNING, seeds=FEW_SEEDS))


def chart() -> None:
    figure, panels = new_figure(1, 2, (9, 3.6))
    edges = [0, 10, 20, 40, 60, 85, 110, 135, CUTS]
    lines = (
        (INFORMED, "told the truth about each cut", "0.55", ":"),
        (LEARNING, "learning", "#1766ab", "-"),
        (STUBBORN, "not learning", "#c8571b", "--"),
    )
    for method, label, colour, style in lines:
        runs = working_yard(SITES[0], method)
        show(label, runs)
        named = f"{label} ({len(runs)} seeds)"
        blocks = [score([rows[a:b] for rows in runs]) for a, b in pairwise(edges)]
        middles = np.add(edges[1:], edges[:-1]) / 2
        for axes, key in zip(panels, ("hard_percent", "soft_percent"), strict=True):
            shares = [block[key] for block in blocks]
            axes.plot(middles, shares, style, color=colour, marker="o", markersize=4, label=named)
    for axes, name in zip(panels, ("Hard", "Soft"), strict=True):
        axes.set(xlabel="Cuts seen", ylabel=f"{name} couplings, % of cuts", xlim=(0, CUTS))
        axes.set_ylim(0, 100 if name == "Soft" else None)
    panels[1].legend(loc="lower right")
    figure.suptitle("A simulated working yard that differs from its site file")
    save_chart(figure, ROOT / "docs" / "learning.png")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (working, coarse, chart, sound, others, monitors)}
    for part_name in sys.argv[1:] or parts:
        parts[part_name]()
