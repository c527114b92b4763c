import csv
import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.storage import disk
from fungp.turbine.tables import SCHEMAS
from preprocessing.errors import InputError
from reports.site import landing_page
from reports.storage import PARQUET_ONLY, load_run, write_csv, write_run
from tests.release.farm import FORMAT_1
from tests.reports.runs import make_manifest, make_tables


@pytest.fixture
def stored(tmp_path):
    folder = tmp_path / "runs" / "2024 [a]*"
    write_run(folder, make_manifest(), make_tables({"=T1": "erosion", "T2": "healthy"}, drawn=False))
    return folder


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_run_comes_back_as_it_was_written(stored):
    run = load_run(stored)
    assert run.manifest == make_manifest()
    for name, table in make_tables({"=T1": "erosion", "T2": "healthy"}, drawn=False).items():
        assert_frame_equal(run.tables[name], table, check_exact=True)


def test_every_table_has_a_csv_with_the_same_numbers(stored):
    tables = load_run(stored).tables
    heights = {name: tables[name].height for name in SCHEMAS if name not in PARQUET_ONLY}
    assert {path.stem: len(read_csv(path)) for path in stored.glob("*.csv")} == heights
    rows = read_csv(stored / "comparisons.csv")
    assert [float(row["energy_change_pct"]) for row in rows] == tables["comparisons"]["energy_change_pct"].to_list()
    assert {row["turbine"] for row in rows} == {"'=T1", "T2"}


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\tx", "\r=1", "  =1", "＝1"])
def test_text_cannot_become_a_formula(tmp_path, text):
    write_csv(pl.DataFrame({"name": [text, "a=b", None], "value": [-1.5, 2, 3]}), tmp_path / "t.csv")
    rows = read_csv(tmp_path / "t.csv")
    assert [row["name"] for row in rows] == [f"'{text}", "a=b", ""]
    assert rows[0]["value"] == "-1.5"


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("text", ["T01;=1+1", "a; @b;-c", 'a;"=1"', "a\t=\t=1", "a\n+1", ";=1"])
def test_nor_where_a_spreadsheet_splits_at_another_separator(tmp_path, text, separator):
    write_csv(pl.DataFrame({"site": ["s"], "name": [text]}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(tuple("=+-@"))]
    assert read_csv(tmp_path / "t.csv")[0]["name"].replace("'", "") == text


def test_a_folder_of_format_1_loads_with_later_tables_empty():
    (folder,) = (FORMAT_1 / "out" / "runs").iterdir()
    tables = load_run(folder).tables
    assert tables["episodes"].is_empty()
    for path in (path for path in folder.glob("*.parquet") if path.stem != "monthly"):  # which becomes `levels`
        old = pl.read_parquet(path)
        assert_frame_equal(tables[path.stem].select(old.columns), old, check_exact=True)


@pytest.mark.parametrize(("name", "marked"), [("T1", False), ("風車", True)])
def test_only_a_csv_beyond_ascii_has_a_byte_order_mark(tmp_path, name, marked):
    write_csv(pl.DataFrame({"name": [name]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf") == marked


def test_the_output_folder_is_refused_with_the_run_to_name_instead(stored):
    with pytest.raises(InputError, match=r"no manifest\.json") as refusal:
        load_run(stored.parents[1])
    assert str(stored) in str(refusal.value)


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("manifest.json", b"{", "not a readable manifest"),
        ("manifest.json", b"[]", "not a readable manifest"),
        ("manifest.json", b'{"format_version": 1}', "not a readable manifest"),
        ("manifest.json", json.dumps({"format_version": 99}).encode(), "format 99.*Upgrade"),
        ("curves.parquet", b"PAR1 cut short", r"curves\.parquet: the table is damaged"),
        ("curves.parquet", None, r"curves\.parquet: the table is missing"),
    ],
)
def test_a_bad_folder_is_refused_with_its_fault(stored, file, content, message):
    (stored / file).unlink()
    if content is not None:
        (stored / file).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_run(stored)


def test_a_table_with_a_column_more_or_less_still_loads(stored):
    table = load_run(stored).tables["turbines"]
    with (stored / "turbines.parquet").open("wb") as file:
        table.drop("note").with_columns(later=1).write_parquet(file)
    assert_frame_equal(load_run(stored).tables["turbines"], table)


def test_the_landing_page_leads_to_the_newest_run_and_leaves_no_draft(tmp_path):
    disk.replace(tmp_path / "index.html", landing_page("first"))
    disk.replace(tmp_path / "index.html", landing_page("second"))
    assert [path.name for path in tmp_path.iterdir()] == ["index.html"]
    assert 'url=runs/second/report/index.html"' in (tmp_path / "index.html").read_text()


def test_a_table_that_was_replaced_by_another_is_refused(stored):
    (stored / "findings.parquet").write_bytes((stored / "losses.parquet").read_bytes())
    with pytest.raises(InputError, match=r"findings\.parquet: the table is damaged"):
        load_run(stored)
