"""Several methods on the same seeds, on all cores."""

import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from humpctl.output import progress
from humpctl.simulation.run import METHODS, Row, run
from humpctl.simulation.scenarios import Scenario
from humpctl.site import Site


def compare(
    site: Site,
    scenario: Scenario,
    seeds: Sequence[int],
    cuts: int,
    methods: Sequence[str] = METHODS,
    believed: Site | None = None,
) -> dict[str, list[list[Row]]]:
    """For each method, the rows of `run` for each seed."""
    jobs = [(seed, method) for method in methods for seed in seeds]
    one = partial(_run, site, scenario, cuts, believed)
    workers = min(len(jobs), os.cpu_count() or 1)
    if workers == 1:
        runs = list(progress(map(one, jobs), "simulating", len(jobs)))
    else:
        with ProcessPoolExecutor(workers) as pool:
            runs = list(progress(pool.map(one, jobs), "simulating", len(jobs)))
    return {method: runs[i * len(seeds) : (i + 1) * len(seeds)] for i, method in enumerate(methods)}


def _run(
    site: Site, scenario: Scenario, cuts: int, believed: Site | None, job: tuple[int, str]
) -> list[Row]:
    return run(site, scenario, job[0], cuts, job[1], believed=believed)
