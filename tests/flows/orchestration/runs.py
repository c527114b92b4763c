"""Made-up runs, with just the columns that alerts and artifacts read."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

from flows.pipeline.run_folder import RunResult
from flows.storage.publish import run_id
from fungp.turbine.tables import conform
from reports.manifest import Failure, Manifest

NEWEST = datetime(2024, 12, 31, 23, 50, tzinfo=UTC)


def loss(turbine="T1", change=-4.0, **columns):
    energy = {"energy_change_pct": change, "energy_change_low_pct": change - 1, "energy_change_high_pct": change + 1}
    periods = {"period": "2024", "reference_period": "2023"}
    return {"site": "A", "turbine": turbine, "kind": "loss", "new": True, **energy, **periods, **columns}


def made_up(
    day,
    *findings,
    turbines=("T1", "T2"),
    rows=1000,
    note=None,
    judged=None,
    newest=NEWEST,
    failed=(),
    verdict="no_change",
    **manifest,
):
    created = datetime(2025, 1, 1, tzinfo=UTC) + timedelta(days=day)
    keys = pl.DataFrame({"site": "A", "turbine": turbines})
    pair = {"period_1": pl.lit("2023"), "period_2": pl.lit("2024"), "verdict": pl.lit(verdict)}
    frames = {
        "turbines": [keys.with_columns(last_timestamp=newest)],
        "periods": [keys.with_columns(rows_read=pl.Series(rows) if isinstance(rows, list) else rows)],
        "comparisons": [keys.with_columns(**pair, note=pl.lit(note, pl.String))],
        "findings": [
            pl.DataFrame([finding]).drop("acknowledged", "site_wide", "evidence", strict=False) for finding in findings
        ],
    }
    failures = [Failure(stage="read_file", name=name, message="broken") for name in failed]
    tables = {name: conform(name, parts) for name, parts in frames.items()}
    if judged is not None:
        tables["watch"] = keys.with_columns(judged=judged, note=pl.lit(note, pl.String))
    marks = {name: [each.get(name, False) for each in findings] for name in ("acknowledged", "site_wide")}
    tables["findings"] = tables["findings"].with_columns(
        *(pl.Series(name, values, pl.Boolean) for name, values in marks.items()),
        pl.Series("evidence", [each.get("evidence") for each in findings], pl.String),
        state="kind",
        action=pl.lit("Look into it."),
    )
    return RunResult(
        Path("out/runs/1"),
        Manifest(
            package_version="1", run_id=run_id(created), created=created, settings={}, failures=failures, **manifest
        ),
        tables,
    )
