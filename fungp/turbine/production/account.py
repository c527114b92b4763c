"""The loss account: every hour of a turbine's life under one category and one cause, with the energy that it cost.

Energy is in hours times the turbine's unit of power, also under the name `mwh`, until `in_mwh` converts it.
"""

from datetime import date, tzinfo

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.calendar import HOUR, MONTH, local_clock, local_days
from fungp.turbine.states.expectation import AT_LIMIT
from fungp.turbine.states.operation import RUNNING_SHARES, USUAL_SPEEDS
from fungp.turbine.tables.columns import COUNT, NUMBER, TEXT
from preprocessing.filters.series import column
from preprocessing.vocabulary import Asset

KEY = ("category", "cause", "evidence", "verified")
ESTIMATED = {  # the KEY of a loss that was estimated, given whether it is `verified`
    "category": pl.lit("performance"),
    "cause": pl.when("verified").then(pl.lit("fault")).otherwise(pl.lit("unknown")),
    "evidence": pl.lit("inferred"),
}
SUMS = ("hours", "energy", "money", "unknown_hours", "power_pct", "reading_pct")
_UNTOLD = {"category": "no_data", "cause": "unknown", "evidence": "inferred", "standstill": False, "edge": False}
_LEDGER = {  # the columns that a ledger without rows lacks
    **dict.fromkeys(("start", "end", "day", "event_start"), COUNT),
    **dict.fromkeys(("loss_hours", "power", "wind_speed", "cap"), NUMBER),
    **dict.fromkeys(("code", "message", "iec_category", "former_cause", "former_iec_category"), TEXT),
}


def life_of(asset: Asset, first_reading: int, site_end: int, zone: tzinfo) -> pl.DataFrame:
    """Each local `day` for which a turbine is accounted, with its `start` and `end` in seconds since 1970.

    That is within its days of commercial operation, from the `first_reading` to its site's last.
    """
    days, midnights = local_days(first_reading, site_end, zone)
    edges = midnights.clip(first_reading, site_end)
    served = pl.col("day").cast(pl.Date).is_between(asset.commissioned or date.min, asset.decommissioned or date.max)
    life = pl.DataFrame({"day": days[:-1], "start": edges[:-1], "end": edges[1:]})
    return life.filter(served, pl.col("end") > pl.col("start"))


def whole_ledger(ledger: pl.DataFrame, days: pl.DataFrame, life: pl.DataFrame) -> pl.DataFrame:
    """The ledger within the life and in order of time, with hourly `no_data` for the time that nothing tells of.

    `days` is the table `ledger_days`. Where only a part of a day is untold, its place and so its cost are unknown.
    """
    start, end, length = pl.col("start"), pl.col("end"), pl.col("end") - pl.col("start")
    first, last = start.clip(life["start"][0]), end.clip(upper_bound=life["end"][-1])
    ledger = ledger.with_columns(pl.col(pl.Enum).cast(TEXT))
    ledger = pl.concat([pl.DataFrame(schema=_LEDGER), ledger], how="diagonal_relaxed").filter(last > first)
    ledger = ledger.with_columns(first, last, pl.col("loss_hours") * ((last - first) / length))
    ran = days.select("day", told=(pl.col("hours") * HOUR).round().cast(COUNT))
    told = pl.concat([ran, ledger.select("day", told=length)]).group_by("day").sum()
    untold = life.join(told, on="day", how="left").with_columns(end - pl.col("told").fill_null(0)).filter(length > 0)
    untold = untold.with_columns(start=pl.int_ranges(start, end, HOUR)).explode("start")
    untold = untold.with_columns(end.clip(upper_bound=start + HOUR), **{k: pl.lit(v) for k, v in _UNTOLD.items()})
    untold = untold.with_columns(loss_hours=pl.when(pl.col("told").is_null()).then(length / HOUR), power=np.nan)
    return pl.concat([ledger, untold.drop("told")], how="diagonal_relaxed").sort("start", maintain_order=True)


def cost(ledger: pl.DataFrame, potential: Floats, price: Floats, zone: tzinfo, rated_power: float) -> pl.DataFrame:
    """The pieces of the ledger, with the `energy` that each lost: null where that is unknown.

    `hours` is a piece's length, and `wind_hours` the same where a healthy turbine would have run. `ran` marks the row
    beside a stop, and a row that gave all that it could, whose time counts as produced. `clock` is its local start.
    `money` is the energy times the `price`: NaN where there is no price.
    """
    # Gusts give a limit a round knee, which shows where the wind would just reach it. Without one, it takes at most
    # what lies above it, and less from a row that stays under it.
    cap, power, still = column(ledger, "cap"), column(ledger, "power"), ledger["standstill"].to_numpy()
    at_knee = np.abs(potential - cap) < (near := AT_LIMIT * rated_power)
    knees = {each: np.median((cap - power)[at_knee & (cap == each)]) for each in np.unique(cap[at_knee])}
    is_round = np.isin(cap, [each for each, gap in knees.items() if gap > near])
    withheld = np.where(np.isnan(cap) | is_round | still, np.inf, (rated_power - cap - (cap - power).clip(0)).clip(0))
    shortfall = (potential - np.nan_to_num(power).clip(0)).clip(-withheld, withheld)
    # A turbine that has never run has no curve, and then the wind speed itself has to tell.
    by_speed = column(ledger, "wind_speed") > USUAL_SPEEDS[1]
    has_wind = np.where(np.isnan(potential), by_speed, potential > 2 * RUNNING_SHARES[0] * rated_power)
    energy = pl.Series(shortfall * column(ledger, "loss_hours"), nan_to_null=True)
    return ledger.with_columns(
        potential=pl.Series(potential, nan_to_null=True),
        clock=local_clock(ledger["start"].to_numpy(), zone),
        hours=(hours := (ledger["end"] - ledger["start"]) / HOUR),
        wind_hours=hours * has_wind,
        energy=energy,
        money=energy * price,
        ran=ledger["edge"] | ((ledger["category"] != "no_data") & pl.Series(~still & (shortfall <= 0))),
    )


def daily_account(days: pl.DataFrame, pieces: pl.DataFrame, levels: pl.DataFrame, life: pl.DataFrame) -> pl.DataFrame:
    """The SUMS by `day` and KEY. No loss is negative.

    `days` is the table `ledger_days`, `pieces` are from `cost`, and `levels` is `day_levels` with the `energy` that
    each took. Days and levels have the day's `price`.
    """
    produced, lost_hours = pl.lit("produced"), pl.col("hours") * ~pl.col("ran")
    money = (pl.col("energy") * pl.col("price").fill_null(np.nan)).alias("money")
    unknown = lost_hours * pl.col("energy").is_null()
    booked = [
        days.select("day", "hours", "energy", pl.when(pl.col("energy") != 0).then(money), category=produced),
        pieces.filter("ran").select("day", "hours", category=produced),
        pieces.select("day", *KEY[:3], "energy", "money", hours=lost_hours, unknown_hours=unknown, verified=True),
        levels.with_columns(pl.col("energy").clip(0)).with_columns(money, **ESTIMATED),
    ]
    daily = summed(pl.concat(booked, how="diagonal_relaxed"), "day", *KEY)
    return daily.filter(pl.col("day").is_between(life["day"][0], life["day"][-1])).with_columns(
        energy=pl.when(category="produced").then("energy").otherwise(pl.col("energy").clip(0)),
        money=pl.when((pl.col("category") == "produced") | (pl.col("energy") > 0)).then("money").otherwise(0),
        month=MONTH,
        sees_ice=pl.col("day").is_in(days.filter("sees_ice")["day"].implode()),
    )


def integral(spans: pl.DataFrame, values: Floats | float, times: Integers) -> Floats:
    """Up to each time, the sum over every second of a value that holds in spans from `start` to `end`, in order."""
    edges = spans.select("start", "end").to_numpy()
    totals = np.append(0, np.cumsum(values * (edges[:, 1] - edges[:, 0])))
    return np.asarray(np.interp(times, edges.ravel(), np.repeat(totals, 2)[1:-1]))


def ordered_sum(values: pl.Expr) -> pl.Expr:
    """A group's sum, in the order of its rows. Polars' own may take them in another order, and round otherwise."""
    return values.implode().list.sum()


def total(name: str, where: pl.Expr | None = None) -> pl.Expr:
    """A column's sum over a group, or over those of its rows `where`. Null, and not zero, where it has no value."""
    values = pl.col(name)
    return pl.when(values.count() > 0).then(ordered_sum(values if where is None else values.filter(where))).alias(name)


def summed(table: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """The SUMS of each group."""
    return table.group_by(keys, maintain_order=True).agg(ordered_sum(pl.col(SUMS)))


def in_mwh(table: pl.DataFrame, scale: pl.Expr, price_scale: pl.Expr) -> pl.DataFrame:
    """Energy times the `scale`, and money times the `price_scale`; they are null without MWh, and without prices."""
    return table.with_columns(pl.col("^.*mwh.*$") * scale, pl.col("^money$") * price_scale)
