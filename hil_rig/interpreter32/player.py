"""Runs in MicroPython: makes the calls that arrive on standard input, as packed by calls.py.

It prints one line for each report, each change of stage, and each HEAP record.
"""

import gc
import struct
import sys

gc.threshold(8192)  # type: ignore[attr-defined]  # as main.py does, to pack the modules together

import probe  # type: ignore[import-not-found]  # noqa: E402
from settings import METHOD, SETTINGS  # type: ignore[import-not-found]  # noqa: E402

from parkctl.core.controller import Controller  # noqa: E402
from parkctl.core.site import Site  # noqa: E402

RECORD = "<BBifff"
TICK, AXLE, RADAR, WIND, FILL, RETARDER, WAGON, ANNOUNCE, HEAP = range(9)


def play() -> None:
    del sys.modules["settings"]  # and its table of constants, which a board does not have
    controller = Controller(Site(SETTINGS), METHOD)
    types = sorted(SETTINGS["wagon_types"])
    record = bytearray(struct.calcsize(RECORD))
    SETTINGS.clear()  # as a board does
    gc.threshold(-1)  # type: ignore[attr-defined]
    wagons: list[tuple[str, float]] = []
    cuts = ticks = stage = 0
    while probe.read(record):
        kind, n, t_us, a, b, c = struct.unpack(RECORD, record)
        if kind == TICK:
            ticks += 1
            if controller.tick(t_us) != stage:
                stage = controller.stage
                print("stage", ticks, stage)
            while controller.reports:
                row = controller.reports.pop(0)
                print("report", row.get("status"), row.get("target_exit_mps"))
        elif kind == RADAR:
            controller.radar(t_us, a)
        elif kind == AXLE:
            controller.axle(t_us, n)
        elif kind == WIND:
            controller.wind(t_us, a, b, c)
        elif kind == FILL:
            controller.fill(t_us, a)
        elif kind == RETARDER:
            controller.retarder(t_us, n, bool(a))
        elif kind == WAGON:
            wagons.append((types[n], a))
        elif kind == ANNOUNCE:
            cuts += 1
            controller.announce(t_us, str(cuts), wagons)
            wagons = []
        elif kind == HEAP:
            gc.collect()
            print("heap", gc.mem_alloc())  # type: ignore[attr-defined]


play()
