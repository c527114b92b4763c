"""A turbine's page."""

from pathlib import Path
from typing import Any

from reports import wording
from reports.charts.cloud import KEPT_COLOUR, OTHER_COLOUR, REASON_COLOURS
from reports.charts.profiles import period_colours
from reports.charts.timeline import SHORTEST_STOP_HOURS
from reports.names import chart_file
from reports.pages import account
from reports.pages.model import Row, Turbine, pair_of
from reports.storage import Tables

# These are large, so a page gets them as frames.
OWN_TABLES = ("losses", "availability", "stops", "stop_codes", "levels", "scatter", "explorer_days", "explorer_rows")


def turbine_page(turbine: Turbine, own: Tables, folder: Path) -> dict[str, Any]:
    """What a turbine's template shows. `own` are its rows of `OWN_TABLES`, and `folder` holds its charts."""
    drawn = {path.name for path in folder.iterdir()}

    def chart(kind: str, *names: str) -> str | None:
        return name if (name := chart_file(kind, *names)) in drawn else None

    claimed = {turbine.evidence(finding) for finding in turbine.rows("findings")}
    latest = [turbine.latest] if turbine.latest else turbine.pairs[-1:]
    opened = [row for row in turbine.pairs if turbine.anchors[pair_of(row)] in claimed] or latest
    year = account.last_year(own["losses"], own["availability"])
    long_stops = set(own["stops"].filter(own["stops"]["hours"] >= SHORTEST_STOP_HOURS)["category"])
    return {
        "turbine": turbine,
        "chart": chart,
        "explored": not own["explorer_days"].is_empty(),
        "unit": wording.power_unit(turbine.facts.get("power_unit")),
        "levels": {name: bool(own["levels"][name].count()) for name in own["levels"].columns},
        "long_stops": [name for name in wording.DOWNTIME if name in long_stops],
        "signals": [signal for signal in wording.SIGNALS if chart("profile", signal)],
        "opened": opened,
        "closed": [row for row in reversed(turbine.pairs) if row not in opened],
        "year": year,
        "stops": account.costliest_stops(own["stops"], year) if year else [],
        "codes": account.costliest_codes(own["stop_codes"]),
        "period_colours": period_colours([row["period"] for row in turbine.rows("periods")]),
        "accounts": _accounts(turbine),
    }


def _accounts(turbine: Turbine) -> dict[str | None, list[Row]]:
    """The rows of `quality` by period, the latest first, each with its colour in the chart and its share (%)."""
    accounts: dict[str | None, list[Row]] = {row["period"]: [] for row in reversed(turbine.rows("periods"))}
    for row in turbine.rows("quality"):
        accounts.setdefault(row["period"], []).append(row)
    colours = {"kept": KEPT_COLOUR, **REASON_COLOURS}
    shown: dict[str | None, list[Row]] = {}
    for period, rows in accounts.items():
        if total := sum(row["rows"] for row in rows):
            shown[period] = [
                {**row, "colour": colours.get(row["reason"], OTHER_COLOUR), "share": 100 * row["rows"] / total}
                for row in rows
            ]
    return shown
