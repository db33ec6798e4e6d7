"""A log that is read on a second core tells all that it does on one."""

import json
import multiprocessing
import os
from itertools import count

import pytest

from humpctl.errors import InputError
from humpctl.readers.text import named_encoding, reading_as
from humpctl.replay.logs import journeys
from humpctl.replay.processes import run_ahead
from humpctl.site import EXAMPLE_SITE, load_site
from simulated_logs import saved, simulated

HEARD = {"on_problem": print, "on_notice": print}


@pytest.fixture
def large(tmp_path, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    return saved(tmp_path / "large.jsonl", simulated("calm", 2)[0] + " " * 300_000)


def where(**_):
    yield os.getpid(), named_encoding()


def endless(**_):
    return count()


def killed(**_):
    yield 1
    os._exit(1)


def test_only_a_large_file_gets_a_process_and_that_knows_the_encoding(large, tmp_path):
    with reading_as("cp866"):
        ((pid, encoding),) = run_ahead(where, large, **HEARD)
    assert pid != os.getpid() and encoding == "cp866"
    small = saved(tmp_path / "small.jsonl", "{}\n")
    assert list(run_ahead(where, small, **HEARD)) == [(os.getpid(), None)]


def test_no_process_outlives_a_reader_that_gives_up(large):
    items = run_ahead(endless, large, **HEARD)
    assert next(items) == 0 and multiprocessing.active_children()
    items.close()
    assert not multiprocessing.active_children()


def test_a_process_that_dies_is_not_taken_for_the_end_of_the_log(large):
    with pytest.raises(OSError, match="large.jsonl was stopped"):
        list(run_ahead(killed, large, **HEARD))


def followed(log):
    problems, notices = [], []
    site = load_site(EXAMPLE_SITE)
    found = journeys(log, site, on_problem=problems.append, on_notice=notices.append)
    return [(it.row, it.track) for it in found], [*map(str, problems)], [*map(str, notices)]


def test_rows_problems_and_notices_are_the_same(large, monkeypatch):
    lines = simulated("calm", 2)[0].splitlines()
    first = next(json.loads(line) for line in lines if '"cut"' in line)
    last_axle = max(n for n, line in enumerate(lines) if '"axle"' in line)
    again = first | {"id": "2", "t": json.loads(lines[last_axle])["t"]}
    lines[last_axle:last_axle] = ["garbage", '{"ev":"horn"}', json.dumps(again)]
    saved(large, "\n".join(lines) + "\n" * 300_000)
    rows, problems, notices = ahead = followed(large)
    assert len(rows) == 2 and "horn" in notices[0] and f"line {last_axle + 1}:" in problems[0]
    assert f"line {last_axle + 3}: cut 2: a cut with this id has already come" in problems[1]
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    assert followed(large) == ahead


def test_a_log_that_cannot_be_used_raises_here(large):
    saved(large, '{"ev":"log","format":99}\n' + large.read_text())
    with pytest.raises(InputError, match="line 1: the log has format 99"):
        followed(large)
