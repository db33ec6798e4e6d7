"""The report against the simulated yard's truth: outcomes, causes, time and size."""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from statistics import fmean

from humpctl.replay.rows import ending, notice
from humpctl.report.cuts import Logs, gather
from humpctl.report.page import render
from humpctl.simulation.run import run
from humpctl.simulation.scenarios import equipped, scenario_named
from humpctl.site import EXAMPLE_SITE, Site, load_site

PARTS = ("outcomes", "causes", "time")
YARDS = ("working", "working+patchy-fill", "coarse-fill")
PLANTED = {
    "trains": None,
    "trains+weak-retarder": "weak",
    "trains+sag": "sag",
    "trains+turned-mast": "mast_turned",
    "trains+slow-release": "slow_release",
}
LARGE_CUTS, TIMED_CUTS, LEAST_TIMINGS = 10_000, 2000, 3


def simulated(args, name: str, seed: int, cuts: int) -> tuple[Path, Site, list[dict]]:
    """The log, its site, and the truth. They are kept in the folder for the next run."""
    site, scenario = load_site(args.site), scenario_named(name)
    log = args.keep / f"{args.site.stem}-{name}-{seed}-{cuts}.jsonl"
    truth = log.with_suffix(".truth")
    if not truth.exists():
        with log.open("w") as out:
            truth.write_text(json.dumps(run(site, scenario, seed, cuts, write_log=out.write)))
    return log, equipped(site, scenario), json.loads(truth.read_text())


def gathered(log: Path, site: Site) -> Logs:
    return gather([log], site, on_problem=notice, on_notice=notice)


def share(some: int, of: int) -> str:
    return f"{100 * some / max(of, 1):.1f} % ({some} of {of})"


def outcomes(args) -> None:
    for name in args.yards:
        n: Counter = Counter()
        for seed in range(args.seed, args.seed + args.seeds):
            log, site, truths = simulated(args, name, seed, args.cuts or 100)
            rows = {cut.row["cut"]: cut.row for cut in gathered(log, site).cuts}
            for truth in truths:
                row = rows.get(truth["cut"], {})
                basis, right = row.get("outcome_basis"), ending(row)[0] == truth["outcome"]
                n.update(["all", basis, *[(basis, "right")] * right])
                if truth["coupling_mps"] and row.get("coupling_low_mps") is not None:
                    held = (
                        row["coupling_low_mps"] <= truth["coupling_mps"] <= row["coupling_high_mps"]
                    )
                    n.update(["intervals", *["held"] * held])
                if truth["outcome"] == "hard":
                    n.update(["hard", *["called hard"] * (ending(row)[0] == "hard")])
        known, right = n["seen"] + n["inferred"], n["seen", "right"] + n["inferred", "right"]
        print(f"{name}: an outcome for {share(known, n['all'])}; target 80")
        print(f"  right: {share(right, known)}; target 95")
        for basis in ("seen", "inferred", "predicted"):
            print(f"  {basis} and right: {share(n[basis, 'right'], n[basis])}")
        print(f"  90 % intervals that hold: {share(n['held'], n['intervals'])}; target 85 to 95")
        print(f"  hard couplings called hard: {share(n['called hard'], n['hard'])}", flush=True)


def causes(args) -> None:
    for name in args.planted:
        fault, named = PLANTED[name], []
        for seed in range(args.seed, args.seed + args.seeds):
            page = render(gathered(*simulated(args, name, seed, args.cuts or 100)[:2]), 0)
            first = re.search(r'id="fault" data-key="(\w+)"', page)
            named.append(first and first[1])
        print(f"{name}: {fault} in {named.count(fault)} of {len(named)} seeds; {named}", flush=True)


def parse_s(log: Path) -> float:
    start = time.perf_counter()
    with log.open() as lines:
        for line in lines:
            json.loads(line)
    return time.perf_counter() - start


def times(args) -> None:
    """Of the whole command. The long log is the short one again and again, on one running clock."""
    log, site, _ = simulated(args, "working", args.seed, 100)
    events = [json.loads(line) for line in log.read_text().splitlines()[1:]]
    period_s = round(events[-1]["t"]) + 1
    for repeats in (1, (args.cuts or 1000) // 100):
        with (long := args.keep / "long.jsonl").open("w") as out:
            for n in range(repeats):
                for event in events:
                    later = event | {"t": round(event["t"] + n * period_s, 6)}
                    out.write(json.dumps(later, separators=(",", ":")) + "\n")
        page, cuts, parses_s, reports_s = args.keep / "long.html", 100 * repeats, [], []
        command = [sys.executable, "-m", "humpctl", "report", long, "--site", args.site, "-o", page]
        cpu_s, timings = -sum(os.times()[2:4]), max(TIMED_CUTS // cuts, LEAST_TIMINGS)
        for _ in range(timings):  # by turns, since the machine's speed wanders
            parses_s.append(parse_s(long))
            start = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            reports_s.append(time.perf_counter() - start)
            parses_s.append(parse_s(long))
        report_s, cpu_s = fmean(reports_s), (cpu_s + sum(os.times()[2:4])) / timings
        print(
            f"{cuts} cuts: {report_s:.1f} s, {1000 * report_s / cuts:.0f} ms a cut, "
            f"{report_s / fmean(parses_s):.1f} times json.loads (target 8), "
            f"and {cpu_s / fmean(parses_s):.1f} by the CPU time of all cores; "
            f"{page.stat().st_size / 1e6:.2f} MB",
            flush=True,
        )
    # The page packs each cut by itself, so repeated cuts take as much room as new ones.
    logs = gathered(log, site)
    many = [replace(cut, evidence=None) for cut in islice(cycle(logs.cuts), LARGE_CUTS)]
    size_mb = len(render(logs._replace(cuts=many), 0).encode()) / 1e6
    print(f"{LARGE_CUTS:,} cuts: {size_mb:.1f} MB (target 10)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--site", type=Path, default=EXAMPLE_SITE)
    parser.add_argument("--yards", nargs="+", default=YARDS, help="scenarios, for the outcomes")
    parser.add_argument("--planted", nargs="+", choices=PLANTED, default=PLANTED)
    parser.add_argument("--seed", type=int, default=2300, help="the first")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cuts", type=int, help="in a log; else 100, and 1,000 for the time")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the logs between runs")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        args.keep = args.keep or Path(folder)
        args.keep.mkdir(parents=True, exist_ok=True)
        for part, measure in zip(PARTS, (outcomes, causes, times), strict=True):
            if part in args.parts:
                measure(args)


if __name__ == "__main__":
    main()
