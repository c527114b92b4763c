"""The report in Chromium, opened from disk."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from reports import wording
from reports.names import turbine_folder
from reports.storage import load_run
from tests.chromium import chromium
from tests.reports.runs import FAULTS, HOSTILE, dead_links, make_tables, publish
from tests.reports.test_month import check_months

pytestmark = pytest.mark.slow

PHONE = {"width": 390, "height": 800}
UNFOLD = """async () => {
    document.querySelectorAll('details').forEach(each => each.open = true);
    for (const image of document.images) { image.loading = 'eager'; await image.decode(); }
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A phone's window. A console error, a dialog or a request beyond the disk fails the test."""
    context = browser.new_context(viewport=PHONE, offline=True)
    page, faults = context.new_page(), []
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    page.on("requestfailed", lambda request: faults.append(request.url))
    yield page
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    command = shutil.which("fungp", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    subprocess.run([command, "demo", "--direct", "--out", out], check=True, capture_output=True)
    (run_dir,) = (out / "runs").glob("[0-9]*")
    return run_dir


def open_fleet(page, run_dir):
    page.goto((run_dir / "report" / "index.html").as_uri())


def sideways(page):
    return page.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth")


def rows(page, selector):
    cells = "[...row.cells].map(cell => [...cell.childNodes].map(node => node.textContent).join(' ').trim())"
    script = f"rows => rows.filter(row => !row.hidden).map(row => {cells})"
    return page.locator(f"{selector} tbody tr").evaluate_all(script)


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text.replace("−", "-").replace(",", ""))]


def energy(row, unit):
    return [row[f"energy_change{part}_{unit}"] for part in ("", "_low", "_high")]


def check_every_page(page, run_dir, expected):
    paths = sorted((run_dir / "report").rglob("*.html"))
    assert len(paths) == expected
    for path in paths:
        page.goto(path.as_uri())
        page.evaluate(UNFOLD)
        assert sideways(page) == 0, path
    assert dead_links(run_dir) == []


def test_every_page_of_the_demo_is_sound_on_a_phone(page, demo):
    check_every_page(page, demo, expected=4 + 12 + 2 + 39)


def test_every_month_of_the_demo_adds_up(demo):
    assert check_months(demo) == 39


def test_every_page_is_sound_with_hostile_names(page, tmp_path):
    publish(tmp_path, make_tables(dict(zip(HOSTILE, FAULTS, strict=True)), ("</script>", "P" * 200)))
    check_every_page(page, tmp_path, expected=4 + len(HOSTILE))


def test_the_landing_page_leads_to_the_fleet_page(page, demo):
    page.goto((demo.parents[1] / "index.html").as_uri())
    page.wait_for_url((demo / "report" / "index.html").as_uri())
    assert "need attention" in page.inner_text("h1")


def test_the_fleet_page_shows_the_stored_numbers(page, demo):
    tables = load_run(demo).tables
    open_fleet(page, demo)
    losses = tables["findings"].filter(kind="loss")
    assert losses.height
    for card, row in zip(page.locator("#losses .card").all(), losses.iter_rows(named=True), strict=True):
        assert card.locator("h3 a").inner_text() == row["turbine"]
        mwh, share, money = numbers(" ".join(card.locator(".cost p").all_inner_texts()))
        assert [mwh, -money] == pytest.approx([row["energy_change_mwh"], row["money"]], abs=0.5)
        assert [share, *numbers(card.locator("dd").last.inner_text())] == pytest.approx(energy(row, "pct"), abs=0.05)
    assert numbers(page.inner_text("#total-lost b")) == pytest.approx([-losses["energy_change_mwh"].sum()], abs=0.5)
    pairs = [head.split() for head in page.locator("#significance thead th + th").all_text_contents()]
    shown = {
        (turbine, first, second): float(cell)
        for turbine, *cells in rows(page, "#significance")
        for (first, _, second), cell in zip(pairs, cells, strict=True)
    }
    stored = tables["comparisons"].select("turbine", "period_1", "period_2", "percent_significant").rows()
    assert shown == pytest.approx({row[:3]: row[3] for row in stored}, abs=0.5)
    december = tables["losses"].filter(month=tables["losses"]["month"].max())
    sums = {cells[0]: numbers(cells[1])[0] for cells in rows(page, "#account .sums")}
    for label, category in (("Produced", "produced"), ("Stops", "stopped"), ("Performance", "performance")):
        assert sums[label] == pytest.approx(december.filter(category=category)["mwh"].sum(), abs=0.5)


def test_the_turbine_pages_show_the_stored_numbers(page, demo):
    tables = load_run(demo).tables
    for (site, turbine), pairs in tables["comparisons"].partition_by("site", "turbine", as_dict=True).items():
        page.goto((demo / "report" / turbine_folder(site, turbine) / "index.html").as_uri())
        for row in pairs.iter_rows(named=True):
            key = {name: row[name] for name in ("turbine", "period_1", "period_2")}
            pair = f".pair:has(h3:text-is('{row['period_1']} → {row['period_2']}'))"
            own, uplift = map(numbers, page.locator(f"{pair} .witness .change").all_text_contents())
            assert own == pytest.approx(energy(row, "pct"), abs=0.05)
            assert uplift == pytest.approx([row[f"uplift{part}_pct"] for part in ("", "_low", "_high")], abs=0.05)
            regions = tables["regions"].filter(**key).iter_rows(named=True)
            for cells, region in zip(rows(page, f"{pair} [aria-label*=own]"), regions, strict=True):
                stored = [region[name] for name in ("wind_speed_low", "mean_difference", "energy_change_mwh")]
                assert [numbers(cells[at])[0] for at in (0, 3, 1)] == pytest.approx(stored, abs=0.5)
        metrics = tables["metrics"].filter(turbine=turbine)
        for column, name in ((1, "peak_cp"), (2, "efficiency")):
            shown = [numbers(cells[column])[0] for cells in rows(page, "#periods")]
            assert shown == pytest.approx(metrics[name].to_list(), abs=0.0005)


def open_ranking(page, run_dir):
    open_fleet(page, run_dir)
    page.click("#ranking summary")


def test_tables_sort_by_number_by_name_and_by_urgency(page, demo):
    open_ranking(page, demo)
    before = rows(page, "#ranking")
    for descending in (False, True):
        page.click("#ranking th:has-text('Against peers') button")
        shown = [numbers(row[2])[0] for row in rows(page, "#ranking")]
        assert shown == sorted((numbers(row[2])[0] for row in before), reverse=descending)
    page.click("#ranking th:has-text('State') button")
    states = [row[1] for row in rows(page, "#ranking")]
    assert states == sorted(states, key=list(wording.STATES.values()).index) != sorted(states)
    page.click("#significance th:has-text('Turbine') button")
    assert [row[0] for row in rows(page, "#significance")] == [f"T{number:02}" for number in range(1, 13)]


def test_tables_filter_by_name_and_by_state(page, demo):
    open_ranking(page, demo)
    page.fill("#significance input[type=search]", "t03")
    assert page.locator("#significance tbody th:visible").all_inner_texts() == ["T03"]
    assert page.inner_text("#significance output") == "Filtered: 1 of 12"
    page.select_option("#ranking select", "loss")
    losses = load_run(demo).tables["findings"].filter(kind="loss", state="loss")["turbine"].to_list()
    assert page.locator("#ranking tbody th:visible").all_inner_texts() == losses


def test_a_filter_still_holds_after_back(page, demo):
    open_fleet(page, demo)
    page.fill("#significance input[type=search]", "t03")
    page.click("#significance tbody th a:visible")
    page.wait_for_url("**/turbines/**")
    page.go_back()
    expect(page.locator("#significance input[type=search]")).to_have_value("t03")
    expect(page.locator("#significance tbody th:visible")).to_have_text(["T03"])


def test_the_first_tab_stop_skips_the_header(page, demo):
    open_fleet(page, demo)
    page.keyboard.press("Tab")
    expect(page.locator(":focus")).to_have_text("Skip to the report")
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    assert page.locator("main :focus").count() == 1


def test_on_a_phone_the_figures_that_matter_start_on_screen(page, demo):
    def on_screen(selector):
        box = page.locator(selector).first.bounding_box()
        return box["x"] + box["width"] <= PHONE["width"]

    open_fleet(page, demo)
    page.evaluate(UNFOLD)
    for heading in ("Against peers", "Lost, MWh", "2022 → 2023"):
        assert on_screen(f"th:has-text('{heading}')"), heading
    page.click("#losses h3 a:text-is('T05')")
    page.wait_for_url("**/turbines/**")
    page.evaluate(UNFOLD)
    for heading in (
        ".regions th:has-text('MWh')",
        ".evidence th:text-is('Bears it out')",
        ".evidence th:text-is('Power')",
    ):
        assert on_screen(heading), heading


def test_a_printed_table_keeps_its_headings_and_says_that_it_is_filtered(page, tmp_path):
    if shutil.which("pdftotext") is None:
        pytest.skip("pdftotext is not on PATH")
    publish(tmp_path, make_tables({f"Unit{at:03}": "healthy" for at in range(110)}, drawn=False), charts=False)
    open_fleet(page, tmp_path)
    page.fill("#significance input[type=search]", "unit0")
    page.pdf(path=tmp_path / "fleet.pdf", format="A4")
    text = subprocess.run(["pdftotext", "-layout", tmp_path / "fleet.pdf", "-"], check=True, capture_output=True).stdout
    sheets = text.decode().split("\f")
    assert any("Filtered: 100 of 110" in sheet for sheet in sheets)
    for row, heading in ((r"Unit\d+ +0 +0 +0\n", "2022 →"), (r"Unit\d+ .*No fault found", "State")):
        holding = [sheet for sheet in sheets if re.search(row, sheet)]
        assert len(holding) > 1 and all(heading in sheet for sheet in holding)


def test_the_single_file_works_away_from_its_folder(page, demo, tmp_path):
    page.goto(Path(shutil.copy(demo / "report" / "fleet.html", tmp_path)).as_uri())
    page.evaluate(UNFOLD)
    assert "need attention" in page.inner_text("h1") and sideways(page) == 0
    assert (tmp_path / "fleet.html").stat().st_size < 200_000


def test_without_scripts_a_cell_still_leads_to_its_charts(browser, demo):
    with browser.new_context(viewport=PHONE, java_script_enabled=False, offline=True) as context:
        page = context.new_page()
        open_fleet(page, demo)
        assert not page.locator(".tools:visible").count()
        page.locator("#significance tbody td a").first.click()
        expect(page.locator(":target img").first).to_be_visible()


def test_nothing_is_wider_than_a_printed_page(page, demo):
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    for path in (demo / "report").rglob("*.html"):
        page.goto(path.as_uri())
        assert sideways(page) == 0, path


def test_two_hundred_turbines_over_ten_years_stay_small_and_readable(page, tmp_path):
    """Nearly the worst case: one site, long names, and most turbines with a finding."""
    faults = list(FAULTS)
    fleet = {f"Northern extension {at:03}": faults[at % 11] for at in range(200)}
    report = publish(tmp_path, make_tables(fleet, [str(year) for year in range(2014, 2024)], drawn=False), charts=False)
    assert report.stat().st_size < 2_000_000
    open_fleet(page, tmp_path)
    assert page.locator("#losses .card:visible").count() == 6
    assert page.locator("#significance thead th:visible").count() == 1 + 10
    page.check("#all-pairs")
    assert page.locator("#significance thead th:visible").count() == 1 + 45
    assert len(rows(page, "#significance")) == 200
    assert sideways(page) == 0
