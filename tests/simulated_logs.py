"""Simulated logs for the field tools' tests. Each is made once in a process."""

import json
from functools import cache

from humpctl.simulation.run import run
from humpctl.simulation.scenarios import SCENARIOS, Scenario
from humpctl.site import EXAMPLE_SITE, load_site


@cache
def simulated(scenario: str | Scenario, cuts: int, seed: int = 1):
    """The log's text, and what really happened to each cut."""
    lines = []
    conditions = SCENARIOS[scenario] if isinstance(scenario, str) else scenario
    truths = run(load_site(EXAMPLE_SITE), conditions, seed, cuts, write_log=lines.append)
    return "".join(lines), truths


def edited(text, change):
    """The log with each event put through `change`, which drops it by returning None."""
    events = (change(json.loads(line)) for line in text.splitlines())
    return "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in events if event)


def without(text, kind):
    return "".join(line for line in text.splitlines(True) if f'"ev":"{kind}"' not in line)


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def rows_of(ran):
    return [json.loads(line) for line in ran.out.splitlines()]


def numbers(row):
    return {key: value for key, value in row.items() if isinstance(value, float)}
