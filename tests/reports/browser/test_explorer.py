"""From a finding to its rows, and back with an answer."""

import csv
import shutil
from contextlib import nullcontext, suppress
from datetime import UTC, datetime

import polars as pl
import pytest
from playwright.sync_api import Error

from fungp.turbine import Farm
from fungp.turbine.tables import conform
from preprocessing import read_scada
from preprocessing.simulation.scenario import DEMO_RULE
from reports.names import turbine_folder
from tests.firefox import firefox
from tests.reports.browser.driving import fungp, numbers, open_fleet, sideways
from tests.reports.runs import make_tables, publish
from tests.waiting import until

pytestmark = pytest.mark.slow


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
    """Once the page lies still with the element under the pointer. A filter or a scroll may move it a frame later."""
    drawn = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
    until(lambda: point(page, found) or page.evaluate(f"{drawn}.then(() => {found}.matches(':hover'))"), seconds=60)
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
