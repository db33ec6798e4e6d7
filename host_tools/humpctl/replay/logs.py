"""Recorded cuts through the core, in shadow mode: the retarder obeyed whoever was in charge."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path
from typing import Any

from humpctl.errors import InputError
from humpctl.readers.log import Event, OnProblem, is_log, read_log
from humpctl.replay.feed import Feed
from humpctl.replay.journey import IMPOSSIBLE, Journey
from humpctl.replay.outcome.judge import judged
from humpctl.replay.record import KINDS, LogFacts, Record, site_in
from humpctl.replay.runtime import open_core
from humpctl.replay.watch import Watch
from humpctl.site import Site, compile_site
from humpctl.site.learned import describe, sigmas
from parkctl.core.site import Site as CoreSite

Events = Iterator[tuple[int, Event]]

UNIX_TIMES_S = (1e9, 1e10)  # a log's clock outside these is taken to count from its own start

_POLL_EVENTS = 200  # fewer than it takes to fill the core's queue of reports
_SITE_WITHIN_EVENTS = 100_000
_POSSIBLE_N_PER_KN = (0.0, 12.0)  # basic resistance, allowing for a brake left on
_MISFIT_SHARE = 0.25
_NO_SITE = "does not carry its site, as a board's journal does: give --site"


def journeys(
    path: Path,
    site: Site | None,
    *,
    method: str = "default",
    runtime: str = "cpython",
    detailed: bool = True,
    recorded: bool = True,
    facts: LogFacts | None = None,
    on_problem: OnProblem,
    on_notice: OnProblem,
) -> Iterator[Journey]:
    """Each cut of an event log, with its outcome. Without a site, a board's log gives its own.

    A board's decisions come first, unless not `recorded` or another method is asked for.
    """
    facts = facts or LogFacts()
    replay = _Replay(path, site, Record(path, facts, on_problem, on_notice), on_problem, on_notice)
    while replay.next_site:
        facts.site, replay.next_site = replay.next_site, None
        followed = replay.follow(facts.site, method, runtime, detailed)
        merged = replay.record.merged(followed, decisions=recorded and method == "default")
        checked = _checked(merged, path, facts, on_problem)
        yield from judged(checked, CoreSite(compile_site(facts.site)))


def site_of(path: Path) -> Site:
    """The first site that a board's log carries."""
    if not is_log(path):
        raise InputError(path, "", _NO_SITE)
    return _first_site(read_log(path, lambda _: None, lambda _: None), path)[0]


def _first_site(events: Events, path: Path) -> tuple[Site, Events]:
    """That site, and all the events again."""
    read = []
    for number, event in islice(events, _SITE_WITHIN_EVENTS):
        read.append((number, event))
        if event.get("ev") == "site" and "settings" in event:
            return site_in(event, path, number), chain(read, events)
    raise InputError(path, "", _NO_SITE)


class _Replay:
    """One log. It stops, and sets `next_site`, where the board was flashed with another."""

    def __init__(
        self,
        path: Path,
        given: Site | None,
        record: Record,
        on_problem: OnProblem,
        on_notice: OnProblem,
    ) -> None:
        self.record, self._path, self._given = record, path, given
        self._on_problem, self._on_notice = on_problem, on_notice
        self.next_site, self._events = given, read_log(path, on_problem, on_notice)
        if not given:
            self.next_site, self._events = _first_site(self._events, path)

    def follow(self, site: Site, method: str, runtime: str, detailed: bool) -> Iterator[Journey]:
        with open_core(site, method, runtime) as core:
            watch = Watch(core, CoreSite(compile_site(site)), detailed)
            feed = Feed(watch, site, True, self._path, self._on_problem)
            watch.clock = feed
            take, due = feed.take, _POLL_EVENTS
            if self.record.boot:
                feed.send(0, self.record.boot)
            for number, event in self._events:
                if not take(number, event):
                    if event.get("ev") in KINDS and self._changes_site(number, event, site):
                        break
                    feed.send(number, event)
                if number >= due:
                    due = number + _POLL_EVENTS
                    feed.poll()
                    feed.rows.clear()
                    yield from watch.take_finished()
            feed.close()
            watch.end_run()
            yield from watch.take_finished()
        feed.tell_skipped(self._on_notice)
        if not self.record.boot:
            self.record.facts.raised_s = watch.raised_s
        if learned := watch.learned:
            while learned.busy:
                learned.work(1)
            if (values := describe(learned))["cuts"]:
                self.record.facts.learned, self.record.facts.learned_sigmas = (
                    values,
                    sigmas(learned),
                )

    def _changes_site(self, number: int, event: Event, site: Site) -> bool:
        self.record.read(number, event)
        if event["ev"] == "site" and self.record.boot:
            if self._given:
                self.record.compare(number, event, self._given)
            elif (recorded := site_in(event, self._path, number)) != site:
                self.next_site = recorded
        return self.next_site is not None


def _checked(
    found: Iterable[Journey], path: Path, facts: LogFacts, on_problem: OnProblem
) -> Iterator[Journey]:
    """Each row gets its date. Resistances that no wagon has show a wrong site file."""
    measured, impossible = 0, []
    for journey in found:
        row = journey.row
        if UNIX_TIMES_S[0] < journey.start_s < UNIX_TIMES_S[1]:
            row["time"] = f"{datetime.fromtimestamp(journey.start_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
        if (w0 := row.get("basic_resistance_n_per_kn")) is not None:
            measured += 1
            if not _POSSIBLE_N_PER_KN[0] < w0 < _POSSIBLE_N_PER_KN[1]:
                row["warnings"] = [*row["warnings"], IMPOSSIBLE]
                impossible.append(w0)
        yield journey
    if len(impossible) > max(_MISFIT_SHARE * measured, 1) and not facts.misfit:
        facts.misfit = True
        cause = f"{len(impossible)} of {measured} cuts have a basic resistance that no wagon has,"
        cause += f" from {min(impossible):.1f} to {max(impossible):.1f} N/kN."
        on_problem(InputError(path, "", cause + " Is the site file this track's?"))


def replay_file(
    path: Path,
    site: Site | None,
    *,
    method: str = "default",
    runtime: str = "cpython",
    columns: Mapping[str, str] | None = None,
    recorded: bool = True,
    on_problem: OnProblem,
    on_notice: OnProblem,
) -> Iterator[dict[str, Any]]:
    """A row for each cut of an event log or a pass table."""
    if not is_log(path):
        from humpctl.replay.passes import replay_passes

        site = site or site_of(path)
        return replay_passes(
            path, site, method=method, runtime=runtime, columns=columns, on_problem=on_problem
        )
    found = journeys(
        path,
        site,
        method=method,
        runtime=runtime,
        detailed=False,
        recorded=recorded,
        on_problem=on_problem,
        on_notice=on_notice,
    )
    return (journey.row for journey in found)
