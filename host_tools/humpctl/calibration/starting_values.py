"""Where a new board's learning should start: the board's own learner, run over the logs."""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from humpctl.calibration.evidence import FOLDS, MIN_CUTS, SIGMAS_95
from humpctl.calibration.findings import CHANGED, CHECK, KEPT, Finding, too_few
from humpctl.readers.log import OnProblem, read_log
from humpctl.replay.feed import Feed
from humpctl.replay.outcome.track_fit import USUAL_SCATTER
from humpctl.replay.processes import over_files
from humpctl.replay.runtime import Core
from humpctl.site import Site, compile_site
from humpctl.site.learned import LearnedValues, describe, sigmas
from parkctl.core.aiming.learning import Learned
from parkctl.core.aiming.trace import Trace
from parkctl.core.physics import finish
from parkctl.core.site import Site as CoreSite

_TABLE = "model.learned"
_LATEST = 300  # traces: the learner would have forgotten older ones
_OF_EXITS = ("delay_s", "exit_bias_mps", "exit_sigma_mps")  # learned only by one who commands
_BY_CHANCE = 2.0  # standard errors, by which the check must improve
_LEAST_GAIN_N_PER_KN = 0.03  # less makes no difference to a coupling
_WILD_N_PER_KN = 1.0  # a larger miss is a brake left on, and counts as this much

WITHHELD = Finding(_TABLE, KEPT, note="it would take in the error of the sensor that has moved")


class _Collector(Core):
    """A core that keeps each trace in place of learning from it."""

    def __init__(self, site: Site) -> None:
        super().__init__(_starting_at(site, None), "default")
        self.traces: deque[Trace] = deque(maxlen=_LATEST)

    def restart(self, shadow: bool) -> None:
        super().restart(shadow)
        self.controller.learned.study = self.traces.append


def _traces(site: Site, log: Path, **_: OnProblem) -> Iterator[list[Trace]]:
    core = _Collector(site)
    feed = Feed(core, site, True, log, _said_already)
    for number, event in read_log(log, _said_already, _said_already):
        feed.send(number, event)
        feed.rows.clear()
    for trace in core.traces:
        del trace.runner.learned  # it holds the collector, which cannot go to another process
    yield list(core.traces)


def _said_already(problem: object) -> None:
    """The fit of the profile has read these logs, and named their faults."""


def fit_starting_values(
    site: Site, logs: Sequence[Path]
) -> tuple[dict[str, Any] | None, list[Finding]]:
    """The new `[model.learned]`, if it beats the site's own on cuts left out; and the findings."""
    traces: deque[Trace] = deque(maxlen=_LATEST)
    for _, some in over_files(partial(_traces, site), logs, _said_already, _said_already):
        traces.extend(some)
    before, weights = _misses(site, list(traces))
    usable = [trace for trace, weight in zip(traces, weights, strict=True) if weight]
    if len(usable) < MIN_CUTS:
        return None, too_few(
            {_TABLE: None}, len(usable), "with a fill trace and no sensor in doubt"
        )
    # A short trace is mostly the monitor's noise, which would drown what the long ones show.
    before, weights = before[weights > 0], 1 / (1 / weights[weights > 0] + USUAL_SCATTER**2)
    weights /= weights.mean()
    after = np.empty_like(before)
    for fold in range(FOLDS):
        others = _taught(site, [trace for n, trace in enumerate(usable) if n % FOLDS != fold])
        after[fold::FOLDS] = _misses(_starting_at(site, _values(others)), usable[fold::FOLDS])[0]
    gains = weights * (before**2 - after**2)
    by_chance = _BY_CHANCE * gains.std() / np.sqrt(len(gains))
    better = gains.mean() > max(by_chance, _LEAST_GAIN_N_PER_KN**2)
    after = after if better else before
    was, now = (float(np.sqrt(np.mean(weights * misses**2))) for misses in (before, after))
    note = f"rms on {len(usable)} cuts, each left out of the fit"
    check = Finding("miss in a cut's resistance in the track, N/kN", CHECK, was, now, note=note)
    if not better:
        return None, [Finding(_TABLE, KEPT, note="new values did no better than chance"), check]
    learned = _taught(site, usable)
    return _values(learned), [*_findings(site, learned), check]


def _starting_at(site: Site, values: dict[str, Any] | None) -> Site:
    learned = values and LearnedValues.model_validate(values)
    model = site.model.model_copy(update={"learn": True, "learned": learned})
    return site.model_copy(update={"model": model})


def _values(learned: Learned) -> dict[str, Any]:
    return {key: value for key, value in describe(learned).items() if key not in _OF_EXITS}


def _learner(site: Site, learn: bool) -> Learned:
    site = site.model_copy(update={"model": site.model.model_copy(update={"learn": learn})})
    return Learned(CoreSite(compile_site(site)))


def _taught(site: Site, traces: Sequence[Trace]) -> Learned:
    learned = _learner(_starting_at(site, None), True)
    for trace in traces:
        trace.runner.learned = learned
        finish(trace.lesson())
    return learned


def _misses(site: Site, traces: Sequence[Trace]) -> Any:
    """Of each cut, by this site file as it stands; and their weights."""
    learned = _learner(site, False)
    for trace in traces:
        trace.runner.learned = learned
    misses, weights = np.reshape([finish(trace.miss_n_per_kn()) for trace in traces], (-1, 2)).T
    return np.clip(misses, -_WILD_N_PER_KN, _WILD_N_PER_KN), weights


def _findings(site: Site, learned: Learned) -> Iterator[Finding]:
    was, doubts = (site.model.learned or LearnedValues()).model_dump(), sigmas(learned)
    for key, now in _values(learned).items():
        if key == "heights_m":
            parts: dict[str, Any] = {", the furthest out": int(np.abs(now).argmax())}
        elif isinstance(now, list):
            parts = {", empty": 0, ", loaded": 1}
        else:
            parts = {f".{name}": name for name in now} if isinstance(now, dict) else {"": None}
        for label, at in parts.items() if key != "cuts" else ():
            old, new, sigma = (
                v if at is None or v is None else v[at] for v in (was[key], now, doubts.get(key))
            )
            margin = sigma and SIGMAS_95 * sigma
            yield Finding(
                f"{_TABLE}.{key}{label}", KEPT if new == old else CHANGED, old, new, new, margin
            )
