"""One pair of periods, from cleaned rows to its tables."""

import numpy as np
import polars as pl
import pytest

from benchmarks import placebo as trials
from benchmarks.stages import SETTINGS, Turbine
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.curves.pair import compare_matched
from fungp.turbine.curves.pair_rows import match_pair, weeks_of

DAY = pl.col("timestamp").dt.ordinal_day()


@pytest.fixture(scope="module")
def years():
    rows = Turbine(*trials.simulated(0, faults=())).by_year().cleaned().rows
    return rows.filter(period="2021"), rows.filter(period="2022")


def compared(first, second, unit="kW", **options):
    return compare_matched(match_pair(first, second, SETTINGS.matching), unit, CompareOptions(**options))


def row(*periods, **options):
    return compared(*periods, **options)["comparisons"].row(0, named=True)


def test_a_copy_with_less_power_gives_that_loss_and_its_energy(years):
    first = years[0]
    second = first.with_columns(pl.col("timestamp").dt.offset_by("1y"), pl.col("power") * 0.97)
    tables = compared(first, second)
    found, curves = tables["comparisons"].row(0, named=True), tables["curves"]
    assert found["energy_change_pct"] == pytest.approx(-3, abs=0.02)
    assert found["energy_change_mwh"] == pytest.approx((curves["hours"] * curves["difference"]).sum() / 1000)
    produced = first.filter(pl.col("reason").is_null())["power"].mean() * 8.766
    assert found["energy_change_mwh"] == pytest.approx(-0.03 * produced, rel=0.05)
    assert found["energy_coverage_pct"] > 98 and found["wind_speed_high"] > 15


def test_weeks_are_those_of_the_calendar_and_seven_count_as_seven(years):
    rows = pl.concat(years).with_columns(pl.col("timestamp").dt.offset_by("1100d"))  # across a leap year
    assert weeks_of(rows)[0].tolist() == [min((t.timetuple().tm_yday - 1) // 7, 51) for t in rows["timestamp"]]
    weeks, count = weeks_of(years[0].filter(DAY.is_between(4, 52)))
    assert (len(set(weeks)), count) == (8, 7)


def test_swapping_the_periods_turns_the_sign(years):
    forward, backward = row(*years), row(*years[::-1])
    assert forward["energy_change_mwh"] == pytest.approx(-backward["energy_change_mwh"], abs=1)


def test_thin_data_can_show_only_a_larger_loss(years):
    full, thin = row(*years), row(*(year.filter(DAY <= 70) for year in years))
    assert thin["detectable_loss_pct"] > 1.3 * full["detectable_loss_pct"]
    assert "other seasons may differ" in thin["note"]


@pytest.mark.parametrize(
    ("cut", "reason"),
    [(DAY <= 49, "7 weeks; 8 are needed"), (pl.int_range(pl.len()) % 200 == 0, "500 are needed"), (False, "0 rows")],
)
def test_too_little_data_keeps_its_row_with_the_reason(years, cut, reason):
    tables = compared(years[0], years[1].filter(cut))
    found = tables["comparisons"].row(0, named=True)
    assert (found["verdict"], found["energy_change_pct"]) == ("insufficient_data", None)
    assert reason in found["note"]
    assert tables["curves"].is_empty()


def test_a_short_period_is_set_against_the_same_season(years):
    second = years[1].filter(DAY.is_between(150, 250))
    whole, cut = row(years[0], second), row(years[0].filter(DAY.is_between(150, 250)), second)
    assert whole["weeks_1"] == cut["weeks_1"] <= 15
    assert whole["energy_change_pct"] == pytest.approx(cut["energy_change_pct"], abs=0.15)


def test_power_in_percent_has_no_mwh(years):
    found = row(*(year.with_columns(pl.col("power") / 20) for year in years), unit="percent")
    assert found["energy_change_mwh"] is None
    assert found["energy_change_pct"] == pytest.approx(row(*years)["energy_change_pct"], abs=1e-3)


def test_the_papers_method_has_no_p_value_and_a_far_narrower_band(years):
    default, paper = compared(*years), compared(*years, method="paper")
    assert paper["comparisons"].select("method", "p_value").row(0) == ("paper", None)
    steep = default["curves"]["wind_speed"].is_between(7, 10)
    assert np.median((default["curves"]["band"] / paper["curves"]["band"]).filter(steep)) > 2


def test_the_period_that_lacks_rows_is_the_one_named(years):
    assert row(years[0], years[1].filter(DAY == 200))["note"].startswith("The second period has 1")


def test_too_few_joint_matches_are_not_blamed_on_the_pair(years):
    few = [rows.filter(pl.col("reason").is_null())["timestamp"].dt.epoch("s").to_numpy()[:200] for rows in years]
    tables = compare_matched(match_pair(*years, SETTINGS.matching, few), "kW", CompareOptions())
    assert "matches all periods at once, which leaves this pair 200 rows" in tables["comparisons"]["note"][0]


def test_a_loss_from_mid_year_does_not_widen_its_own_interval(years):
    second = years[1].with_columns(pl.col("power") * pl.when(DAY > 182).then(0.9).otherwise(1))
    healthy, found = row(*years), row(years[0], second)
    assert found["energy_change_pct"] - healthy["energy_change_pct"] == pytest.approx(-5, abs=0.7)
    assert found["detectable_loss_pct"] < 1.2 * healthy["detectable_loss_pct"]
    assert "2022-06-25" <= found["note"].partition("changed around ")[2][:10] <= "2022-07-09"
