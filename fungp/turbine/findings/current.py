"""What needs attention now: each turbine's present state, the costliest first."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

import polars as pl

from fungp.turbine.curves.options import VerdictOptions
from fungp.turbine.findings.acknowledgement import is_acknowledged
from fungp.turbine.findings.advice import with_advice
from fungp.turbine.findings.options import FindingOptions
from fungp.turbine.findings.performance import History, Row, performance_finding
from fungp.turbine.tables import SCHEMAS, Tables, conform

READS = (
    *("turbines", "periods", "quality", "comparisons", "curves", "regions", "uplift_regions", "surface_regions"),
    *("episodes", "episode_levels", "onsets", "watch", "failures", "events", "alarms", "period_losses", "ranking"),
)
_HISTORY = ("periods", "comparisons", "regions", "uplift_regions", "episodes", "quality")
_KEY = ["site", "turbine"]
_DOWNTIME = ("stopped", "curtailed", "icing")
# Kinds of one rank are ordered by their cost.
_RANKS = {"down": 0, **dict.fromkeys(("loss", "below_peers", *_DOWNTIME), 1)}
_RANKS |= {"sensor": 2, "silent": 3, "anemometer": 4, "reshaped": 5, "gain": 6}
_TOO_YOUNG = timedelta(weeks=8)  # two days' stop would be a fifth of a year that is ten days old
_MONITOR = ("sum_hours", "sum_energy", "watch_site")


def find(
    tables: Tables,
    *,
    findings: FindingOptions,
    verdicts: VerdictOptions,
    baseline: str | None,
    price_per_mwh: float | None,
) -> Tables:
    """The `findings`, all marked new; `turbines` with the baselines used; and `watch` with the turbines that failed.

    `baseline` is the period that the settings name, if any.
    """
    grouped = {name: _by_turbine(tables.get(name)) for name in READS if name != "curves"}
    site_end = pl.col("last_timestamp").max().over("site").alias("site_end")
    rows: list[Row] = []
    baselines = []
    for turbine in tables["turbines"].with_columns(site_end).iter_rows(named=True):
        key = {name: turbine[name] for name in _KEY}
        own = {name: rows_of.get((turbine["site"], turbine["turbine"]), []) for name, rows_of in grouped.items()}
        history = History(
            **{name: own[name] for name in _HISTORY},
            sensors=[(event["end"] or event["start"]).date() for event in own["events"] if event["kind"] == "sensor"],
        )
        baselines.append(turbine["baseline"] if baseline else history.baseline(turbine["baseline"]))
        found = [row for row in [performance_finding(history, baselines[-1], verdicts)] if row]
        found += [*_alarms(own["alarms"]), *_downtime(own, findings), *_silence(turbine, findings)]
        if not {"loss", "anemometer"}.intersection(row["kind"] for row in found):  # either would be its cause
            found += _below_peers(history, own["ranking"])
        entries = [event for event in own["events"] if event["kind"] == "acknowledge"]
        price = turbine.get("price_per_mwh") or price_per_mwh
        for row in found:
            mwh, now = row.get("energy_change_mwh"), turbine["site_end"]
            row["money"] = None if mwh is None or price is None or row["kind"] == "anemometer" else mwh * price
            row["acknowledged"] = now is not None and is_acknowledged(row, entries, now, history, own["episode_levels"])
            rows.append({**key, **row, "new": True, "site_wide": bool(row.get("site_wide"))})
    rank = pl.col("kind").replace_strict(_RANKS, return_dtype=pl.Int8)
    listed = pl.DataFrame(rows, schema=SCHEMAS["findings"]).fill_nan(None)
    listed = listed.sort("acknowledged", rank, "energy_change_mwh", "energy_change_pct", *_KEY, "kind", nulls_last=True)
    turbines = tables["turbines"].with_columns(baseline=pl.Series(baselines, dtype=pl.String))
    return {
        "findings": with_advice({**tables, "turbines": turbines, "findings": listed}),
        "turbines": turbines,
        "watch": _with_failures(tables["watch"], tables["failures"]),
    }


def _by_turbine(table: pl.DataFrame | None) -> Mapping[tuple[str, str], list[Row]]:
    return {} if table is None or table.is_empty() else table.rows_by_key(_KEY, named=True, include_key=True)


def _with_failures(watch: pl.DataFrame, failures: pl.DataFrame) -> pl.DataFrame:
    failed = failures.filter(pl.col("analysis").is_in(_MONITOR)).unique(_KEY, keep="first", maintain_order=True)
    note = pl.format("The monitor failed: {}", "message")
    unwatched = failed.join(watch, on=_KEY, how="anti").select(*_KEY, judged=False, reason=pl.lit("failed"), note=note)
    return conform("watch", [watch, unwatched]).sort(_KEY)


def _alarms(alarms: Sequence[Row]) -> Iterator[Row]:
    """One finding of each kind, from its earliest alarm, with the evidence of all."""
    for kind in dict.fromkeys(alarm["kind"] for alarm in alarms):
        own = sorted((alarm for alarm in alarms if alarm["kind"] == kind), key=lambda alarm: alarm["start"])
        start = own[0]["start"]
        yield {
            **{name: value for name, value in own[0].items() if name in SCHEMAS["findings"]},
            "evidence": "alarm",
            "onset_date": start.date() if hasattr(start, "date") else start,
            "detail": " ".join(alarm["detail"] for alarm in own if alarm["detail"]) or None,
        }


def _downtime(own: Mapping[str, list[Row]], options: FindingOptions) -> Iterator[Row]:
    """Stops, curtailment and icing of the latest period; by hours where power has no absolute unit."""
    periods = [period for period in own["periods"] if period["first_timestamp"] is not None]
    grown = [period for period in periods if period["last_timestamp"] - period["first_timestamp"] >= _TOO_YOUNG]
    account = [(row["period"], row["category"], row["hours"], row["mwh"]) for row in own["period_losses"]]
    account = account or [(row["period"], row["reason"], row["hours"], row["lost_mwh"]) for row in own["quality"]]
    for period in (grown or periods)[-1:]:
        lines = {kind: (hours or 0, mwh) for name, kind, hours, mwh in account if name == period["period"]}
        all_hours = sum(hours for kind, (hours, _) in lines.items() if kind != "performance")
        for alarm in (alarm for alarm in own["alarms"] if alarm["kind"] == "down" and "stopped" in lines):
            hours, mwh = lines["stopped"]  # the present standstill is a finding of its own
            lines["stopped"] = max(hours - alarm["hours"], 0), mwh and max(mwh + (alarm["mwh_so_far"] or 0), 0)
        losses = {kind: lines[kind] for kind in _DOWNTIME if kind in lines and lines[kind][0]}
        possible_mwh = max(period["energy_mwh"] or 0, 0) + sum(mwh or 0 for _, mwh in losses.values())
        for kind, (hours, mwh) in losses.items():
            in_mwh = mwh is not None and possible_mwh > 0
            share = 100 * (mwh / possible_mwh if in_mwh else hours / all_hours)
            if share > 0 and share >= options.min_lost_pct:
                yield {
                    "kind": kind,
                    "evidence": "period",
                    "period": period["period"],
                    "partial": period["partial"],
                    "hours": hours,
                    "energy_change_mwh": -mwh if in_mwh else None,
                    "energy_change_pct": -share if in_mwh else None,
                    "mwh_so_far": -mwh if in_mwh else None,
                }


def _silence(turbine: Row, options: FindingOptions) -> Iterator[Row]:
    last = turbine["last_timestamp"]
    if last is not None and (gap := turbine["site_end"] - last) >= timedelta(days=options.silent_days):
        yield {"kind": "silent", "evidence": "period", "hours": gap / timedelta(hours=1), "onset_date": last.date()}


def _below_peers(history: History, ranking: Sequence[Row]) -> Iterator[Row]:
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
    sizes = {part: row[f"against_peers{part}_pct"] for part in ("", "_low", "_high")}
    yield {
        "kind": "below_peers",
        "evidence": "ranking",
        "period": period,
        "partial": history.by_name[period]["partial"],
        **{f"energy_change{part}_pct": pct for part, pct in sizes.items()},
        **{f"energy_change{part}_mwh": mwh * pct / size for part, pct in sizes.items() if mwh is not None},
        **{name: row[name] for name in ("wind_speed_low", "wind_speed_high")},
    }
