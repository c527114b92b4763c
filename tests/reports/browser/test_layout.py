"""Every page on a phone and in print."""

import re
import shutil
import subprocess

import pytest

from reports.names import turbine_folder
from tests.reports.browser.driving import PHONE, UNFOLD, open_fleet, rows, sideways
from tests.reports.runs import FAULTS, HOSTILE, dead_links, make_tables, publish

pytestmark = pytest.mark.slow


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


def test_every_page_is_sound_with_hostile_names(page, tmp_path):
    publish(tmp_path, make_tables(dict(zip(HOSTILE, FAULTS, strict=True)), ("</script>", "P" * 200)))
    check_every_page(page, tmp_path, expected=4 + len(HOSTILE))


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


def test_a_turbines_page_prints_its_folded_parts(page, demo, tmp_path):
    if shutil.which("pdftotext") is None:
        pytest.skip("pdftotext is not on PATH")
    page.goto((demo / "report" / turbine_folder("default", "T10") / "index.html").as_uri())
    page.pdf(path=tmp_path / "T10.pdf", format="A4")
    text = subprocess.run(["pdftotext", tmp_path / "T10.pdf", "-"], check=True, capture_output=True).stdout.decode()
    for words in ("Yaw error at part load", "Correlation of power", "Rows kept"):  # the first is within a folded chart
        assert words in " ".join(text.split())


def test_nothing_is_wider_than_a_printed_page(page, demo):
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    for path in (demo / "report").rglob("*.html"):
        page.goto(path.as_uri())
        page.evaluate(UNFOLD)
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
