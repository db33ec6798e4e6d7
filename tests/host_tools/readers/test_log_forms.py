"""Event logs, saved and damaged in the ways that they are in the field."""

import codecs
import gzip
import json
from itertools import takewhile

import pytest

from humpctl.readers.log import MAX_LINE_CHARS, MAX_NESTING, read_log
from humpctl.site import EXAMPLE_SITE
from simulated_logs import edited, numbers, rows_of, saved, simulated

CLEAN = {}


@pytest.fixture(scope="module")
def text():
    return simulated("calm", 2)[0].replace('"id":"1"', '"id":"Відчеп ИМ №1"')


@pytest.fixture
def replay(humpctl, tmp_path):
    def run(content, name="log.jsonl"):
        log = saved(tmp_path / name, content)
        return humpctl("replay", log, "--site", EXAMPLE_SITE, "--format", "jsonl")

    return run


@pytest.fixture
def clean(replay, text):
    if text not in CLEAN:
        CLEAN[text] = replay(text).out
    return CLEAN[text]


def crlf(text):
    return text.replace("\n", "\r\n")


def in_two(text):
    middle = text.index("\n", len(text) // 2) + 1
    return text[:middle], text[middle:]


def with_line(text, line):
    """The log with a line put in, and that line's number."""
    first, second = in_two(text)
    return f"{first}{line}\n{second}", first.count("\n") + 1


FORMS = {
    "windows line ends": crlf,
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "doubled carriage returns": lambda text: text.replace("\n", "\r\r\n"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 from powershell": lambda text: crlf(text).encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1251": lambda text: text.encode("cp1251"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
    "gzips joined": lambda text: b"".join(gzip.compress(part.encode()) for part in in_two(text)),
    "joined, each with a bom": lambda text: b"".join(p.encode("utf-8-sig") for p in in_two(text)),
    "joined in utf-16": lambda text: b"".join(part.encode("utf-16") for part in in_two(text)),
    "joined by windows' copy": lambda text: crlf(text) + "\x1a",
    "joined with no line end": lambda text: "".join(part.rstrip() for part in in_two(text)),
    "blank lines and indents": lambda text: "\n" + text.replace("\n", " \n\n\t"),
    "zeros after a power cut": lambda text: text + "\0" * 100_000,
    "no header": lambda text: text.partition("\n")[2],
    "keys in another order": lambda text: edited(text, lambda e: dict(reversed(e.items()))),
    "unknown fields": lambda text: edited(text, lambda event: event | {"seq": 1}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_log_reads_the_same_however_it_was_saved(replay, text, clean, form):
    ran = replay(FORMS[form](text))
    assert [row["cut"] for row in rows_of(ran)] == ["Відчеп ИМ №1", "2"]
    assert (ran.status, ran.out) == (0, clean)


@pytest.mark.parametrize(("encoding", "notes"), [("cp1251", 1), ("utf-8", 0), ("utf-16", 0)])
def test_a_guessed_code_page_is_said_once(replay, text, encoding, notes):
    ran = replay(text.replace('"id":"2"', '"id":"Відчеп 2"').encode(encoding))
    assert (ran.status, ran.err.count("read as cp1251")) == (0, notes)


@pytest.mark.parametrize("name", ["LOG.JSONL.GZ", "log.txt"])
@pytest.mark.parametrize("form", ["gzip", "bom", "utf-16 from powershell"])
def test_a_log_is_known_by_its_content(replay, text, name, form):
    assert len(rows_of(replay(FORMS[form](text), name))) == 2


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "utf-16", "gzip"])
def test_a_log_cut_off_at_any_byte_gives_the_events_before_it(tmp_path, text, encoding):
    lines = text.splitlines(True)
    lines = [*lines[:3], next(line for line in lines if "Відчеп" in line), lines[3]]
    whole = "".join(lines)
    data = gzip.compress(whole.encode()) if encoding == "gzip" else whole.encode(encoding)
    events, counts = [json.loads(line) for line in lines], []
    for size in range(len(data) // 2, len(data) + 1):
        problems, notices = [], []
        log = saved(tmp_path / "log.jsonl", data[:size])
        read = [event for _, event in read_log(log, problems.append, notices.append)]
        assert read == events[: len(read)]
        assert not problems, size
        counts.append(len(read))
    assert counts == sorted(counts)
    assert counts[-1] == len(events)


@pytest.mark.parametrize(
    ("odd", "events", "bad"),
    [
        ('{"a":1},{"a":2}', 1, 1),
        ('{"a":"}\n{"}', 0, 2),
        ('{"a":1,\n"b":2}', 0, 2),
        ('{"a":{"b":1}}\n', 1, 0),
        ('{"a":"{}"}', 1, 0),
        ('{"a":' + "[" * 99 + "]" * 99 + "}", 0, 1),
        ('{"a":"' + "x" * MAX_LINE_CHARS + '"}', 0, 1),
    ],
    ids=range(7),
)
def test_an_odd_line_amid_plain_ones_is_judged_by_itself(tmp_path, odd, events, bad):
    plain, problems = '{"t":1,"ev":"tick"}\n' * 1000, []
    log = saved(tmp_path / "log.jsonl", f"{plain}{odd}\n{plain}")
    read = list(read_log(log, problems.append, problems.append))
    assert (len(read), len(problems)) == (2000 + events, bad)
    assert read[-1][0] == 2001 + odd.count("\n")
    assert all("line 100" in str(problem) for problem in problems)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_cut_off_log_is_replayed_with_a_note(replay, text, pack):
    data = pack(text.encode())
    ran = replay(data[:-12])
    assert (ran.status, len(rows_of(ran))) == (0, 2)
    assert "cut off" in ran.err


def test_a_cut_on_its_way_at_the_end_is_unfinished(replay, text):
    (row,) = rows_of(replay(text[: text.index('"sensor":"exit"')]))
    assert (row["warnings"], row["outcome"]) == (["unfinished"], None)


def decided(ran):
    """Without what is estimated of the outcomes, for which all of a file's cuts are pooled."""
    return [
        dict(takewhile(lambda item: item[0] != "coupling_mps", r.items())) for r in rows_of(ran)
    ]


def test_logs_joined_end_to_end_are_separate_runs(replay, text):
    assert decided(replay(text + text)) == 2 * decided(replay(text))


def test_a_log_joined_to_a_cut_off_one_loses_one_event(replay, text):
    ran = replay(text[:-9] + text)
    assert (ran.status, decided(ran)) == (0, 2 * decided(replay(text)))
    assert "cut off" in ran.err


def test_unix_times_give_the_same_decisions(replay, text):
    later = edited(text, lambda e: e | {"t": round(e["t"] + 1.7e9, 6)} if "t" in e else e)
    for row, first in zip(rows_of(replay(later)), rows_of(replay(text)), strict=True):
        assert row.pop("t") - first.pop("t") == pytest.approx(1.7e9, abs=1e-3)
        assert numbers(row) == pytest.approx(numbers(first), abs=0.011)
        assert (row["cut"], row["outcome"]) == (first["cut"], first["outcome"])


BAD_LINES = {
    "recorder restarted": "is not JSON",
    "[1, 2]": "is not a JSON object",
    '{"t": 1}': "no ev",
    '{"ev": ["fill"]}': "no ev",
    '{"ev": "tick"}': "no t",
    '{"t": NaN, "ev": "tick"}': "t must be a number",
    '{"t": 1e400, "ev": "tick"}': "t must be a number",
    '{"t": 3, "ev": "fill", "tail_m": 400}': "out of order",
    '{"t": 99999, "ev": "fill", "tail_m": 400}': "out of order",
    '{"t": ' + "9" * 5000 + "}": "a number is too long",
    "[" * 1000: f"limit of {MAX_NESTING} levels",
    '{"a": "' + "x" * 3 * MAX_LINE_CHARS + '"}': f"limit of {MAX_LINE_CHARS:,} characters",
}


@pytest.mark.parametrize("line", BAD_LINES, ids=lambda line: line[:24])
def test_a_bad_line_is_named_and_the_rest_is_used(replay, text, clean, line):
    spoiled, number = with_line(text, line)
    ran = replay(spoiled)
    assert (ran.status, ran.out) == (2, clean)
    assert f"log.jsonl: line {number}: " in ran.err
    assert BAD_LINES[line] in ran.err


def test_events_a_little_out_of_order_are_taken(replay, text):
    first, second = in_two(text)
    late_s = json.loads(first.splitlines()[-1])["t"] - 0.5
    ran = replay(first + json.dumps({"t": late_s, "ev": "retarder", "stage": 0}) + "\n" + second)
    assert (ran.status, len(rows_of(ran))) == (0, 2)


def test_a_damaged_gzip_is_an_error(replay, text):
    data = bytearray(gzip.compress(text.encode()))
    data[-6] ^= 0xFF  # its checksum
    ran = replay(bytes(data))
    assert ran.status == 2
    assert "damaged" in ran.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "holds no events"),
        (b"\x1f\x8b\x08", "cannot be read"),
        (b"some words\n" * 1000, "is not an event log"),
        (bytes(range(256)) * 200, "is not an event log"),
        (b'{"ev":"log","format":2}\n', "has format 2"),
    ],
    ids=["empty", "gzip stub", "prose", "binary", "newer"],
)
def test_what_is_no_log_is_refused(replay, content, cause):
    ran = replay(content)
    assert (ran.status, ran.out) == (2, "")
    assert cause in ran.err
