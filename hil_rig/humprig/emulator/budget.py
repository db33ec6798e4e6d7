"""A trial on the emulated Pico under the worst load we know, and what it took of time and heap."""

import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from humpctl.simulation.draws import Cut
from humpctl.simulation.scenarios import Scenario
from humpctl.simulation.yard import SECOND_US
from humpctl.site import Site
from humprig.boards import Emulation
from humprig.emulator.board import EmulatedPico, Part, Slot
from humprig.faults import Fault, nmea, plain_wind
from humprig.rig import Rig, open_rig
from humprig.trial import Trial, run_trial

SLOT_LIMIT_MS = 50.0
DECISION_LIMIT_MS = 150.0
LEAST_FREE_BYTES = 30 * 1024

COLLECTOR = "gc.collect"
_PLANNER = "planner."
_OPENED_EVERY_US, _CLOSED_US = 7 * SECOND_US, SECOND_US // 4
_BAROMETER = nmea("WIMDA,29.9139,I,1.0130,B,21.0,C,,,42.0,,7.6,C,,,,,,,,")


def _chatty_mast(speed_mps: float, angle_deg: float, reference: str) -> bytes:
    """Seven sentences a second, which take five sixths of a 4,800-baud line."""
    return plain_wind(speed_mps, angle_deg, reference) + 6 * _BAROMETER


class RestlessMonitor:
    """Closes the host's port every 7 s, and opens it again as a new `monitor` would."""

    def __init__(self, rig: Rig) -> None:
        self.openings = self.most_cuts = 0  # the second, of those that the board followed at once
        self._rig, self._due_us = rig, _OPENED_EVERY_US

    def step(self) -> None:
        rig, now_us = self._rig, self._rig.yard.now_us
        self.most_cuts = max(self.most_cuts, len((rig.link.status or {}).get("rolling", ())))
        if rig.watching and now_us >= self._due_us and not rig.link.pending:
            rig.close_link()
            self._due_us = now_us
        elif not rig.watching and now_us >= self._due_us + _CLOSED_US:
            rig.open_link()
            self.openings += 1
            self._due_us += _OPENED_EVERY_US


@dataclass
class Budget:
    trial: Trial
    slots: list[Slot]  # without those that wrote to the flash, which the trial checks
    seconds: float  # until the last cut had left
    openings: int
    most_cuts: int
    stops: int  # after the one with which every start begins
    memory_errors: int

    def decisions_ms(self) -> list[float]:
        """Each one's slices together, and those of each job that prepares one. Needs a profile."""
        jobs = (job for slot in self.slots for job in slot.jobs_us.items())
        return [us / 1000 for name, us in jobs if name.startswith(_PLANNER)]

    def row(self) -> dict[str, float | None]:
        times_ms = sorted(slot.ms for slot in self.slots)
        heaps = [slot.heap for slot in self.slots if slot.heap]
        collections = [slot.parts[COLLECTOR] for slot in self.slots if slot.heap]
        return {
            "median_slot_ms": median(times_ms),
            "p99_slot_ms": times_ms[len(times_ms) * 99 // 100],
            "longest_slot_ms": times_ms[-1],
            "collection_ms": max(part.total_us / part.calls for part in collections) / 1000,
            "decision_ms": max(self.decisions_ms(), default=None),
            "free_kb": min(heap.free_bytes for heap in heaps) / 1024,
            "free_block_kb": min(heap.largest_free_bytes for heap in heaps) / 1024,
            "allocation_kb": max(slot.largest_bytes for slot in self.slots) / 1024 or None,
        }

    def failures(self) -> list[str]:
        found = self.trial.failures()
        if late := [slot.ms for slot in self.slots if slot.ms > SLOT_LIMIT_MS]:
            found.append(f"{len(late)} slots overran, the longest taking {max(late):.1f} ms")
        if (longest_ms := max(self.decisions_ms(), default=0)) > DECISION_LIMIT_MS:
            found.append(f"a decision took {longest_ms:.0f} ms")
        free_bytes = min(slot.heap.free_bytes for slot in self.slots if slot.heap)
        if free_bytes < LEAST_FREE_BYTES:
            found.append(f"only {free_bytes} bytes of the heap were free")
        if self.memory_errors:
            found.append(f"there were {self.memory_errors} MemoryErrors")
        return found


def measure(
    site: Site, scenario: Scenario, seed: int, cuts: int | list[Cut], profile: bool = True
) -> Budget:
    with (
        tempfile.TemporaryDirectory() as folder,
        open_rig(site, scenario, seed, cuts, Emulation(profile)) as rig,
    ):
        monitor, pico, ended_us = RestlessMonitor(rig), rig.pico, [0]
        assert isinstance(pico, EmulatedPico)

        def each_step() -> None:
            monitor.step()
            ended_us[0] = rig.yard.now_us

        trial = run_trial(rig, Fault(wind=_chatty_mast), Path(folder, "journal.jsonl"), each_step)
        return Budget(
            trial,
            [slot for slot in pico.slots if not slot.flash_ms],
            ended_us[0] / SECOND_US,
            monitor.openings,
            monitor.most_cuts,
            len(rig.stops_us),
            pico.memory_errors,
        )


def added_up(slots: list[Slot]) -> dict[str, Part]:
    sums = [Counter[str]() for _ in Part._fields]
    for name, part in (item for slot in slots for item in slot.parts.items()):
        for total, value in zip(sums, part, strict=True):
            total[name] += value
    return {name: Part(*(total[name] for total in sums)) for name in sums[0]}
