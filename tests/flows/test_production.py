"""The account, the stops and the ranking, from files to stored tables."""

import polars as pl
import pytest

from preprocessing.errors import InputError
from tests.flows.farm import run
from tests.fungp.turbine.production.sites import between, stand_still, steady_rows, total

DAY = between("2023-01-10", "2023-01-11")
ASSETS = """site,turbine,rated_power,model,price_per_mwh,time_zone
North,T1,2000,A,50,Europe/Berlin
North,T2,2000,A,,
South,T1,2000,B,,
"""
LOG = """site,turbine,start,end,status,code,message
North,T1,2023-01-10 01:00,2023-01-11 01:00,Stop,220,Stopped from outside
"""


def write(folder, turbines, **tables):
    folder.mkdir()
    for (site, name), rows in turbines.items():
        rows.with_columns(site=pl.lit(site), turbine=pl.lit(name)).write_parquet(folder / f"{site}-{name}.parquet")
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def test_sites_have_their_own_prices_and_months_and_a_log_names_the_stop(tmp_path):
    stopped = stand_still(steady_rows(), DAY)
    turbines = {("North", "T1"): stopped, ("North", "T2"): steady_rows(), ("South", "T1"): stopped}
    folder = write(tmp_path / "in", turbines, assets=ASSETS, alarms=LOG)
    tables = run(folder, tmp_path / "out", report={"price_per_mwh": 80}, filters={"curtailed_statuses": [220]}).tables
    assert tables["turbines"].select("model", "price_per_mwh", "time_zone").rows() == [
        ("A", 50, "Europe/Berlin"),
        ("A", 50, "Europe/Berlin"),
        ("B", 80, "UTC"),
    ]
    assert tables["stops"].select("site", "category", "code", "hours", "money").rows() == [
        ("North", "curtailed", "220", 24, pytest.approx(1200, rel=0.01)),
        ("South", "stopped", None, 24, pytest.approx(1920, rel=0.01)),
    ]
    assert tables["quality"].filter(pl.col("lost_mwh") > 1)["reason"].to_list() == ["curtailed", "stopped"]
    months = tables["losses"].filter(turbine="T1").group_by("site", "month", maintain_order=True).agg(pl.sum("hours"))
    assert months["hours"].to_list() == [743, 1, 744]
    assert tables["ranking"].height == 3


@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
def test_other_intervals_give_true_totals(tmp_path, minutes):
    rows = stand_still(steady_rows(), DAY)
    fine = rows.upsample("timestamp", every="5m").fill_null(strategy="forward")
    fine = pl.concat([fine, fine.tail(1).with_columns(pl.col("timestamp").dt.offset_by("5m"))])
    # A slow wind on the first days, so that an hour's mean still lies on the curve.
    slow = 9 + 7 * (pl.int_range(pl.len()) / 230).sin()
    early = between("2023-01-01", "2023-01-09")
    fine = fine.with_columns(
        wind_speed=pl.when(early).then(slow).otherwise(8 + 0.01 * pl.int_range(pl.len()).sin()),
        power=pl.when(early).then((200 * (slow - 3)).clip(0, 2000)).otherwise("power"),
    )
    means = fine.group_by_dynamic("timestamp", every=f"{minutes}m").agg(pl.all().mean())
    tables = run(write(tmp_path / "in", {("A", "T"): means}), tmp_path / "out").tables
    losses, produced = tables["losses"], fine["power"].sum() / 12_000
    assert [losses["hours"].sum(), total(losses, "stopped", "hours"), total(losses, "no_data", "hours")] == [744, 24, 0]
    assert total(losses, "stopped") == pytest.approx(24, rel=0.01)
    assert [total(losses, "produced"), tables["periods"]["energy_mwh"][0]] == pytest.approx([produced] * 2, rel=1e-5)
    assert tables["quality"]["hours"].sum() == 744


def test_a_period_without_rows_and_the_time_outside_all_periods_are_accounted_for(tmp_path):
    turbines = {("A", "T1"): steady_rows().filter(~between("2023-01-18", "2023-01-30")), ("A", "T2"): steady_rows()}
    ranges = [
        {"name": "before", "first_day": "2023-01-01", "last_day": "2023-01-15"},
        {"name": "after", "first_day": "2023-01-20", "last_day": "2023-01-25"},
    ]
    losses = run(write(tmp_path / "in", turbines), tmp_path / "out", periods={"ranges": ranges}).tables["losses"]
    gap = losses.filter(turbine="T1", category="no_data")
    assert gap.select("hours", "mwh", "unknown_hours").rows() == [(288, pytest.approx(288, rel=0.01), 0)]
    assert losses["hours"].sum() == 2 * 744


def test_a_curve_file_beside_the_input_is_used_or_refused(tmp_path):
    curve = "wind_speed,warranted power (MW)\n" + "".join(f"{v},{min(0.2 * (v - 3), 2)}\n" for v in range(3, 26))
    rows = steady_rows(end="2023-02-15").with_columns(pl.col("power") * 0.96)
    folder = write(tmp_path / "in", {("A", "T"): rows}, power_curves=curve)
    assert run(folder, tmp_path / "out").tables["ranking"]["against_reference_pct"][0] == pytest.approx(-4, abs=0.1)
    (folder / "power_curves.csv").write_text(curve.replace(" (MW)", ""), encoding="utf-8")
    with pytest.raises(InputError, match=r"power_curves.csv: line 12: the curve's top reads as 2 kW"):
        run(folder, tmp_path / "out")
