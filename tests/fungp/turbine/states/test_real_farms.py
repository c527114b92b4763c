from itertools import groupby

import polars as pl
import pytest

from preprocessing import read_scada
from preprocessing.reading.merge import merge_parts
from tests.fungp.turbine.states.trials import KEPT, cleaned
from tests.preprocessing.reading.samples import reading

POWER = pl.col("power")


@pytest.fixture(scope="module")
def la_haute_borne(data_dir, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    path = data_dir / "la_haute_borne" / "scada.parquet"
    parts = reading(path, folder=folder).parts
    turbines = groupby(parts, key=lambda part: part.turbine)
    return [cleaned(merge_parts(list(own)).frame) for _, own in turbines]


def test_the_known_faults_of_la_haute_borne_are_counted_or_mended(la_haute_borne):
    quality = pl.concat(turbine.quality for turbine in la_haute_borne)
    rows = pl.concat(turbine.rows for turbine in la_haute_borne)
    assert quality["rows"].sum() == 420_480
    assert quality.filter(reason="conflicting")["rows"].sum() == 2 * 48
    assert set(quality["period"]) == {"2014", "2015"}
    assert rows["temperature"].min() > -20
    assert rows.select(pl.col("temperature").drop_nulls().rle().struct.field("len").max()).item() < 36
    assert rows["pitch"].is_between(-15, 100).all()
    assert rows["wind_direction"].is_between(0, 360, closed="left").all()
    drawing = rows.filter(POWER < 0)
    assert drawing.filter(pl.col("wind_speed") < 3).select(KEPT.mean()).item() > 0.95
    assert drawing.filter(KEPT)["wind_speed"].max() < 5
    assert all(turbine.rated_power == pytest.approx(2050, rel=0.02) for turbine in la_haute_borne)


@pytest.mark.parametrize("name", ["la_haute_borne", "kelmarsh_2020/kelmarsh_03.parquet", "paper_turbines"])
def test_nearly_all_producing_rows_of_real_turbines_stay(data_dir, name, request):
    if name == "la_haute_borne":
        results = request.getfixturevalue(name)
    else:
        farm = read_scada(data_dir / name)
        results = [cleaned(rows, unit=rows["power_unit"][0]) for rows in farm.partition_by("turbine")]
    for result in results:
        assert result.rows.filter(POWER > 0).select(KEPT.mean()).item() > 0.98


@pytest.mark.parametrize("limit", [800, 1500])
def test_a_derating_planted_in_a_real_summer_stays(la_haute_borne, limit):
    rows = la_haute_borne[0].rows.filter(period="2015")
    held = (pl.col("timestamp").dt.month() >= 6) & (limit < POWER)
    planted = rows.select(
        "timestamp",
        "temperature",
        pl.col("pitch") + 6 * held,
        wind_speed="measured_wind_speed",
        power=pl.when(held).then(limit).otherwise(POWER),
        held=held,
    )
    assert cleaned(planted).rows.filter("held").select(KEPT.mean()).item() > 0.97
