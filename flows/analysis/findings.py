"""What needs attention now: each turbine's latest state, from the judged comparisons."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import Any

import polars as pl

from flows.analysis.finding_options import FindingOptions
from reports.tables import SCHEMAS, conform
from reports.tables.columns import ENERGY

Row = dict[str, Any]

_KEY = ["site", "turbine"]
_KINDS = ("loss", "anemometer", "reshaped", "stopped", "curtailed", "icing", "silent", "gain")
_FAULTS = ("loss", "anemometer")
_DOWNTIME = ("stopped", "curtailed", "icing")
_UNDONE_SHARE = 2 / 3
_LEAST_FALL_PCT = 5  # the real farms, as they are, show no step this large
_TOO_YOUNG = timedelta(weeks=8)  # two days' stop would be a fifth of a year that is ten days old


def find(tables: Mapping[str, pl.DataFrame], options: FindingOptions, *, price_per_mwh: float | None) -> pl.DataFrame:
    """The `findings` table, all marked new."""
    used = ("periods", "comparisons", "regions", "onsets", "quality")
    grouped = {name: tables[name].rows_by_key(_KEY, named=True, include_key=True) for name in used}
    site_end = pl.col("last_timestamp").max().over("site").alias("site_end")
    rows: list[Row] = []
    for turbine in tables["turbines"].with_columns(site_end).iter_rows(named=True):
        own = {name: grouped[name].get((turbine["site"], turbine["turbine"]), []) for name in used}
        found = [*_performance(turbine, own), *_downtime(own, options), *_silence(turbine, options)]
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


def _performance(turbine: Row, own: Mapping[str, list[Row]]) -> list[Row]:
    """The finding of the comparisons; a fall of the monthly index outranks all but their losses and anemometers."""
    position = {period["period"]: index for index, period in enumerate(own["periods"])}
    usable = [pair for pair in own["comparisons"] if pair["verdict"] not in ("insufficient_data", "failed")]
    usable.sort(key=lambda pair: position[pair["period_1"]])
    found = list(_curve(turbine, own, usable, position))
    if not usable or any(row["kind"] in _FAULTS for row in found):
        return found
    fall = _fall(own, usable, own["periods"][position.get(turbine["baseline"], 0)])
    return [fall] if fall else found


def _curve(turbine: Row, own: Mapping[str, list[Row]], usable: list[Row], position: Mapping[str, int]) -> Iterator[Row]:
    """Judge the latest period with enough data; a part-period too thin to show a recovery does not clear a loss."""
    first = position.get(turbine["baseline"], 0)
    since_baseline = [pair for pair in usable if position[pair["period_1"]] >= first]
    thin: list[Row] = []
    for period in reversed(own["periods"]):
        pairs = [pair for pair in usable if pair["period_2"] == period["period"]]
        if not pairs:
            continue
        against = {"previous": pairs[-1]}
        if from_baseline := [pair for pair in since_baseline if pair["period_2"] == period["period"]]:
            against = {"baseline": from_baseline[0], **against}
        chosen = _choose(against)
        if not (chosen and chosen[0] in _FAULTS) and (link := _unmended(period["period"], since_baseline)):
            against = {"previous": link}
            chosen = _choose(against)
        if chosen:
            kind, name = chosen
            if not any(_rules_out(later, against[name]) for later in thin):
                yield _describe(kind, name, against, own["periods"][position[against[name]["period_2"]]], own)
            return
        if not period["partial"]:
            return
        thin += pairs


def _unmended(period: str, pairs: list[Row]) -> Row | None:
    """Where only a chain of pairs leads back to the baseline: its latest fault of which most is left at the end."""
    chain: list[Row] = []
    while link := next((pair for pair in pairs if pair["period_2"] == period), None):
        chain.append(link)
        period = link["period_1"]
    left = sum(link["energy_change_pct"] for link in chain)
    for link in chain[1:]:
        chosen, change = _choose({"previous": link}), link["energy_change_pct"]
        if chosen and chosen[0] in _FAULTS and left * change > change**2 / 2:
            return link
    return None


def _fall(own: Mapping[str, list[Row]], usable: list[Row], baseline: Row) -> Row | None:
    """A lasting step down of the monthly index, as a loss.

    A step within a period leaves that period a mixture, whose wide interval can hide even a large loss.
    """
    start, end = (
        (baseline["start"] + (baseline["end"] - baseline["start"]) / 2).date(),
        own["periods"][-1]["end"].date(),
    )
    step = _lasting_onset(own["onsets"], -1, start, end)
    net = sum(onset["change_pct"] for onset in own["onsets"] if baseline["start"].date() <= onset["date"] <= end)
    if step is None or step["kind"] != "step" or max(step["change_pct"], net) > -_LEAST_FALL_PCT:
        return None
    periods = {period["period"]: period for period in own["periods"]}
    across = [pair for pair in usable if periods[pair["period_1"]]["start"].date() < step["date"]]
    if not across:
        return None
    pair = max(across, key=lambda pair: periods[pair["period_2"]]["start"])
    period, size = periods[pair["period_2"]], step["change_pct"]
    clear_cut = periods[pair["period_1"]]["end"].date() <= step["date"] <= period["start"].date()
    if clear_cut and pair["energy_change_low_pct"] > size / 2:
        return None
    if step["reference"] == "own" and pair["energy_change_pct"] > size / 4:  # the own index swings with the seasons
        return None
    row = {"kind": "loss", "period": period["period"], "partial": period["partial"], "attribution": "unverified"}
    mwh, pct = pair["energy_change_mwh"], pair["energy_change_pct"]
    for part in ("", "_low", "_high"):
        row[f"energy_change{part}_pct"] = change = step[f"change{part}_pct"]
        row[f"energy_change{part}_mwh"] = change * mwh / pct if mwh and pct else None
    return row | _dated(step)


def _choose(against: Mapping[str, Row]) -> tuple[str, str] | None:
    """The kind of finding, and the comparison that shows it. A known cause outranks an unknown one."""
    by_size = sorted(against, key=lambda name: -abs(against[name]["energy_change_pct"]))
    for kind, verdicts, causes in (
        ("loss", {"degraded"}, {"turbine", "mixed"}),
        ("anemometer", {"degraded", "improved", "reshaped"}, {"anemometer"}),
        ("loss", {"degraded"}, {"unverified"}),
        ("reshaped", {"reshaped"}, {"turbine", "mixed", "unverified"}),
        ("gain", {"improved"}, {"turbine", "mixed", "unverified"}),
    ):
        for name in by_size:
            shown = against[name]["verdict"] in verdicts and against[name]["attribution"] in causes
            if shown and (kind == "loss" or not _back_at_baseline(name, against)):
                return kind, name
    return None


def _back_at_baseline(name: str, against: Mapping[str, Row]) -> bool:
    """Whether a change since the period before is only the mending of that period's fault."""
    baseline = against.get("baseline")
    if name == "baseline" or baseline is None or baseline["verdict"] != "no_change":
        return False
    return bool(abs(baseline["energy_change_pct"]) < abs(against[name]["energy_change_pct"]) / 2)


def _rules_out(later: Row, pair: Row) -> bool:
    """Whether a later period, against the same reference, shows a change clearly nearer to none."""
    if later["period_1"] != pair["period_1"]:
        return bool(later["period_1"] == pair["period_2"] and later["verdict"] != "no_change")
    change = pair["energy_change_pct"]
    return bool(later["energy_change_low_pct"] > change if change < 0 else later["energy_change_high_pct"] < change)


def _describe(kind: str, name: str, against: Mapping[str, Row], period: Row, own: Mapping[str, list[Row]]) -> Row:
    pair = against[name]
    alike = len(against) == 2 and len({other["verdict"] for other in against.values()}) == 1
    row = {
        "kind": kind,
        "period": period["period"],
        "partial": period["partial"],
        "reference_period": pair["period_1"],
        "against": "both" if alike else name,
        **{column: pair[column] for column in ("attribution", *ENERGY)},
    }
    change = pair["energy_change_pct"]
    regions = [
        region
        for region in own["regions"]
        if (region["period_1"], region["period_2"]) == (pair["period_1"], pair["period_2"])
        and (kind == "reshaped" or region["sign"] * change > 0)
    ]
    if regions:
        weightiest = max(regions, key=lambda region: abs(region["energy_change_pct"]))
        row |= {column: weightiest[column] for column in ("wind_speed_low", "wind_speed_high")}
    start = next(other["start"] for other in own["periods"] if other["period"] == pair["period_1"]).date()
    if onset := _lasting_onset(own["onsets"], change, start, period["end"].date()):
        row |= _dated(onset)
    return row


def _dated(onset: Row) -> Row:
    return {
        "onset_kind": onset["kind"],
        "onset_date": onset["date"],
        "onset_low": onset["date_low"],
        "onset_high": onset["date_high"],
    }


def _lasting_onset(onsets: list[Row], change: float, start: date, end: date) -> Row | None:
    """The largest step or drift in the direction of `change` that no later one undid."""
    lasting: list[Row] = []
    for onset in sorted(onsets, key=lambda onset: onset["date"]):
        if start <= (onset["date_end"] or onset["date"]) and onset["date"] <= end:
            if onset["change_pct"] * change > 0:
                lasting.append(onset)
            elif lasting and abs(onset["change_pct"]) > _UNDONE_SHARE * abs(lasting[-1]["change_pct"]):
                lasting.pop()
    return max(lasting, key=lambda onset: abs(onset["change_pct"]), default=None)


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
