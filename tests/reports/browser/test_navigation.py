"""Links, sorting, filters and Back, with and without scripts."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from reports import wording
from reports.storage import load_run
from tests.reports.browser.driving import PHONE, UNFOLD, numbers, open_fleet, rows, sideways

pytestmark = pytest.mark.slow


def open_ranking(page, run_dir):
    open_fleet(page, run_dir)
    page.click("#ranking summary")


def test_the_landing_page_leads_to_the_fleet_page(page, demo):
    page.goto((demo.parents[1] / "index.html").as_uri())
    page.wait_for_url((demo / "report" / "index.html").as_uri())
    assert "need attention" in page.inner_text("h1")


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


def test_a_filter_a_sort_and_a_fold_still_hold_after_back(page, demo):
    open_ranking(page, demo)
    page.click("#ranking th:has-text('Against peers') button")
    order = rows(page, "#ranking")
    page.fill("#significance input[type=search]", "t03")
    page.click("#significance tbody th a:visible")
    page.wait_for_url("**/turbines/**")
    page.go_back()
    expect(page.locator("#significance input[type=search]")).to_have_value("t03")
    expect(page.locator("#significance tbody th:visible")).to_have_text(["T03"])
    expect(page.locator("#ranking table")).to_be_visible()
    assert rows(page, "#ranking") == order


def test_the_first_tab_stop_skips_the_header(page, demo):
    open_fleet(page, demo)
    page.keyboard.press("Tab")
    expect(page.locator(":focus")).to_have_text("Skip to the report")
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    assert page.locator("main :focus").count() == 1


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
