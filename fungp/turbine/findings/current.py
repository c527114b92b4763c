"""What needs attention now: each turbine's present state, the costliest first. Findings select, and never resize."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import polars as pl

from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.findings.acknowledgement import is_acknowledged
from fungp.turbine.findings.advice import advise
from fungp.turbine.findings.finding import Finding
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.findings.performance import History, performance_finding, with_shape
from fungp.turbine.findings.state import mark_findings
from fungp.turbine.tables import SCHEMAS, Row, Tables, conform

READS = (
    *("turbines", "periods", "quality", "comparisons", "regions", "uplift_regions", "episodes", "episode_levels"),
    *("watch", "failures", "events", "alarms", "ranking", "curves", "surface_regions", "neighbours"),
)
_HISTORY = ("periods", "comparisons", "regions", "uplift_regions", "episodes", "quality")
_KEY = ["site", "turbine"]
# Kinds of one rank are ordered by their cost.
_RANKS = {"down": 0, **dict.fromkeys(("loss", "below_peers", "stopped", "curtailed", "icing"), 1)}
_RANKS |= {"sensor": 2, "silent": 3, "anemometer": 4, "reshaped": 5, "gain": 6}
_MONITOR = (
    *("read_signs", "find_holds", "decide_states", "sum_hours", "fit_own_curve", "fit_neighbours", "watch_site"),
    *("account_turbine", "find_downtime"),
)


def find(tables: Tables, *, findings: FindingOptions, verdicts: VerdictOptions, baseline: str | None) -> Tables:
    """The `findings`, all marked new; `turbines` with the baselines used; and `watch` with those failed or retired.

    `baseline` is the period that the settings name, if any. `price_run` adds the findings' money.
    """
    grouped = {name: _by_turbine(tables.get(name)) for name in READS if name != "curves"}
    losses = _by_turbine(tables["episodes"].filter(pl.col("attribution").ne("unverified") | "site_wide", kind="loss"))
    newest = pl.col("last_timestamp").max()
    retired = tables["turbines"].filter(pl.col("decommissioned") < newest.dt.date())[_KEY]
    rows: list[Row] = []
    baselines = []
    for turbine in tables["turbines"].with_columns(site_end=newest.over("site"), fleet_end=newest).to_dicts():
        own = {name: rows_of.get((turbine["site"], turbine["turbine"]), []) for name, rows_of in grouped.items()}
        history = History(
            **{name: own[name] for name in _HISTORY},
            sensors=[(event["end"] or event["start"]).date() for event in own["events"] if event["kind"] == "sensor"],
            around=[losses.get((turbine["site"], row["neighbour"]), []) for row in own["neighbours"]],
        )
        baselines.append(turbine["baseline"] if baseline else history.baseline(turbine["baseline"]))
        found = _joined(performance_finding(history, baselines[-1], verdicts), list(map(Finding.of, own["alarms"])))
        found += _silence(turbine, findings)
        if not any(each.kind in ("loss", "anemometer") and not _is_slight(each, own["ranking"]) for each in found):
            found += _below_peers(history, own["ranking"])
        entries = [event for event in own["events"] if event["kind"] == "acknowledge"]
        now = turbine["site_end"]
        for finding in (with_shape(each, tables, turbine["site"], turbine["turbine"]) for each in found):
            row = {name: turbine[name] for name in _KEY} | vars(finding) | {"new": True, "advice": advise(finding)}
            is_known = now is not None and is_acknowledged(finding, entries, now, history, own["episode_levels"])
            rows.append(row | {"acknowledged": is_known})
    rank = pl.col("kind").replace_strict(_RANKS, return_dtype=pl.Int8)
    listed = pl.DataFrame(rows, SCHEMAS["findings"]).fill_nan(None).join(retired, on=_KEY, how="anti")
    listed = listed.sort("acknowledged", rank, "energy_change_mwh", "energy_change_pct", *_KEY, "kind", nulls_last=True)
    turbines = tables["turbines"].with_columns(baseline=pl.Series(baselines, dtype=pl.String))
    written = {"findings": listed, "turbines": turbines, "watch": _with_unwatched(tables, retired)}
    return written | mark_findings(tables | written)


def _by_turbine(table: pl.DataFrame | None) -> Mapping[tuple[str, str], list[Row]]:
    return {} if table is None or table.is_empty() else table.rows_by_key(_KEY, named=True, include_key=True)


def _with_unwatched(tables: Tables, retired: pl.DataFrame) -> pl.DataFrame:
    failed, note = tables["failures"].filter(pl.col("analysis").is_in(_MONITOR)), "The monitor failed: {}"
    failed = failed.select(*_KEY, judged=False, reason=pl.lit("failed"), note=pl.format(note, "message"))
    retired = retired.with_columns(judged=False, reason=pl.lit("retired"), note=pl.lit("It is decommissioned."))
    return conform("watch", [retired, failed, tables["watch"]]).unique(_KEY, keep="first").sort(_KEY)


def _joined(performance: Finding | None, alarms: list[Finding]) -> list[Finding]:
    """A vane that jumped on the days on which a yaw loss began is that loss's evidence, and no second finding."""
    if performance is None:
        return alarms
    for alarm in alarms:
        apart = abs((performance.onset_date or date.min) - (alarm.onset_date or date.max))
        if alarm.kind == "sensor" and performance.diagnosis == "yaw" and apart <= timedelta(weeks=1):
            joined = replace(performance, detail=f"{performance.detail} {alarm.detail}")
            return [joined, *(each for each in alarms if each is not alarm)]
    return [performance, *alarms]


def _silence(turbine: Row, options: FindingOptions) -> list[Finding]:
    """A turbine whose data end early, or else one whose whole site's do."""
    ends = [turbine[name] for name in ("last_timestamp", "site_end", "fleet_end")]
    for site_wide, (last, newest) in zip((False, True), pairwise(ends), strict=True):
        if last is not None and (hours := (newest - last) / timedelta(hours=1)) >= 24 * options.silent_days:
            return [Finding(kind="silent", evidence="period", hours=hours, onset_date=last.date(), site_wide=site_wide)]
    return []


def _is_slight(finding: Finding, ranking: Sequence[Row]) -> bool:
    """Whether a loss accounts for under half of what the turbine lies below its peers."""
    behind = min((row["against_peers_pct"] or 0 for row in ranking), default=0)
    return finding.kind == "loss" and finding.size > behind / 2


def _below_peers(history: History, ranking: Sequence[Row]) -> Iterator[Finding]:
    """By the latest period that ranks the turbine, unless a fault that is over accounts for half of its shortfall."""
    ranked = [row for row in ranking if row["against_peers_pct"] is not None and row["period"] in history.by_name]
    row = max(ranked, key=lambda row: history.days(row["period"]), default=None)
    if row is None or not row["below_peers"]:
        return
    period, size, mwh = row["period"], row["against_peers_pct"], row["against_peers_mwh"]
    # What a later rise made good counts for the days before it.
    over = sum(each["change_pct"] * (history.share(each, period) - (each["end"] is None)) for each in history.episodes)
    if over < size / 2:
        return
    sizes = {f"energy_change{end}_pct": row[f"against_peers{end}_pct"] for end in ("", "_low", "_high")}
    sizes |= {name.replace("_pct", "_mwh"): mwh and mwh * pct / size for name, pct in sizes.items()}
    yield Finding.of(row | sizes, kind="below_peers", evidence="ranking", partial=history.by_name[period]["partial"])
