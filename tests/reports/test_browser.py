"""The report in Chromium, opened from disk."""

import csv
import os
import re
import shutil
import subprocess
import sys
from contextlib import nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pytest
from playwright.sync_api import Error, expect

from fungp.turbine import Farm
from fungp.turbine.tables import conform
from preprocessing import read_scada
from preprocessing.simulation.scenario import DEMO_RULE
from reports import wording
from reports.names import turbine_folder
from reports.storage import load_run
from tests.chromium import chromium
from tests.firefox import firefox
from tests.reports.runs import FAULTS, HOSTILE, dead_links, make_tables, publish
from tests.reports.test_month import check_months
from tests.waiting import until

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
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
    )
    page.on("requestfailed", lambda request: faults.append(request.url))
    yield page
    context.close()
    assert faults == []


def fungp(*arguments):
    command = shutil.which("fungp", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    subprocess.run([command, *arguments], check=True, capture_output=True)


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    fungp("demo", "--direct", "--out", out)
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
    for words in ("Yaw error at part load", "Correlation of power", "Rows kept"):  # the first is within a lazy chart
        assert words in " ".join(text.split())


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


def shown(page, part):
    return page.locator(f"#explorer [data-part={part}]")


def element(selector, words=""):
    """A script that gives the first such element with these words in it. Both browsers can run it."""
    return f"[...document.querySelectorAll({selector!r})].find(each => each.textContent.includes({words!r}))"


def point(page, found, across=0.5):
    script = "(each => (each.scrollIntoView({block: 'center'}), each.getBoundingClientRect().toJSON()))"
    box = page.evaluate(f"{script}({found})")
    page.mouse.move(box["x"] + across * box["width"], box["y"] + box["height"] / 2)


def click(page, found):
    point(page, found)
    page.mouse.down()
    page.mouse.up()


def once(page, script):
    """Waits until it holds. A page that is being left may refuse to say."""

    def holds():
        with suppress(Error, AssertionError):
            return page.evaluate(script)

    return until(holds, seconds=60)


@pytest.fixture(scope="module")
def farm_rows(demo):
    scada = demo.parents[1] / "data" / "scada"
    given = {"assets": scada / "assets.csv", "events": scada / "events.csv", "settings": {"rules": [DEMO_RULE]}}
    return Farm(read_scada(sorted(scada.glob("*.parquet"))), **given).rows("T09")


@pytest.mark.parametrize("program", ["chromium", "firefox"])
def test_from_a_finding_to_its_day_and_back_with_an_answer(program, page, demo, farm_rows, tmp_path):
    def part(name):
        return element(f"[data-part={name}]")

    pitch = f"{element('#explorer p', 'Pitch, °')}.lastChild.lastChild.value"
    with nullcontext(page) if program == "chromium" else firefox(tmp_path / "profile") as page:
        page.set_viewport_size({"width": 1200, "height": 900})
        open_fleet(page, demo)
        card, field = element(".card", "Pitch technician"), element("#significance input[type=search]")
        click(page, f"{card}.querySelector('summary')")
        click(page, f"{card}.querySelector('button')")
        once(page, f"{card}.querySelector('button').textContent == 'Copied'")
        click(page, field)
        page.keyboard.press("Control+v")
        line = once(page, f"{field}.value")

        click(page, f"{card}.querySelector('.more-link a')")
        once(page, "location.hash == '#episode-1' && document.readyState == 'complete'")
        assert page.evaluate(f"{element('#episode-1 img')}.alt").startswith("Pitch at part load")
        click(page, element("#episode-1 a", "Look at the days around its start"))
        page.mouse.move(1, 1)
        once(page, f"!!{element('#explorer[data-ready]')}")
        assert page.evaluate(f"{part('summary')}.textContent") == "2,160 rows, 2023-11-20 to 2023-12-04."
        frame = element("#explorer .frame")
        for across, day, degrees in ((0.45, "2023-11-26", 0), (0.51, "2023-11-27", 3)):
            point(page, frame, across)
            once(page, f"{part('time')}.value.startsWith({day!r})")
            assert numbers(page.evaluate(pitch)) == pytest.approx([degrees], abs=0.15)

        click(page, part("save"))
        text = page.evaluate(f"fetch({part('save')}.href).then(answer => answer.text())")
        rows = pl.read_csv(text.encode(), try_parse_dates=True, infer_schema_length=None)
        true = farm_rows.filter(pl.col("timestamp").is_between(rows["timestamp"].min(), rows["timestamp"].max()))
        assert rows.height == true.height == 2160
        for name in set(rows.columns) - {"site", "turbine", "neighbours_wind_speed", "logged_events"}:
            expected = true[name].to_list() if name in true.columns else [None] * rows.height
            rounded = pytest.approx(expected, abs=0.00501) if rows[name].dtype.is_float() else expected
            assert rows[name].to_list() == rounded, name

        point(page, frame, 0.45)
        page.mouse.down()
        for across in (0.47, 0.49, 0.51):
            point(page, frame, across)
        page.mouse.up()
        once(page, f"{part('summary')}.textContent.endsWith('rows, 2023-11-26 to 2023-11-27.')")

    out = shutil.copytree(demo.parents[1], tmp_path / "out")
    with (out / "data" / "scada" / "events.csv").open("a") as events:
        print(line, file=events)
    (tmp_path / "fleet.toml").write_text("[[rules]]\n" + "".join(f"{k} = {v!r}\n" for k, v in DEMO_RULE.items()))
    fungp("run", out / "data" / "scada", "--direct", "--out", out, "--config", tmp_path / "fleet.toml")
    findings = pl.read_parquet(out / "latest" / "findings.parquet")
    assert findings.filter("acknowledged", kind="loss").select("turbine", "diagnosis").rows() == [("T09", "pitch")]


def test_the_sites_picture_leads_to_the_day_under_the_pointer(page, demo):
    page.set_viewport_size({"width": 1200, "height": 800})
    open_fleet(page, demo)
    link = page.get_by_label("Explore T12")
    link.click(position={"x": link.bounding_box()["width"] * 362.5 / 365, "y": 5})
    page.wait_for_selector("#explorer[data-ready]")
    assert page.url.endswith("?day=2023-12-29#explorer") and page.inner_text(".whose b") == "T12"
    assert "rows, 2023-12-17 to 2023-12-31" in shown(page, "summary").inner_text()


def test_markup_and_formulas_stay_text_in_the_explorer_and_its_csv(page, tmp_path):
    name, words = "=1+1", '<img src=x onerror=alert(1)>;=2 "$$x$$"'
    key, day = {"site": "default", "turbine": name}, datetime(2023, 12, 30, tzinfo=UTC)
    given = {
        "explorer_days": {"day": day.date(), "power": 5.0, "state": "produced"},
        "explorer_rows": {"timestamp": day, "power": -5.0, "state": "stopped", "logged_events": words},
        "events": {"start": day, "kind": "repair", "note": words},
    }
    tables = {table: conform(table, [pl.DataFrame([key | row])]) for table, row in given.items()}
    report = publish(tmp_path, make_tables({name: "healthy"}, drawn=False) | tables, charts=False)
    page.goto((report.parent / turbine_folder("default", name) / "index.html").as_uri() + "?day=2023-12-30#explorer")
    page.wait_for_selector("#explorer[data-ready]")
    assert [words in text for text in shown(page, "entries").locator("li").all_inner_texts()] == [True, True]
    with page.expect_download() as download:
        shown(page, "save").click()
    (row,) = csv.DictReader(download.value.path().read_text().splitlines())
    assert (row["turbine"], row["power"], row["logged_events"]) == ("'=1+1", "-5", words.replace(";", ";'"))
    assert sideways(page) == 0
