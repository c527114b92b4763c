"""The deals, and small, seeded versions of the trials in benchmarks/placebo.py."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks import placebo as trials
from fungp.turbine.validation.deals import deal_weeks
from fungp.turbine.validation.placebo import Scenario, outcome, rates
from preprocessing.simulation import Fault, WeatherShift

START = datetime(2021, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize("run", [1, 4, 8])
def test_a_deal_gives_each_period_about_half_the_weeks_in_whole_runs(run):
    weeks = pl.DataFrame({"timestamp": [START + timedelta(weeks=week) for week in range(52)]})
    deals = (deal_weeks(np.random.default_rng(seed), run=run) for seed in range(200))
    seconds = np.array([weeks.select(deal).to_series() for deal in deals])
    assert np.abs(seconds.sum(axis=1) - 26).max() <= (0 if run == 1 else run)
    assert seconds.mean(axis=0) == pytest.approx(0.5, abs=0.15)
    assert (seconds != np.roll(seconds, 1, axis=1)).sum(axis=1).max() <= -(-52 // run)


def measured(deals, scenarios, methods=("default",)):
    return rates([outcome(scenario, tables) for _, scenario, tables in trials.dealt(deals, scenarios, methods)])


def test_real_farms_raise_few_alarms_where_the_papers_method_raises_many(data_dir):
    table = measured(30, [Scenario(1), Scenario(4)], ("default", "paper"))
    assert table["trials"].to_list() == [30] * 4
    default = table.filter(method="default")
    assert max(*default["energy_rate_pct"], *default["curve_rate_pct"]) <= 15
    assert table.filter(method="paper")["curve_rate_pct"].min() >= 60


def test_a_loss_of_three_percent_is_found_and_sized(data_dir):
    row = measured(16, [Scenario(1, 3.0)]).row(0, named=True)
    assert row["energy_rate_pct"] >= 90
    assert row["mean_energy_change_pct"] == pytest.approx(-3, abs=0.3)


def test_a_local_loss_gives_a_region_where_it_lies(data_dir):
    regions = trials.score_regions(trials.dealt(12, trials.LOCAL))
    assert regions.filter(loss_pct=5)["covered"].sum() >= 10
    assert regions.filter(loss_pct=10)["opposite"].sum() <= 2


def test_other_weather_neither_hides_a_loss_nor_passes_for_one():
    def changes(faults, count):
        weather = [WeatherShift(2022, temperature_celsius=-8, direction_deg=90)]
        farms = (trials.simulated(seed, faults=faults, weather=weather) for seed in range(count))
        return pl.concat(trials.compared(*farm)["comparisons"] for farm in farms)

    healthy, faulty = changes([], 20), changes([Fault("T01", "loss", 3, date(2022, 1, 1))], 10)
    assert (healthy["energy_p_value"] < 0.05).mean() <= 0.2 and (healthy["p_value"] < 0.05).mean() <= 0.2
    assert faulty["energy_change_pct"].mean() == pytest.approx(-3, abs=0.5)
    assert (faulty["energy_change_pct"] - healthy["energy_change_pct"][:10]).to_numpy() == pytest.approx(-3, abs=0.1)
