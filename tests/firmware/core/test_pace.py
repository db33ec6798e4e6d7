import pytest

from parkctl.core.pace import Pace


def ticks(stirred, count=90, dt_s=0.05):
    """Each tick's slices, and whether it was spare."""
    pace, seen = Pace(), []
    for n in range(count):
        pace.stirred = stirred(n)
        seen.append((pace.slices(dt_s, True, True, False), pace.spare))
    return seen


@pytest.mark.parametrize("stirred", [lambda _: False, lambda n: n % 3 > 0, lambda _: True])
def test_however_events_come_there_is_work_and_a_spare_tick_in_every_nine(stirred):
    seen = ticks(stirred)
    for n in range(len(seen) - 9):
        slices, spare = zip(*seen[n : n + 9], strict=True)
        assert sum(slices) >= 5 and any(spare)
    assert not any(slices and spare for slices, spare in seen)


def test_a_quiet_tick_is_chosen_to_be_spare():
    assert all(n % 3 == 0 for n, (_, spare) in enumerate(ticks(lambda n: n % 3 > 0)) if spare)


def test_slow_ticks_all_work():
    assert set(ticks(lambda _: True, dt_s=1.0)) == {(20, False)}
