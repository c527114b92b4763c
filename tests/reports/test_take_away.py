"""The fleet page as one file, and the workbook."""

import zipfile
from datetime import date, datetime

import polars as pl
import pytest

from reports import workbook
from reports.storage import Run
from tests.reports.runs import FAULTS, HOSTILE, Page, make_manifest, make_tables, publish

NAMES = (*HOSTILE[:-2], "{=SUM(A1)}", "<r><t>x</t></r>")


@pytest.fixture(scope="module")
def tables():
    return make_tables(dict(zip(NAMES, FAULTS, strict=True)), drawn=False)


@pytest.fixture(scope="module")
def report(tmp_path_factory, tables):
    return publish(tmp_path_factory.mktemp("run"), tables, charts=False).parent


@pytest.fixture(scope="module")
def sheets(report):
    return pl.read_excel(report / "fleet.xlsx", sheet_id=0)


def test_the_single_file_says_what_the_fleet_page_says_and_needs_no_other(report):
    single, page = Page(report / "fleet.html"), Page(report / "index.html")
    for tag in ("h1", "h2", "h3", "li", "tr"):
        assert single.texts(tag) == page.texts(tag)
    ids = {f"#{each.get('id')}" for each in single.elements}
    addresses = {each[name] for each in single.elements for name in ("href", "src", "srcset") if name in each}
    assert [each for each in addresses if each not in ids and not each.startswith("data:")] == []
    assert len(single.find("img")) == 3


def test_names_stay_text_in_the_single_file(report):
    single = Page(report / "fleet.html")
    assert set(NAMES) <= set(single.texts("th", within="significance"))
    assert len(single.find("script")) == 1
    assert not single.find("u") and not any("onerror" in element for element in single.elements)


def test_the_workbook_holds_the_stored_figures(sheets, tables):
    assert list(sheets) == ["Findings", "Account", "Stops", "Comparisons"]
    for title in ("Findings", "Comparisons"):
        stored = tables[title.lower()]
        assert set(sheets[title].columns) == set(stored.columns)
        assert sheets[title]["energy_change_mwh"].to_list() == pytest.approx(stored["energy_change_mwh"].to_list())
    assert sheets["Findings"]["action"].to_list() == tables["findings"]["action"].to_list()
    month = sheets["Account"].filter(turbine=NAMES[2]).row(0, named=True)
    assert (month["month"], month["stopped_mwh"], month["produced_hours"]) == (date(2023, 12, 1), 30, 724)
    assert sheets["Stops"]["start"][0] == datetime(2023, 12, 5, 6)


def test_names_stay_text_in_the_workbook(report, sheets):
    assert set(sheets["Comparisons"]["turbine"]) == set(NAMES)
    assert set(sheets["Stops"]["code"]) == {"=7"}
    with zipfile.ZipFile(report / "fleet.xlsx") as book:
        parts = [book.read(name) for name in book.namelist() if "worksheets/" in name]
    assert len(parts) == 4
    assert not any(b"<f" in part or b"<hyperlink" in part for part in parts)


def test_a_sheet_that_is_cut_short_says_so(tmp_path, tables, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_STOPS", 11)
    workbook.write_workbook(Run(make_manifest(), tables), tmp_path / "a.xlsx")
    stops = pl.read_excel(tmp_path / "a.xlsx", sheet_name="Stops (newest 11)")
    assert stops["start"].dt.month().to_list() == [12] * 11
