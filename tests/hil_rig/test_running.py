"""The board's own behaviour, and the commands that talk to it."""

import base64
import io
import json
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby

import pytest

from hil_rig.conftest import mixed_cut
from humpctl.device.exchange import from_line
from humpctl.device.journal import Reader, read_journal, scan
from humpctl.simulation.scenarios import Scenario
from humpctl.site import EXAMPLE_SITE, load_site
from humpctl.site.board import Board
from humprig.boards import Mishap
from humprig.faults import FAULTS, Fault
from humprig.rig import open_rig
from humprig.trial import run_trial
from parkctl.core.aiming.learning import CUTS

NEVER_S = 3000
CUT = {"ev": "cut", "id": "Відчеп 7", "wagons": [{"type": "Tank", "mass_t": 60}]}


def run_for(rig, seconds):
    until_us = rig.yard.now_us + seconds * 1e6
    while rig.yard.now_us < until_us:
        rig.step()


def say(rig, line):
    """As a program written for the plain lines would."""
    rig.watching = False
    rig.link._port.write(line + b"\n")


def listen(rig, seconds):
    heard, until_us = b"", rig.yard.now_us + seconds * 1e6
    while rig.yard.now_us < until_us or heard[-1:] not in b"\n":
        rig.step()
        heard += rig.link._port.read()
    return [message for line in heard.splitlines() if (message := from_line(line))]


def answers(rig, line, seconds=1.5):
    say(rig, line)
    return [message for message in listen(rig, seconds) if message["ev"] != "live"]


@contextmanager
def left_running(rig):
    """Its USB port is free, and its time passes at about twice the real rate."""
    done = threading.Event()
    rig.close_link()

    def keep_going():
        while not done.wait(0.02):
            rig.step()

    thread = threading.Thread(target=keep_going)
    thread.start()
    try:
        yield rig.pico.ports.usb
    finally:
        done.set()
        thread.join()


@pytest.mark.slow
def test_humping_is_permitted_only_with_no_stop(make_rig):
    rig = make_rig(start_s=NEVER_S)
    run_for(rig, 14)
    assert not rig.pico.permit
    run_for(rig, 3)
    assert rig.pico.permit
    rig.strike(FAULTS["silent"])
    run_for(rig, 1)
    assert not rig.pico.permit
    rig.strike(Fault())
    run_for(rig, 25)
    assert rig.pico.permit


@pytest.mark.slow
def test_a_failure_that_lasts_stops_humping_and_ends_in_a_restart(make_rig):
    rig = make_rig(start_s=NEVER_S)
    run_for(rig, 17)
    assert rig.pico.permit
    while not rig.pico.endings and rig.yard.now_us < 20e6:
        rig.pico.mishap = Mishap.no_memory
        rig.step()
    assert "MemoryError" in rig.pico.endings[0] and not rig.pico.permit
    rig.pico.mishap = Mishap.none
    run_for(rig, 19)
    assert rig.pico.permit and len(rig.pico.endings) == 1


@pytest.mark.slow
def test_a_cut_after_more_than_half_a_wrap_of_silence(make_rig, tmp_path):
    rig = make_rig(start_s=560, retarder={"hold_ms": 2000})  # few renewals make a quick test
    trial = run_trial(rig, Fault(), tmp_path / "log.jsonl")
    assert not trial.failures() and trial.verdict.cuts == 1


@pytest.mark.slow
def test_shadow_mode_decides_and_records_but_never_commands(make_rig, tmp_path):
    rig = make_rig(shadow=True)
    rig.yard.retarder.command(50.0, 2)  # somebody else
    run_for(rig, 1)
    assert rig.pico.permit
    trial = run_trial(rig, Fault(), tmp_path / "log.jsonl")
    assert rig.devices.far_end.commands == 0 and any(event.get("stage") for event in rig.live)
    assert not trial.failures() and trial.verdict.cuts == 1


@pytest.mark.slow
def test_ctrl_c_waits_for_the_cut_then_stops_with_the_journal_written(make_rig):
    rig = make_rig()
    run_for(rig, 50)
    assert rig.pico.permit and {"ev": "busy"} in answers(rig, b"\x03")
    assert not (rig.pico.permit or rig.pico.endings)
    flashed = False
    while not rig.pico.endings and rig.yard.now_us < 140e6:
        rig.step()
        flashed = flashed or rig.pico.flashed
    assert "KeyboardInterrupt" in rig.pico.endings[0] and not rig.pico.permit
    assert flashed and rig.braked and not rig._in_the_zone() and rig.devices.far_end.stage == 0


def test_bad_lines_are_answered_and_do_no_harm(make_rig):
    rig = make_rig(start_s=NEVER_S)
    run_for(rig, 2)
    for line, said in (
        (b"\xff\xfe{", "not JSON"),
        (b"[" * 900, "not"),
        (b"x" * 3500, "longer than"),
        (b'{"ev":"pull","file":-1,"at":0}', "file must be"),
        (b'{"ev":"axle","sensor":0,"slot":1,"us":0}', "takes cut"),
        (b'{"ev":"wind","speed_mps":-1,"from_deg":0}', "out of range"),
        (b'{"ev":"clock","unix_s":1e30}', "unix_s must be"),
        (b'{"ev":"cut","id":{}}', "id must be"),
        (b'{"ev":"cut","id":1,"wagons":[3]}', "wagons must be"),
        (
            b'{"ev":"cut","id":2,"wagons":[{"type":"tank","mass_t":1e999}]}',
            "mass_t must be a number",
        ),
        (b'{"ev":"cut","id":3,"wagons":[{"type":"barge","mass_t":50}]}', "no wagon type"),
    ):
        (answer,) = answers(rig, line, 1 + len(line) / 2000)
        assert said in (answer.get("cause") or answer["refused"])
    assert answers(rig, json.dumps(CUT).encode()) == [
        {"ev": "ack", "id": CUT["id"], "refused": None}
    ]
    assert not rig.pico.endings


def test_the_plain_lines_watch_and_pull(make_rig):
    rig = make_rig(start_s=NEVER_S)
    run_for(rig, 1)
    say(rig, b'{"ev":"watch"}')
    say(rig, json.dumps(CUT).encode())
    say(rig, json.dumps({"ev": "cancel", "id": CUT["id"]}).encode())
    reader, lines = Reader("usb"), listen(rig, 4)
    data = b"".join(base64.b64decode(line["data"]) for line in lines if line["ev"] == "live")
    live = [event["ev"] for record in scan(data) for event in reader.read(record)]
    assert live[0] == "boot" and {"cut", "cancel", "tick"} <= set(live)
    listen(rig, 17)  # for the last alarm to reach the flash
    assert not listen(rig, 2)
    journal = b""
    while True:
        ask = {"ev": "pull", "file": 1, "at": len(journal)}
        (chunk,) = answers(rig, json.dumps(ask).encode(), 0.15)
        if not chunk.get("data"):
            break
        journal += base64.b64decode(chunk["data"])
    assert [e["id"] for e in read_journal({"1": journal}, "") if e["ev"] == "cut"] == [CUT["id"]]


def longest_awake_us(rig, seconds, each_second):
    """The longest that the loop was awake, apart from writing its flash."""
    pause, awake_us = rig.pico.pause, [0]

    def timed():
        woke_us = rig.yard.now_us
        now_us, until_us = pause()
        awake_us.append(0 if rig.pico.flashed else now_us - woke_us)
        return now_us, until_us

    rig.pico.pause = timed
    for _ in range(seconds):
        each_second()
        run_for(rig, 1)
    rig.pico.pause = pause
    return max(awake_us)


@pytest.mark.parametrize("host", ["frames", "plain", "plain, unread"])
def test_a_pulled_cable_or_a_host_that_does_not_read_holds_nothing_up(make_rig, host):
    rig = make_rig(start_s=NEVER_S)
    run_for(rig, 1)
    rig.link.announce("1", CUT["wagons"])
    run_for(rig, 15)

    def watch():
        say(rig, b'{"ev":"watch","start":true}')

    if host == "plain":
        watch()
        listen(rig, 0.3)
    elif host == "plain, unread":
        assert longest_awake_us(rig, 25, watch) < 25_000
    rig.pico.pull_cable()
    assert longest_awake_us(rig, 8, lambda: None) < 25_000
    assert rig.pico.permit and not rig.pico.endings
    rig.pico.plug_cable()
    rig.close_link()
    rig.open_link()
    run_for(rig, 2)
    assert rig.link.status["waiting"] == ["1"]


@pytest.mark.slow
def test_four_far_ends_brake_a_cut_with_the_host_and_its_wind_on_the_uart(tmp_path):
    units = [{"unit": unit} for unit in (1, 4, 5, 6)]
    board = Board.model_validate({"retarder": {"units": units}, "host": {"rx_pin": 5}})
    site = load_site("conventional").model_copy(update={"board": board})
    with open_rig(site, Scenario(interval_s=60), 1, 2, tmp_path) as rig:
        trial = run_trial(rig, Fault(), tmp_path / "log.jsonl")
        assert all(end.commands > 100 for end in rig.devices.far_ends)
    assert not trial.failures() and trial.verdict.cuts == 2
    assert trial.exit_errors_mps and max(map(abs, trial.exit_errors_mps)) < 0.1


def test_thirty_wagons_and_the_site_need_no_long_block(make_rig):
    rig = make_rig(start_s=NEVER_S)
    wagon = {"type": "цистерна", "mass_t": 61.25, "length_m": 12.02, "axles": 4, "number": "5" * 8}
    run_for(rig, 1)
    rig.link.announce("ї" * 200, [wagon] * 30)
    run_for(rig, 6)
    assert rig.link.status["waiting"] == ["ї" * 200] and not {"journal", "host_link"} & {
        *rig.link.status["alarms"]
    }
    assert rig.link.settings["name"] == rig.site.name


@pytest.mark.slow
def test_what_is_learned_outlasts_a_reset_and_both_runs_verify(site, tmp_path):
    cuts = [
        replace(mixed_cut(site, 4 + 330 * n, (88.0, 23.0), 1.4), id=str(n + 1), tail_m=500.0)
        for n in range(2)
    ]
    with open_rig(site, Scenario(), 1, cuts, tmp_path) as rig:
        run_for(rig, 310)
        rig.pico.reset()
        trial = run_trial(rig, Fault(), tmp_path / "log.jsonl")
    assert trial.verdict.cuts == 2 and not trial.verdict.difference
    events = map(json.loads, (tmp_path / "log.jsonl").read_text().splitlines())
    steps = [e["learned"][CUTS] if "learned" in e else e["ev"] for e in events]
    steps = [step for step, _ in groupby(step for step in steps if step in ("boot", 0, 1))]
    assert steps == ["boot", 0, "boot", 1]  # how many cuts it had learned from


@pytest.mark.slow
def test_pull_then_replay_verify(make_rig, humpctl, tmp_path):
    rig, log = make_rig(), tmp_path / "log.jsonl.gz"
    list(rig.run(Fault()))
    with left_running(rig) as port:
        pulled = humpctl("pull", "--port", port, "-o", log)
    assert pulled.status == 0 and "cuts: 1," in pulled.err and "gaps: 0" in pulled.err
    replayed = humpctl("replay", log, "--site", EXAMPLE_SITE, "--verify", "--format", "jsonl")
    assert replayed.status == 0 and json.loads(replayed.out)["cuts"] == 1


def test_monitor_forwards_shows_and_records(make_rig, humpctl, tmp_path, monkeypatch):
    rig, log = make_rig(start_s=NEVER_S), tmp_path / "live.jsonl"
    log.write_text('{"ev":"log","format":1}\n')
    run_for(rig, 16)
    lines = [{"t": 1, "ev": "tick"}, CUT, {"ev": "cut", "id": "8", "wagons": "?"}]
    text = "".join(json.dumps(e) + "\n" for e in lines) + "cancel 8\nmode manual 55\n"
    monkeypatch.setattr("sys.stdin", io.StringIO(text))
    args = "--record", log, "--seconds", 4, "--send", "mode manual 1,5"
    with left_running(rig) as port:
        ran = humpctl("monitor", "--port", port, *args)
    assert "mode manual: every cut is braked to 1.5 m/s" in ran.out
    assert "cut 8 is cancelled" in ran.out and "refused mode manual: manual needs" in ran.err
    assert "cut Відчеп 7 is announced: 1 wagon, 60 t" in ran.out
    assert "cut 8 is refused" in ran.out and "ALARMS: bad_reading" in ran.out
    assert ran.status == 2 and "line 3: wagons must be" in ran.err
    events = [json.loads(line) for line in log.read_text(encoding="utf-8").splitlines()]
    assert [event["ev"] for event in events[:3]] == ["log", "log", "boot"]
    assert events[-1]["t"] == pytest.approx(time.time(), abs=30)
    assert humpctl("replay", log, "--site", EXAMPLE_SITE, "--verify").status == 0


def test_a_board_that_does_not_answer(make_rig, humpctl, tmp_path, monkeypatch):
    rig, log = make_rig(), tmp_path / "log.jsonl"
    rig.close_link()
    log.write_text("kept")
    monkeypatch.setattr("humpctl.device.board_link._NO_ANSWER_S", 0.1)
    monkeypatch.setattr("sys.stdin", io.StringIO(json.dumps(CUT) + "\n"))
    pulled = humpctl("pull", "--port", rig.pico.ports.usb, "-o", log)
    assert pulled.status == 1 and "no answer" in pulled.err and log.read_text() == "kept"
    watched = humpctl("monitor", "--port", rig.pico.ports.usb, "--seconds", 0.3)
    assert watched.status == 1 and "did not acknowledge cut Відчеп 7" in watched.err


@pytest.mark.slow
def test_the_rig_command(humpctl, tmp_path):
    log = tmp_path / "log.jsonl"
    ran = humpctl("rig", "--cuts", 2, "--interval", 40, "--log", log, "--format", "jsonl")
    row = json.loads(ran.out)
    assert ran.status == 0 and row["passed"] and row["verified_cuts"] == 2
    assert humpctl("replay", log, "--site", EXAMPLE_SITE, "--format", "csv").out.count("\n") == 3


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["rig", "--fault", "gremlins"], "is not one of none, echo"),
        (["rig", "--port", "a"], "goes together"),
        (["rig", "--port", "a", "--bus-port", "b", "--wind-port", "c"], "board.bench"),
        (["rig", "--port", "a", "--bus-port", "a", "--wind-port", "c"], "three ports"),
        (["pull", "--port", "no-such-port", "-o", "."], "must be a file"),
        (["pull", "--port", "no-such-port"], "cannot be opened"),
        (["monitor", "--port", "a", "--send", "mode fast"], "is not one of: acknowledge"),
        (["pull", "--port", "nothing://a"], "cannot be opened"),
        (["monitor", "--port", "no-such-port"], "cannot be opened"),
    ],
)
def test_bad_arguments(humpctl, monkeypatch, args, said):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    ran = humpctl(*args)
    assert ran.status == 2 and said in ran.err


@pytest.mark.parametrize(
    "args", ["rig --cuts 1 --site {} --log {}", "pull --from {} -o {}", "monitor --record {}"]
)
def test_no_command_writes_over_a_file_of_another_kind(humpctl, tmp_path, args):
    path = tmp_path / "site.toml"
    path.write_bytes(EXAMPLE_SITE.read_bytes())
    ran = humpctl(*(path if arg == "{}" else arg for arg in args.split()))
    assert ran.status == 2 and ("also an input" in ran.err or "not an event log" in ran.err)
    assert path.read_bytes() == EXAMPLE_SITE.read_bytes()
