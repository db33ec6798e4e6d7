"""The emulated Pico itself: its instructions, the harshness of its USB, and installing on it."""

import subprocess
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import serial

from humpctl.device.board_link import BoardLink
from humpctl.device.install import take_over
from humpctl.device.repl import Repl
from humpctl.site import EXAMPLE_SITE
from humprig.emulator import board
from humprig.emulator.board import EmulatedPico
from humprig.emulator.build import built

INSTALLS = 20
OVERWRITE_THE_FREE_FLASH = """
import machine, uctypes
at = machine.mem32[id(sys.modules["heap"].run_with_quick_collections) + 12]
code = uctypes.bytes_at(at, 40)
try:
    with open("filler", "wb") as file:
        while file.write(bytes(4096)):
            print(feed())  # a silent request times out
except OSError:
    print("in_flash" * (at < 0x20000000), "intact" * (uctypes.bytes_at(at, 40) == code))
"""


def test_translated_instructions_do_what_rp2040js_does():
    script, folder = Path(__file__).with_name("same_as_rp2040js.mjs"), Path(board.__file__).parent
    done = subprocess.run(["node", script, folder, built()], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("2000 instructions agree\n", "")


def run_for(pico, seconds):
    until_us = pico.pause()[0] + seconds * 1e6
    while pico.pause()[0] < until_us:
        pass


def test_its_usb_holds_up_a_careless_writer(site):
    with closing(EmulatedPico(site)) as pico, serial.Serial(pico.ports.usb, timeout=0) as port:
        while b">>>" not in port.read(4096):
            assert pico.pause()[0] < 20e6
            port.write(b"\x03")
            run_for(pico, 0.2)
        port.write(b"import machine, time; t = time.ticks_ms; dog = machine.WDT(timeout=3000)\r")
        port.write(b"time.sleep(0.5); a = t(); print('x' * 400); b = t()\r")
        run_for(pico, 0.3)
        pico.host_reads = False
        run_for(pico, 1.9)
        pico.host_reads = True
        port.write(b"dog.feed(); print('waited', b - a >= 500)\r")
        port.write(b"time.sleep(0.5); print('x' * 400); machine.WDT(timeout=8000)\r")
        run_for(pico, 0.3)
        assert b"waited True" in port.read(4096)
        pico.pull_cable()
        run_for(pico, 3.5)
        assert pico.endings == ["the watchdog has run out"]
        pico.plug_cable()
        run_for(pico, 8)
        assert b"starting" in port.read(4096) and len(pico.endings) == 1


def test_a_port_that_is_opened_just_before_a_collection_is_still_heard(site):
    """It is opened at every phase of a slot, and written to once TinyUSB's queue could be full."""
    with closing(EmulatedPico(site)) as pico:
        while len(pico.slots) < 20:
            pico.pause()
        pico.step_us = 1000
        for slot in range(150):
            with serial.Serial(pico.ports.usb, timeout=0) as port:
                run_for(pico, 0.020)
                port.write(b"\n")
                run_for(pico, 0.020)
            run_for(pico, 0.005 + slot % 2 * 0.001)
        with serial.Serial(pico.ports.usb, timeout=0) as port:
            port.write(b'{"ev": "acknowledge"}\n')
            run_for(pico, 1)
            assert b'"ack"' in port.read(4096)


@contextmanager
def left_running(pico):
    """While USB is quiet, its time does not run ahead of the host's, or its watchdog would bite."""
    done, pico.step_us = threading.Event(), 5000

    def keep_going():
        while not done.is_set():
            began_s, usb_bytes = time.monotonic(), pico.usb_bytes
            pico.pause()
            if pico.usb_bytes == usb_bytes and not pico.flashed:
                time.sleep(max(began_s + pico.step_us / 1e6 - time.monotonic(), 0))

    thread = threading.Thread(target=keep_going)
    thread.start()
    try:
        yield pico.ports.usb
    finally:
        done.set()
        thread.join()


def running_build(port):
    with BoardLink(port, watch=False) as link:
        deadline_s = time.monotonic() + 300
        while not link.build and time.monotonic() < deadline_s:
            link.poll()
            time.sleep(0.02)
        return link.build


def test_flash_works_every_time(site, humpctl, tmp_path, monkeypatch):
    for limit in ("REPLY_S", "REQUEST_S", "SILENCE_S"):  # a busy computer emulates slowly
        monkeypatch.setattr(f"humpctl.device.repl.{limit}", 120.0)
    site_file, builds = tmp_path / "site.toml", set()
    with closing(EmulatedPico(site)) as pico, left_running(pico) as port:
        assert running_build(port)
        for n in range(INSTALLS):
            site_file.write_text(f"{EXAMPLE_SITE.read_text()}\n[board.wind]\nmark_deg = {n + 1}\n")
            ran = humpctl("flash", "--site", site_file, "--port", port)
            assert ran.status == 0, ran.err
            assert running_build(port) == ran.out.strip()
            builds.add(ran.out)
        # Removed builds now lie all over the free blocks, with the same bytes as the one that runs.
        with Repl(port) as repl:
            take_over(repl)
            assert repl.run(OVERWRITE_THE_FREE_FLASH).split()[-2:] == [b"in_flash", b"intact"]
    assert len(builds) == INSTALLS
