from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from preprocessing.density import normalise, normalise_alike, standard_pressure


def period(count=200, altitude_m=0, **columns):
    stamps = [datetime(2021, 1, 1, tzinfo=UTC) + timedelta(minutes=10 * row) for row in range(count)]
    return normalise(pl.DataFrame({"timestamp": stamps, "measured_wind_speed": 10.0, **columns}), altitude_m)


def test_the_standard_atmosphere_has_its_published_values():
    assert standard_pressure(1000) == pytest.approx(898.75, abs=0.05)
    assert period(temperature=15.0)["air_density"][0] == pytest.approx(1.225, abs=1e-4)
    assert period(altitude_m=1000, temperature=8.5)["air_density"][0] == pytest.approx(1.1116, abs=2e-4)


def test_normalised_wind_carries_the_same_power():
    rows = period(air_density=1.1, temperature=-20.0)
    assert 1.225 * rows["wind_speed"][0] ** 3 == pytest.approx(1.1 * 10**3)


def test_measured_pressure_beats_the_standard_atmosphere():
    assert period(temperature=15.0, pressure=1013.25 * 0.9)["air_density"][0] == pytest.approx(0.9 * 1.225, abs=1e-4)


def test_every_row_of_a_period_with_holes_is_normalised():
    rows = period(temperature=[None if row == 5 or 100 <= row < 160 else -10.0 for row in range(200)])
    assert rows["wind_speed"].to_list() == pytest.approx([10 * (288.15 / 263.15) ** (1 / 3)] * 200, rel=1e-4)
    assert rows["air_density"].null_count() == 60


def test_a_mostly_missing_temperature_normalises_no_row():
    assert period(temperature=[-10.0] * 50 + [None] * 150)["wind_speed"].unique().to_list() == [10]


@pytest.mark.parametrize(
    "other",
    [{}, {"temperature": 0.0, "pressure": 900.0}, {"temperature": 0.0, "air_density": 1.1}, {"air_density": 1.1}],
)
def test_periods_with_unlike_sources_are_normalised_alike(other):
    first, second = period(temperature=0.0), period(**other)
    assert first["wind_speed"][0] != pytest.approx(second["wind_speed"][0], rel=0.01)
    first, second, note = normalise_alike(first, second)
    assert first["wind_speed"].equals(second["wind_speed"])
    assert "air density" in note


def test_periods_with_one_source_keep_their_difference():
    cold, warm, note = normalise_alike(period(temperature=0.0), period(temperature=20.0))
    assert cold["wind_speed"][0] / warm["wind_speed"][0] == pytest.approx((293.15 / 273.15) ** (1 / 3))
    assert note is None
