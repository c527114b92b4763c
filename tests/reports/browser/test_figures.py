"""The pages show the stored numbers."""

import pytest

from reports.names import turbine_folder
from reports.storage import load_run
from tests.reports.browser.driving import numbers, open_fleet, rows
from tests.reports.test_month import check_months

pytestmark = pytest.mark.slow


def energy(row, unit):
    return [row[f"energy_change{part}_{unit}"] for part in ("", "_low", "_high")]


def test_every_month_of_the_demo_adds_up(demo):
    assert check_months(demo) == 39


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
