"""Made-up runs, with just the columns that alerts and artifacts read."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

from flows.pipeline.run_folder import RunResult
from flows.storage.publish import run_id
from fungp.turbine.tables import SCHEMAS, conform
from reports.manifest import Failure, Manifest

NEWEST = datetime(2024, 12, 31, 23, 50, tzinfo=UTC)
USUAL = {"acknowledged": False, "site_wide": False, "action": "Look into it.", "advice": "Look into it."}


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
    settings=None,
    **manifest,
):
    created = datetime(2025, 1, 1, tzinfo=UTC) + timedelta(days=day)
    keys = pl.DataFrame({"site": "A", "turbine": turbines})
    pair = {"period_1": pl.lit("2023"), "period_2": pl.lit("2024"), "verdict": pl.lit(verdict)}
    frames = {
        "turbines": [keys.with_columns(last_timestamp=newest)],
        "periods": [keys.with_columns(rows_read=pl.Series(rows) if isinstance(rows, list) else rows)],
        "comparisons": [keys.with_columns(**pair, note=pl.lit(note, pl.String))],
        "findings": [pl.DataFrame([{**USUAL, "state": finding["kind"], **finding}]) for finding in findings],
        "watch": [] if judged is None else [keys.with_columns(judged=judged, note=pl.lit(note, pl.String))],
    }
    failures = [Failure(stage="read_file", name=name, message="broken") for name in failed]
    tables = {name: conform(name, frames.get(name, [])) for name in SCHEMAS}
    ids = {"run_id": run_id(created), "previous_run": run_id(created - timedelta(days=1))}
    fields = {"package_version": "1", "created": created, "settings": settings or {}, "failures": failures}
    return RunResult(Manifest(**ids | fields | manifest), tables, Path("out/runs/1"))
