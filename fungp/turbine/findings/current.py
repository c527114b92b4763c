"""What needs attention now: each turbine's latest state, from the judged comparisons."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

import polars as pl

from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.findings.performance import Row, performance_findings
from fungp.turbine.tables import SCHEMAS, Tables, conform

_KEY = ["site", "turbine"]
_KINDS = ("loss", "anemometer", "reshaped", "stopped", "curtailed", "icing", "silent", "gain")
_DOWNTIME = ("stopped", "curtailed", "icing")
_TOO_YOUNG = timedelta(weeks=8)  # two days' stop would be a fifth of a year that is ten days old


def find_run(tables: Tables, *, findings: FindingOptions, price_per_mwh: float | None) -> Tables:
    """`find` as an analysis."""
    return {"findings": find(tables, findings, price_per_mwh=price_per_mwh)}


def find(tables: Mapping[str, pl.DataFrame], options: FindingOptions, *, price_per_mwh: float | None) -> pl.DataFrame:
    """The `findings` table, all marked new."""
    used = ("periods", "comparisons", "regions", "onsets", "quality")
    grouped = {name: tables[name].rows_by_key(_KEY, named=True, include_key=True) for name in used}
    site_end = pl.col("last_timestamp").max().over("site").alias("site_end")
    rows: list[Row] = []
    for turbine in tables["turbines"].with_columns(site_end).iter_rows(named=True):
        own = {name: grouped[name].get((turbine["site"], turbine["turbine"]), []) for name in used}
        found = [*performance_findings(turbine, own), *_downtime(own, options), *_silence(turbine, options)]
        rows += [{"site": turbine["site"], "turbine": turbine["turbine"], "new": True, **row} for row in found]
    money = pl.when(pl.col("kind") != "anemometer").then(
        pl.col("energy_change_mwh") * pl.lit(price_per_mwh, pl.Float64)
    )
    findings = conform("findings", [pl.DataFrame(rows, schema=SCHEMAS["findings"])]).with_columns(money=money)
    kind = pl.col("kind").cast(pl.Enum(_KINDS))
    return findings.sort(kind, "energy_change_mwh", "energy_change_pct", *_KEY, nulls_last=True)


def since(findings: pl.DataFrame, previous: pl.DataFrame, judged: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The findings with `new` set against the previous run's, and those of the `judged` turbines that cleared."""
    identity = [*_KEY, "kind"]
    known = pl.struct(identity).is_in(previous.select(pl.struct(identity)).to_series().implode())
    gone = previous.join(findings, on=identity, how="anti").join(judged, on=_KEY, how="semi")
    return findings.with_columns(new=~known), gone.select(identity).sort(identity)


def _downtime(own: Mapping[str, list[Row]], options: FindingOptions) -> Iterator[Row]:
    """Stops, curtailment and icing of the latest period; by hours where power has no absolute unit."""
    periods = [period for period in own["periods"] if period["first_timestamp"] is not None]
    grown = [period for period in periods if period["last_timestamp"] - period["first_timestamp"] >= _TOO_YOUNG]
    for period in (grown or periods)[-1:]:
        quality = [row for row in own["quality"] if row["period"] == period["period"]]
        losses = [row for row in quality if row["reason"] in _DOWNTIME]
        possible_mwh = max(period["energy_mwh"] or 0, 0) + sum(row["lost_mwh"] or 0 for row in losses)
        for row in losses:
            in_mwh = row["lost_mwh"] is not None and possible_mwh > 0
            hours = sum(other["hours"] or 0 for other in quality)
            share = 100 * (row["lost_mwh"] / possible_mwh if in_mwh else row["hours"] / hours)
            if share > 0 and share >= options.min_lost_pct:
                yield {
                    "kind": row["reason"],
                    "period": period["period"],
                    "partial": period["partial"],
                    "hours": row["hours"],
                    "energy_change_mwh": -row["lost_mwh"] if in_mwh else None,
                    "energy_change_pct": -share if in_mwh else None,
                }


def _silence(turbine: Row, options: FindingOptions) -> Iterator[Row]:
    last = turbine["last_timestamp"]
    if last is not None and (gap := turbine["site_end"] - last) >= timedelta(days=options.silent_days):
        yield {"kind": "silent", "hours": gap / timedelta(hours=1), "onset_date": last.date()}
