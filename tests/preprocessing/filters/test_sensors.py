"""Calm days without a rated power, and directions that a logger averaged across north."""

import numpy as np
import polars as pl
import pytest

from tests.fungp.turbine.states.trials import cleaned
from tests.preprocessing.reading.samples import working


def calm_days(seed, count, mean, rated=2000):
    rng = np.random.default_rng(seed)
    wind = np.abs(mean + np.convolve(rng.normal(0, 0.3, count + 19), np.ones(20), "valid") + rng.normal(0, 0.3, count))
    power = rated * np.minimum((wind / 12) ** 3, 1) * rng.normal(1, 0.02, count)
    return working(count).with_columns(wind_speed=wind, power=np.where(wind > 3, power, -0.008 * rated))


@pytest.mark.parametrize("rated", [850, 2000, 6000])
@pytest.mark.parametrize(("count", "mean"), [(144, 3.5), (144, 7), (600, 4), (600, 6)])
def test_calm_days_lose_no_row_as_impossible(count, mean, rated):
    for seed in range(2):
        result = cleaned(calm_days(seed, count, mean, rated))
        assert "impossible" not in result.quality["reason"]
        assert not result.rated_power or "rated power may be higher" in result.note


def test_a_spike_on_a_calm_day_is_still_impossible():
    rows = calm_days(0, 300, 6)
    result = cleaned(rows.with_columns(rows["power"].scatter(int(rows["wind_speed"].arg_max()), 9000)))
    assert result.quality.filter(reason="impossible")["rows"].to_list() == [1]


def test_windy_days_show_the_rated_power():
    result = cleaned(calm_days(0, 600, 12))
    assert (result.rated_power, result.note) == (pytest.approx(2000, rel=0.05), "")


def test_directions_averaged_across_north_are_set_aside():
    rng = np.random.default_rng(0)
    true = 25 * np.sin(np.arange(1000) / 15)
    samples = true[:, None] + rng.normal(0, 4, (1000, 600))
    logged = (samples % 360).mean(axis=1)
    error = np.abs((logged - true + 180) % 360 - 180)
    result = cleaned(calm_days(0, 1000, 9).with_columns(wind_direction=logged))
    aside = result.rows["wind_direction"].is_null().to_numpy()
    assert aside[20:-20][error[20:-20] > 60].mean() > 0.97
    assert not aside[error < 10].any()
    assert f"{aside.sum()} of wind_direction" in result.note


@pytest.mark.parametrize(
    ("directions", "wind"),
    [([350] * 5 + [180] * 30 + [5] * 5, 8), ([*range(10, 140, 15), *range(140, 0, -15)], 8), ([350, 180, 5] * 3, 1.5)],
    ids=["a front", "a gradual turn", "a calm"],
)
def test_true_turns_of_the_wind_stay(directions, wind):
    jitter = np.arange(len(directions)) / 100
    rows = working(len(directions)).with_columns(wind_direction=directions + jitter, wind_speed=wind + jitter)
    assert cleaned(rows).rows["wind_direction"].null_count() == 0


def test_a_wind_that_is_fickle_from_every_side_stays():
    rng = np.random.default_rng(0)
    direction = (rng.normal(0, 6, 20_000).cumsum() + rng.normal(0, 30, 20_000)) % 360
    rows = cleaned(calm_days(0, 20_000, 8).with_columns(wind_direction=direction)).rows
    assert rows["wind_direction"].null_count() < 40  # only outright leaps go; thousands of these rows are erratic


def test_the_nacelle_stands_in_for_a_missing_direction():
    result = cleaned(
        working(2).with_columns(nacelle_position=pl.Series([355.0, -400]), yaw_error=pl.Series([10.0, None]))
    )
    assert result.rows["wind_direction"].to_list() == [5, 320]
    assert "stands in for the wind direction" in result.note


@pytest.mark.parametrize("on_the_circle", [False, True])
def test_a_logger_that_never_gives_north_is_found_in_restless_weather(on_the_circle):
    rng = np.random.default_rng(0)
    true = np.cumsum(rng.normal(0, 5, 8000)) + 80 * (rng.random(8000) < 0.1)  # it swings from every quarter alike
    logged = true % 360 if on_the_circle else ((true[:, None] + rng.normal(0, 4, (8000, 100))) % 360).mean(axis=1)
    rows = calm_days(0, 8000, 9).with_columns(wind_direction=logged)
    aside = cleaned(rows).rows["wind_direction"].is_null().to_numpy()
    if on_the_circle:
        assert aside.mean() < 0.002
    else:
        assert aside[np.abs((logged - true + 180) % 360 - 180) > 60].mean() > 0.7
