"""The loss account as analyses: each period's ledger, the site's end, each turbine's tables, and their prices."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cache, partial

import polars as pl

from fungp.turbine.analysis import OUTSIDE, Turbine
from fungp.turbine.production import account, availability, trend
from fungp.turbine.production.calendar import seconds, zone_of
from fungp.turbine.production.changes import Changes, list_episodes, list_events, list_levels
from fungp.turbine.production.ledger import LEDGER, book_period
from fungp.turbine.production.logged import NEVER
from fungp.turbine.production.options import ProductionOptions
from fungp.turbine.production.performance import lasting_losses, own_limits_as_performance
from fungp.turbine.production.potential import History, potential_power
from fungp.turbine.production.states import COLUMNS, read_rows
from fungp.turbine.tables import Tables
from fungp.turbine.tables.columns import TURBINE

PRICED = {"losses": "mwh", "stops": "lost_mwh", "stop_codes": "lost_mwh"}
_TREND_NOTES = {
    "own": "An anemometer that drifts reads as ageing on the turbine's own curve.",
    "neighbours": "This is its ageing less its neighbours', so it is zero where all age alike.",
}


def book_hours(turbine: Turbine, *, curtailed_statuses: Sequence[str], time_zone: str | None) -> Tables:
    """`book_period` as an analysis."""
    (period,) = turbine.periods
    return book_period(
        turbine.rows(columns=(*COLUMNS, "status", "power_setpoint", "temperature")),
        turbine.rated_power,
        {name: read_rows(other.rows(columns=COLUMNS), other.rated_power) for name, other in turbine.neighbours.items()},
        turbine.table("status_events"),
        span=None if period.name == OUTSIDE else (int(period.start.timestamp()), int(period.end.timestamp())),
        zone=zone_of(turbine.asset.time_zone or time_zone),
        curtailed_statuses=curtailed_statuses,
    )


def find_site_end(turbines: Sequence[Turbine]) -> Tables:
    """The end of the site's last row with a sound power, up to which each of its turbines is accounted for."""
    ends = [table["last_read"].to_numpy().max() for each in turbines if (table := each.table("ledger_days")).height]
    return {"site_end": pl.DataFrame({"seconds": [int(max(ends, default=0))]})}


def account_turbine(
    turbine: Turbine, *, production: ProductionOptions, confidence: float, time_zone: str | None
) -> Tables:
    """A turbine's losses, stops, availability and trends, from the ledgers of its periods."""
    names = [period.name for period in turbine.periods]
    days = _read(turbine, "ledger_days", names)
    if (start := int(days["first_read"].to_numpy().min(initial=NEVER))) == NEVER:  # it has nothing but empty rows
        start = int(seconds(turbine.rows(columns=["timestamp"])["timestamp"]).min(initial=NEVER))
    if start >= (end := turbine.table("site_end")["seconds"][0]):
        return {}
    life = account.Life(start, end, zone_of(turbine.asset.time_zone or time_zone))
    mwh_per_unit = 0.001 if turbine.power_unit == "kW" else None
    history, changes = _history(turbine, names), _changes(turbine)
    neighbours = {name: cache(partial(_history, other, names)) for name, other in turbine.neighbours.items()}
    theirs = {name: _changes(other) for name, other in turbine.neighbours.items()}
    trends = {
        "own": trend.own_trend(history, changes, confidence),
        "neighbours": trend.trend_against_neighbours(history, changes, theirs, confidence),
    }

    ledger = own_limits_as_performance(_read(turbine, "ledger", names).sort("start"), changes)
    potential = potential_power(ledger, _read(turbine, "ledger_neighbours", names), history, neighbours)
    pieces = account.cost(ledger, potential, life)
    performance = lasting_losses(history.own, pieces, changes, trends["own"], mwh_per_unit=mwh_per_unit)
    daily = account.daily_account(days, pieces, performance, life)
    outputs = days["last_output"].to_numpy()
    stops = availability.list_stops(pieces, outputs, turbine.rated_power, mwh_per_unit=mwh_per_unit)
    by_period = account.totals(daily.filter(pl.col("place") < len(names)), "place", mwh_per_unit=mwh_per_unit)
    period = pl.lit(pl.Series(names, dtype=pl.String)).gather(pl.col("place"))
    return {
        "losses": account.totals(daily, "month", mwh_per_unit=mwh_per_unit),
        "period_losses": by_period.select("category", "hours", "mwh", period=period),
        "stops": stops,
        "stop_codes": availability.costliest_codes(stops),
        "availability": availability.availability(daily, pieces, production, mwh_per_unit=mwh_per_unit),
        "trends": pl.DataFrame(
            [
                {"reference": name, **asdict(found), "note": _TREND_NOTES[name]}
                for name, found in trends.items()
                if found
            ]
        ),
    }


def price_run(tables: Tables, *, price_per_mwh: float | None, time_zone: str | None) -> Tables:
    """Give each turbine its price and time zone, the asset table's or else the settings', and put money on its MWh."""
    turbines = tables["turbines"].with_columns(
        pl.col("price_per_mwh").fill_null(pl.lit(price_per_mwh, pl.Float64)),
        pl.col("time_zone").fill_null(time_zone or "UTC"),
    )
    prices = turbines.select(*TURBINE, "price_per_mwh")
    priced = {
        name: tables[name]
        .join(prices, on=list(TURBINE), how="left", maintain_order="left")
        .with_columns(money=pl.col(energy) * pl.col("price_per_mwh"))
        .drop("price_per_mwh")
        for name, energy in PRICED.items()
    }
    costliest = priced["stop_codes"].sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)
    return {"turbines": turbines, **priced, "stop_codes": costliest}


def _read(turbine: Turbine, name: str, periods: Sequence[str]) -> pl.DataFrame:
    """A working table with the `place` of each row's period; the rows outside all periods come last."""
    if (table := turbine.table(name)).is_empty():
        return pl.DataFrame(schema={**LEDGER[name], "place": pl.Int64})
    places = table["period"].cast(pl.Enum(periods), strict=False).to_physical().cast(pl.Int64)
    return table.with_columns(place=places.fill_null(len(periods)))


def _history(turbine: Turbine, periods: Sequence[str]) -> History:
    own, against = (_read(turbine, name, periods) for name in ("curve_sums", "neighbour_sums"))
    return History.of(own, against, turbine.rated_power)


def _changes(turbine: Turbine) -> Changes:
    episodes = list_episodes(turbine.table("episodes"))
    levels = list_levels(episodes, turbine.table("onsets")) if episodes else []
    return Changes(episodes, levels, list_events(turbine.table("events")))
