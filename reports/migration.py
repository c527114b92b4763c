"""Brings the tables of a run folder of an earlier format up to today's, in memory. The folder stays as it is."""

import polars as pl

from fungp.turbine.findings.advice import with_advice
from fungp.turbine.findings.state import mark_findings
from fungp.turbine.tables import Tables, conform
from fungp.turbine.tables.columns import ENERGY

FORMAT_1_TABLES = {
    *("comparisons", "curves", "regions", "balance", "surfaces", "surface_regions", "findings"),
    *("turbines", "periods", "quality", "scatter", "profiles", "metrics", "agreement"),
    *("neighbours", "evidence", "north_offsets", "monthly", "onsets"),
}


def from_format_1(tables: Tables) -> Tables:
    """Fill the columns that follow from what format 1 stored. It judged a turbine by its own curve alone."""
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
    tables = tables | {"comparisons": conform("comparisons", [comparisons]), "findings": findings}
    tables["findings"] = with_advice(tables)
    return tables | mark_findings(tables)
