"""The page that sets the curves' verdicts beside the two scalar metrics."""

from pathlib import Path
from typing import Any

import polars as pl

from reports.charts.agreement import draw_agreement
from reports.pages.fleet import in_parts
from reports.pages.model import Fleet
from reports.storage import WHO


def agreement_page(fleet: Fleet, report_dir: Path) -> dict[str, Any]:
    """Draw the page's charts into the report's folder, and give what its template shows."""
    known, charts = fleet.tables["agreement"].drop_nulls("agrees"), []
    for number, turbines in enumerate(in_parts(known.partition_by(WHO)), start=1):
        table, name = pl.concat(turbines), f"agreement-{number}.svg"
        named = table.with_columns(turbine=pl.Series([fleet.turbines[key].name for key in table.select(WHO).rows()]))
        (report_dir / name).write_bytes(draw_agreement(named, fleet.pairs))
        wide = table.n_unique(["period_1", "period_2"]) > 16
        charts.append({"src": name, "agree": table["agrees"].sum(), "of": table.height, "wide": wide})
    disagreements = [(fleet.turbine_of(row), row) for row in known.filter(agrees=False).to_dicts()]
    return {"charts": charts, "total": known.height, "disagreements": disagreements}
