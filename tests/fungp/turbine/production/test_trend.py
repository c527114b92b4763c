from datetime import date

import numpy as np
import polars as pl
import pytest

from fungp.inference.blocks import jackknife
from fungp.series import Series
from fungp.turbine.changes.ageing import Step, fit_trend, list_steps
from preprocessing.simulation import Fault, simulate_fleet
from tests.fungp.turbine.production.sites import at, farm_of

FIRST = 18_628  # 2021-01-01


def series(seed=0, *, years=8, rate=-0.5, shift=lambda day: 0.0):
    """Days with seasons, and with noise that lasts for a week or two."""
    rng, day = np.random.default_rng(seed), np.arange(round(365.25 * years))
    noise = np.convolve(rng.normal(0, 0.03 / 10**0.5, len(day)), np.ones(10), "same")
    level = 1 + rate / 100 * (day - day.mean()) / 365.25 + 0.03 * np.sin(2 * np.pi * day / 365.25)
    return Series(FIRST + day, 100 * np.log(level + noise + shift(day)), rng.gamma(2, 1, len(day)))


def rate(each, *changes):
    return fit_trend(each, changes, 0.95)


def test_the_interval_holds_the_truth_and_is_not_idle():
    trends = [rate(series(seed)) for seed in range(100)]
    rates = np.array([trend.rate for trend in trends])
    assert rates.mean() == pytest.approx(-0.5, abs=0.025)
    assert sum(abs(trend.rate + 0.5) < trend.margin for trend in trends) >= 90
    assert np.mean([trend.margin for trend in trends]) < 1.4 * 1.96 * rates.std()


def test_seasons_make_no_trend_in_three_years_and_a_half():
    assert np.mean([rate(series(seed, years=3.5, rate=0)).rate for seed in range(30)]) == pytest.approx(0, abs=0.1)


def test_under_three_years_there_is_none():
    assert rate(series(years=2.8)) is None


@pytest.mark.parametrize(
    ("shift", "change"),
    [
        (lambda day: 0.05 * (day >= 1500), Step(FIRST + 1500, is_logged=True, is_of_sensor=True)),
        (lambda day: -0.08 * ((day >= 200) & (day < 700)), Step(FIRST + 200, FIRST + 700)),
        (lambda day: -0.08 * (day >= 2300), Step(FIRST + 2300)),
        (
            lambda day: -0.1 * np.clip(day / 500 - 4.4, 0, 1),
            Step(FIRST + 2200, ramp_days=500, size=-10),
        ),
    ],
    ids=["swap", "mended", "lasting", "fast drift"],
)
def test_a_dated_change_does_not_pass_for_a_trend(shift, change):
    changed = [series(seed, shift=shift) for seed in range(10)]
    assert abs(np.mean([rate(each).rate for each in changed]) + 0.5) > 0.4
    assert np.mean([rate(each, change).rate for each in changed]) == pytest.approx(-0.5, abs=0.1)
    assert rate(changed[0], change).steps == 1


@pytest.mark.parametrize(
    "episodes",
    [
        [Step(FIRST + 300, ramp_days=2600, size=-3.6)],
        [Step(FIRST + 1000, FIRST + 2000), Step(FIRST + 2000)],
    ],
    ids=["as a drift", "as steps"],
)
def test_ageing_that_was_taken_for_episodes_stays_in_the_trend(episodes):
    trend = rate(series(), *episodes)
    assert (trend.rate, trend.steps) == (pytest.approx(rate(series()).rate, abs=0.002), 0)


def test_neither_shared_ageing_nor_a_neighbour_s_loss_is_a_trend_against_them():
    faults = [Fault(name, "ageing", 1.5, date(2021, 1, 1)) for name in ("T01", "T02", "T03")]
    faults.append(Fault("T03", "loss", 10, date(2022, 9, 1)))
    trends = farm_of(simulate_fleet(turbines=3, years=3, faults=faults)).table("trends").filter(turbine="T01")
    rates = dict(trends.select("reference", "rate_pct").rows())
    assert rates == pytest.approx({"own": -1.5, "neighbours": 0}, abs=0.5)


def test_an_event_counts_from_the_end_of_its_works():
    events = {"kind": ["sensor", "exclude"], "start": [at("1970-01-02")] * 2, "end": [at("1970-01-05"), None]}
    assert list_steps([], pl.DataFrame(events)) == [Step(4, is_logged=True, is_of_sensor=True)]


def test_the_jackknife_equals_refitting_without_each_group():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(9, 20, 3)), rng.normal(size=(9, 20))
    estimate, error = jackknife(x.mT @ x, np.matvec(x.mT, y))

    def fit(groups):
        return np.linalg.lstsq(x[groups].reshape(-1, 3), y[groups].ravel())[0]

    refits = np.array([fit(np.arange(9) != group) for group in range(9)])
    assert estimate == pytest.approx(fit(np.arange(9)))
    assert error == pytest.approx(np.sqrt(8 / 9 * ((refits - estimate) ** 2).sum(axis=0)))
