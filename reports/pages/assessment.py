"""The page on a turbine's repairs, upgrades and toggle tests."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from reports import wording
from reports.charts.chart import WIND_SPEED
from reports.charts.cloud import Scale
from reports.charts.pair import difference_limits, draw_curves, draw_difference
from reports.names import data_address
from reports.pages.model import Row, Turbine

FILE = "assessment.html"
OUTCOMES = {  # the label, and the tone that gives it a colour and a mark
    "gain": ("More energy", "gain"),
    "loss": ("Less energy", "loss"),
    "unclear": ("Not yet clear", "steady"),
    "unmeasured": ("Could not be judged", "unknown"),
}
_AXES = {"uplift": "Wind speed by the neighbours, m/s", "curve": WIND_SPEED}


def _subject(row: Row) -> str:
    """What a row of `assessments` assesses, such as "The upgrade of 4 Mar 2021"."""
    if row["kind"] == "toggle":
        return "The toggled change"
    start = row["start"]
    when = wording.moment(start) + " UTC" if start.hour or start.minute else wording.day(start)
    return f"The {'change' if row['kind'] == 'date' else row['kind']} of {when}"


def headline(row: Row) -> str:
    """A row of `assessments` in a sentence or two."""
    what, days = _subject(row), row["days_needed"]
    wait = f" It would take about {wording.count(days, 'more day')} to tell." if days else ""
    if row["outcome"] == "unmeasured":
        return f"{what} could not be judged against the neighbours.{wait}"
    size = f"{wording.percent(row['uplift_pct'], signed=True)} ({wording.interval(row, 'uplift')})"
    if row["outcome"] == "unclear":
        return f"{what} shows no clear effect: {size} against the neighbours.{wait}"
    return f"{what} {'raised' if row['outcome'] == 'gain' else 'lowered'} the energy: {size} against the neighbours."


def assessment_page(turbine: Turbine) -> dict[str, Any]:
    """The context of `assessment.html`: the newest assessment first."""
    rows = sorted(turbine.rows("assessments"), key=lambda row: -row["assessment"])
    return {"turbine": turbine, "assessments": [_describe(turbine, row) for row in rows]}


def _describe(turbine: Turbine, row: Row) -> Mapping[str, Any]:
    def own(table: str) -> list[Row]:
        return [each for each in turbine.rows(table) if each["assessment"] == row["assessment"]]

    neighbours, sides = own("assessment_neighbours"), ("Off", "On") if row["kind"] == "toggle" else ("Before", "After")
    placebos = [each for each in neighbours if each["placebo_pct"] is not None]
    return {
        "row": row,
        "headline": headline(row),
        "outcome": OUTCOMES[row["outcome"]],
        "sides": sides,
        "charts": _charts(turbine, turbine.frame("assessment_curves").filter(assessment=row["assessment"]), sides),
        "regions": own("assessment_regions"),
        "neighbours": neighbours,
        "placebos": placebos,
        "moved": [each["neighbour"] for each in placebos if each["placebo_low_pct"] * each["placebo_high_pct"] > 0],
        "witnesses": _witnesses(row),
    }


def _witnesses(row: Row) -> str | None:
    """Whether the turbine's own curve bears the uplift out."""
    if row["energy_change_pct"] is None:
        return None
    if row["uplift_pct"] is None:
        return "The own curve stands alone here. Work on the rotor also moves the anemometer, so it proves no uplift."
    low, high = row["energy_change_low_pct"], row["energy_change_high_pct"]
    if low <= row["uplift_high_pct"] and row["uplift_low_pct"] <= high:
        return "The two intervals overlap, so the turbine's own curve is in keeping with the uplift."
    reads = "higher" if row["energy_change_pct"] < row["uplift_pct"] else "lower"
    return (
        f"The two disagree, as they do when the nacelle anemometer reads {reads} with the change. It stands behind the "
        "rotor, so work on the blades often moves it. The uplift does not use it, and is the figure to go by."
    )


def _charts(turbine: Turbine, curves: pl.DataFrame, sides: tuple[str, str]) -> dict[str, str]:
    """Images as data addresses, so that the page can be sent as one file."""
    if curves.is_empty():
        return {}
    top_speed, top_power = curves.select("wind_speed", "power_1").max().row(0)
    rated_power, unit = turbine.facts.get("rated_power") or 0, wording.power_unit(turbine.facts.get("power_unit"))
    scale, images = Scale(top_speed + 2, max(rated_power, top_power), unit), {}
    for (witness,), curve in curves.partition_by("witness", as_dict=True).items():
        images[witness] = draw_difference(curve, difference_limits(curves, scale), scale, _AXES[witness])
        if witness == "curve":
            images["power"] = draw_curves(curve, [], sides, scale)
    return {name: data_address(svg) for name, svg in images.items()}
