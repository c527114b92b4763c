"""The loss account: every hour of a turbine's life under one category and one cause, with the energy that it cost."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Self

import numpy as np
import polars as pl

from fungp.arrays import Floats
from fungp.turbine.calendar import HOUR, local_clock, local_days, month_of
from fungp.turbine.states.causes import CATEGORIES
from fungp.turbine.states.operation import RUNNING_SHARES, USUAL_SPEEDS
from preprocessing.vocabulary import Asset

KEY = ("category", "cause", "evidence", "verified")
_SUMS = ("hours", "energy", "money", "unknown_hours")
_UNTOLD = {"category": "no_data", "cause": "unknown", "evidence": "inferred"} | dict.fromkeys(
    ("code", "message", "iec_category", "former_cause", "former_iec_category")
)


@dataclass(frozen=True)
class Life:
    """The time for which a turbine is accounted, in seconds since 1970, and its site's time zone."""

    start: int
    end: int
    zone: tzinfo

    @classmethod
    def of(cls, asset: Asset, first_reading: int, site_end: int, zone: tzinfo) -> Self:
        """From its first power reading to its site's last, within its days of commercial operation."""

        def midnight(day: date) -> int:
            return int(datetime.combine(day, time(), zone).timestamp())

        start = max(first_reading, midnight(asset.commissioned)) if asset.commissioned else first_reading
        end = min(site_end, midnight(asset.decommissioned + timedelta(days=1))) if asset.decommissioned else site_end
        return cls(start, end, zone)

    def days(self) -> pl.DataFrame:
        """Each local `day` of it, with its `hours`."""
        days, midnights = local_days(self.start, self.end, self.zone)
        hours = np.diff(midnights.clip(self.start, self.end)) / HOUR
        return pl.DataFrame({"day": days[:-1], "hours": hours}).filter(pl.col("hours") > 0)


def with_untold_days(ledger: pl.DataFrame, days: pl.DataFrame, life: Life) -> pl.DataFrame:
    """The ledger in order of time, with hourly `no_data` on the days that lie in no period and have no rows."""
    local, midnights = local_days(life.start, life.end, life.zone)
    starts = np.arange(midnights[0], life.end, HOUR)
    untold = pl.DataFrame({"start": starts, "day": local[midnights.searchsorted(starts, "right") - 1]})
    untold = untold.filter(~pl.col("day").is_in(days["day"].implode())).with_columns(
        end=pl.col("start") + HOUR,
        loss_hours=1.0,
        standstill=False,
        edge=False,
        event_start=pl.lit(None, pl.Int64),
        **dict.fromkeys(("power", "wind_speed", "cap"), np.nan),
        **{name: pl.lit(word, pl.String) for name, word in _UNTOLD.items()},
    )
    told = ledger.drop("site", "turbine", "period", strict=False).with_columns(pl.col(pl.Enum).cast(pl.String))
    return pl.concat([told, untold], how="diagonal_relaxed").filter(pl.col("start") < life.end).sort("start")


def cost(ledger: pl.DataFrame, potential: Floats, price: Floats, life: Life, rated_power: float) -> pl.DataFrame:
    """The pieces of the ledger within the life, with the `energy` that each lost: null where that is unknown.

    `hours` is a piece's length, and `wind_hours` the same where a healthy turbine would have run. `ran` marks the row
    beside a stop, and a row that gave all that it could, whose time counts as produced. `clock` is its local start.
    `money` is the energy times the `price`: NaN where there is no price.
    """
    start, end = pl.col("start").clip(life.start), pl.col("end").clip(upper_bound=life.end)
    ledger = ledger.with_columns(
        potential=pl.Series(potential, nan_to_null=True),
        clock=local_clock(ledger["start"].to_numpy(), life.zone),
    )
    shortfall = pl.col("potential") - pl.col("power").fill_nan(0).clip(0)
    # A limit takes at most what lies above it, and less from a row that stays under it.
    cap = pl.col("cap").fill_nan(None)
    withheld = (rated_power - cap - (cap - pl.col("power")).clip(0)).clip(0).fill_null(float("inf"))
    shortfall = pl.when("standstill").then(shortfall).otherwise(shortfall.clip(-withheld, withheld))
    gave_all = ~pl.col("standstill") & (pl.col("category") != "no_data") & (shortfall <= 0).fill_null(False)
    # A turbine that has never run has no curve, and then the wind speed itself has to tell.
    has_wind = (pl.col("potential") > 2 * RUNNING_SHARES[0] * rated_power).fill_null(
        pl.col("wind_speed").fill_nan(0) > USUAL_SPEEDS[1]
    )
    energy = shortfall * pl.col("loss_hours") * (end - start) / (pl.col("end") - pl.col("start"))
    return ledger.with_columns(
        start=start,
        end=end,
        hours=(end - start) / HOUR,
        wind_hours=has_wind * (end - start) / HOUR,
        energy=energy,
        money=energy * pl.Series(price),
        ran=pl.col("edge") | gave_all,
    ).filter(pl.col("hours") > 0)


def daily_account(days: pl.DataFrame, pieces: pl.DataFrame, estimated: pl.DataFrame, life: Life) -> pl.DataFrame:
    """`hours`, `energy`, `money` and `unknown_hours` by `day` and KEY. No loss is negative.

    `days` is the table `ledger_days`, `pieces` are from `cost`, and `estimated` has the `energy` that lasting changes
    took on each day, with whether it is `verified`. Both have the day's `price`. Hours that nothing tells of are
    `no_data`.
    """
    produced, lost_hours = pl.lit("produced"), pl.col("hours") * ~pl.col("ran")
    cause = pl.when("verified").then(pl.lit("fault")).otherwise(pl.lit("unknown"))
    money = (pl.col("energy") * pl.col("price").fill_null(np.nan)).alias("money")
    told = [
        days.select("day", "hours", "energy", pl.when(pl.col("energy") != 0).then(money), category=produced),
        pieces.filter("ran").select("day", "hours", category=produced),
        pieces.select(
            "day",
            *KEY[:3],
            "energy",
            "money",
            hours=lost_hours,
            unknown_hours=lost_hours * pl.col("energy").is_null(),
            verified=True,
        ),
        estimated.select(
            "day", "energy", money, "verified", cause=cause, category=pl.lit("performance"), evidence=pl.lit("inferred")
        ),
    ]
    booked = pl.concat(told, how="diagonal_relaxed")
    untold = (
        life.days()
        .join(_summed(booked, "day").select("day", booked="hours"), on="day", how="left", maintain_order="left")
        .select("day", hours=pl.col("hours") - pl.col("booked").fill_null(0))
        .filter(pl.col("hours") > 0.5 / HOUR)
        .with_columns(
            unknown_hours="hours",
            category=pl.lit("no_data"),
            cause=pl.lit("unknown"),
            evidence=pl.lit("inferred"),
            verified=True,
        )
    )
    daily = _summed(pl.concat([booked, untold], how="diagonal_relaxed"), "day", *KEY)
    return daily.filter(pl.col("day").is_in(life.days()["day"].implode())).with_columns(
        energy=pl.when(category="produced").then("energy").otherwise(pl.col("energy").clip(0)),
        money=pl.when((pl.col("category") == "produced") | (pl.col("energy") > 0)).then("money").otherwise(0),
        month=month_of(),
        sees_ice=pl.col("day").is_in(days.filter("sees_ice")["day"].implode()),
    )


def by_cause(daily: pl.DataFrame, mwh_per_unit: float | None) -> pl.DataFrame:
    """The table `loss_causes`."""
    sums = _summed(daily.filter(pl.col("category") != "produced"), "month", *KEY).sort("month", *KEY)
    return sums.filter((pl.col("hours") > 0) | (pl.col("energy") > 0)).select(
        "month", *KEY, pl.col("hours").round(9), *_worth(mwh_per_unit, pl.lit(value=True))
    )


def by_month(daily: pl.DataFrame, mwh_per_unit: float | None) -> pl.DataFrame:
    """The table `losses`, with a row for every category. Icing is null where no temperature could have shown it."""
    months = daily.group_by("month").agg(pl.col("sees_ice").any()).sort("month")
    grid = months.join(pl.DataFrame({"category": CATEGORIES}), how="cross", maintain_order="left_right")
    sums = grid.join(_summed(daily, "month", "category"), on=["month", "category"], how="left", maintain_order="left")
    could_show = (pl.col("category") != "icing") | pl.col("sees_ice") | (pl.col("hours") > 0)
    return sums.with_columns(pl.col(_SUMS).fill_null(0)).select(
        "month", "category", pl.col("hours", "unknown_hours").round(9), *_worth(mwh_per_unit, could_show)
    )


def by_day(daily: pl.DataFrame, levels: pl.DataFrame, mwh_per_unit: float | None) -> pl.DataFrame:
    """The table `days`, given `day_levels`. Expected energy is what was produced or is known to be lost."""
    mwh, category = pl.col("energy") * pl.lit(mwh_per_unit, pl.Float64), pl.col("category")
    in_kw = pl.when(mwh_per_unit is not None)
    sums = daily.group_by("day", maintain_order=True).agg(
        *(in_kw.then(ordered_sum(mwh.filter(category == name))).alias(f"{name}_mwh") for name in CATEGORIES),
        expected_mwh=in_kw.then(ordered_sum(mwh)),
        curtailed_hours=ordered_sum(pl.col("hours").filter(category == "curtailed")),
        no_data_hours=ordered_sum(pl.col("hours").filter(category == "no_data")),
        unknown_hours=ordered_sum(pl.col("unknown_hours").filter(category == "no_data")),
        hours=ordered_sum(pl.col("hours")).round(9),
    )
    changes = levels.group_by("day", maintain_order=True).agg(
        power_change_pct=ordered_sum(pl.col("power_pct")), reading_change_pct=ordered_sum(pl.col("reading_pct"))
    )
    days = sums.join(changes, on="day", how="left").sort("day")
    return days.with_columns(
        pl.col("power_change_pct", "reading_change_pct").fill_null(0), pl.col("day").cast(pl.Int32)
    )


def ordered_sum(values: pl.Expr) -> pl.Expr:
    """A group's sum, in the order of its rows. Polars' own may take them in another order, and round otherwise."""
    return values.implode().list.sum()


def _summed(table: pl.DataFrame, *keys: str) -> pl.DataFrame:
    return table.group_by(keys, maintain_order=True).agg(ordered_sum(pl.col(name).fill_null(0)) for name in _SUMS)


def _worth(mwh_per_unit: float | None, could_show: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """`mwh` and `money`; null where none of the hours could be costed."""
    is_costed = (pl.col("unknown_hours") == 0) | (pl.col("unknown_hours") < pl.col("hours") - 0.5 / HOUR)
    known, unit = pl.when(could_show, is_costed | (pl.col("energy") > 0)), pl.lit(mwh_per_unit, pl.Float64)
    return known.then(pl.col("energy") * unit).alias("mwh"), known.then(pl.col("money") * unit)
