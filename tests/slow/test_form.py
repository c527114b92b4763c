"""The on-demand form in Chromium, as an operator uses it."""

import re
from datetime import date

import polars as pl
import pytest
from playwright.sync_api import expect

from tests.chromium import chromium

pytestmark = pytest.mark.slow

RANGES = {"before": (date(2021, 1, 10), date(2021, 4, 20)), "after": (date(2022, 1, 11), date(2022, 4, 21))}


@pytest.fixture
def page():
    with chromium() as browser:
        page = browser.new_page(locale="en-US")
        page.set_default_timeout(120_000)
        yield page


def pick(page, field, day):
    field.click()
    calendar = page.get_by_role("dialog")
    calendar.get_by_role("combobox", name="Choose the Year").select_option(label=str(day.year))
    calendar.get_by_role("combobox", name="Choose the Month").select_option(index=day.month - 1)
    calendar.locator(f'button[data-day="{day.month}/{day.day}/{day.year}"]').click()
    page.keyboard.press("Escape")
    calendar.wait_for(state="hidden")


def test_from_the_printed_link_through_the_form_to_the_report(service, page):
    page.goto(service.program.shows(r"Start a run: (\S+)")[1])
    add_turbine, add_period = (page.get_by_role("button", name="Add item").nth(field) for field in (0, 1))
    add_turbine.click()
    page.get_by_role("tabpanel", name="Form").get_by_role("textbox").first.fill("T02")
    for position, (name, days) in enumerate(RANGES.items()):
        add_period.click()
        period = page.get_by_role("tabpanel", name="Range of dates").nth(position)
        period.get_by_role("textbox").fill(name)
        for field, day in zip(period.locator("button[aria-haspopup=dialog]").all(), days, strict=True):
            pick(page, field, day)
    with page.expect_response(re.compile("/create_flow_run$")) as created:
        page.get_by_role("button", name="Submit").click()
    run = service.finished(created.value.json()["id"])
    assert run["state_name"] == "Completed", run["state"]["message"]

    page.goto(f"{service.address}/v2/runs/flow-run/{run['id']}")
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_role("tabpanel").get_by_text("Report", exact=True).click()
    link = page.get_by_role("link", name="Open the report")
    link.evaluate("link => link.removeAttribute('target')")  # stay in this tab
    link.click()
    page.wait_for_url(re.compile("/report/turbines/t02-.*/index.html$"))
    run_dir = service.folder / "out" / "runs" / page.url.split("/")[-5]
    periods = pl.read_parquet(run_dir / "periods.parquet").select("turbine", "period", pl.col("start").dt.date())
    assert periods.rows() == [("T02", name, first) for name, (first, _) in RANGES.items()]
    expect(page.get_by_role("heading", level=1)).to_contain_text("T02", timeout=120_000)
    assert not (service.folder / "out" / "index.html").exists()
