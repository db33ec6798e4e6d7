"""The row that replay gives for each cut, and the summary under a table of them."""

from collections import Counter
from collections.abc import Iterable, Iterator

from humpctl.errors import InputError
from humpctl.output import Column, Format, Row, say, write_rows

COLUMNS = (
    Column("cut", "cut"),
    Column("t", digits=6),
    Column("wagons", "wagons", 0),
    Column("mass_t", "mass t", 1),
    Column("length_m", digits=2),
    Column("basic_resistance_n_per_kn", "w0 N/kN", 4),
    Column("resistance_sigma_n_per_kn", digits=4),
    Column("headwind_mps", digits=2),
    Column("crosswind_mps", digits=2),
    Column("temp_c", digits=1),
    Column("tail_m", "tail m", 1),
    Column("target_exit_mps", "target m/s", 4),
    Column("expected_coupling_mps", "coupling m/s", 3),
    Column("expected_window_m", digits=1),
    Column("hard_chance", "hard chance", 3),
    Column("status", "status"),
    Column("entry_mps", digits=3),
    Column("exit_mps", digits=3),
    Column("stages"),
    Column("grip", digits=3),
    Column("radar_scale", digits=4),
    Column("alarms", "alarms"),
    Column("warnings", "warnings"),
)

_PROBLEMS_SHOWN = 50


class Problems:
    """Prints bad lines and rows as they are met, and counts them."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, problem: InputError) -> None:
        self.count += 1
        if self.count <= _PROBLEMS_SHOWN:
            say(f"error: {problem}")

    def exit_if_any(self) -> None:
        if self.count:
            unshown = self.count - _PROBLEMS_SHOWN
            more = f" ({unshown} not shown)" if unshown > 0 else ""
            say(f"bad lines or rows: {self.count}{more}; everything else was used")
            raise SystemExit(2)


def notice(problem: InputError) -> None:
    say(f"note: {problem}")


def write_cuts(rows: Iterable[Row], fmt: Format) -> None:
    statuses: Counter[str] = Counter()
    alarms: Counter[str] = Counter()

    def counted() -> Iterator[Row]:
        for row in rows:
            statuses[row.get("status") or "undecided"] += 1
            alarms.update(row.get("alarms") or ())
            yield row

    write_rows(counted(), COLUMNS, fmt)
    if fmt is Format.table:
        print(f"\n{statuses.total()} cuts: {_listed(statuses)}. Alarms: {_listed(alarms)}.")


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common()) or "none"
