from dataclasses import replace

import numpy as np
import pytest
from fungp.turbine.production.changes import Change
from fungp.turbine.production.potential import Sums

from fungp.turbine.changes.ageing import DailyRatio, daily_ratio_beside, fit_trend, jackknife

FIRST = 18_628  # 2021-01-01


def series(seed=0, *, years=8, rate=-0.5, shift=lambda day: 0.0):
    """Days with seasons, and with noise that lasts for a week or two."""
    rng, day = np.random.default_rng(seed), np.arange(round(365.25 * years))
    noise = np.convolve(rng.normal(0, 0.03 / 10**0.5, len(day)), np.ones(10), "same")
    level = 1 + rate / 100 * (day - day.mean()) / 365.25 + 0.03 * np.sin(2 * np.pi * day / 365.25)
    return DailyRatio(FIRST + day, rng.gamma(2, 1, len(day)), level + noise + shift(day))


def rate(each, *changes):
    return fit_trend([(each, ())], changes, 0.95)


def test_the_interval_holds_the_truth_and_is_not_idle():
    trends = [rate(series(seed)) for seed in range(100)]
    rates = np.array([trend.rate_pct for trend in trends])
    assert rates.mean() == pytest.approx(-0.5, abs=0.025)
    assert sum(trend.rate_low_pct < -0.5 < trend.rate_high_pct for trend in trends) >= 90
    assert np.mean([trend.rate_high_pct - trend.rate_pct for trend in trends]) < 1.4 * 1.96 * rates.std()


def test_seasons_make_no_trend_in_three_years_and_a_half():
    assert np.mean([rate(series(seed, years=3.5, rate=0)).rate_pct for seed in range(30)]) == pytest.approx(0, abs=0.1)


def test_under_three_years_there_is_none():
    assert rate(series(years=2.8)) is None


@pytest.mark.parametrize(
    ("shift", "change"),
    [
        (lambda day: 0.05 * (day >= 1500), Change("sensor", FIRST + 1500)),
        (lambda day: -0.08 * ((day >= 200) & (day < 700)), Change("loss", FIRST + 200, FIRST + 700)),
        (lambda day: -0.08 * (day >= 2300), Change("loss", FIRST + 2300)),
        (
            lambda day: -0.1 * np.clip(day / 500 - 4.4, 0, 1),
            Change("loss", FIRST + 2200, ramp_days=500, change_pct=-10),
        ),
    ],
    ids=["swap", "mended", "lasting", "fast drift"],
)
def test_a_dated_change_does_not_pass_for_a_trend(shift, change):
    changed = [series(seed, shift=shift) for seed in range(10)]
    assert abs(np.mean([rate(each).rate_pct for each in changed]) + 0.5) > 0.4
    assert np.mean([rate(each, change).rate_pct for each in changed]) == pytest.approx(-0.5, abs=0.1)
    assert rate(changed[0], change).steps == 1


@pytest.mark.parametrize(
    "episodes",
    [
        [Change("loss", FIRST + 300, ramp_days=2600, change_pct=-3.6)],
        [Change("loss", FIRST + 1000, FIRST + 2000), Change("loss", FIRST + 2000)],
    ],
    ids=["as a drift", "as steps"],
)
def test_ageing_that_was_taken_for_episodes_stays_in_the_trend(episodes):
    trend = rate(series(), *episodes)
    assert (trend.rate_pct, trend.steps) == (pytest.approx(rate(series()).rate_pct, abs=0.002), 0)


def test_a_neighbour_s_change_is_allowed_for_beside_that_neighbour_only():
    moved = series(1, shift=lambda day: 0.1 * (day >= 1500))
    trend = fit_trend([(series(), ()), (moved, [Change("loss", FIRST + 1500)])], (), 0.95)
    assert trend.rate_pct == pytest.approx(-0.5, abs=0.15)


def test_ageing_that_a_neighbour_shares_is_no_trend_against_it():
    rng, day = np.random.default_rng(0), np.repeat(np.arange(2922), 8)
    site = np.repeat(rng.gamma(2, 300, 2922), 8) * (1 - 0.02 * day / 365.25)
    theirs, own = site * rng.lognormal(0, 0.3, (2, len(day)))
    sums = Sums(0 * day, FIRST + day, np.ones(len(day)), theirs, 1.2 * own, 0 * day)
    assert rate(daily_ratio_beside(sums)).rate_pct == pytest.approx(0, abs=0.2)
    assert rate(daily_ratio_beside(replace(sums, x=theirs / (1 - 0.02 * day / 365.25)))).rate_pct < -1.8


def test_the_jackknife_equals_refitting_without_each_group():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(9, 20, 3)), rng.normal(size=(9, 20))
    estimate, error = jackknife(x.mT @ x, np.matvec(x.mT, y))

    def fit(groups):
        return np.linalg.lstsq(x[groups].reshape(-1, 3), y[groups].ravel())[0]

    refits = np.array([fit(np.arange(9) != group) for group in range(9)])
    assert estimate == pytest.approx(fit(np.arange(9)))
    assert error == pytest.approx(np.sqrt(8 / 9 * ((refits - estimate) ** 2).sum(axis=0)))
