"""The list of stops, their codes, and availability after IEC 61400-26."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.series import WEEK
from fungp.turbine.calendar import DAY, HOUR, as_time, month_of
from fungp.turbine.production.account import integral, ordered_sum, total
from fungp.turbine.production.options import ProductionOptions

UNKNOWN = "Information Unavailable"


def hours_run(outputs: pl.DataFrame, times: Integers) -> Floats:
    """The hours in which a turbine had given power by each time (seconds since 1970), from its table `outputs`."""
    return integral(outputs.sort("start"), 1.0, times) / HOUR if outputs.height else np.zeros(len(times))


def number_stops(pieces: pl.DataFrame, outputs: pl.DataFrame) -> pl.DataFrame:
    """The costed pieces that belong to a stop, with its number (`stop`) and its `first` and `last` second.

    A logged event is one stop, less the time that a graver one takes from it. Any other stop is the standstill of one
    cause between two rows with power, so a gap in the data or a new period does not part it. In a gap of over a
    week, though, the turbine may well have run.
    """
    stood = pieces.filter(pl.col("standstill") | pl.col("edge"))
    still, logged = pl.col("standstill"), pl.col("event_start").is_not_null()
    ran = pl.Series(hours_run(outputs, stood["start"].to_numpy()))
    ends_run = pl.col("edge") & (pl.col("end") == pl.col("start").shift(-1)) & still.shift(-1)  # the row before a stop
    ran_before = pl.when(ends_run).then(pl.lit(ran).shift(-1)).otherwise(ran)
    gaps = (pl.col("start") - pl.col("end").shift() > WEEK * DAY).fill_null(value=False).cum_sum()
    stood = stood.with_columns(ran=ran_before, gaps=gaps).with_columns(
        run=pl.when(~logged).then(pl.struct("gaps", "ran")), logged_code=pl.when(logged).then("code"), month=month_of()
    )
    keys = "run", "event_start", "logged_code", "message", "category", "cause", "evidence"
    return stood.with_row_index("stop").with_columns(
        pl.col("stop").min().over(keys),
        first=pl.when(still).then("start").min().over(keys),
        last=pl.when(still).then("end").max().over(keys),
    )


def sum_stops(stood: pl.DataFrame, by: Sequence[str], *more: pl.Expr) -> pl.DataFrame:
    """A row for each stop, or for its part in each group of `by`. `start` and `end` are those of the whole stop."""
    still, energy = pl.col("standstill"), pl.col("energy")
    is_costed = energy.filter(still).count() > 0
    stops = stood.group_by("stop", *by, maintain_order=True).agg(
        *more,
        pl.col("category", "cause", "evidence", "message").first(),
        pl.col("iec_category", "code", "former_cause").filter(still).first(),
        start=pl.col("first").first(),
        end=pl.col("last").first(),
        hours=ordered_sum(pl.col("hours").filter(still)).round(9),
        lost_mwh=pl.when(is_costed).then(ordered_sum(energy).clip(0)),
        money=pl.when(is_costed).then(ordered_sum(pl.col("money")) * (ordered_sum(energy) > 0)),
    )
    changed = pl.when(pl.col("former_cause") != pl.col("cause")).then("former_cause")
    stops = stops.filter(pl.col("hours") > 0).with_columns(as_time("start"), as_time("end"), former_cause=changed)
    return stops.drop("stop").sort("start", maintain_order=True)


def list_stops(stood: pl.DataFrame, outputs: pl.DataFrame) -> pl.DataFrame:
    """The `stops` table, from `number_stops`."""
    ran, wind_hours = (pl.col(name).filter("standstill") for name in ("ran", "wind_hours"))
    stops = sum_stops(stood, (), ran.max(), ordered_sum(wind_hours).round(9))
    ongoing = (pl.col("end") == pl.col("end").max()) & (pl.col("ran") == hours_run(outputs, np.array([2**40]))[0])
    return stops.with_columns(ongoing=ongoing).drop("ran")


def costliest_codes(stops: pl.DataFrame) -> pl.DataFrame:
    """The `stop_codes` table: the stops that have a code, summed by it."""
    codes = stops.drop_nulls("code").group_by("code", "iec_category", "cause", maintain_order=True)
    return codes.agg(pl.col("message").first(), *map(total, ("hours", "lost_mwh", "money")), stops=pl.len())


def all_time(stood: pl.DataFrame, daily: pl.DataFrame) -> pl.DataFrame:
    """The pieces of the stops, and beside them each day's sums. Time without data is a stop of its own category."""
    category, energy = pl.col("category"), pl.col("energy")
    sums = daily.select(
        *("day", "month", "category", "hours"),
        **dict.fromkeys(("iec_category", "former_iec_category"), pl.when(category == "no_data").then(pl.lit(UNKNOWN))),
        standstill=category == "no_data",
        energy=pl.when(energy > 0).then(energy),
        all_hours="hours",
        produced=energy * (category == "produced"),
    )
    return pl.concat([stood, sums], how="diagonal_relaxed")


def by_category(time: pl.DataFrame, down: Sequence[str], aside: Sequence[str], prefix: str = "") -> pl.DataFrame:
    """`all_time`, weighed for `tally` by the categories that are unavailable and those that are not counted."""
    kind = pl.col(f"{prefix}iec_category")
    return time.with_columns(down=1.0 * kind.is_in(down), aside=kind.is_in(aside) & ~kind.is_in(down), allowed=0.0)


def availability(time: pl.DataFrame, options: ProductionOptions) -> pl.DataFrame:
    """The `availability` table, by the categories of the settings."""
    months = tally(by_category(time, options.unavailable, options.not_counted), ["month"])
    coverage = (100 * (1 - pl.col("no_data_hours") / pl.col("hours"))).round(9).clip(0)
    return months.with_columns(*percentages(), coverage_pct=coverage).drop("hours", "no_data_hours", "allowed_hours")


def tally(time: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """The hours and MWh behind an availability, for each group of `by`.

    Each row of `all_time` has the shares of it that are `down` and `allowed`, and whether it is set `aside`.
    """
    still, hours = pl.col("hours") * pl.col("standstill"), pl.col("all_hours")
    down, lost = still * pl.col("down"), ordered_sum(pl.col("energy") * pl.col("down")).clip(0)
    # Lost energy that nobody could estimate must not read as none.
    is_costed = (lost > 0) | (ordered_sum(down).round(9) == 0) | (pl.col("energy").filter(down > 0).count() > 0)
    sums = time.group_by(by).agg(
        hours=ordered_sum(hours).round(9),
        no_data_hours=ordered_sum(hours * (pl.col("category") == "no_data")),
        allowed_hours=ordered_sum(still * pl.col("allowed")).round(9),
        counted_hours=(ordered_sum(hours) - ordered_sum(still * pl.col("aside"))).round(9),
        unavailable_hours=ordered_sum(down).round(9),
        produced_mwh=ordered_sum(pl.col("produced")),
        unavailable_mwh=pl.when(is_costed).then(lost),
    )
    return sums.sort(by)


def percentages(prefix: str = "") -> tuple[pl.Expr, pl.Expr]:
    """Both availabilities of a row of `tally`, or of a sum of such rows; `prefix` goes before the names.

    time_pct = 100 (1 - unavailable hours / counted hours)            (IEC 61400-26-1)
    energy_pct = 100 produced / (produced + lost while unavailable)  (its production-based form)
    """
    counted, down, lost = (pl.col(prefix + name) for name in ("counted_hours", "unavailable_hours", "unavailable_mwh"))
    produced = pl.col("produced_mwh").clip(0)
    return (
        pl.when(counted > 0).then(100 * (1 - down / counted)).alias(f"{prefix}time_pct"),
        pl.when(produced + lost > 0).then(100 * produced / (produced + lost)).alias(f"{prefix}energy_pct"),
    )
