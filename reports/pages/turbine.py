"""A turbine's page."""

from pathlib import Path
from typing import Any

import polars as pl

from reports import wording
from reports.charts.cloud import KEPT_COLOUR, OTHER_COLOUR, REASON_COLOURS, draw_limited
from reports.charts.profiles import period_colours
from reports.charts.timeline import LONG_STOP_HOURS
from reports.names import chart_file
from reports.pages import account, sums
from reports.pages.model import Turbine, pair_of
from reports.storage import WHO, Tables


def page_tables(tables: Tables) -> dict[str, pl.DataFrame]:
    """The sums that the turbines' pages show, taken for all at once. A year is the latest twelve months."""
    accounts = {name: tables[name] for name in ("losses", "availability")}
    is_recent = pl.col("month").rank("dense", descending=True).over(WHO) <= 12
    year = {name: table.filter(is_recent) for name, table in accounts.items()}
    spans = sums.of_accounts({name: sums.in_spans(table) for name, table in accounts.items()}, *WHO, "span")
    stops = account.costliest_stops(tables, year["losses"], *WHO)
    return {
        "year": sums.of_accounts(year, *WHO),
        "spans": sums.latest_first(spans),
        "costliest_stops": stops.group_by(WHO, maintain_order=True).head(account.MOST_STOPS),
        "costliest_codes": account.costliest_codes(tables["stop_codes"], *WHO),
        "long_stops": tables["stops"].filter(pl.col("hours") >= LONG_STOP_HOURS).select(*WHO, "category").unique(),
    }


def turbine_page(turbine: Turbine, folder: Path) -> dict[str, Any]:
    """What a turbine's template shows. Its rows include those of `page_tables`, and `folder` holds its charts.

    A limit's rows are drawn here, since the explorer's are too many to send to the workers that draw the rest.
    """
    unit, rows = wording.power_unit(turbine.facts.get("power_unit")), turbine.frame("explorer_rows")
    for episode in turbine.rows("episodes"):
        if episode["diagnosis"] == "power_limit" and (image := draw_limited(rows, episode, turbine.facts, unit)):
            (folder / chart_file(f"episode{episode['episode']}", "rows")).write_bytes(image)
    drawn = {path.name for path in folder.iterdir()}

    def chart(kind: str, *names: str) -> str | None:
        return name if (name := chart_file(kind, *names)) in drawn else None

    claimed = {turbine.evidence(finding) for finding in turbine.rows("findings")}
    latest = [turbine.latest] if turbine.latest else turbine.pairs[-1:]
    opened = [row for row in turbine.pairs if turbine.anchors[pair_of(row)] in claimed] or latest
    return {
        "turbine": turbine,
        "chart": chart,
        "unit": unit,
        "signals": [signal for signal in wording.SIGNALS if chart("profile", signal)],
        "opened": opened,
        "closed": [row for row in reversed(turbine.pairs) if row not in opened],
        "period_colours": period_colours([row["period"] for row in turbine.rows("periods")]),
        "accounts": _accounts(turbine),
    }


def _accounts(turbine: Turbine) -> dict[str | None, list[dict[str, Any]]]:
    """The rows of `quality` by period, the latest first, each with its colour in the chart and its share (%)."""
    colours, shown = {"kept": KEPT_COLOUR, **REASON_COLOURS}, {}
    for period in [*(row["period"] for row in reversed(turbine.rows("periods"))), None]:
        rows = [row for row in turbine.rows("quality") if row["period"] == period]
        if total := sum(row["rows"] for row in rows):
            shown[period] = [
                {**row, "colour": colours.get(row["reason"], OTHER_COLOUR), "share": 100 * row["rows"] / total}
                for row in rows
            ]
    return shown
