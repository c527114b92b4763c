"""One state and one cause for every row of a turbine's period, and for all the time between its rows.

The working tables are

- `states`: for each row its `state`, `cause` and `evidence`, the `cap` in force, and the `reason` for which it is not
  compared, if any;
- `ledger`: every piece of time that is not normal running, with its readings and its cause. Nothing is costed here,
  since a young period has no curve yet and a silent one has no rows;
- `ledger_days`: for each local `day`, the `hours` of normal running and the `energy` produced in all hours;
- `outputs`: the spans in which the turbine gave power.

Times are seconds and days since 1970. Energy is in hours times the unit of power.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats
from fungp.turbine.analysis import OUTSIDE, Turbine
from fungp.turbine.calendar import local_clock, seconds
from fungp.turbine.states import summaries
from fungp.turbine.states.causes import CATEGORIES, EVIDENCE, IEC_CATEGORIES
from fungp.turbine.states.claims import Claims, hear_log, hear_rules, hear_signals, infer, settle_edges
from fungp.turbine.states.free_curve import IDLE
from fungp.turbine.states.log import NEVER, Log, read_log
from fungp.turbine.states.pieces import cut_time
from fungp.turbine.states.rules import Rule
from fungp.turbine.states.signs import Sign, full_power, signs_of
from fungp.turbine.states.weather import CUT_OUT
from fungp.turbine.tables import Tables
from preprocessing.filters.checks import check_period
from preprocessing.filters.exclusions import in_service
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.quality import REASONS, first_reason
from preprocessing.filters.series import column, runs, spans
from preprocessing.intervals import row_spans
from preprocessing.reading.options import zone_of
from preprocessing.status_log import LOGGED
from preprocessing.vocabulary import CAUSES, Asset, PowerUnit

READS = ("ratings", "signs", "site_spans", "status_events", "events")
WRITES = ("states", "ledger", "ledger_days", "outputs", "quality", "periods", "scatter", "profiles")
_NONE = pl.DataFrame({"first": [], "last": [], "what": []})
_NAMES = {names: pl.Series(names, dtype=pl.Enum(names)) for names in (CAUSES, CATEGORIES, EVIDENCE, IEC_CATEGORIES)}
_READINGS = ("wind_speed", "measured_wind_speed", "power", "wind_direction", "temperature")


def decide_states(turbine: Turbine, *, filters: FilterOptions, rules: Sequence[Rule], time_zone: str | None) -> Tables:
    """The tables of WRITES."""
    (period,), rows, rated_power = turbine.periods, turbine.rows(), full_power(turbine)
    signs = turbine.table("signs") if rows.height else signs_of(rows, rated_power, np.zeros(0, bool), filters)
    zone = zone_of(turbine.asset.time_zone or time_zone)
    span = None if period.name == OUTSIDE else (int(period.start.timestamp()), int(period.end.timestamp()))
    starts, ends = row_spans(seconds(rows["timestamp"]))
    log = read_log(turbine.table("status_events"), starts[signs["load"].to_numpy() > 3 * IDLE], filters)
    declared = turbine.table("events").filter(kind="reclassify").select(pl.col("start", "end").dt.epoch("s"), "cause")
    edges = np.concatenate([*log.events["start", "end"], *declared["start", "end"]])
    pieces = cut_time(starts, ends, edges, span, zone)

    claims = infer(pieces, rows, signs, _site_marks(turbine.table("site_spans"), signs), filters)
    hear_signals(claims, rows if log.events.is_empty() else _own_status(rows), signs, filters)
    if log.events.height:
        hear_log(claims, log)
    met = [(rule, rule.met_in(rows, local_clock(starts, zone))) for rule in rules if rule.holds_for(turbine.asset)]
    hear_rules(claims, met, signs, rated_power if turbine.power_unit == "kW" else 0)
    settle_edges(claims)
    before = {"former_cause": _NAMES[CAUSES][claims.cause], "former_iec_category": _NAMES[IEC_CATEGORIES][claims.iec]}
    for start, end, cause in declared.rows():
        within = (pieces.starts >= start) & (pieces.starts < end)
        claims.claim(within & (claims.still | claims.edge | claims.held), cause, "declared")

    states = _row_states(claims, rows, signs, rated_power, filters)
    tables = {"states": states, **_ledgers(claims, rows, signs, log, before, rated_power)}
    if rows.height:
        rows, in_kw = rows.with_columns(states), turbine.power_unit == "kW"
        tables["quality"] = summaries.quality_of(rows, _shortfall(rows, signs, rated_power), in_kw=in_kw)
        if span:
            rows_read = int(tables["quality"]["rows"].sum())
            tables |= summaries.summarise(rows, period, rows_read, turbine.rated_power, in_kw=in_kw)
    return tables


def decide_alone(
    frame: pl.DataFrame, asset: Asset, power_unit: PowerUnit, options: FilterOptions, site_spans: pl.DataFrame = _NONE
) -> pl.DataFrame:
    """One turbine's sorted rows with their states, each `period` by itself and with no log or rules, for trials.

    `site_spans` are those of an earlier run; without them every stop and limit is the turbine's own.
    """
    decided = []
    for part in frame.partition_by("period", maintain_order=True):
        rows, facts = check_period(part, asset=asset, power_unit=power_unit, options=options)
        signs = signs_of(rows, facts.rated_power, in_service(rows, asset), options)
        pieces = cut_time(*row_spans(seconds(rows["timestamp"])), np.zeros(0, np.intp), None, zone_of(None))
        claims = infer(pieces, rows, signs, _site_marks(site_spans, signs), options)
        hear_signals(claims, rows, signs, options)
        settle_edges(claims)
        decided.append(rows.with_columns(_row_states(claims, rows, signs, facts.rated_power, options)))
    return pl.concat(decided, how="diagonal").sort("timestamp", maintain_order=True)


def _site_marks(site_spans: pl.DataFrame, signs: pl.DataFrame) -> dict[str, Flags]:
    minutes, site_spans = signs["minutes"].to_numpy(), site_spans if site_spans.height else _NONE
    first, stop = minutes.searchsorted(site_spans["first"]), minutes.searchsorted(site_spans["last"], "right")
    own = {what: site_spans["what"].to_numpy() == what for what in ("shared", "wind", "calm", "ice")}
    return {what: spans(first[at], stop[at], len(minutes)) for what, at in own.items()}


def _own_status(rows: pl.DataFrame) -> pl.DataFrame:
    """Without the statuses that are only the codes of the log, which speaks for itself."""
    if LOGGED not in rows.columns:
        return rows
    is_logged = pl.col(LOGGED).str.starts_with(pl.col("status") + " | ")
    return rows.with_columns(pl.when(is_logged.ne_missing(True)).then("status"))


def _shortfall(rows: pl.DataFrame, signs: pl.DataFrame, rated_power: float) -> Floats:
    """Against the period's own curve, and so all NaN where the turbine ran too little to have one."""
    missing = (signs["expected"] - signs["load"].clip(0)).to_numpy() * rated_power
    missing = np.nan_to_num(missing) if np.isfinite(missing).any() else missing
    return np.asarray(missing * (column(rows, "wind_speed") < CUT_OUT))


def _row_states(
    claims: Claims, rows: pl.DataFrame, signs: pl.DataFrame, rated_power: float, options: FilterOptions
) -> pl.DataFrame:
    """A row has the state of its longest piece that is not normal running. A cap of its own that lasts is compared."""
    pieces, category = claims.pieces, claims.category
    order = np.lexsort((pieces.hours * (category != 0), pieces.rows))
    at = order[pieces.rows[order].searchsorted(np.arange(rows.height), "right") - 1]
    state = {name: category[at] == place for place, name in enumerate(CATEGORIES)}
    sign, outlier, paused = (signs[name].to_numpy() for name in ("sign", "outlier", "edge"))
    stands = claims.still[at] & ~claims.runs[at]
    checked = summaries.reason_places(rows)
    found = {name: checked == place for place, name in enumerate(REASONS)}
    found["stuck"] |= signs["frozen"].to_numpy()
    found |= {
        "stopped": state["stopped"] & stands & options.stopped,
        "start_stop": ((state["stopped"] & ~stands) | claims.edge[at] | (state["performance"] & paused))
        & options.start_stop,
        "curtailed": state["curtailed"],
        "limited": state["performance"] & ~paused & ~((sign == Sign.capped) & signs["lasting"].to_numpy()),
        "icing": state["icing"] | (sign == Sign.iced),
        "outlier": outlier & options.outliers,
    }
    told = pl.Series(~state["produced"] & ~state["no_data"])
    return pl.select(
        reason=first_reason(found),
        state=_NAMES[CATEGORIES].gather(category[at]),
        cause=pl.when(told).then(_NAMES[CAUSES].gather(claims.cause[at])),
        evidence=pl.when(told).then(_NAMES[EVIDENCE].gather(claims.evidence[at])),
        cap=signs["cap"] * rated_power,
    )


def _ledgers(
    claims: Claims, rows: pl.DataFrame, signs: pl.DataFrame, log: Log, before: dict[str, pl.Series], rated_power: float
) -> Tables:
    pieces, category = claims.pieces, claims.category
    load, expected = (pieces.of_row(signs[name].to_numpy(), np.nan) for name in ("load", "expected"))
    far_below = pieces.of_row(signs["outlier"].to_numpy()) & (load < expected) & (pieces.row_hours(category != 0) == 0)
    category[far_below] = CATEGORIES.index("performance")
    readings = {name: pieces.of_row(column(rows, name), np.nan) for name in _READINGS}
    readings["power"][np.isnan(load)] = np.nan
    readings["wind_speed"][~pieces.of_row(rows["valid"].to_numpy())] = np.nan
    at = np.flatnonzero(category)
    columns = {"start": pieces.starts, "end": pieces.ends, "day": pieces.days, "loss_hours": claims.loss_hours}
    columns |= {"standstill": claims.still, "edge": claims.edge, **readings}
    columns["cap"] = pieces.of_row(np.where(signs["sign"] == Sign.capped, signs["cap"] * rated_power, np.nan), np.nan)
    event, places = (pl.Series(each[at]).replace(-1, None) for each in (claims.event, pieces.rows))
    logged = log.events.select("code", "message", event_start="start").select(pl.all().gather(event))
    ledger = pl.DataFrame({name: values[at] for name, values in columns.items()}).with_columns(
        *logged,
        **{name: values.gather(at) for name, values in before.items()},
        category=_NAMES[CATEGORIES].gather(category[at]),
        cause=_NAMES[CAUSES].gather(claims.cause[at]),
        evidence=_NAMES[EVIDENCE].gather(claims.evidence[at]),
        iec_category=_NAMES[IEC_CATEGORIES].gather(claims.iec[at]),
    )
    if "status" in rows.columns and log.events.is_empty():
        ledger = ledger.with_columns(code=rows["status"].cast(pl.String).gather(places))
    firsts, read = np.flatnonzero(np.diff(pieces.days, prepend=-1)), np.isfinite(readings["power"])
    days = {
        "day": pieces.days[firsts],
        "hours": np.add.reduceat(pieces.hours * (category == 0), firsts),
        "energy": np.add.reduceat(pieces.hours * np.nan_to_num(readings["power"]), firsts),
        "first_read": np.minimum.reduceat(np.where(read, pieces.starts, NEVER), firsts),
        "last_read": np.maximum.reduceat(pieces.ends * read, firsts),
        "sees_ice": np.isfinite(readings["temperature"]).any(),
    }
    first, stop = runs(claims.runs & ~claims.still, pieces.follows)
    outputs = pl.DataFrame({"start": pieces.starts[first], "end": pieces.ends[stop - 1]})
    return {"ledger": ledger, "ledger_days": pl.DataFrame(days), "outputs": outputs}
