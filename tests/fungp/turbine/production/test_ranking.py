from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from fungp.turbine.production.anemometers import ROTOR_SCALE_PCT, allow_for_anemometers, sideways_part
from fungp.turbine.production.ranking import peer_groups
from preprocessing.simulation import simulate_fleet
from tests.fungp.turbine.production.sites import STEADY, between, cleaned, ranking, site_of, steady_rows


@pytest.fixture(scope="module")
def fleet():
    return [
        (asset, rows.filter(between("2021-01-01", "2021-07-01")))
        for asset, rows in simulate_fleet(turbines=4, years=1, faults=())
    ]


@pytest.fixture(scope="module")
def site(fleet):
    return site_of(fleet)


def with_second(fleet, site, *changes):
    asset, rows = fleet[1]
    return ranking([site[0], cleaned(asset, rows.with_columns(*changes)), *site[2:]])["ranking"]


def test_healthy_turbines_rank_close_together(site):
    tables = ranking(site)
    table = tables["ranking"]
    assert sorted(table["rank"]) == [1, 2, 3, 4]
    assert table["peers"].to_list() == [3] * 4
    assert table["against_peers_pct"].abs().max() < 2
    assert (table["against_peers_low_pct"] < 0).all()
    assert not table["below_peers"].any()
    assert table["against_reference_pct"].count() == 0
    assert set(tables["ranking_curves"]["against"]) == {"peers"}


def test_a_loss_at_every_speed_is_read_whole(fleet, site):
    before = ranking(site)["ranking"].row(1, named=True)
    table = with_second(fleet, site, pl.col("power") * 0.9)
    after = table.row(1, named=True)
    assert after["against_peers_pct"] - before["against_peers_pct"] == pytest.approx(-10, abs=0.7)
    assert (after["rank"], table["below_peers"].to_list()) == (4, [False, True, False, False])
    assert after["wind_speed_low"] < 6 < 13 < after["wind_speed_high"]


@pytest.mark.parametrize("change", [pl.col("wind_speed") * 0.8, pl.col("power") * 0.5], ids=["reads low", "loses"])
def test_a_turbine_far_from_the_others_is_ranked_but_is_nobodys_peer(fleet, site, change):
    table = with_second(fleet, site, change)
    assert table["peers"].to_list() == [2, 3, 2, 2]
    assert abs(table["as_measured_pct"][1]) > 30
    assert table[[0, 2, 3]]["as_measured_pct"].abs().max() < 4


def test_two_of_three_that_lose_a_fifth_lie_below_the_third(fleet, site):
    losing = [cleaned(asset, rows.with_columns(pl.col("power") * 0.8)) for asset, rows in fleet[1:3]]
    assert ranking([site[0], *losing])["ranking"]["below_peers"].to_list() == [False, True, True]


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_an_anemometer_that_differs_makes_no_laggard(fleet, site, factor):
    table = with_second(fleet, site, pl.col("wind_speed") * factor)
    row = table.row(1, named=True)
    assert abs(row["as_measured_pct"]) > 5
    assert row["against_peers_low_pct"] < 0 < row["against_peers_high_pct"]
    assert not table["below_peers"].any()


def test_the_speeds_at_which_it_falls_behind_are_named(fleet, site):
    dented = pl.col("power") * (1 - 0.1 * pl.col("wind_speed").is_between(7, 9.5))
    row = with_second(fleet, site, dented).row(1, named=True)
    assert (row["wind_speed_low"], row["wind_speed_high"]) == pytest.approx((7, 9.5), abs=0.8)


def test_turbines_without_peers_or_rows_keep_their_row_and_say_why(fleet, site):
    other_model = replace(site[0], asset=replace(site[0].asset, model="E-82"))
    young = cleaned(fleet[1][0], fleet[1][1].head(2000))
    table = ranking([other_model, young, *site[2:]])["ranking"].sort("turbine")
    assert table["against_peers_pct"].is_null().to_list() == [True, True, False, False]
    assert "No other turbine of its model" in table["note"][0]
    assert "needs 500 rows from 8 weeks" in table["note"][1]


def test_peers_share_a_model_or_else_a_size():
    turbine = cleaned(STEADY, steady_rows())
    kinds = [("MM82", 2050), ("mm 82", 1500), ("MM92", 2050), (None, 2040), (None, 1900), (None, 850), (None, 0)]
    site = [
        replace(turbine, asset=replace(STEADY, turbine=str(place), model=model, rated_power_kw=None), rated_power=rated)
        for place, (model, rated) in enumerate(kinds)
    ]
    assert [[each.asset.turbine for each in group] for group in peer_groups(site)] == [
        ["0", "1"],
        ["2"],
        ["3", "4"],
        ["5", "6"],
    ]


def test_a_turbine_is_set_against_its_peers_in_the_same_weeks(fleet, site):
    """Every turbine is a tenth lower in the first two months, which the second has missed."""
    early = between("2021-01-01", "2021-03-01")
    seasonal = [(asset, rows.with_columns(pl.col("power") * (1 - 0.1 * early))) for asset, rows in fleet]
    seasonal[1] = fleet[1][0], fleet[1][1].filter(~early)
    before, after = (ranking(each)["ranking"]["as_measured_pct"][1] for each in (site, site_of(seasonal)))
    assert after == pytest.approx(before, abs=0.7)


def test_only_a_sideways_move_counts_as_sideways():
    grid = np.arange(3, 18, 0.5)
    hours = stats.weibull_min.pdf(grid, 2, scale=8)

    def curve(speed):
        return 2000 / (1 + np.exp(-(speed - 8.5) / 1.3))

    moved = curve(0.99 * grid) - curve(grid)
    energy = 100 * hours @ moved / (hours @ curve(grid))
    assert sideways_part(grid, curve(grid), moved - 0.06 * curve(grid), hours)[0] == pytest.approx(energy, abs=0.15)


@pytest.mark.parametrize("sideways", [0.0, -5.0, -25.0])
def test_the_allowance_is_the_posterior_by_quadrature(sideways):
    def density(rotor):
        return stats.cauchy.pdf(rotor, scale=ROTOR_SCALE_PCT) * stats.norm.pdf(sideways - rotor, scale=4)

    mass = integrate.quad(density, -80, 80, points=[0, sideways])[0]
    mean = integrate.quad(lambda rotor: rotor * density(rotor), -80, 80, points=[0, sideways])[0] / mass
    estimate, low, high = allow_for_anemometers(sideways - 2, 0, sideways, 0, 4, 0.95)
    assert estimate == pytest.approx(mean - 2, abs=0.01)
    assert integrate.quad(density, -80, low + 2)[0] / mass == pytest.approx(0.025, abs=0.001)
    assert integrate.quad(density, high + 2, 80)[0] / mass == pytest.approx(0.025, abs=0.001)
