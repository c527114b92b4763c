"""Brings the tables of a run folder of an earlier format up to today's, in memory. The folder stays as it is."""

import polars as pl

from fungp.turbine.findings.advice import advise
from fungp.turbine.findings.finding import Finding
from fungp.turbine.findings.performance import with_shape
from fungp.turbine.findings.state import mark_findings
from fungp.turbine.production.months import sum_sites
from fungp.turbine.tables import SCHEMAS, Tables, conform
from fungp.turbine.tables.columns import ENERGY
from reports.manifest import Manifest

_FORMAT_1 = {
    *("comparisons", "curves", "regions", "balance", "surfaces", "surface_regions", "findings"),
    *("turbines", "periods", "quality", "scatter", "profiles", "metrics", "agreement"),
    *("neighbours", "evidence", "north_offsets", "onsets"),
}
_SINCE_FORMAT_3 = {"loss_causes", "days", "site_months", "contract_months", "claims", "stop_months"}
_SINCE_FORMAT_3 |= {"explorer_days", "explorer_rows"}


def stored_tables(manifest: Manifest) -> set[str]:
    """Those of today's tables that a run's folder holds."""
    return {1: _FORMAT_1, 2: set(SCHEMAS) - _SINCE_FORMAT_3}.get(manifest.format_version, set(SCHEMAS))


def from_format_2(tables: Tables) -> Tables:
    """Add up its months. It stored no causes, so curtailment and ice are the outside ones, and it parted no stops."""
    causes = tables["losses"].with_columns(cause=pl.lit(None, pl.String))
    months = sum_sites(tables | {"loss_causes": causes, "budget": pl.DataFrame(), "meter": pl.DataFrame()})
    stops = tables["stops"].drop("wind_hours", "ongoing").with_columns(month=pl.col("start").dt.date().dt.month_start())
    return tables | {name: conform(name, [table]) for name, table in (months | {"stop_months": stops}).items()}


def from_format_1(tables: Tables, monthly: pl.DataFrame) -> Tables:
    """Fill the columns that follow from what format 1 stored. It judged a turbine by its own curve alone.

    Its `monthly` index becomes `levels`, with a row for the middle of each month.
    """
    by_verdict = pl.col("verdict").replace_strict(
        {"degraded": "loss", "improved": "gain", "reshaped": "reshaped"}, default=None
    )
    change = pl.when(attribution="anemometer").then(pl.lit("anemometer")).otherwise(by_verdict)
    comparisons = tables["comparisons"].with_columns(
        *(pl.when(change.is_not_null()).then(name).alias(name.removeprefix("energy_")) for name in ENERGY),
        change=change,
        sized_by=pl.when(change.is_not_null()).then(pl.lit("curve")),
        site_wide=False,
    )
    findings = tables["findings"].with_columns(acknowledged=False, site_wide=False)
    given = [advise(with_shape(Finding.of(row), tables, row["site"], row["turbine"])) for row in findings.to_dicts()]
    advice = pl.Series("advice", given, pl.String)
    levels = monthly.with_columns(week=pl.col("month") + pl.duration(days=11)).drop("month")
    migrated = {"comparisons": comparisons, "findings": findings.with_columns(advice), "levels": levels}
    tables = tables | {name: conform(name, [table]) for name, table in migrated.items()}
    return tables | mark_findings(tables)
