from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tests.fungp.turbine.production.sites import STEADY, at, cleaned, ranking, with_tables

SPEEDS = np.arange(3, 25.5, 1.0)


def warranted(speed, density=1.225):
    return np.where(speed < 3, 0, 2000 / (1 + np.exp(-(speed * (density / 1.225) ** (1 / 3) - 8.5) / 1.3)))


def curves(*densities, factor=1.0):
    tables = [
        {"wind_speed": SPEEDS, "power": factor * warranted(SPEEDS, density), "air_density": density, "power_unit": "kW"}
        for density in densities
    ]
    return pl.concat(map(pl.DataFrame, tables))


def rows_with(share):
    """Twenty weeks in thin air, on the warranted curve times `share(speed)`."""
    rng, times = np.random.default_rng(0), pl.datetime_range(at("2023-01-01"), at("2023-05-21"), "10m", eager=True)
    speed, density = 8 * rng.weibull(2.2, len(times)), rng.normal(1.15, 0.02, len(times))
    due = warranted(speed, density)
    power = due * share(speed) * rng.normal(1, 0.03, len(times))
    return pl.DataFrame({"timestamp": times, "wind_speed": speed, "air_density": density, "power": power, "due": due})


def standing(rows, table=None, asset=STEADY):
    turbine = cleaned(asset, rows)
    return ranking([turbine if table is None else with_tables(turbine, power_curves=table)])["ranking"].row(
        0, named=True
    )


@pytest.fixture(scope="module")
def short():
    return rows_with(lambda speed: 0.96)


@pytest.mark.parametrize(("densities", "chosen"), [((1.225,), 1.225), ((1.0,), 1.0), ((1.0, 1.16, 1.225), 1.16)])
def test_a_planted_shortfall_is_read_at_the_curve_s_density(short, densities, chosen):
    row = standing(short, curves(*densities))
    assert row["against_reference_pct"] == pytest.approx(-4, abs=0.15)
    assert row["against_reference_mwh"] == pytest.approx(-0.04 * short["due"].mean() * 8.766, rel=0.04)
    assert row["reference_density"] == chosen
    assert "no warranty test" in row["note"]


def test_the_interval_allows_for_the_anemometer(short):
    row = standing(short, curves(1.225))
    speed, density = short["wind_speed"].to_numpy(), short["air_density"].to_numpy()
    per_cent_of_wind = 100 * (warranted(1.01 * speed, density).sum() / short["due"].sum() - 1)
    half_width = row["against_reference_high_pct"] - row["against_reference_pct"]
    assert half_width == pytest.approx(1.96 * 1.5 * per_cent_of_wind, rel=0.05)


def test_a_column_serves_as_the_reference(short):
    assert standing(short.rename({"due": "reference_power"}))["against_reference_pct"] == pytest.approx(-4, abs=0.1)


def test_it_says_where_the_shortfall_lies():
    row = standing(rows_with(lambda speed: 1 - 0.08 * ((speed > 7) & (speed < 10))), curves(1.15))
    assert (row["reference_speed_low"], row["reference_speed_high"]) == (7, 10)


def test_without_a_density_the_wind_is_taken_as_measured(short):
    row = standing(short.drop("air_density"), curves(1.15))
    assert row["against_reference_pct"] == pytest.approx(-4, abs=0.15)
    assert "Without a temperature" in row["note"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (curves(1.225, factor=0.05), "Check its unit"),
        (curves(1.225).with_columns(power_unit=pl.lit("percent")), "Give the rated power"),
        (curves(1.225).clear(1), "none for the model V90"),
    ],
)
def test_a_curve_that_does_not_fit_gives_a_reason_and_no_figure(short, table, words):
    row = standing(short, table, replace(STEADY, model="V90"))
    assert row["against_reference_pct"] is None
    assert words in row["note"]
