"""Recorded cuts through the core: a row for each."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from humpctl.errors import InputError
from humpctl.feed import Feed
from humpctl.readers.log import OnProblem, read_log
from humpctl.runtime import open_core
from humpctl.site import Site

_POLL_EVENTS = 200  # fewer than it takes to fill the core's queue of reports


def replay_log(
    path: Path,
    site: Site,
    *,
    method: str,
    runtime: str,
    on_problem: OnProblem,
    on_notice: OnProblem,
) -> Iterator[dict[str, Any]]:
    """In shadow mode: the logged retarder obeyed whoever was in charge at the time."""
    with open_core(site, method, runtime) as core:
        feed = Feed(core, site, True, path, on_problem)
        send = feed.send
        for number, event in read_log(path, on_problem, on_notice):
            send(number, event)
            if not number % _POLL_EVENTS:
                feed.poll()
                yield from feed.rows
                feed.rows.clear()
        feed.close()
        yield from feed.rows
    if feed.skipped:
        counts = ", ".join(f"{name} ({count})" for name, count in feed.skipped.most_common(10))
        on_notice(InputError(path, "", f"skipped unknown events and fields: {counts}"))
