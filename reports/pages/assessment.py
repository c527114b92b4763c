"""The page on a turbine's repairs, upgrades and toggle tests."""

import base64
from collections.abc import Mapping
from typing import Any

import polars as pl

from reports import wording
from reports.charts import style
from reports.charts.chart import WIND_SPEED
from reports.charts.cloud import Scale
from reports.charts.pair import difference_limits, draw_curves, draw_difference
from reports.pages.model import Row, Turbine

FILE = "assessment.html"
OUTCOMES = {  # the label, and the tone that gives it a colour and a mark
    "gain": ("More energy", "gain"),
    "loss": ("Less energy", "loss"),
    "unclear": ("Not yet clear", "steady"),
    "unmeasured": ("Could not be judged", "unknown"),
}
_AXES = {"uplift": "Wind speed by the neighbours, m/s", "curve": WIND_SPEED}


def subject(row: Row) -> str:
    """What a row of `assessments` assesses, such as "the upgrade of 4 Mar 2021"."""
    if row["kind"] == "toggle":
        return "the toggled change"
    start = row["start"]
    when = wording.moment(start) + " UTC" if start.hour or start.minute else wording.day(start)
    return f"the {'change' if row['kind'] == 'date' else row['kind']} of {when}"


def interval(row: Row, of: str) -> str:
    """An interval in %, with a further decimal where an end would round to zero: its sign decides the outcome."""
    ends = row[f"{of}_low_pct"], row[f"{of}_high_pct"]
    if None in ends or min(map(abs, ends)) >= 0.05:
        return wording.interval(row, of=of)
    return " to ".join(wording.change(end, 2 if abs(end) >= 0.005 else 3) for end in ends)


def headline(row: Row) -> str:
    """A row of `assessments` in a sentence or two."""
    what = subject(row)
    what = what[0].upper() + what[1:]
    wait = (
        f" It would take about {wording.count(row['days_needed'], 'more day')} to tell." if row["days_needed"] else ""
    )
    if row["outcome"] == "unmeasured":
        return f"{what} could not be judged against the neighbours.{wait}"
    size = f"{wording.percent(row['uplift_pct'], signed=True)} ({interval(row, 'uplift')})"
    if row["outcome"] == "unclear":
        return f"{what} shows no clear effect: {size} against the neighbours.{wait}"
    return f"{what} {'raised' if row['outcome'] == 'gain' else 'lowered'} the energy: {size} against the neighbours."


def assessment_page(turbine: Turbine) -> dict[str, Any]:
    """The context of `assessment.html`: the newest assessment first."""
    rows = sorted(turbine.rows("assessments"), key=lambda row: -row["assessment"])
    return {"turbine": turbine, "interval": interval, "assessments": [_describe(turbine, row) for row in rows]}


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
        "charts": _charts(turbine, pl.DataFrame(own("assessment_curves"), infer_schema_length=None), sides),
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
    if (
        row["energy_change_low_pct"] <= row["uplift_high_pct"]
        and row["uplift_low_pct"] <= row["energy_change_high_pct"]
    ):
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
    top = float(curves["power_1"].to_numpy().max())
    scale = Scale(
        float(curves["wind_speed"].to_numpy().max()) + 2,
        max(turbine.facts.get("rated_power") or 0, top),
        wording.power_unit(turbine.facts.get("power_unit")),
    )
    images = {}
    with style.chart_style():
        for (witness,), curve in curves.partition_by("witness", as_dict=True).items():
            images[witness] = draw_difference(curve, difference_limits(curves, scale), scale, _AXES[witness])
            if witness == "curve":
                images["power"] = draw_curves(curve, pl.DataFrame(), sides, scale)
    return {name: f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}" for name, svg in images.items()}
