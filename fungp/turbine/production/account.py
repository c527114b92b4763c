"""The loss account: every hour of a turbine's life under one category, with the energy that it cost."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import polars as pl

from fungp.arrays import Floats
from fungp.turbine.production.calendar import HOUR, local_days, month_of
from fungp.turbine.production.states import Category

_NAMES = pl.Series([category.name for category in Category])
_SUMS = ("hours", "energy", "unknown_hours")


@dataclass(frozen=True)
class Life:
    """From a turbine's first power reading to its site's last, in seconds since 1970, and the site's time zone."""

    start: int
    end: int
    zone: tzinfo

    def days(self) -> pl.DataFrame:
        """Each local `day` of it, with its `hours`."""
        days, midnights = local_days(self.start, self.end, self.zone)
        hours = np.diff(midnights.clip(self.start, self.end)) / HOUR
        return pl.DataFrame({"day": days[:-1], "hours": hours}).filter(pl.col("hours") > 0)


def cost(ledger: pl.DataFrame, potential: Floats, life: Life) -> pl.DataFrame:
    """The pieces of the ledger within the life, with the `energy` that each lost: null where that is unknown.

    `hours` is a piece's length, and `time_category` says where they go: to `produced` for the row beside a stop, and
    for a row that ran and gave all that it could. An outlier above the curve has lost nothing.
    """
    start, end = pl.col("start").clip(life.start), pl.col("end").clip(upper_bound=life.end)
    shortfall = pl.lit(pl.Series(potential, nan_to_null=True)) - pl.col("power").fill_nan(0).clip(0)
    within = (end - start) / (pl.col("end") - pl.col("start"))
    gave_all = ~pl.col("standstill") & (pl.col("category") != Category.no_data) & (shortfall <= 0).fill_null(False)
    is_spurious = gave_all & (pl.col("category") == Category.performance)
    return ledger.with_columns(
        start=start,
        end=end,
        hours=(end - start) / HOUR,
        potential=pl.Series(potential, nan_to_null=True),
        energy=pl.when(is_spurious).then(0).otherwise(shortfall * pl.col("loss_hours") * within),
        time_category=pl.when(pl.col("edge") | gave_all).then(Category.produced.value).otherwise("category"),
    ).filter(pl.col("hours") > 0)


def daily_account(days: pl.DataFrame, pieces: pl.DataFrame, performance: pl.DataFrame, life: Life) -> pl.DataFrame:
    """`hours`, `energy` and `unknown_hours` by `day`, `place` (of the period) and `category`.

    `days` is the table `ledger_days`, `pieces` are from `cost`, and `performance` has the `energy` that lasting
    changes took on each day. Hours that nothing tells of are `no_data`, in the period of the nearest day before them.
    """
    key = ["day", "place"]
    unknown = pl.when(pl.col("energy").is_null(), pl.col("category") == pl.col("time_category")).then("hours")
    told = pl.concat(
        [
            days.select(*key, "hours", "energy", category=Category.produced.value),
            pieces.select(*key, "hours", category="time_category"),
            pieces.select(*key, "energy", "category", unknown_hours=unknown),
            performance.select(*key, "energy", category=Category.performance.value),
        ],
        how="diagonal_relaxed",
    )
    told = told.group_by(*key, "category", maintain_order=True).agg(map(ordered_sum, map(pl.col, _SUMS)))
    booked = told.group_by("day", maintain_order=True).agg(
        booked=ordered_sum(pl.col("hours")), place=pl.col("place").max()
    )
    rest = pl.col("hours") - pl.col("booked").fill_null(0)
    untold = (
        life.days()
        .join(booked, on="day", how="left", maintain_order="left")
        .select("day", pl.col("place").forward_fill(), hours=rest, unknown_hours=rest, category=Category.no_data.value)
        .filter(pl.col("hours") > 0.5 / HOUR)
    )
    both = pl.concat([told, untold], how="diagonal_relaxed")
    sees_ice = pl.col("day").is_in(days.filter("sees_ice")["day"].implode())
    return both.filter(pl.col("day").is_in(life.days()["day"].implode())).with_columns(
        month=month_of(), sees_ice=sees_ice
    )


def totals(daily: pl.DataFrame, by: str, *, mwh_per_unit: float | None) -> pl.DataFrame:
    """The daily account summed `by` month or place, with a row for every category.

    A loss is never negative, apart from performance; it is null where none of its hours could be costed, and so is
    icing where no temperature could have shown it.
    """
    sums = daily.group_by(by, "category", maintain_order=True).agg(map(ordered_sum, map(pl.col, _SUMS)))
    grid = (
        daily.group_by(by)
        .agg(pl.col("sees_ice").any())
        .sort(by)
        .join(
            pl.DataFrame({"category": list(range(len(Category)))}, {"category": sums.schema["category"]}),
            how="cross",
            maintain_order="left_right",
        )
    )
    hours, energy, unknown = (pl.col(name).fill_null(0) for name in _SUMS)
    signed = pl.col("category").is_in([Category.produced.value, Category.performance.value])
    could_show = (pl.col("category") != Category.icing) | pl.col("sees_ice") | (hours > 0)
    costed = pl.when(could_show, (unknown == 0) | (unknown < hours - 0.5 / HOUR)).then(
        pl.when(signed).then(energy).otherwise(energy.clip(0))
    )
    return grid.join(sums, on=[by, "category"], how="left", maintain_order="left").select(
        by,
        category=category_name(),
        hours=hours.round(9),
        mwh=costed * pl.lit(mwh_per_unit, pl.Float64),
        unknown_hours=unknown.round(9),
    )


def ordered_sum(values: pl.Expr) -> pl.Expr:
    """A group's sum, in the order of its rows. Polars' own may take them in another order, and round otherwise."""
    return values.implode().list.sum()


def category_name() -> pl.Expr:
    """The `category` column as text."""
    return pl.lit(_NAMES).gather(pl.col("category"))
