"""What each variant's control does in the simulated park, and the price of that for a wagon."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from humpctl.errors import InputError
from humpctl.simulation.compare import compare
from humpctl.simulation.run import Row
from humpctl.simulation.scenarios import SCENARIOS
from humpctl.simulation.scores import ratio, score
from humpctl.simulation.yard import HARD, NOT_REACHED
from humpctl.site import EXAMPLE_SITE, Site, load_site
from humpctl.studies.economics.prices import Prices, Study


class Park(NamedTuple):
    """Costs are for one wagon."""

    damage: float = 0.0
    windows: float = 0.0
    air: float = 0.0
    ci: float | None = None  # half the 95 % confidence interval of their sum
    hard_percent: float | None = None
    window_m_per_wagon: float | None = None


def simulate(study: Study, path: Path) -> list[Park]:
    """One for each variant. All meet the same seeds; a site and method are run only once."""
    if not study.variants[0].method:
        return [Park()] * len(study.variants)
    cases = [
        (path.parent / variant.site if variant.site else EXAMPLE_SITE, str(variant.method))
        for variant in study.variants
    ]
    sites = {file: load_site(file) for file, _ in cases}
    scenario, cuts = SCENARIOS[study.simulation.scenario], study.simulation.cuts
    seeds, parks = range(1, study.simulation.seeds + 1), {}
    for file, site in sites.items():
        methods = sorted({method for other, method in cases if other == file})
        for method, runs in compare(site, scenario, seeds, cuts, methods).items():
            reached = [[row for row in rows if row["outcome"] != NOT_REACHED] for rows in runs]
            if not any(reached):
                raise InputError(file, "track.profile", "lets no cut reach the retarder")
            parks[file, method] = price_runs(reached, site, study.prices)
    return [parks[case] for case in cases]


def price_runs(runs: Sequence[Sequence[Row]], site: Site, prices: Prices) -> Park:
    def damage(row: Row) -> float:
        if row["outcome"] != HARD:
            return 0.0
        excess_kj = row["mass_t"] * (row["coupling_mps"] ** 2 - site.coupling.limit_mps**2) / 2
        return float(prices.hard_coupling + prices.impact_kj * excess_kj)

    def windows(row: Row) -> float:
        return float(prices.window_m * row["window_m"])

    def air(row: Row) -> float:
        return float(prices.air_per_operation * row["stage_changes"])

    rows, items = [row for rows in runs for row in rows], (damage, windows, air)
    wagons = sum(row["wagons"] for row in rows)
    _, ci = ratio(runs, lambda row: sum(item(row) for item in items), lambda row: row["wagons"])
    scores = score(runs)
    return Park(
        **{item.__name__: sum(map(item, rows)) / wagons for item in items},
        ci=ci,
        hard_percent=scores["hard_percent"],
        window_m_per_wagon=scores["window_m_per_wagon"],
    )
