"""The page that sets the curves' verdicts beside the two scalar metrics."""

from pathlib import Path
from typing import Any

import polars as pl

from reports.charts.agreement import draw_agreement
from reports.pages.fleet import in_parts
from reports.pages.model import Fleet, pair_of


def agreement_page(fleet: Fleet, report_dir: Path) -> dict[str, Any]:
    """Draw the page's charts into the report's folder, and give what its template shows."""
    place = {pair: at for at, pair in enumerate(fleet.pairs)}
    known = {
        turbine: rows
        for turbine in fleet.turbines.values()
        if (rows := [row for row in turbine.rows("agreement") if row["agrees"] is not None])
    }
    charts = []
    for number, turbines in enumerate(in_parts(list(known)), start=1):
        cells = [(turbine.name, *pair_of(row), row["agrees"]) for turbine in turbines for row in known[turbine]]
        table = pl.DataFrame(cells, ["turbine", "period_1", "period_2", "agrees"], orient="row")
        pairs = sorted({cell[1:3] for cell in cells}, key=place.__getitem__)
        name = f"agreement-{number}.svg"
        (report_dir / name).write_bytes(draw_agreement(table, pairs))
        charts.append({"src": name, "agree": table["agrees"].sum(), "of": table.height, "wide": len(pairs) > 16})
    return {
        "charts": charts,
        "total": sum(map(len, known.values())),
        "disagreements": [(turbine, row) for turbine, rows in known.items() for row in rows if not row["agrees"]],
    }
