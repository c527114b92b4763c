"""A turbine's page."""

from pathlib import Path
from typing import Any

from reports import wording
from reports.charts.cloud import KEPT_COLOUR, OTHER_COLOUR, REASON_COLOURS
from reports.charts.profiles import period_colours
from reports.names import chart_file
from reports.pages.model import Row, Turbine, pair_of

_SIGNALS = ("pitch", "rotor_speed", "yaw_error")


def turbine_page(turbine: Turbine, folder: Path) -> dict[str, Any]:
    """What a turbine's template shows. `folder` holds its charts, or as many as could be drawn."""
    drawn = {path.name for path in folder.iterdir()}

    def chart(kind: str, *names: str) -> str | None:
        return name if (name := chart_file(kind, *names)) in drawn else None

    opened = turbine.current or turbine.pairs[-1:]
    shown = {pair_of(row) for row in opened}
    return {
        "turbine": turbine,
        "chart": chart,
        "unit": wording.power_unit(turbine.facts.get("power_unit")),
        "opened": opened,
        "closed": [row for row in reversed(turbine.pairs) if pair_of(row) not in shown],
        "signals": [signal for signal in _SIGNALS if chart("profile", signal)],
        "period_colours": period_colours([row["period"] for row in turbine.rows["periods"]]),
        "accounts": _accounts(turbine),
    }


def _accounts(turbine: Turbine) -> dict[str | None, list[Row]]:
    """The rows of `quality` by period, the latest first, each with its colour in the chart and its share (%)."""
    accounts: dict[str | None, list[Row]] = {row["period"]: [] for row in reversed(turbine.rows["periods"])}
    for row in turbine.rows["quality"]:
        accounts.setdefault(row["period"], []).append(row)
    colours = {"kept": KEPT_COLOUR, **REASON_COLOURS}
    shown = {}
    for period, rows in accounts.items():
        if total := sum(row["rows"] for row in rows):
            shown[period] = [
                {**row, "colour": colours.get(row["reason"], OTHER_COLOUR), "share": 100 * row["rows"] / total}
                for row in rows
            ]
    return shown
