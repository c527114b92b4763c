"""A farm whose days arrive one by one, with faults that are there on the last morning."""

from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.stages import clean
from fungp.turbine.tables import SCHEMAS
from preprocessing.periods import Period, last_whole_week
from preprocessing.reading.parts import Part
from tests.flows.farm import farm_rows, run, write_farm

DAY = pl.col("timestamp").dt.date()
LAST = date(2022, 4, 17)  # the second day of the sixteenth week


@pytest.fixture(scope="module")
def mornings(tmp_path_factory):
    """T02 stands still for the last six days; T03's anemometer has been dead for two weeks."""
    rows, folder = farm_rows(faults=()), tmp_path_factory.mktemp("mornings")
    rows["T02"] = rows["T02"].with_columns(pl.col("power") * DAY.le(LAST - timedelta(6)))
    rows["T03"] = rows["T03"].with_columns(pl.col("wind_speed") * DAY.le(LAST - timedelta(14)))
    filtered, real, merged, read = [], clean.check_period, set(), Part.read

    def read_part(part):
        merged.add(part.first_timestamp.year)
        return read(part)

    def until(day, out="out"):
        filtered.clear()
        merged.clear()
        data = write_farm(folder / "data", {name: own.filter(DAY.le(day)) for name, own in rows.items()})
        return run(data, folder / out)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            clean,
            "check_period",
            lambda frame, **how: filtered.append(frame["timestamp"][:1].dt.year()) or real(frame, **how),
        )
        patch.setattr(Part, "read", read_part)
        until(LAST - timedelta(1))
        entries = len(list(folder.glob("out/cache/*/*")))
        last, years = until(LAST), {"filtered": pl.concat(filtered).to_list(), "merged": set(merged)}
    growth = len(list(folder.glob("out/cache/*/*"))) - entries
    return {"last": last, **years, "growth": growth, "clean": until(LAST, "clean")}


def test_a_new_day_checks_the_open_period_alone_and_compares_nothing(mornings):
    assert mornings["filtered"] == [2022] * 3
    assert mornings["merged"] == {2022}
    computed = mornings["last"].manifest.computed
    assert computed["compare_pair"] == computed["measure_uplift"] == computed["measure_turbine"] == 0
    assert computed["rank_site"] == 0


def test_what_the_day_superseded_is_gone_and_the_tables_are_a_clean_runs(mornings):
    assert mornings["growth"] == 0
    for name in SCHEMAS:
        tables = (mornings[run].tables[name].drop("new", strict=False) for run in ("last", "clean"))
        assert_frame_equal(*tables, check_exact=True)


def test_a_turbine_that_stands_still_comes_first_with_the_accounts_figure(mornings):
    tables = mornings["last"].tables
    down = tables["findings"].row(0, named=True)
    assert (down["turbine"], down["kind"], down["onset_date"]) == ("T02", "down", LAST - timedelta(5))
    stops = tables["stops"].filter(pl.col("start").dt.date() >= down["onset_date"], turbine="T02")
    assert down["mwh_so_far"] == pytest.approx(-stops["lost_mwh"].sum(), rel=1e-3)
    neighbour = farm_rows(faults=())["T01"].filter(DAY.is_between(down["onset_date"], LAST))
    assert -down["mwh_so_far"] == pytest.approx(neighbour["power"].sum() / 6000, rel=0.2)
    assert tables["findings"].filter(kind="down").height == 1


def test_a_dead_anemometer_is_a_sensor_finding(mornings):
    found = mornings["last"].tables["findings"].filter(kind="sensor")
    assert found["turbine"].to_list() == ["T03"]
    assert abs(found["onset_date"][0] - (LAST - timedelta(13))) <= timedelta(2)


@pytest.mark.parametrize(
    ("newest", "end"),
    [((1, 7, 23, 50), (1, 8)), ((1, 7, 12), (1, 1)), ((1, 13, 23, 50), (1, 8)), ((12, 31, 22, 50), None)],
)
def test_an_open_period_advances_by_whole_weeks(newest, end):
    year = Period("2022", datetime(2022, 1, 1, tzinfo=UTC), datetime(2023, 1, 1, tzinfo=UTC))
    assert last_whole_week([year], datetime(2022, *newest, tzinfo=UTC)) == (end and datetime(2022, *end, tzinfo=UTC))


def test_a_turbine_that_returns_from_a_gap_leaves_the_pairs_in_the_cache(tmp_path):
    rows = farm_rows(faults=())
    rows["T02"] = rows["T02"].filter(~DAY.is_between(LAST - timedelta(4), LAST - timedelta(1)))
    for day in (LAST - timedelta(1), LAST):
        data = write_farm(tmp_path / "data", {name: own.filter(DAY.le(day)) for name, own in rows.items()})
        computed = run(data, tmp_path / "out").manifest.computed
    assert computed["find_holds"] == 1  # the open period whole, and not its weeks
    assert computed["compare_pair"] == computed["measure_uplift"] == 0
