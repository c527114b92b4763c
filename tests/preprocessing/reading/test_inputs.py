"""Finding the inputs and the tables beside them, and telling turbines of one name apart."""

import zipfile
from datetime import timedelta

import polars as pl
import pytest

from flows.cli import main
from preprocessing import InputError, read_scada
from preprocessing.assets import find_asset, read_assets
from preprocessing.reading.inputs import find_inputs
from preprocessing.reading.log import Log
from preprocessing.reading.options import InputOptions
from preprocessing.reading.sources.discovery import find_files
from preprocessing.reading.sources.remote import Copies
from preprocessing.vocabulary import Asset
from tests.preprocessing.reading.samples import PLAIN, START, refusal, working

STATIC = "Wind Farm,Title,Identity,Model,Type,Rated power (kW),Hub Height (m)\nHeath,T01,X 1,A90,Onshore,2000,80\n"
LISTED = (Asset("Heath", "T01", rated_power_kw=2000, hub_height_m=80, model="A90"),)


def found(folder, **options):
    return find_inputs([folder], InputOptions(**options), Copies(folder / ".copies"))


def names(inputs):
    return [path.name for group in inputs.groups for path in group]


def test_loops_of_links_end(write, tmp_path):
    path, _ = write(PLAIN, "in/a/T01.csv"), write(PLAIN, "other/T02.csv")
    for link, target in {"self.csv": "self.csv", "up": "..", "here": ".", "top": tmp_path, "gone.csv": "none"}.items():
        (path.parent / link).symlink_to(target)
    for given in ("in", "in/**", "in/**/*.csv", "in/**/**/*.csv", "in/*/*"):
        assert list(find_files([tmp_path / given]).by_real_path.values()) == [path]
    skipped = dict(find_files([tmp_path / "in"]).skipped)
    assert skipped == dict.fromkeys(
        map(path.with_name, ("gone.csv", "self.csv")), "a link that leads nowhere, or to itself"
    )
    assert "self.csv" in refusal(path.with_name("self.csv"))


def test_an_asset_table_is_known_by_what_it_holds(write, tmp_path):
    write(PLAIN), write(STATIC, "Heath_WT_static.csv")
    assert found(tmp_path).assets == LISTED
    assert names(found(tmp_path)) == ["T01.csv"]
    assert names(found(tmp_path, assets=tmp_path / "Heath_WT_static.csv")) == ["T01.csv"]
    write("turbine,rated_power\nT01,3000\n", "assets.csv")
    assert [asset.rated_power_kw for asset in found(tmp_path).assets] == [3000]


@pytest.mark.parametrize("member", ["assets.csv", "meta/turbines.txt"])
def test_an_asset_table_inside_a_zip(tmp_path, member):
    with zipfile.ZipFile(tmp_path / "farm.zip", "w") as archive:
        archive.writestr("A.csv", working(5).with_columns(turbine=pl.lit("T01"), rated_power=1).write_csv())
        archive.writestr(member, STATIC)
    assert found(tmp_path).assets == found(tmp_path, assets=tmp_path / "farm.zip").assets == LISTED
    assert read_scada(tmp_path / "farm.zip")["site"].to_list() == ["Heath"] * 5


def test_one_moment_of_many_turbines_is_no_asset_table(write, tmp_path):
    write("time,turbine,v,p,latitude\n" + "".join(f"2021-03-14 00:00,T{n},7.5,800,51\n" for n in range(5)), "farm.csv")
    assert found(tmp_path).assets == ()


def test_a_faulty_table_under_another_name_is_skipped_with_its_fault(write, tmp_path):
    write(PLAIN), write(STATIC.replace("2000", "2000000"), "list.csv")
    inputs = found(tmp_path)
    assert inputs.assets == ()
    assert "reads as 2e+06 kW" in dict(inputs.skipped)[tmp_path / "list.csv"]


@pytest.mark.parametrize("price", ["price_per_mwh", "Price (EUR/MWh)", "Price [£/MWh]", "Preis (€/MWh)"])
def test_price_and_zone_hold_for_a_whole_site(write, price):
    text = f"turbine;site;model;{price};Time zone\nT01;North;V90;61,5;Europe/Paris\nT02;North;;;\nT03;South;E-82;;\n"
    assets = read_assets([write(text, "assets.csv")])
    assert [(each.model, each.price_per_mwh, each.time_zone) for each in assets] == [
        ("V90", 61.5, "Europe/Paris"),
        (None, 61.5, "Europe/Paris"),
        ("E-82", None, None),
    ]
    assert find_asset(assets, "North", "T09") == Asset("North", "T09", price_per_mwh=61.5, time_zone="Europe/Paris")


def test_a_site_s_zone_governs_its_local_times(write, tmp_path):
    write("turbine,site,time_zone\nT01,North,America/Chicago\nT02,South,\n", "assets.csv")
    write(PLAIN), write(PLAIN, "T02.csv")
    firsts = read_scada(tmp_path, options={"time_zone": "+01:00"})["timestamp"][::2]
    assert firsts.to_list() == [START + timedelta(hours=6), START - timedelta(hours=1)]
    with pytest.raises(InputError, match="line 2: 'Paris' is not a time zone"):
        read_assets([write("turbine,time_zone\nT01,Paris\n", "assets.csv")])


def test_a_zone_that_is_not_known_yields_to_the_setting_with_a_warning(write):
    path, log = write("turbine,time_zone\nT01,Paris\n", "assets.csv"), Log()
    assert read_assets([path], InputOptions(time_zone="+01:00"), log)[0].time_zone is None
    assert "'Paris' is not a time zone, so input.time_zone +01:00 is used" in "".join(log.warnings)


def test_an_impossible_value_in_five_minute_rows_does_not_fail_the_command(write, capsys):
    rows = working(3000, minutes=5)
    assert main(["check", str(write(rows.with_columns(rows["wind_speed"].scatter(3, 150.0)).write_csv()))]) == 0
    assert "Impossible values of wind_speed" in "".join(capsys.readouterr())


@pytest.mark.parametrize(("days", "is_used"), [("2010-01-01,", False), (",2020-01-01", True), ("2030-01-01,", True)])
def test_a_budget_is_not_set_against_a_site_that_lacks_a_listed_turbine(write, tmp_path, capsys, days, is_used):
    write(working(3000).write_csv(), "scada/T01.csv")
    write(f"turbine,rated_power_kw,commissioned,decommissioned\nT01,2000,,\nT02,2000,{days}\n", "scada/assets.csv")
    write("month,budget_mwh\n3,700\n4,600\n", "scada/budget.csv")
    assert main(["run", str(tmp_path / "scada"), "--out", str(tmp_path / "out"), "--direct"]) == 0
    assert ("No rows of T02" in "".join(capsys.readouterr())) != is_used
    budgets = pl.read_parquet(tmp_path / "out/latest/site_months.parquet")["budget_mwh"]
    assert budgets.to_list() == ([700, 600] if is_used else [None, None])


def test_events_and_curves_are_found_and_not_read_as_rows(write, tmp_path):
    write(PLAIN, "scada/T01.csv")
    theirs = write("when,what\n2021-01-01,party\n", "scada/events.csv")
    events = write("turbine,start,kind\nT01,2021-03-14,repair\n", "Events.CSV")
    curves = write("wind_speed,power\n3,0\n12,2000\n", "scada/power_curves.csv")
    inputs = found(tmp_path / "scada")
    assert (inputs.tables["events"], inputs.tables["power_curves"], names(inputs)) == (
        (events,),
        (curves,),
        ["T01.csv", theirs.name],
    )
    mine = write(events.read_text(), "scada/diary.csv")
    inputs = found(tmp_path / "scada", events=mine)
    assert (inputs.tables["events"], names(inputs)) == ((mine,), ["T01.csv", theirs.name])


@pytest.mark.parametrize("paths", [("North/T01.csv", "South/T01.csv"), ("Farm1/2021/T01.csv", "Farm2/2021/T01.csv")])
def test_two_turbines_of_one_name_that_overlap_in_part_are_refused(write, tmp_path, paths):
    one, other = working(2000), working(2000, START + timedelta(minutes=19_000), seed=1)
    write(one.write_csv(), paths[0]), write(other.write_csv(), paths[1])
    with zipfile.ZipFile(tmp_path / ".both.zip", "w") as archive:
        for path in paths:
            archive.write(tmp_path / path, path)
    for given in (tmp_path, tmp_path / ".both.zip"):
        message = refusal(given)
        assert "two turbines of one name" in message
        assert all(path in message for path in paths)


def test_a_corrected_export_in_another_folder_is_no_second_turbine(write, tmp_path):
    rows = working(2000)
    write(rows.write_csv(), "first/T01.csv")
    write(rows.head(100).with_columns(pl.col("power") + 50).write_csv(), "second/T01.csv")
    assert read_scada(tmp_path)["power"].null_count() == 100


def test_a_run_tells_of_joined_folders_and_goes_on_without_a_refused_turbine(write, tmp_path, capsys):
    for folder, turbine, day, seed in (("North", 1, 0, 0), ("South", 1, 1, 1), ("North", 2, 0, 2), ("South", 2, 3, 3)):
        write(working(400, START + timedelta(days=day), seed=seed).write_csv(), f"in/{folder}/T0{turbine}.csv")
    config = write('[run]\ninputs = ["in"]\nout = "out"\nworkers = 1\n', "fleet.toml")
    assert main(["run", "--config", str(config), "--direct"]) == 3
    shown = " ".join(capsys.readouterr().out.split())
    assert "Failed: T01: " in shown
    assert "were joined. If they are two farms, name each site=NAME." in shown
    (table,) = (tmp_path / "out").glob("runs/*/turbines.parquet")
    assert "were joined" in pl.read_parquet(table)["note"].item()


def test_a_month_without_rows_is_not_shown_as_one_without_production(write, tmp_path):
    rows = working(1000)
    path = write(pl.concat([rows, rows.with_columns(pl.col("timestamp") + pl.duration(days=92))]).write_csv())
    assert main(["run", str(path), "--out", str(tmp_path / "o"), "--direct"]) == 0
    (page,) = tmp_path.glob("o/runs/*/report/index.html")
    assert "MWh at the turbines (with data for 0" in page.read_text(encoding="utf-8")


def test_a_listed_turbine_without_rows_is_named(write, tmp_path, capsys):
    write(working(3000).write_csv(), "scada/T01.csv")
    write("turbine,rated_power_kw\nT01,2000\nT02,2000\n", "scada/assets.csv")
    assert main(["run", str(tmp_path / "scada"), "--out", str(tmp_path / "out"), "--direct"]) == 0
    assert "No rows of T02 were read" in "".join(capsys.readouterr())
