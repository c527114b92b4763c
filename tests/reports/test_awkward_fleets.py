"""What the pages say where the comparisons alone would mislead."""

from datetime import date

import polars as pl

from fungp.turbine.tables import conform
from preprocessing.seasons import UNLIKE
from reports.storage import load_run
from tests.reports.runs import Page, dead_links, make_manifest, make_tables, publish, turbine_page


def with_finding(tables, **row):
    extra = pl.DataFrame([{"site": "default", "turbine": "A", "period": "2023", **row}])
    return tables | {"findings": conform("findings", [tables["findings"], extra])}


def healthy():
    return make_tables({"A": "healthy", "B": "healthy"}, drawn=False)


def test_a_turbine_that_stood_still_heads_the_page(tmp_path):
    report = publish(tmp_path, with_finding(healthy(), kind="stopped", hours=2400.0), charts=False)
    assert Page(report).texts("h1") == ["1 of 2 turbines needs attention"]
    assert "A stood still for 100 days in 2023." in Page(report).texts("section")[0]
    assert "no change of its power curve" in turbine_page(report, "A").texts("h1")[0]
    assert dead_links(tmp_path) == []


def test_a_fall_of_the_index_is_shown_with_its_own_figures(tmp_path):
    sizes = {"energy_change_pct": -12.0, "energy_change_low_pct": -14.0, "energy_change_high_pct": -10.0}
    onset = {"onset_kind": "step", "onset_date": date(2023, 7, 8)}
    tables = with_finding(healthy(), kind="loss", attribution="unverified", **sizes, **onset)
    report = publish(tmp_path, tables, charts=False)
    assert "A Losing energy −12.0 −14.0 to −10.0 – – Before and after Jul 2023" in Page(report).texts("tr")
    assert turbine_page(report, "A").texts("h1") == ["A makes 12.0 % less energy from the same wind since Jul 2023."]


def test_no_crew_is_sent_to_a_loss_that_the_index_shows_mended(tmp_path):
    tables = make_tables({"A": "meter"}, drawn=False)
    tables["onsets"] = tables["onsets"].with_columns(-pl.col("change_pct"))
    tables["findings"] = tables["findings"].with_columns(onset_date=pl.lit(None, pl.Date))
    page = Page(publish(tmp_path, tables, charts=False))
    assert page.texts("h1") == ["The turbine needs attention"]
    assert "may be mended already" in page.texts("article")[0]


def test_a_finding_across_unlike_seasons_says_so_at_the_top(tmp_path):
    tables = make_tables({"A": "erosion", "B": "healthy"}, drawn=False)
    tables["comparisons"] = tables["comparisons"].with_columns(note=pl.lit(UNLIKE))
    assert "A is judged across unlike seasons" in Page(publish(tmp_path, tables, charts=False)).texts("section")[0]


def test_two_turbines_side_by_side_are_not_a_before_and_after(tmp_path):
    tables = make_tables({"A - B": "unverified"}, ("A", "B"), drawn=False)
    tables["periods"] = tables["periods"].with_columns(pl.min("start"), pl.max("end"))
    text = Page(publish(tmp_path, tables, charts=False)).text
    assert "in B than in A, which overlap in time" in text and "than it did" not in text


def test_a_path_that_the_locale_could_not_decode_is_stored(tmp_path):
    undecoded = "après.csv".encode().decode("ascii", "surrogateescape")
    manifest = make_manifest().model_copy(update={"settings": {"run": {"inputs": [undecoded]}}})
    publish(tmp_path, healthy(), manifest, charts=False)
    assert load_run(tmp_path).manifest.settings["run"]["inputs"] == ["après.csv"]
