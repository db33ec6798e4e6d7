"""What the page keeps of each cut: its row, and its curves thinned to a few hundred bytes."""

import zlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from humpctl.calibration.braking import Braking, braking_of
from humpctl.errors import InputError
from humpctl.output import progress
from humpctl.readers.log import OnProblem, is_log
from humpctl.replay.journey import Floats, Journey, unzipped
from humpctl.replay.logs import journeys, site_of
from humpctl.replay.outcome.track_fit import Evidence
from humpctl.replay.processes import over_files
from humpctl.replay.record import LogFacts
from humpctl.site import Site, compile_site
from parkctl.core.aiming.spot_speeds import point_m
from parkctl.core.cut import Cut, announced
from parkctl.core.physics import Air, Route, finish, speed
from parkctl.core.site import Site as CoreSite

Curve = list[tuple[float, float]]  # a value against the first axle's position

RECENT_CUTS = 30  # the retarder's delays and the wheel sensors are judged by these

_SURVEYED_CUTS = 2000  # a roll's evidence is many times the size of all else about a cut
_APPROACH_POINTS, _RETARDER_POINTS, _ROLL_POINTS = 6, 18, 12
_MAX_STAGE_CHANGES = 32
_LEAST_STEP_M = 20.0


@dataclass
class ShownCut:
    row: dict[str, Any]
    file: int = 0  # an index into `Logs.files`
    site_key: int = 0  # the same for cuts that were replayed with the same site
    speeds: Curve = field(default_factory=list)  # as measured
    predicted: Curve = field(default_factory=list)  # by the site file, from the target exit speed
    stages: Curve = field(default_factory=list)  # as the retarder reported them
    exit_m: float | None = None
    touch_m: float | None = None  # where it was expected to meet the standing wagons
    end_m: float | None = None  # where it met them or stopped
    hard_chance: float | None = None
    causes: dict[str, float] = field(default_factory=dict)  # J/kg
    sigmas_slow: float = 0.0  # its basic resistance above its weight class's
    evidence: Evidence | None = None
    # Of a log's latest cuts only:
    braking: Braking | None = None
    base_errors_m: dict[int, float] = field(default_factory=dict)  # by control point


class Logs(NamedTuple):
    """All that a page is made of. Files are in the order of their dates, if they all have any."""

    site: Site  # the latest
    method: str
    files: list[Path]
    facts: list[LogFacts]
    cuts: list[ShownCut]


def gather(
    files: Sequence[Path],
    site: Site | None,
    *,
    method: str = "default",
    columns: Mapping[str, str] | None = None,
    on_problem: OnProblem,
    on_notice: OnProblem,
) -> Logs:
    job = partial(_of_file, site=site, method=method, columns=columns)
    cuts: dict[Path, list[ShownCut]] = {file: [] for file in files}
    facts: dict[Path, LogFacts] = {}
    for file, item in progress(over_files(job, files, on_problem, on_notice), "following cuts"):
        if isinstance(item, LogFacts):
            facts[file] = item
        else:
            cuts[file].append(item)
    times = {file: found[0].row.get("time") for file, found in cuts.items() if found}
    if not times:
        raise InputError(", ".join(map(str, files[:3])), "", "holds no cut to report on")
    ordered = (
        sorted(files, key=lambda f: times.get(f) or "") if all(times.values()) else list(files)
    )
    for number, file in enumerate(ordered):
        for cut in cuts[file]:
            cut.file = number
    in_order = [cut for file in ordered for cut in cuts[file]]
    latest = facts[ordered[in_order[-1].file]].site
    assert latest
    for age, cut in enumerate(reversed(in_order)):
        if age >= _SURVEYED_CUTS or cut.site_key != in_order[-1].site_key:
            cut.evidence = cut.braking = None
    return Logs(latest, method, ordered, [facts[file] for file in ordered], in_order)


def _of_file(
    path: Path,
    site: Site | None,
    *,
    method: str,
    columns: Mapping[str, str] | None,
    on_problem: OnProblem,
    on_notice: OnProblem,
) -> Iterator[ShownCut | LogFacts]:
    facts = LogFacts(site)
    if not is_log(path):
        yield from _of_table(path, site or site_of(path), method, columns, on_problem)
        yield facts
        return
    latest: deque[tuple[Journey, ShownCut]] = deque()
    keyed, key = None, 0
    for journey in journeys(
        path, site, method=method, facts=facts, on_problem=on_problem, on_notice=on_notice
    ):
        assert facts.site
        if facts.site is not keyed:
            keyed, key = facts.site, _site_key(facts.site)
        latest.append((journey, _from_journey(journey, facts.site)))
        latest[-1][1].site_key = key
        if len(latest) > RECENT_CUTS:
            yield latest.popleft()[1]
    for journey, shown in latest:
        shown.braking, shown.base_errors_m = braking_of(journey), _base_errors_m(journey)
        yield shown
    yield facts


def _site_key(site: Site) -> int:
    return zlib.crc32(site.model_dump_json(include={"track", "sensors", "retarder"}).encode())


def _of_table(
    path: Path, site: Site, method: str, columns: Mapping[str, str] | None, on_problem: OnProblem
) -> Iterator[ShownCut]:
    from humpctl.replay.passes import replay_passes
    from humpctl.replay.passes.table import read_passes

    core_site, key = CoreSite(compile_site(site)), _site_key(site)
    rows = replay_passes(
        path, site, method=method, runtime="cpython", columns=columns, on_problem=on_problem
    )
    for row, given in zip(rows, read_passes(path, site, columns, lambda _: None), strict=True):
        wagons = [(given.wagon_type, given.mass_t / given.wagons)] * given.wagons
        shown = _decided(row, announced(core_site, wagons))
        shown.speeds = [(point_m(core_site, i), v) for i, v in enumerate(given.speeds_mps) if v]
        shown.site_key = key
        yield shown


def _decided(row: dict[str, Any], cut: Cut | None) -> ShownCut:
    if not (cut and row.get("status") and row.get("temp_c") is not None):
        return ShownCut(row)
    w0, touch_m = row["basic_resistance_n_per_kn"], row["tail_m"] - cut.nose_m
    shown = ShownCut(row, exit_m=cut.exit_m, touch_m=touch_m)
    shown.sigmas_slow = (w0 - cut.class_w0) / cut.class_sigma
    if cut.exit_m < touch_m <= cut.site.end_m:
        air = Air(row["headwind_mps"], row["crosswind_mps"], row["temp_c"])
        route = Route(cut, cut.exit_m)
        finish(route.extend(touch_m, max((touch_m - cut.exit_m) / _ROLL_POINTS, _LEAST_STEP_M)))
        energies = finish(route.roll(row["target_exit_mps"] ** 2 / 2, w0, air))
        stop_m = route.stop_m(energies)
        points = zip(route.points_m, map(speed, energies), strict=True)
        shown.predicted = [point for point in points if stop_m is None or point[0] < stop_m]
        shown.predicted += [(stop_m, 0.0)] if stop_m else []
    return shown


def _from_journey(journey: Journey, site: Site) -> ShownCut:
    shown = _decided(journey.row, journey.cut)
    shown.end_m, shown.hard_chance = journey.end_m, journey.hard_chance
    shown.causes, shown.evidence = journey.causes, journey.evidence
    if not journey.track:
        return shown
    t_s, x_m, v_mps = unzipped(journey.track)
    braked = x_m >= site.retarder.from_m
    shown.speeds = _thinned(x_m[~braked], v_mps[~braked], _APPROACH_POINTS)
    shown.speeds += _thinned(x_m[braked], v_mps[braked], _RETARDER_POINTS)
    _, rolled_m, rolled_mps = np.reshape(journey.roll[1:], (-1, 3)).T
    shown.speeds += _thinned(rolled_m, rolled_mps, _ROLL_POINTS)
    shown.stages = [
        (float(np.interp(at_s, t_s, x_m)), stage)
        for (_, before), (at_s, stage) in pairwise([(0.0, 0), *journey.stages])
        if stage != before
    ][:_MAX_STAGE_CHANGES]
    return shown


def _base_errors_m(journey: Journey) -> dict[int, float]:
    """By control point: how much further than its base the cut rolled between its two sensors."""
    if not (journey.cut and journey.track and journey.axles):
        return {}
    (t_s, x_m, _), (pulse_s, sensors) = unzipped(journey.track), unzipped(journey.axles)
    places_m, errors_m = journey.cut.site.sensors_m, {}
    followed_m = np.asarray(np.interp(pulse_s, t_s, x_m, left=-np.inf))
    behind_m = followed_m - np.take(places_m, sensors.astype(int))
    own = (behind_m > -1) & (behind_m < journey.cut.span_m + 1)
    for point in range(journey.cut.site.entry // 2):
        from_m, to_m = places_m[2 * point : 2 * point + 2]
        at_a, at_b = (followed_m[own & (sensors == 2 * point + i)] for i in (0, 1))
        if count := min(len(at_a), len(at_b)):  # the first axles came before it was followed
            errors_m[point] = float(np.median(at_b[-count:] - at_a[-count:])) - (to_m - from_m)
    return errors_m


def _thinned(x_m: Floats, v_mps: Floats, most: int) -> Curve:
    kept = np.linspace(0, len(x_m) - 1, min(most, len(x_m))).round().astype(int)
    return list(zip(x_m[kept].tolist(), v_mps[kept].tolist(), strict=True))
