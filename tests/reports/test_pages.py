import re
from datetime import date

import polars as pl
import pytest

from fungp.turbine.tables import SCHEMAS
from reports import wording
from reports.manifest import ClearedFinding, Failure
from reports.pages.method import TABLES
from reports.storage import PARQUET_ONLY
from tests.reports.runs import (
    FAULTS,
    Page,
    dead_links,
    make_manifest,
    make_tables,
    publish,
    surface,
    turbine_page,
    with_findings,
)

FLEET = {fault.title(): fault for fault in FAULTS}


@pytest.fixture(scope="module")
def tables():
    return make_tables(FLEET, drawn=False)


@pytest.fixture(scope="module")
def report(tmp_path_factory, tables):
    return publish(tmp_path_factory.mktemp("run"), tables, charts=False)


@pytest.fixture
def fleet_page(tmp_path):
    """The fleet page of a run whose every page has sound links and shows no missing value as a word."""

    def build(tables, manifest=None, charts=False):
        report = publish(tmp_path, tables, manifest, charts=charts)
        assert dead_links(tmp_path) == []
        for page in map(Page, report.parent.rglob("*.html")):
            assert not re.search(r"\b(None|nan|inf)\b", page.text), page.path
            assert all(image["alt"] for image in page.find("img"))
        return Page(report)

    return build


def test_the_page_runs_in_the_order_of_a_morning(fleet_page, tables):
    down = {"turbine": "Healthy", "kind": "down", "hours": 30.0, "advice": "Crew: go.", "evidence": "alarm"}
    page = fleet_page(with_findings(tables, down), make_manifest(previous_run="20240101T060000Z"))
    order = [each["id"] for each in page.find("section")[1:]]
    assert " ".join(order) == "down losses sensors other unjudged new account significance ranking history gaps"


def test_losses_come_each_once_and_by_cost(report, tables):
    page = Page(report)
    assert page.texts("h1") == ["7 of 11 turbines need attention"]
    losses = tables["findings"].filter(kind="loss").sort("energy_change_mwh")
    assert [text.split()[1] for text in page.texts("h3", within="losses")] == losses["turbine"].to_list()
    for card, row in zip(page.texts("article", within="losses"), losses.iter_rows(named=True), strict=True):
        assert f"−{-row['energy_change_mwh']:.0f} MWh a year" in card and f"{-row['money']:,.0f} EUR a year" in card
        assert f"−{-row['energy_change_low_pct']:.1f} to −{-row['energy_change_high_pct']:.1f} %" in card
        assert f"Lost so far {-row['mwh_so_far']:.0f} MWh" in card and row["advice"] in card
        assert "90 % interval" in card and "between 20 Feb and 20 Mar 2023" in card


def test_an_anemometer_is_apart_from_lost_energy(report, tables):
    page = Page(report)
    lost = -tables["findings"].filter(kind="loss")["energy_change_mwh"].sum()
    assert page.texts("b", within="total-lost") == [f"{lost:,.0f}"]
    (card,) = page.texts("article", within="sensors")
    assert card.startswith("Anemometer Suspect anemometer") and "MWh" not in card


def test_the_account_adds_up_the_last_month_and_keeps_missing_data_apart(report):
    page = Page(report)
    assert page.texts("h2", within="account") == ["The account of Dec 2023"]
    assert page.texts("tr", within="account")[1:8] == [
        "Produced 5,500 385,000 7,964",
        "Stops 660 46,200 110",
        "Curtailment 66 4,620 44",
        "Icing 0.0 0 0",
        "Performance −11 −770",
        "Lost in all 715 50,050 154",
        "No data 33 2,310 66",
    ]
    assert f"98.0 % by time, {100 * 5500 / 6160:.1f} % by energy" in page.text
    stop = page.texts("li", within="account")[0]
    assert stop.startswith(
        "Failed: 5 Dec 2023, 06:00 to 5 Dec 2023, 16:00 110 MWh · 7,700 EUR · 10 hours Stop: =7: <u>Gear</u>"
    )


def test_a_month_that_has_just_begun_is_not_the_last_month(fleet_page):
    tables = make_tables({"A": "healthy"}, drawn=False)
    young = pl.when(month=date(2023, 12, 1)).then(pl.col("hours") / 10).otherwise("hours")
    page = fleet_page(tables | {"losses": tables["losses"].with_columns(hours=young)})
    assert page.texts("h2", within="account") == ["The account of Nov 2023"]


@pytest.mark.parametrize(
    ("turbine", "sentence", "more"),
    [
        ("Erosion", "has been losing energy since about Mar 2023", "Cause Aerodynamic"),
        ("Cap", "losing energy since 6 Mar 2023", "Loss (power limit)"),
        ("Meter", "at a present rate of 6.0 %, or", "It has cost"),
        ("Unverified", "seems to have been losing energy", "Cause Not verified"),
        ("Mixed", "has been losing", "Its wind reading moved too"),
        ("Anemometer", "has a suspect anemometer", "Uplift: 0.0 %"),
        ("Upgrade", "has been gaining", "Gained so far"),
        ("Reshaped", "another shape in 2023 than in 2021", "without a clear change in annual energy"),
        ("Healthy", "shows no fault", "A loss of 1.5 % or more would probably have shown"),
        ("Thin", "could not be judged", "The watch is thin."),
        ("Failed", "could not be judged", "The pair is failed."),
    ],
)
def test_each_fault_gets_its_sentence(report, turbine, sentence, more):
    page = turbine_page(report, turbine)
    assert sentence in page.texts("h1")[0]
    assert more in page.text


def test_a_turbine_page_opens_with_its_timeline_and_folds_the_statistics(fleet_page):
    page = turbine_page(fleet_page(make_tables({"A": "erosion"}), charts=True).path, "A")
    assert page.find("img")[0]["src"] == "timeline.svg"
    assert [image["src"].split("-")[1] for image in page.find("img", "episode-1")] == ["difference", "curves", "pitch"]
    assert [image["src"].split("-")[0] for image in page.find("img", "pair-2")][:2] == ["difference", "uplift"]
    (statistics,) = page.find("details", "pair-2")
    assert "open" not in statistics and "p is how often chance" in "".join(statistics["parts"])
    rows = page.texts("tr")
    for start in (
        "N1 Yes −4.2 ± 0.7",
        "Air density 0.310 −0.012",
        "Stops 1,200 2.3 100",
        "2022 0.441 (0.436 to 0.447)",
    ):
        assert any(row.startswith(start) for row in rows), start


def test_a_neighbour_that_changed_itself_does_not_bear_anything_out(fleet_page):
    tables = make_tables({"A": "erosion"}, drawn=False)
    page = fleet_page(tables | {"evidence": tables["evidence"].with_columns(changed=True)})
    rows = [row for row in turbine_page(page.path, "A").texts("tr", within="pairs") if row.startswith("N1")]
    assert rows and all(row.startswith("N1 Changed itself") for row in rows)


def test_a_mended_fault_is_history(fleet_page):
    tables = make_tables({"A": "cap", "B": "healthy"}, drawn=False)
    tables |= {
        "findings": tables["findings"].clear(),
        "episodes": tables["episodes"].with_columns(end=date(2023, 9, 1)),
    }
    page = fleet_page(tables)
    assert page.texts("h1") == ["No turbine needs attention"]
    (row,) = page.texts("tr", within="history")[1:]
    assert row.startswith("A Loss (power limit) 6 Mar 2023 to 1 Sep 2023 −")
    assert "includes its loss of 6 Mar 2023 to 1 Sep 2023, which is over" in turbine_page(page.path, "A").text


def test_a_past_loss_that_no_neighbour_bore_out_is_marked_so(fleet_page):
    tables = make_tables({"A": "unverified", "B": "healthy"}, drawn=False)
    ended = tables["episodes"].with_columns(end=date(2023, 9, 1))
    page = fleet_page(tables | {"findings": tables["findings"].clear(), "episodes": ended})
    (row,) = page.texts("tr", within="history")[1:]
    assert "not verified) 6 Mar" in row


def test_a_turbine_with_a_lesser_finding_still_says_that_it_could_not_be_judged(fleet_page):
    stops = {"turbine": "A", "kind": "stopped", "hours": 900.0, "period": "2023"}
    page = fleet_page(with_findings(make_tables({"A": "thin"}, drawn=False), stops))
    assert page.texts("li", within="unjudged") == ["A The watch is thin. The turbine is listed under “Repeated stops”."]


def test_what_a_site_shares_is_said_once(fleet_page):
    tables = make_tables(dict.fromkeys("ABC", "unverified"), drawn=False)
    page = fleet_page(with_findings(tables | {"findings": tables["findings"].with_columns(site_wide=True)}))
    assert page.texts("h1") == ["The site as a whole needs attention"]
    (card,) = page.texts("article")
    assert "No neighbour can confirm that." in card and "Turbines: C, B, A" in card


def test_a_shared_rise_is_a_note(fleet_page):
    tables = make_tables(dict.fromkeys("ABC", "upgrade"), drawn=False)
    shared = tables["comparisons"].with_columns(site_wide=pl.col("change").is_not_null())
    page = fleet_page(tables | {"comparisons": shared, "findings": tables["findings"].clear()})
    assert page.text.count("The site as a whole gives about") == 1 and "Improved" not in page.text


def test_every_table_is_described_and_linked(report):
    assert TABLES.keys() == SCHEMAS.keys()
    links = {link["href"] for link in Page(report.parent / "method.html").find("a")}
    assert {
        f"../{name}.{kind}" for name in SCHEMAS for kind in ("parquet", "csv")[: 2 - (name in PARQUET_ONLY)]
    } <= links
    assert dead_links(report.parents[1]) == []


def test_the_cross_check_counts_and_lists_disagreements(report):
    page = Page(report.parent / "agreement.html")
    assert "in 11 of 27 comparisons" in page.texts("h1")[0]
    assert "Cap 2021 → 2023 Yes No –" in page.texts("tr")


def test_the_same_run_gives_the_same_bytes(tmp_path, report, tables):
    def files(page):
        return {path.relative_to(page.parent): path.read_bytes() for path in page.parent.rglob("*.*")}

    assert files(publish(tmp_path, tables, charts=False)) == files(report)


def test_a_healthy_fleet(fleet_page):
    page = fleet_page(make_tables({"A": "healthy", "B": "healthy"}, drawn=False))
    assert page.texts("h1") == ["No turbine needs attention"]
    assert "a loss of 1.5 % would probably have shown" in page.text
    assert not page.find("article")


def test_one_turbine_without_neighbours_or_coordinates(fleet_page):
    tables = make_tables({"A": "unverified"}, ("2022", "2023"))
    tables |= {name: tables[name].clear() for name in ("neighbours", "evidence")}
    page = fleet_page(tables | {"turbines": tables["turbines"].drop("latitude")}, charts=True)
    assert page.texts("h1") == ["The turbine needs attention"]
    assert not any("Map" in image["alt"] for image in page.find("img"))
    own = turbine_page(page.path, "A")
    assert "has no neighbours" in own.text


@pytest.mark.parametrize("periods", [("2022", "2023"), ("2023",)])
def test_too_little_data_is_never_called_healthy(fleet_page, periods):
    page = fleet_page(make_tables({"A": "thin", "B": "thin"}, periods), charts=True)
    assert page.texts("h1") == ["No turbine could be judged"]
    assert "found" not in page.text
    assert page.texts("a", within="unjudged") == ["A", "B"]


def test_a_run_with_nothing_but_failures(fleet_page):
    failures = (Failure(stage="read_file", name="a.csv", message="It is cut short."),)
    page = fleet_page({}, make_manifest(failures=failures))
    assert "1 failure, so the report is incomplete" in page.text
    assert page.texts("li", within="gaps") == ["a.csv Read file It is cut short."]


def test_a_turbine_that_failed_before_it_was_filtered(fleet_page):
    tables = make_tables({"A": "healthy", "B": "failed"}, drawn=False)
    tables |= {
        name: table.filter(turbine="A") for name, table in tables.items() if name not in ("comparisons", "site_months")
    }
    page = fleet_page(tables)
    assert page.texts("h1") == ["1 of 2 turbines could not be judged; the rest need no action"]
    assert page.texts("li", within="unjudged")[0].startswith("B Analysis failed")


def test_power_in_percent_has_no_mwh_or_money(fleet_page):
    page = fleet_page(make_tables({"A": "cap"}, ("2022", "2023"), unit="percent"), charts=True)
    assert "Controls engineer" in page.text and "Lost in all 14" in page.texts("tr")
    for text in (page.text, turbine_page(page.path, "A").text):
        assert not re.search(r"\d (MWh|EUR|kW)", text)
    assert "Mean, % of rated" in turbine_page(page.path, "A").text


def test_no_price_no_money(fleet_page):
    page = fleet_page(make_tables({"A": "cap"}, price=None, drawn=False), make_manifest(price=None))
    assert "MWh a year" in page.text and "EUR" not in page.text


def test_the_papers_method_and_a_part_of_the_fleet_are_said_at_the_top(fleet_page):
    page = fleet_page(make_tables({"A": "erosion"}, method="paper", drawn=False), make_manifest(whole_fleet=False))
    top = page.texts("section")[0]
    assert "flags most healthy turbines" in top and "not a whole fleet" in top
    assert "Own curve, shape" not in turbine_page(page.path, "A").text


def test_two_sites_may_share_a_turbines_name(fleet_page):
    page = fleet_page(make_tables({("East", "T1"): "cap", ("West", "T1"): "healthy"}, drawn=False))
    assert page.texts("a", within="losses")[0] == "East / T1"
    assert "no fault" in turbine_page(page.path, "T1", "West").texts("h1")[0]


def test_many_turbines_at_several_sites_get_an_overview_and_a_page_for_each(fleet_page):
    fleet = {(site, f"T{at}"): "healthy" for site in ("East", "West") for at in range(16)} | {("West", "T0"): "cap"}
    tables = make_tables(fleet, ("2022", "2023"), drawn=False)
    page = fleet_page(tables | {"turbines": tables["turbines"].with_columns(model=pl.col("turbine").str.head(2))})
    assert [row.split()[:2] for row in page.texts("tr", within="sites")[1:]] == [["East", "0"], ["West", "1"]]
    assert page.texts("h3", within="account")[:2] == ["By site", "By model"]
    assert "East 1,440 98.0 8,000 1,360" in " ".join(page.texts("tr", within="account"))
    assert not page.find("table", within="significance")
    east, west = (Page(page.path.parent / link["href"]) for link in page.find("a", within="sites"))
    assert east.texts("h1") == ["No turbine needs attention"] and west.texts("h1") == [
        "1 of 16 turbines needs attention"
    ]
    assert len(west.texts("tr", within="significance")) == 1 + 16


def test_a_part_year_is_labelled(fleet_page):
    tables = make_tables({"A": "cap"}, drawn=False)
    page = fleet_page(tables | {"periods": tables["periods"].with_columns(partial=pl.col("period") == "2023")})
    assert "2021 → 2023 (part)" in page.texts("tr", within="ranking")[1]


def test_what_is_new_cleared_held_silent_or_costly(fleet_page):
    tables = make_tables({"A": "cap", "B": "erosion", "C": "healthy"}, drawn=False)
    tables = with_findings(
        tables | {"findings": tables["findings"].with_columns(new=pl.col("turbine") == "B")},
        {"turbine": "C", "kind": "silent", "hours": 240.0, "onset_date": date(2023, 12, 21)},
        {"turbine": "C", "kind": "icing", "hours": 100.0, "period": "2022", "energy_change_mwh": -20.0},
    )
    cleared, held = ((ClearedFinding(site="default", turbine="C", kind=kind),) for kind in ("anemometer", "loss"))
    page = fleet_page(tables, make_manifest(previous_run="20240101T060000.000001Z", cleared=cleared, held=held))
    new, gone, kept = page.texts("li", within="new")
    assert new.startswith("New B has been losing") and gone == "Cleared C is no longer listed as “Suspect anemometer”."
    assert kept == "Open C was listed as “Losing energy”, which could not be judged now."
    assert "1 Jan 2024, 06:00 UTC" in page.texts("h2", within="new")[0]
    assert "10 days" in page.texts("article", within="down")[0]
    assert "It lost 100 hours and 20 MWh to icing during 2022." in turbine_page(page.path, "C").text


def test_a_loss_in_one_sector_is_drawn(fleet_page):
    pair = ("2022", "2023")
    page = turbine_page(fleet_page(make_tables({"A": "erosion"}, pair) | surface("A", pair), charts=True).path, "A")
    assert "215 to 265" in page.text
    assert any(image["src"].startswith("surface-") for image in page.find("img"))


@pytest.mark.parametrize(
    ("value", "written"), [(-1234.56, "−1,234.6"), (0.26, "+0.3"), (-0.04, "0.0"), (0.0, "0.0"), (None, "–")]
)
def test_a_change_has_a_sign_unless_it_rounds_to_zero(value, written):
    assert wording.change(value) == written
