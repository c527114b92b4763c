"""The list of stops."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.series import WEEK
from fungp.turbine.calendar import DAY, HOUR, MONTH
from fungp.turbine.production.account import integral, ordered_sum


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
        run=pl.when(~logged).then(pl.struct("gaps", "ran")), logged_code=pl.when(logged).then("code"), month=MONTH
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
    times = (pl.col("start", "end") * 1_000_000).cast(pl.Datetime("us", "UTC"))
    stops = stops.filter(pl.col("hours") > 0).with_columns(times, former_cause=changed)
    return stops.drop("stop").sort("start", maintain_order=True)


def list_stops(stood: pl.DataFrame, outputs: pl.DataFrame) -> pl.DataFrame:
    """The `stops` table, from `number_stops`."""
    ran, wind_hours = (pl.col(name).filter("standstill") for name in ("ran", "wind_hours"))
    stops = sum_stops(stood, (), ran.max(), ordered_sum(wind_hours).round(9))
    ongoing = (pl.col("end") == pl.col("end").max()) & (pl.col("ran") == hours_run(outputs, np.array([2**40]))[0])
    return stops.with_columns(ongoing=ongoing).drop("ran")
