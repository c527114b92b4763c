import numpy as np
import pytest

from fungp.turbine.curves.comparison import Sample
from fungp.turbine.curves.step import find_step, without_step

ROWS_A_WEEK = 200
WEEK = np.arange(52 * ROWS_A_WEEK) // ROWS_A_WEEK


def years(change=lambda power: power, *, first_week=0, season=0.0):
    """Weeks are off by 2 % at random; `change` acts on the second year's power."""
    rng = np.random.default_rng(0)
    speed = 8 * rng.weibull(2, (2, len(WEEK)))
    level = 1 + rng.normal(0, 0.02, (2, 52))[:, WEEK] + season * np.sin(2 * np.pi * WEEK / 52)
    first, second = level * 2000 / (1 + np.exp(8.5 - speed)) + rng.normal(0, 30, speed.shape)
    return Sample(speed.ravel(), np.r_[first, change(second)], np.tile((WEEK + first_week) % 52, 2), len(WEEK))


@pytest.mark.parametrize("first_week", [0, 30])
@pytest.mark.parametrize("fault", [lambda power: 0.9 * power, lambda power: power.clip(max=1500)])
def test_a_lasting_fault_is_dated_and_levelled_without_changing_the_average(fault, first_week):
    sample = years(lambda power: np.where(WEEK >= 35, fault(power), power), first_week=first_week)
    step = find_step(sample)
    assert abs(step / ROWS_A_WEEK - 35) <= 1
    levelled = without_step(sample, step)
    assert find_step(levelled) is None
    assert levelled.power.mean() == pytest.approx(sample.power.mean())
    np.testing.assert_array_equal(levelled.power[: len(WEEK)], sample.power[: len(WEEK)])


@pytest.mark.parametrize("weeks", [[], range(52), range(20), range(20, 30), range(49, 52)], ids=str)
def test_no_step_where_a_loss_is_absent_whole_mended_or_brief(weeks):
    assert find_step(years(lambda power: np.where(np.isin(WEEK, weeks), 0.9 * power, power))) is None


def test_a_season_that_both_years_share_is_no_step():
    assert find_step(years(season=0.08)) is None
