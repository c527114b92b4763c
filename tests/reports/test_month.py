"""The owner's pages and the workbook, against each other and the stored tables."""

import zipfile
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from flows.commands.report import report
from preprocessing.errors import InputError
from reports import workbook
from reports.pages.month import Span
from reports.storage import Run, load_run
from tests.flows.farm import run
from tests.fungp.turbine.production.sites import between, stand_still, steady_rows
from tests.reports.runs import Page, dead_links, make_manifest, make_tables, publish

NORTH, ODD = "<u>North</u>", "=1+1"
NOTE, MESSAGE, CONTRACT = "<script>alert(1)</script> & crane late", "=HYPERLINK(A1) converter fault", "<r><t>x</t></r>"
FAULT = between("2023-01-10", "2023-01-14T09:00")  # 105 hours
GAP = between("2023-02-10", "2023-02-23")
STEPS = {
    "Budget": ("due_mwh", 1, "Budget (MWh)"),
    "Wind": ("wind_mwh", 1, "Wind against budget (MWh)"),
    "Possible in that wind": ("potential_mwh", 1, "Possible (MWh)"),
    "The turbines' own losses": ("own_mwh", -1, "Own losses (MWh)"),
    "Outside causes": ("outside_mwh", -1, "Outside causes (MWh)"),
    "Missing data": ("missing_mwh", -1, "Missing data (MWh)"),
    "The way to the meter": ("grid_loss_mwh", -1, "The way to the meter (MWh)"),
    "Actual": ("actual_mwh", 1, "Actual (MWh)"),
}


def number(text):
    return float(text.replace(",", "").replace("−", "-"))


def check_months(run_dir):
    """Every waterfall adds up, and page, workbook and tables agree. Gives the number of pages."""
    tables, sheets = load_run(run_dir).tables, pl.read_excel(run_dir / "report" / "fleet.xlsx", sheet_id=0)
    months = tables["site_months"].with_columns(missing_mwh=pl.col("no_data_mwh") + pl.col("unseen_mwh").fill_null(0))
    for row in months.to_dicts():
        own = {"site": row["site"], "month": row["month"]}
        losses = dict(tables["losses"].filter(**own).group_by("category").agg(pl.sum("mwh")).rows())
        lost = sum(losses[name] for name in ("stopped", "curtailed", "icing", "performance"))
        assert (row["scada_mwh"], row["own_mwh"] + row["outside_mwh"]) == pytest.approx((losses["produced"], lost))
        start = row["potential_mwh"] if row["due_mwh"] is None else row["due_mwh"] + row["wind_mwh"]
        end = start - row["own_mwh"] - row["outside_mwh"] - row["missing_mwh"] - row["grid_loss_mwh"]
        assert end == pytest.approx(row["actual_mwh"], abs=1e-8)
        account = sheets["Account"].filter(Site=row["site"], Month=row["month"])
        assert account["Produced (MWh)"][-1] == pytest.approx(account["Produced (MWh)"][:-1].sum())
        assert account.row(-1, named=True)["Available by time (%)"] == pytest.approx(row["time_pct"])
    sites = months["site"].unique().to_list()
    spans = {Span(str(month)[:length]) for month in months["month"] for length in (4, 7)}
    pages = [(span, site) for span in spans for site in ([None, *sites] if sites[1:] else [None])]
    for span, site in pages:
        page = Page(run_dir / "report" / span.file(site))
        lines = [line.rpartition(" ") for line in page.texts("tr", within="waterfall")[1:]]
        shown = {
            label.partition(",")[0]: number(figure)
            for label, _, figure in lines[: [each[0] for each in lines].index("Actual") + 1]
        }
        assert sum(shown.values()) - shown["Actual"] == pytest.approx(shown["Actual"], abs=1e-6)
        rows = months.filter(pl.col("month").is_between(span.first, span.end, "left"), **{"site": site} if site else {})
        sheet = (
            sheets["Years"].filter(Year=span.first.year) if span.is_year else sheets["Months"].filter(Month=span.first)
        )
        (cells,) = sheet.filter(Site=site or (workbook.ALL_SITES if sites[1:] else sites[0])).to_dicts()
        for label, figure in shown.items():
            column, sign, heading = STEPS[label]
            stored = rows["no_data_mwh" if label == "Missing data" and "Budget" not in shown else column].sum()
            assert (figure, cells[heading]) == (pytest.approx(sign * stored, abs=0.1), pytest.approx(stored))
    return len(pages)


@pytest.fixture(scope="module")
def run_dir(tmp_path_factory):
    """Two sites at 1 MW a turbine. North has a budget, a meter, a fault in January and no SCADA for 13 days."""
    folder, sound = tmp_path_factory.mktemp("in"), steady_rows(end="2023-03-01")
    true = {(NORTH, ODD): stand_still(sound, FAULT), (NORTH, "T2"): sound, ("South", "T1"): sound}
    rows = pl.concat(each.with_columns(site=pl.lit(site), turbine=pl.lit(name)) for (site, name), each in true.items())
    rows.filter(~GAP).write_parquet(folder / "scada.parquet")
    meter = rows.filter(site=NORTH).group_by("site", "timestamp").agg(power_kw=0.98 * pl.sum("power"))
    meter.write_csv(folder / "meter.csv")
    for name, text in {
        "budget": f"site,month,budget_mwh\n{NORTH},1,1500\n{NORTH},2,1300\n",
        "events": f"site,turbine,start,kind,note\n{NORTH},{ODD},2023-01-14,repair,{NOTE}\n",
        "alarms": "site,turbine,start,end,status,code,message\n"
        f"{NORTH},{ODD},2023-01-10 00:00,2023-01-14 09:00,Stop,7,{MESSAGE}\n",
    }.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    contracts = [{"name": CONTRACT, "guarantee_pct": 97, "site": NORTH}]
    return run(
        folder, tmp_path_factory.mktemp("out"), contracts=contracts, report={"price_per_mwh": 50, "currency": "GBP"}
    ).run_dir


@pytest.fixture(scope="module")
def sheets(run_dir):
    return pl.read_excel(run_dir / "report" / "fleet.xlsx", sheet_id=0)


def page_of(run_dir, month, site):
    return Page(run_dir / "report" / Span(f"2023-{month:02}").file(site))


def test_every_month_and_year_adds_up_and_is_reached(run_dir):
    assert check_months(run_dir) == 9
    assert not dead_links(run_dir)
    links = {each["href"] for each in Page(run_dir / "report" / "index.html").find("a", within="months")}
    assert {"months/2023.html", "months/2023-01.html", "months/2023-02.html"} <= links


def test_a_month_tells_of_its_fault_with_the_note_and_the_claim(run_dir):
    page = page_of(run_dir, 1, NORTH)
    assert f"The costliest event: {ODD} stood for 105 hours, which cost 105 MWh. Fault: 7 {MESSAGE}." in page.text
    assert NOTE in page.texts("tr", within="costliest")[1]
    guarantee, _, claim = page.texts("tr", within="availability")[-3:]
    assert guarantee.startswith(f"97.00 {100 * (1 - 105 / 1488):.2f} −4.06")
    assert claim.startswith(f"{ODD} 10 Jan 2023, 00:00 105.0")
    assert len(page.find("script")) == 1 and not page.find("u") and CONTRACT in page.text


def test_missing_data_are_said_beside_every_figure(run_dir):
    metered, bare = (page_of(run_dir, 2, site) for site in (NORTH, "South"))
    assert metered.texts("h1") == ["Feb 2023: 1,317 MWh, 1.3 % above budget, with turbine data for 53 % of the time"]
    assert "The production is metered" in metered.text
    assert bare.texts("h1") == ["Feb 2023: 360 MWh recorded, with turbine data for 53 % of the time"]
    assert all("100.00 data for 53 %" in line for line in bare.texts("tr", within="availability")[1:])
    assert "Missing data, as far as known 0.0" in bare.text and "The energy of 13 days is not known" in bare.text
    assert all(name in bare.text for name in ("budget.csv", "meter.csv", "[[contracts]]"))
    assert "by energy (with data for 53 % of the time)" in Page(run_dir / "report" / "index.html").text


def test_a_month_is_written_as_one_file(run_dir):
    report(run_dir, "2023-01")
    single = Page(run_dir / "report-2023-01.html")
    assert single.texts("tr") == page_of(run_dir, 1, None).texts("tr")
    assert {each["href"] for each in single.elements if "href" in each} <= {"#main", "data:,"}
    with pytest.raises(InputError, match="from 2023-01 to 2023-02, or a year"):
        report(run_dir, "2023-13")
    with pytest.raises(InputError, match="no site 'Suoth'"):
        report(run_dir, "2023", "Suoth")


def test_the_workbook_has_words_units_and_real_values(run_dir, sheets):
    assert not [name for sheet in sheets.values() for name in sheet.columns if "_" in name]
    (stop,) = sheets["Stops"].to_dicts()
    assert (stop["From"], stop["Duration (hours)"], stop["Cause"]) == (date(2023, 1, 10), 105, "Fault")
    assert stop["Lost (GBP)"] == pytest.approx(105 * 50, rel=0.005)
    assert (stop["Site"], stop["Turbine"], stop["Message"]) == (NORTH, ODD, MESSAGE)
    assert sheets["Claims"]["Contract or view"].to_list() == [CONTRACT]
    with zipfile.ZipFile(run_dir / "report" / "fleet.xlsx") as book:
        parts = [book.read(name) for name in book.namelist() if "worksheets/" in name]
    assert not any(b"<f>" in part or b"<f " in part or b"<hyperlink" in part for part in parts)


def test_a_stop_has_its_sum_and_no_yearly_rate(run_dir, tmp_path):
    stored = load_run(run_dir)
    findings = {"kind": ["down", "loss"], "energy_change_mwh": -5000.0, "money": -362_726.0, "mwh_so_far": -80.0}
    tables = {
        **stored.tables,
        "findings": pl.concat([stored.tables["findings"].clear(), pl.DataFrame(findings)], how="diagonal"),
    }
    workbook.write_workbook(Run(stored.manifest, tables), tmp_path / "a.xlsx")
    sheet = pl.read_excel(tmp_path / "a.xlsx", sheet_name="Findings")
    assert sheet.select("Energy so far (MWh)", "Rate: if it lasts (GBP a year)").rows() == [
        (-80, None),
        (-80, -362_726),
    ]


def test_any_text_and_number_leave_the_workbook_readable(run_dir, tmp_path):
    texts = [" a\r\nb ", "bell\x07", "_x0041_", "</t></is><f>1</f>&{}", "風" * 40_000, None]
    numbers = [1e-9, -1e21, float("inf"), float("nan"), 0.1, None]
    stored, findings = load_run(run_dir), pl.DataFrame({"kind": "loss", "detail": texts, "hours": numbers})
    findings = pl.concat([stored.tables["findings"].clear(), findings], how="diagonal")
    workbook.write_workbook(Run(stored.manifest, {**stored.tables, "findings": findings}), tmp_path / "a.xlsx")
    sheet = pl.read_excel(tmp_path / "a.xlsx", sheet_name="Findings")
    assert sheet["Detail"].to_list() == [text and text[:32_767] for text in texts]
    assert sheet["Duration so far (hours)"].to_list() == [1e-9, -1e21, None, None, 0.1, None]


def test_the_costliest_stops_are_those_of_the_month_on_the_sites_clocks(tmp_path):
    tables = make_tables({"T1": "healthy"}, drawn=False)
    assert tables["losses"]["month"].max() == date(2023, 12, 1)
    starts = {  # in UTC, which is eight hours behind; each stop takes two hours
        "until midnight": datetime(2023, 11, 30, 14, tzinfo=UTC),
        "first of December": datetime(2023, 11, 30, 18, tzinfo=UTC),
        "first of January": datetime(2023, 12, 31, 18, tzinfo=UTC),
    }
    stop = tables["stops"].head(1)
    tables["stops"] = pl.concat(
        stop.with_columns(start=start, end=start + timedelta(hours=2), message=pl.lit(words))
        for words, start in starts.items()
    )
    tables["turbines"] = tables["turbines"].with_columns(time_zone=pl.lit("Asia/Shanghai"))
    page = Page(publish(tmp_path, tables, charts=False))
    assert [words for words in starts if words in page.text] == ["first of December"]


def test_a_sheet_that_is_cut_short_says_so(run_dir, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 6)
    workbook.write_workbook(load_run(run_dir), tmp_path / "a.xlsx")
    assert (
        pl.read_excel(tmp_path / "a.xlsx", sheet_name="Account (newest 6)")["Month"].to_list() == [date(2023, 2, 1)] * 6
    )


def test_the_comparisons_that_are_cut_are_the_oldest_and_not_the_last_turbines(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    tables = make_tables({"T1": "healthy", "T2": "healthy"}, periods=("old", "middle", "new"), drawn=False)
    workbook.write_workbook(Run(make_manifest(), tables), tmp_path / "a.xlsx")
    sheet = pl.read_excel(tmp_path / "a.xlsx", sheet_name="Comparisons (newest 4)")
    assert sheet.select("Turbine", "Later period").rows() == [("T1", "new")] * 2 + [("T2", "new")] * 2
