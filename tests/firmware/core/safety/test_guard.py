import pytest

from parkctl.core.safety import guard
from parkctl.core.safety.load import Load
from safety_cases import EMPTY, HALF, LOADED, SAFE, SITE, TOP, Followed, announcement


def proved(*wagons):
    load = Load(SITE, announcement(*wagons), [])
    load.proved = TOP
    return load


def test_a_stage_needs_its_load_even_if_the_weigher_reads_four_sigmas_high():
    assert [SITE.stage_for(load / 0.88) for load in (6.99, 7.01, 16.99, 17.01)] == [3, 4, 7, 8]


def test_it_looks_as_far_ahead_as_a_sluggish_retarder_takes_to_let_go():
    followed = Followed(LOADED, x_m=330.0, sigma_m=0.25)
    assert guard.permit(8, followed, proved(LOADED)) == 8
    assert followed.asked_m == pytest.approx((320 - 1.5 - 4 * (0.625 + 0.5 + 0.15), 345 + 1.5))
    assert guard.permit(8, followed, proved(LOADED), 0.5) == 8
    assert followed.asked_m[0] == pytest.approx(320 - 1.5 - 4 * (0.5 + 0.625 + 0.5 + 0.15))


@pytest.mark.parametrize(("x_m", "stage"), [(319.49, 8), (319.5, 3)])
def test_a_light_cut_counts_from_where_it_could_be_gripped(x_m, stage):
    assert guard.permit(8, Followed(EMPTY, x_m=x_m, v_mps=0.0), proved(EMPTY)) == stage


@pytest.mark.parametrize(("inside", "stage"), [((0, 0), 8), ((0, 1), 3), ((2, 2), 6), ((3, 2), 8)])
def test_only_the_wagons_that_can_be_gripped_count(inside, stage):
    followed = Followed(LOADED, EMPTY, HALF, x_m=330.0, inside=inside)
    assert guard.permit(8, followed, proved(LOADED, EMPTY, HALF)) == stage
    assert guard.permit(2, followed, proved(LOADED, EMPTY, HALF)) == 2


def test_where_positions_are_in_doubt_the_lightest_wagon_counts():
    followed, load = Followed(LOADED, HALF, x_m=330.0), proved(LOADED, HALF)
    load.astray = True
    assert guard.permit(8, followed, load) == 6
    assert guard.permit(8, followed, proved(LOADED, LOADED, HALF)) == 6  # not yet rebuilt
    assert guard.permit(8, followed, Load(SITE, None, [])) == SAFE


@pytest.mark.parametrize(
    "followed", [Followed(x_m=330.0), Followed(LOADED, x_m=330.0, wrong_axles=True)]
)
def test_unknown_axles_get_the_safe_stage_at_most(followed):
    load = proved(LOADED)
    assert guard.permit(8, followed, load) == SAFE
    load.cap = 1
    assert guard.permit(8, followed, load) == 1


@pytest.mark.parametrize(
    ("x_m", "v_mps", "stage"),
    [(340, 0.6 * 0.8, 2), (340, 0.47, 0), (320, 0.1, 2), (320.1, 0.1, 0), (355.4, 0.1, 0)],
)
def test_a_crawling_cut_is_released(x_m, v_mps, stage):
    assert guard.permit(2, Followed(LOADED, x_m=x_m, v_mps=v_mps), proved(LOADED)) == stage


def test_one_that_crawls_beyond_the_retarder_does_not_release_the_next():
    followed = Followed(LOADED, v_mps=0.1)
    followed.x_m = followed.cut.exit_m
    assert guard.permit(2, followed, proved(LOADED)) == 2
