"""The budget, the meter and the prices in the account."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from fungp.turbine import Farm
from fungp.turbine.production.metering import find_steps
from preprocessing import read_scada
from tests.fungp.turbine.production.sites import STEADY, between, farm_of, stand_still, steady_rows, total

TRUE = stand_still(steady_rows(end="2023-03-16"), between("2023-02-03", "2023-02-04"))
GAP = between("2023-02-10", "2023-02-23")
METER = TRUE.select("timestamp", energy_kwh=0.98 * pl.col("power") / 6)
BUDGET = "month,budget_mwh\n1,700\n2,1\n2023-02,560\n3,620\n"


@pytest.fixture
def months(tmp_path):
    def months(rows, **tables):
        for name, table in tables.items():
            (tmp_path / f"{name}.csv").write_text(table if isinstance(table, str) else table.write_csv())
        farm = farm_of([(STEADY, rows)], **{name: tmp_path / f"{name}.csv" for name in tables})
        return farm.table("site_months").to_dicts()

    return months


def steps_of(month):
    return [month[f"{name}_mwh"] for name in ("due", "wind", "own", "outside", "unseen", "grid_loss", "actual")]


def test_a_month_goes_from_budget_to_meter_as_worked_out_by_hand(months):
    _, february, march = months(TRUE, budget=BUDGET, meter=METER)
    assert steps_of(february) == pytest.approx([560, 672 - 560, 24, 0, 0, 0.02 * 648, 0.98 * 648], abs=0.1)
    assert (february["meter_loss_pct"], february["partial"]) == (pytest.approx(2), False)
    assert (march["budget_mwh"], march["due_mwh"], march["partial"]) == (620, pytest.approx(300), True)


def test_without_a_meter_missing_data_are_not_blamed_on_the_wind(months):
    february = months(TRUE.filter(~GAP), budget=BUDGET)[1]
    assert steps_of(february) == pytest.approx([560, 15 * 4, 24, 0, 13 * 20, 0, 14 * 24], abs=0.1)
    assert (february["metered"], february["coverage_pct"]) == (False, pytest.approx(100 * 15 / 28))


@pytest.mark.parametrize("every", ["10m", "1d", "1mo"])
def test_the_meter_says_what_was_produced_while_scada_was_missing(months, every):
    meter = METER.group_by_dynamic("timestamp", every=every).agg(pl.sum("energy_kwh"))
    february = months(TRUE.filter(~GAP), meter=meter)[1]
    figures = [february[f"{name}_mwh"] for name in ("scada", "filled", "produced", "actual")]
    assert figures == pytest.approx([14 * 24, 13 * 24, 648, 0.98 * 648], abs=0.1)
    assert (february["metered"], february["budget_mwh"]) == (True, None)


def test_scada_says_what_was_delivered_while_the_meter_was_missing(months):
    february = months(TRUE, meter=METER.filter(~between("2023-02-10T07:00", "2023-02-23")))[1]
    assert (february["actual_mwh"], february["meter_loss_pct"]) == pytest.approx((0.98 * 648, 2))
    assert february["meter_coverage_pct"] == pytest.approx(100 * (15 * 24 + 7) / 672)


def test_a_meter_in_the_wrong_unit_is_shown_and_not_used(months):
    february = months(TRUE, meter=METER.with_columns(pl.col("energy_kwh") / 1000))[1]
    assert (february["metered"], february["actual_mwh"]) == (False, pytest.approx(648))
    assert february["meter_loss_pct"] == pytest.approx(99.9, abs=0.01)


@pytest.mark.parametrize("flat", [None, 50])
def test_each_loss_is_valued_at_its_own_hour(tmp_path, flat):
    """The price is the hour of the day less ten, and is not known in February."""
    stops = between("2023-01-10T02:00", "2023-01-10T05:00") | between("2023-01-20T20:30", "2023-01-20T22:00")
    rows = stand_still(steady_rows(end="2023-02-03"), stops | between("2023-02-02T00:00", "2023-02-02T02:00"))
    hours = rows.filter(between("2023-01-01", "2023-02-01")).gather_every(6)
    price = pl.col("timestamp").dt.hour() - 10
    hours.select("timestamp", price_per_mwh=price).write_csv(tmp_path / "prices.csv")
    farm = farm_of([(replace(STEADY, price_per_mwh=flat), rows)], prices=tmp_path / "prices.csv")
    money = [-8 - 7 - 6, 0.5 * 10 + 11, flat and 2 * flat]
    assert farm.table("stops")["money"].to_list() == pytest.approx(money, abs=0.1)
    january = farm.losses().filter(month=date(2023, 1, 1))
    assert total(january, "stopped", "money") == pytest.approx(-5, rel=0.02)
    earned = rows.filter(between("2023-01-01", "2023-02-01")).select((price * pl.col("power")).sum()).item() / 6000
    assert total(january, "produced", "money") == pytest.approx(earned)
    assert farm.table("site_months")["own_money"].to_list() == pytest.approx([-5, flat and 2 * flat], abs=0.1)


def days_of(seed, change):
    """Two years of a site with windy winters, whose transformers and cables lose 2 to 8 %."""
    rng, day = np.random.default_rng(seed), np.arange(730)
    scada = rng.gamma(2, 20, 730) * (1 + 0.6 * np.cos(day / 58.1))
    meter = (0.99 * scada - 0.4 - 1e-4 * scada**2) * rng.normal(1, 0.003, 730) * change(day)
    return pl.DataFrame({"day": pl.Series(day).cast(pl.Date), "hours": 24.0, "scada": scada, "meter": meter})


@pytest.mark.parametrize("change", [lambda day: 1, lambda day: 1 - 0.3 * (day == 722)], ids=["seasons", "a stray day"])
def test_a_sound_meter_has_no_step(change):
    assert not any(find_steps(days_of(seed, change)).height for seed in range(20))


@pytest.mark.parametrize("seed", range(5))
def test_a_step_and_its_mending_are_found(seed):
    steps = find_steps(days_of(seed, lambda day: 1 - 0.01 * ((day >= 300) & (day < 420)))).sort("month")
    assert steps["meter_step_date"].to_physical().to_list() == pytest.approx([300, 420], abs=7)
    assert steps["meter_step_pct"].to_list() == pytest.approx([-1, 1], abs=0.2)


@pytest.mark.slow
def test_la_haute_borne_s_meter(data_dir, tmp_path):
    rows, path = (
        read_scada(data_dir / "la_haute_borne" / "scada.parquet"),
        data_dir / "la_haute_borne_meter" / "plant_data.csv.gz",
    )
    sound = Farm(rows, meter=path).table("site_months")
    assert sound["meter_loss_pct"].drop_nulls().to_list() == pytest.approx([2] * 24, abs=0.1)
    assert not sound["meter_step_pct"].count()
    factor = 1 - 0.01 * (pl.col("time_utc") >= "2015-05-12")
    pl.read_csv(path).with_columns(pl.col("net_energy_kwh") * factor).write_csv(tmp_path / "meter.csv")
    damaged = Farm(rows.filter(~between("2015-12-05", "2015-12-18")), meter=tmp_path / "meter.csv").table("site_months")
    ((day, size),) = damaged.select("meter_step_date", "meter_step_pct").drop_nulls().rows()
    assert abs((day - date(2015, 5, 12)).days) <= 3
    assert size == pytest.approx(-1, abs=0.1)
    truth, found = (each.filter(month=date(2015, 12, 1)).row(0, named=True) for each in (sound, damaged))
    assert found["produced_mwh"] == pytest.approx(truth["scada_mwh"], rel=0.005)
    assert found["metered"] and found["scada_mwh"] < 0.8 * truth["scada_mwh"]


@pytest.mark.parametrize(("commissioned", "turbines"), [(date(2010, 1, 1), 2), (date(2023, 2, 1), 1)])
def test_an_export_that_begins_late_is_missing_data_and_no_lack_of_wind(tmp_path, commissioned, turbines):
    (budget := tmp_path / "budget.csv").write_text("month,budget_mwh\n1,1400\n")
    rows, late = steady_rows(end="2023-03-16"), replace(STEADY, turbine="Late", commissioned=commissioned)
    farm = farm_of([(STEADY, rows), (late, steady_rows("2023-02-01", "2023-03-16"))], budget=budget)
    january = farm.table("site_months").row(0, named=True)
    assert (january["turbines"], january["coverage_pct"]) == (turbines, pytest.approx(100 / turbines))
    assert january["unseen_mwh"] == pytest.approx(700 * (turbines - 1))


def test_a_farm_says_why_it_leaves_out_the_budget(tmp_path, caplog):
    (budget := tmp_path / "budget.csv").write_text(BUDGET)
    rows = TRUE.with_columns(turbine=pl.lit(STEADY.turbine), site=pl.lit(STEADY.site))
    Farm(rows, assets=[STEADY, replace(STEADY, turbine="Absent")], budget=budget)
    assert "No rows of Absent were read" in caplog.text
