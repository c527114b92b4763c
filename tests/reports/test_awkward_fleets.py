"""What the pages say where the comparisons alone would mislead."""

import shutil
from pathlib import Path

import polars as pl

from preprocessing.seasons import UNLIKE
from reports.site import write_site
from reports.storage import load_run
from tests.release.farm import FORMAT_1
from tests.reports.runs import Page, dead_links, make_manifest, make_tables, publish, turbine_page, with_findings


def healthy():
    return make_tables({"A": "healthy", "B": "healthy"}, drawn=False)


def test_a_finding_across_unlike_seasons_says_so_at_the_top(tmp_path):
    tables = make_tables({"A": "reshaped", "B": "healthy"}, drawn=False)
    tables["comparisons"] = tables["comparisons"].with_columns(note=pl.lit(UNLIKE))
    assert (
        "The finding on A rests on unlike seasons" in Page(publish(tmp_path, tables, charts=False)).texts("section")[0]
    )


def test_a_warning_on_the_input_is_said_once_and_at_the_top(tmp_path):
    tables, warning = healthy(), "No temperature was found."
    tables["turbines"] = tables["turbines"].with_columns(note=pl.lit(f"{warning} Rated power is estimated."))
    page = Page(publish(tmp_path, tables, make_manifest(warnings=(warning,)), charts=False))
    assert warning in page.texts("section")[0]
    assert page.texts("li", within="gaps") == ["A and B Rated power is estimated."]


def test_a_question_that_could_not_be_answered_does_not_read_as_good_news(tmp_path):
    tables = make_tables({"A": "thin"}, drawn=False)
    tables["watch"] = tables["watch"].with_columns(judged=True)
    page = Page(publish(tmp_path, tables, make_manifest(standing=False), charts=False))
    assert page.texts("h1") == ["The periods that were asked for could not be judged"]


def test_a_decommissioned_turbine_is_neither_sound_nor_in_doubt(tmp_path):
    tables, is_a = healthy(), pl.col("turbine") == "A"
    tables["watch"] = tables["watch"].with_columns(judged=~is_a, reason=pl.when(is_a).then(pl.lit("retired")))
    page = Page(publish(tmp_path, tables, charts=False))
    assert page.texts("h1") == ["No turbine needs attention"] and "Could not tell" not in " ".join(page.texts("h2"))
    assert "No fault found B Decommissioned A" in page.texts("section")[0]


def test_two_files_show_the_stops_of_both_and_quote_their_names(tmp_path):
    tables = make_tables({"A - B": "healthy"}, ("off", "on"), drawn=False)
    tables |= {name: tables[name].clear() for name in ("losses", "availability", "stops", "watch")}
    tables["periods"] = tables["periods"].with_columns(pl.min("start"), pl.max("end"))
    stops = {"turbine": "A - B", "kind": "stopped", "period": "on", "hours": 5.0, "energy_change_mwh": -10.0}
    page = Page(publish(tmp_path, with_findings(tables, stops), charts=False))
    assert page.texts("tr", within="downtime")[1:] == [
        f"A - B {name} 200 h 100 MWh 33 h 12 MWh 100 h 20 MWh" for name in ("off", "on")
    ]
    assert "lost 5 hours and 10 MWh to stops during “on”." in page.text
    assert "The periods overlap in time" in page.text
    assert dead_links(tmp_path) == []


def test_a_run_of_format_1_gets_a_state_and_an_action(tmp_path):
    (stored,) = (FORMAT_1 / "out" / "runs").iterdir()
    run_dir = shutil.copytree(stored, tmp_path / "run")
    page = Page(write_site(load_run(run_dir), run_dir / "report"))
    assert page.texts("li", within="states") == ["Losing energy T02", "No fault found T01 and T03"]
    assert "Electrical technician" in page.texts("article")[0]
    assert "Less energy" in turbine_page(page.path, "T02").texts("summary", within="pairs")[0]
    linked = {address for _, address in dead_links(run_dir)}  # the stored folder leaves out its CSV files
    assert {Path(address).stem for address in linked} <= {path.stem for path in stored.glob("*.parquet")}


def test_a_path_that_the_locale_could_not_decode_is_stored(tmp_path):
    undecoded = "après.csv".encode().decode("ascii", "surrogateescape")
    manifest = make_manifest().model_copy(update={"settings": {"run": {"inputs": [undecoded]}}})
    publish(tmp_path, healthy(), manifest, charts=False)
    assert load_run(tmp_path).manifest.settings["run"]["inputs"] == ["après.csv"]
