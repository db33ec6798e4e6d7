import csv
from pathlib import Path

import openpyxl
import pytest

from hump_cases import write_hump, write_train
from humpctl.errors import InputError
from humpctl.studies.hump.routes import EXAMPLE_HUMP, load_hump
from humpctl.studies.hump.trains import EXAMPLE_TRAIN, random_trains, read_train

HUMP = load_hump(EXAMPLE_HUMP)
BRANCHES = "branches = ["


@pytest.mark.parametrize(
    ("name", "retarders"),
    [("after-8", 12), ("after-4", 20), ("before-8", 10), ("before-4", 18), ("counterslope", 0)],
)
def test_bundled_humps_have_32_tracks_and_share_their_retarders(name, retarders):
    routes = load_hump(Path(name)).routes.values()
    descent = {d.name for route in routes for d in route.devices if d.kind in ("upper", "middle")}
    assert (len(routes), len(descent)) == (32, retarders)


def test_a_branch_changes_only_the_routes_behind_it(tmp_path):
    branch = """{ to = ["s3"], tail_m = 600, middle_from_m = 125, profile = [
        { to_m = 100, fall_permille = 10.0 }, { to_m = 900, fall_permille = 1.0 }] },"""
    routes = load_hump(write_hump(tmp_path, (BRANCHES, BRANCHES + branch))).routes
    assert routes["16"] == HUMP.routes["16"]
    changed = routes["17"]
    assert (changed.tail_m, changed.positions["middle"].to_m) == (600, 152)
    assert changed.drop_m(200) == pytest.approx(30 * 0.042 + 7.4 * 0.025 + 62.6 * 0.01 + 0.1)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "format = 2", "format: should be 1"),
        ('left = "s2"', 'left = "s99"', "switches[1].left: s99 is neither a switch nor a track"),
        ('right = "s3"', 'right = "s2"', "switches[1].right: another switch already leads to s2"),
        ('left = "s4"', 'left = "s1"', "switches[2].left: switch s1 must start beyond"),
        ('id = "s2"', 'id = "7"', "switches[2].id: 7 is already the name of tracks[7]"),
        ('"32",', '"32", "33",', "tracks[33]: no switch leads to 33"),
        (
            '"s2", at_m = 88',
            '"s2", at_m = 30',
            "switches[1].left: switch s2 must start beyond 37.4",
        ),
        ("from_m = 52", "from_m = 30", "upper.from_m: is not clear of switch s1"),
        ("from_m = 120\nto_m = 147", "from_m = 60\nto_m = 80", "middle.from_m: must be beyond"),
        ("to_m = 79", "to_m = 50", "upper.to_m: must be 4 to 100 m beyond"),
        ("{ to_m = 50,", "{ to_m = 20,", "profile[2].to_m: must be beyond 30 m"),
        ("fall_permille = 42.0", "fall_permille = -1.0", "profile[1].fall_permille: must be pos"),
        ("tail_m = 700", "tail_m = 2000", "tail_m: must be between the park position"),
        ("power_m = 2.4", "power_m = nan", "upper.power_m"),
        ("power_m = 2.4", "powr_m = 2.4", "upper.powr_m: unknown key; did you mean power_m?"),
        (BRANCHES, BRANCHES + '{ to = ["x"] },', "branches[1].to: no switch leads to x"),
        (BRANCHES, BRANCHES + '{ to = ["1"], upper_from_m = 55 },', "branches[1].upper_from_m"),
        ("{ from_m = 100,", "{ from_m = 10,", "branches[1].curves[1].from_m: is before the branch"),
    ],
)
def test_an_impossible_hump_is_refused_with_the_key_named(humpctl, tmp_path, old, new, said):
    path = write_hump(tmp_path, (old, new))
    ran = humpctl("study", "intervals", path)
    assert (ran.status, ran.out) == (2, "")
    assert f"{path}: {said}" in ran.err


@pytest.mark.parametrize("study", ["intervals", "region", "humping-speed"])
@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["1,1,1,tank,30", "2,99,1,tank,30"], "row 3, track: after-8.toml has no track 99"),
        (["1,1,1,tank,30", "1,2,1,tank,30"], "row 3, track: cut 1 already goes to track 1"),
        (["1,1,1,tank,30", "2,2,1,tank,30", "1,1,1,tank,30"], "row 4, cut: 1 is used twice"),
        (["1,1,3,tank,270"], "row 2, wagon_mass_t"),
        (["1,1,1,barge,30"], "row 2, type: 'barge' is not a wagon type"),
        (["1,1,100,tank,30", "2,2,51,tank,30"], "row 3: makes the train longer than the limit"),
        (["1,1,20,tank,30", "2,1,20,tank,30"], "cut 2: does not fit on track 1, which has 129 m"),
        ([], "has no cuts"),
    ],
)
def test_a_bad_train_is_refused_with_the_place_named(humpctl, tmp_path, study, rows, said):
    path = write_train(tmp_path, *rows)
    ran = humpctl("study", study, "--train", path)
    assert (ran.status, ran.out) == (2, "")
    assert f"{path}: {said}" in ran.err


def test_a_workbook_reads_as_its_csv(tmp_path):
    book = openpyxl.Workbook()
    for row in csv.reader(EXAMPLE_TRAIN.read_text().splitlines()):
        book.active.append([float(cell) if cell[0].isdigit() else cell for cell in row])
    book.save(tmp_path / "train.xlsx")
    assert read_train(tmp_path / "train.xlsx", HUMP).cuts == read_train(EXAMPLE_TRAIN, HUMP).cuts


def test_an_unmeasured_resistance_is_its_class_mean_with_its_class_doubt(tmp_path):
    unmeasured, measured = read_train(
        write_train(tmp_path, "a,01,4,flat,25,", "b,2,,flat,25,2"), HUMP
    ).cuts
    assert (unmeasured.track, unmeasured.wagons[0].w0) == ("1", 1.75)
    assert (unmeasured.w0_sigma, measured.w0_sigma) == pytest.approx((0.67 / 2, 0.2))


def test_random_trains_repeat_with_their_seed():
    trains = random_trains(HUMP, 3, 5)
    assert trains == random_trains(HUMP, 3, 5) != random_trains(HUMP, 3, 6)
    assert {sum(len(cut.wagons) for cut in train.cuts) for train in trains} == {50}


def test_a_file_that_is_not_there_is_not_taken_for_a_bundled_hump():
    with pytest.raises(InputError, match="after-8.toml: cannot be read"):
        load_hump(Path("after-8.toml"))
