"""The report in Chromium, opened from disk."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from reports.names import turbine_folder
from reports.storage import load_run
from tests.reports.runs import FAULTS, HOSTILE, dead_links, make_tables, publish

pytestmark = pytest.mark.slow

OFFLINE = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
OFFLINE += ["--disable-component-update", "--disable-sync"]
PHONE = {"width": 390, "height": 800}
UNFOLD = """async () => {
    document.querySelectorAll('details').forEach(each => each.open = true);
    for (const image of document.images) { image.loading = 'eager'; await image.decode(); }
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        yield launched
        launched.close()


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
    script = "rows => rows.filter(row => !row.hidden).map(row => [...row.cells].map(cell => cell.textContent.trim()))"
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
    check_every_page(page, demo, expected=3 + 8)


def test_every_page_is_sound_with_hostile_names(page, tmp_path):
    publish(tmp_path, make_tables(dict(zip(HOSTILE, FAULTS, strict=True)), ("</script>", "P" * 200)))
    check_every_page(page, tmp_path, expected=3 + len(HOSTILE))


def test_the_landing_page_leads_to_the_fleet_page(page, demo):
    page.goto((demo.parents[1] / "index.html").as_uri())
    page.wait_for_url((demo / "report" / "index.html").as_uri())
    assert "need a visit" in page.inner_text("h1")


def test_the_fleet_page_shows_the_stored_numbers(page, demo):
    tables = load_run(demo).tables
    open_fleet(page, demo)
    losses = tables["findings"].filter(kind="loss")
    assert losses.height
    for card, row in zip(page.locator("#losses .card").all(), losses.iter_rows(named=True), strict=True):
        assert card.locator("h4 a").inner_text() == row["turbine"]
        mwh, money, share = numbers(" ".join(card.locator(".cost p").all_inner_texts()))
        low, high, low_mwh, high_mwh = numbers(card.locator("dd").first.inner_text())
        assert [mwh, low_mwh, high_mwh, -money] == pytest.approx([*energy(row, "mwh"), row["money"]], abs=0.5)
        assert [share, low, high] == pytest.approx(energy(row, "pct"), abs=0.05)
    assert numbers(page.inner_text("#total-lost b")) == pytest.approx([-losses["energy_change_mwh"].sum()], abs=0.5)
    pairs = [head.split() for head in page.locator("#significance thead th + th").all_text_contents()]
    shown = {
        (turbine, first, second): float(cell)
        for turbine, *cells in rows(page, "#significance")
        for (first, _, second), cell in zip(pairs, cells, strict=True)
    }
    stored = tables["comparisons"].select("turbine", "period_1", "period_2", "percent_significant").rows()
    assert shown == pytest.approx({row[:3]: row[3] for row in stored}, abs=0.5)
    for turbine, stops, *_, period in rows(page, "#downtime"):
        lost = tables["quality"].filter(turbine=turbine, period=period, reason="stopped")["lost_mwh"].sum()
        assert numbers(stops) == pytest.approx([lost], abs=0.5)


def test_the_turbine_pages_show_the_stored_numbers(page, demo):
    tables = load_run(demo).tables
    for (site, turbine), pairs in tables["comparisons"].partition_by("site", "turbine", as_dict=True).items():
        page.goto((demo / "report" / turbine_folder(site, turbine) / "index.html").as_uri())
        for row in pairs.iter_rows(named=True):
            key = {name: row[name] for name in ("turbine", "period_1", "period_2")}
            pair = f".pair:has(h3:text-is('{row['period_1']} → {row['period_2']}'))"
            assert numbers(page.text_content(f"{pair} .change")) == pytest.approx(energy(row, "pct"), abs=0.05)
            regions = tables["regions"].filter(**key).iter_rows(named=True)
            for cells, region in zip(rows(page, f"{pair} .regions"), regions, strict=True):
                stored = [region[name] for name in ("wind_speed_low", "mean_difference", "energy_change_mwh")]
                assert [numbers(cells[at])[0] for at in (0, 1, 3)] == pytest.approx(stored, abs=0.5)
        metrics = tables["metrics"].filter(turbine=turbine)
        for column, name in ((1, "peak_cp"), (2, "efficiency")):
            shown = [numbers(cells[column])[0] for cells in rows(page, "#periods")]
            assert shown == pytest.approx(metrics[name].to_list(), abs=0.0005)


def test_tables_sort_by_number_and_by_name(page, demo):
    open_fleet(page, demo)
    before = [numbers(row[2])[0] for row in rows(page, "#energy")]
    for descending in (False, True):
        page.click("#energy th:has-text('Energy, %') button")
        assert [numbers(row[2])[0] for row in rows(page, "#energy")] == sorted(before, reverse=descending)
    page.click("#significance th:has-text('Turbine') button")
    assert [row[0] for row in rows(page, "#significance")] == [f"T0{number}" for number in range(1, 9)]


def test_tables_filter_by_name_and_by_state(page, demo):
    open_fleet(page, demo)
    page.fill("#significance input[type=search]", "t03")
    assert page.locator("#significance tbody th:visible").all_inner_texts() == ["T03"]
    assert page.inner_text("#significance output") == "1 of 8"
    page.select_option("#energy select", "loss")
    losses = load_run(demo).tables["findings"].filter(kind="loss")["turbine"].to_list()
    assert page.locator("#energy tbody th:visible").all_inner_texts() == losses


def test_without_scripts_a_cell_still_leads_to_its_charts(browser, demo):
    with browser.new_context(viewport=PHONE, java_script_enabled=False, offline=True) as context:
        page = context.new_page()
        open_fleet(page, demo)
        assert not page.locator(".tools:visible").count()
        page.locator("#significance tbody td a").first.click()
        assert page.locator("#pair-1 img").first.is_visible()


def test_nothing_is_wider_than_a_printed_page(page, demo):
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    for path in (demo / "report").rglob("*.html"):
        page.goto(path.as_uri())
        assert sideways(page) == 0, path


def test_two_hundred_turbines_over_ten_years_stay_small_and_readable(page, tmp_path):
    """Nearly the worst case: long names, and most turbines with a finding."""
    faults = list(FAULTS)
    fleet = {(f"Wind farm {at // 50}", f"Northern extension {at:03}"): faults[at % 11] for at in range(200)}
    report = publish(tmp_path, make_tables(fleet, [str(year) for year in range(2014, 2024)], drawn=False), charts=False)
    assert report.stat().st_size < 2_000_000
    open_fleet(page, tmp_path)
    assert page.locator("#losses .card:visible").count() == 6
    assert page.locator("#significance thead th:visible").count() == 1 + 10
    page.check("#all-pairs")
    assert page.locator("#significance thead th:visible").count() == 1 + 45
    assert len(rows(page, "#significance")) == 200
    assert sideways(page) == 0
