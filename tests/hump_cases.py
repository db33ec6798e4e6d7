"""For the hump studies: edited files, Dorosh's design group, and a grid search."""

import json

import numpy as np

from humpctl.studies.hump.routes import HUMPS
from humpctl.studies.hump.trains import EXAMPLE_GROUP, Train, read_train
from humpctl.studies.region.region import group_task

# On the bundled humps: tracks that part from track 1 at the first to the fifth switch.
AHEAD, BEHIND = ("17", "9", "5", "3", "2"), ("18", "10", "6", "4", "2")


def design_group(hump, first, second, speed_mps=1.7):
    """A very good runner between two bad ones, parting from them at these switches."""
    tracks = (AHEAD[first - 1], "1", BEHIND[second - 1])
    cuts = read_train(EXAMPLE_GROUP, hump).cuts
    cuts = [cut._replace(track=track) for cut, track in zip(cuts, tracks, strict=True)]
    return group_task(hump, Train("group", cuts), None, speed_mps)[0]


def best_on_a_grid(plan, points):
    """The middle cut's max-min interval over a grid of its open modes, and their corners."""
    task, modes = plan
    open_modes = task.open_modes[1]
    low, high = open_modes.corners.min(0), open_modes.corners.max(0)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, points).T), -1).reshape(-1, 2)
    inside = (grid @ open_modes.normals.T <= open_modes.bounds + 1e-9).all(1)
    times = [task.times(n, mode)[..., None] for n, mode in enumerate(modes)]
    best_s = -np.inf
    for part in np.array_split(np.vstack([grid[inside], open_modes.corners]), points):
        times[1] = np.moveaxis(task.times(1, part), 0, -1)
        best_s = max(best_s, task.gaps(times).min(0).max())
    return best_s


def write_hump(folder, *changes, base="after-8"):
    """A bundled hump with the first of each `old` text replaced; an empty one appends."""
    text = (HUMPS / f"{base}.toml").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1) if old else f"{text}\n{new}\n"
    (folder / "hump.toml").write_text(text)
    return folder / "hump.toml"


def write_train(folder, *rows):
    header = "cut,track,wagons,type,wagon_mass_t,basic_resistance_n_per_kn"
    (folder / "train.csv").write_text("\n".join([header, *rows]) + "\n")
    return folder / "train.csv"


def json_rows(ran):
    return [json.loads(line) for line in ran.out.splitlines()]
