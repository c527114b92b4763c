"""Faults as they really come, planted in La Haute Borne before the filters, and the findings of the last morning."""

from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from flows.pipeline.loading import load_turbines
from flows.settings import Settings
from fungp.turbine.validation import planting
from preprocessing.filters import clean
from tests.flows.farm import run
from tests.fungp.turbine.monitoring.watching import morning

END = datetime(2016, 1, 1, tzinfo=UTC)
FIVE_WEEKS = planting.during(END - timedelta(weeks=5))


def since(month, until=None):
    return planting.during(datetime(2015, month, 1, tzinfo=UTC), until and datetime(2015, until, 1, tzinfo=UTC))


@pytest.fixture(scope="module")
def farm(data_dir):
    turbines = load_turbines([str(data_dir / "la_haute_borne" / "scada.parquet")], Settings())
    year = pl.col("timestamp").dt.year().cast(pl.String)
    return {asset.turbine: (asset, merged.frame.with_columns(period=year)) for asset, merged in turbines}


@pytest.fixture(scope="module")
def planted(farm):
    def filtered(name, plant=lambda rows: rows):
        return clean(plant(farm[name][1]), asset=farm[name][0], power_unit="kW", options=Settings().filters).rows

    untouched = {name: filtered(name) for name in farm}

    def tables(name, plant, until=END):
        rows = {**untouched, name: filtered(name, lambda rows: plant(rows).filter(pl.col("timestamp") < until))}
        found = morning({other: own.filter(pl.col("timestamp") < until) for other, own in rows.items()}, name)
        return found["findings"].rows(named=True), found["episodes"].filter(turbine=name).rows(named=True)

    return tables


@pytest.mark.parametrize("weeks", [2, 8])
def test_five_percent_lost_for_the_last_weeks(planted, weeks):
    start = END - timedelta(weeks=weeks)
    (finding,), _ = planted("R80721", lambda rows: planting.scale_power(rows, planting.during(start), 0.95))
    assert (finding["kind"], finding["energy_change_pct"]) == ("loss", pytest.approx(-5, abs=2))
    assert abs((finding["onset_date"] - start.date()).days) <= 7


def test_a_cap_costs_what_it_would_in_the_long_term_wind(planted, farm):
    (finding,), _ = planted("R80711", lambda rows: planting.cap_power(rows, FIVE_WEEKS, 1400))
    yearly = (farm["R80711"][1]["power"] - 1400).clip(0).sum() / 6 / 1000 / 2
    assert (finding["kind"], finding["diagnosis"], finding["send"]) == ("loss", "power_limit", "Controls engineer")
    assert finding["energy_change_mwh"] == pytest.approx(-yearly, rel=0.3)


def test_a_pitch_offset_is_named(planted, farm):
    def plant(rows):
        return planting.offset_pitch(rows, FIVE_WEEKS, 3, 0.9)

    (finding,), (*_, episode) = planted("R80736", plant)
    rows = farm["R80736"][1]
    assert (finding["kind"], finding["diagnosis"], finding["send"]) == ("loss", "pitch", "Pitch technician")
    assert episode["change_pct"] == pytest.approx(planting.true_change_pct(rows, plant(rows), FIVE_WEEKS), abs=2)


def test_a_noise_mode_every_night_is_a_loss_though_the_filters_take_its_rows(planted, farm):
    def plant(rows):
        return planting.cap_power(rows, FIVE_WEEKS & planting.in_hours(22, 6), 600)

    (finding,), (*_, episode) = planted("R80721", plant)
    rows = farm["R80721"][1]
    assert (finding["kind"], finding["diagnosis"], episode["end"]) == ("loss", "time_of_day", None)
    assert episode["change_pct"] == pytest.approx(planting.true_change_pct(rows, plant(rows), FIVE_WEEKS), abs=2)
    lost = (plant(rows)["power"] - rows["power"]).sum() / 6 / 1000
    assert finding["mwh_so_far"] == pytest.approx(lost, rel=0.25)


def test_a_night_limit_that_a_set_point_explains_is_no_loss(planted):
    nights = FIVE_WEEKS & planting.in_hours(22, 6)
    setpoint = pl.when(nights).then(600.0).otherwise(2050.0)
    found, _ = planted(
        "R80721", lambda rows: planting.cap_power(rows, nights, 600).with_columns(power_setpoint=setpoint)
    )
    assert found == []


def test_a_mended_loss_is_off_the_list_within_three_weeks_and_stays_in_the_history(planted):
    def plant(rows):
        return planting.scale_power(rows, since(3, until=9), 0.9)

    (before,), _ = planted("R80721", plant, until=datetime(2015, 9, 1, tzinfo=UTC))
    after, (episode,) = planted("R80721", plant, until=datetime(2015, 9, 22, tzinfo=UTC))
    assert (before["kind"], after) == ("loss", [])
    assert abs((episode["start"] - date(2015, 3, 1)).days) <= 3 and abs((episode["end"] - date(2015, 9, 1)).days) <= 3
    assert episode["change_pct"] == pytest.approx(-10, abs=2)


@pytest.mark.slow
def test_a_recent_loss_leads_the_list_and_a_mended_one_is_history(farm, tmp_path):
    faults = {"R80736": (since(11), 0.88), "R80790": (since(1, until=7), 0.9)}
    for name, (_, rows) in farm.items():
        rows = planting.scale_power(rows, *faults[name]) if name in faults else rows
        rows.drop("period").with_columns(turbine=pl.lit(name)).write_parquet(tmp_path / f"{name}.parquet")
    tables = run(sorted(tmp_path.glob("*.parquet")), tmp_path / "out").tables
    loss, *others = tables["findings"].rows(named=True)
    assert (loss["turbine"], loss["kind"]) == ("R80736", "loss")
    assert "loss" not in [row["kind"] for row in others]
    assert loss["energy_change_pct"] == pytest.approx(-12, abs=2)
    assert abs((loss["onset_date"] - date(2015, 11, 1)).days) <= 28  # untouched, it dips in October
    mended = tables["episodes"].filter(pl.col("end").is_between(date(2015, 6, 24), date(2015, 7, 8)), turbine="R80790")
    # Its anemometer moved in November 2014, which adds about two points to the index.
    assert mended["change_pct"].to_list() == [pytest.approx(-12, abs=2)]
