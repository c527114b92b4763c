"""The list of stops, their codes, and availability after IEC 61400-26."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.calendar import DAY, HOUR, as_time, month_of
from fungp.turbine.production.account import ordered_sum
from fungp.turbine.production.options import ProductionOptions

LONGEST_GAP_DAYS = 7  # a turbine may well have run in a longer gap, so a stop is not carried across it
_UNKNOWN = "Information Unavailable"


def hours_run(outputs: pl.DataFrame, times: Integers) -> Floats:
    """The hours in which a turbine had given power by each time (seconds since 1970), from its table `outputs`."""
    if outputs.is_empty():
        return np.zeros(len(times))
    edges = outputs.sort("start").select("start", "end").to_numpy()
    totals = np.append(0, np.cumsum(edges[:, 1] - edges[:, 0]))
    return np.asarray(np.interp(times, edges.ravel(), np.repeat(totals, 2)[1:-1]) / HOUR)


def number_stops(pieces: pl.DataFrame, outputs: pl.DataFrame) -> pl.DataFrame:
    """The costed pieces that belong to a stop, with its number (`stop`) and its `first` and `last` second.

    A logged event is one stop, less the time that a graver one takes from it. Any other stop is the standstill of one
    cause between two rows with power, so a short gap in the data or a new period does not part it.
    """
    stood = pieces.filter(pl.col("standstill") | pl.col("edge"))
    still, logged = pl.col("standstill"), pl.col("event_start").is_not_null()
    ran = pl.Series(hours_run(outputs, stood["start"].to_numpy()))
    ends_run = pl.col("edge") & (pl.col("end") == pl.col("start").shift(-1)) & still.shift(-1)  # the row before a stop
    ran_before = pl.when(ends_run).then(pl.lit(ran).shift(-1)).otherwise(ran)
    gaps = (pl.col("start") - pl.col("end").shift() > LONGEST_GAP_DAYS * DAY).fill_null(value=False).cum_sum()
    stood = stood.with_columns(ran=ran_before, gaps=gaps).with_columns(
        run=pl.when(~logged).then(pl.struct("gaps", "ran")), logged_code=pl.when(logged).then("code"), month=month_of()
    )
    keys = "run", "event_start", "logged_code", "message", "category", "cause", "evidence"
    return stood.with_row_index("stop").with_columns(
        pl.col("stop").min().over(keys),
        first=pl.when(still).then("start").min().over(keys),
        last=pl.when(still).then("end").max().over(keys),
        allowed=0.0,
    )


def sum_stops(stood: pl.DataFrame, by: Sequence[str], mwh_per_unit: float | None, *more: pl.Expr) -> pl.DataFrame:
    """A row for each stop, or for its part in each group of `by`. `start` and `end` are those of the whole stop."""
    still, energy = pl.col("standstill"), pl.col("energy")
    is_costed, unit = energy.filter(still).count() > 0, pl.lit(mwh_per_unit, pl.Float64)
    stops = stood.group_by("stop", *by, maintain_order=True).agg(
        *more,
        pl.col("category", "cause", "evidence", "message").first(),
        pl.col("iec_category", "code", "former_cause").filter(still).first(),
        start=pl.col("first").first(),
        end=pl.col("last").first(),
        hours=ordered_sum(pl.col("hours").filter(still)).round(9),
        lost_mwh=pl.when(is_costed).then(ordered_sum(energy).clip(0) * unit),
        money=pl.when(is_costed).then(ordered_sum(pl.col("money")) * (ordered_sum(energy) > 0) * unit),
    )
    changed = pl.when(pl.col("former_cause") != pl.col("cause")).then("former_cause")
    stops = stops.filter(pl.col("hours") > 0).with_columns(as_time("start"), as_time("end"), former_cause=changed)
    return stops.drop("stop").sort("start", maintain_order=True)


def list_stops(stood: pl.DataFrame, outputs: pl.DataFrame, *, mwh_per_unit: float | None) -> pl.DataFrame:
    """The `stops` table, from `number_stops`."""
    ran, wind_hours = (pl.col(name).filter("standstill") for name in ("ran", "wind_hours"))
    stops = sum_stops(stood, (), mwh_per_unit, ran.max(), ordered_sum(wind_hours).round(9))
    ongoing = (pl.col("end") == pl.col("end").max()) & (pl.col("ran") == hours_run(outputs, np.array([2**40]))[0])
    return stops.with_columns(ongoing=ongoing).drop("ran")


def costliest_codes(stops: pl.DataFrame) -> pl.DataFrame:
    """The `stop_codes` table: the stops that have a code, summed by it, the costliest first."""
    lost = pl.col("lost_mwh")
    codes = stops.drop_nulls("code").group_by("code", "iec_category", "cause", maintain_order=True)
    return codes.agg(
        pl.col("message").first(),
        ordered_sum(pl.col("hours")),
        stops=pl.len(),
        lost_mwh=pl.when(lost.count() > 0).then(ordered_sum(lost)),
        money=pl.when(lost.count() > 0).then(ordered_sum(pl.col("money"))),
    ).sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)


def availability(
    daily: pl.DataFrame, stood: pl.DataFrame, options: ProductionOptions, *, mwh_per_unit: float | None
) -> pl.DataFrame:
    """The `availability` table, by the categories of the settings. Its shares need no MWh."""
    not_counted = [name for name in options.not_counted if name not in options.unavailable]
    kind = pl.col("iec_category")
    stood = stood.with_columns(down=1.0 * kind.is_in(options.unavailable), aside=kind.is_in(not_counted))
    months = tally(
        daily,
        stood,
        ["month"],
        1.0,
        blind_is_down=_UNKNOWN in options.unavailable,
        blind_is_aside=_UNKNOWN in not_counted,
    )
    coverage = (100 * (1 - pl.col("no_data_hours") / pl.col("hours"))).round(9).clip(0)
    return months.with_columns(
        *percentages(),
        pl.col("produced_mwh", "unavailable_mwh") * pl.lit(mwh_per_unit, pl.Float64),
        coverage_pct=coverage,
    ).drop("hours", "no_data_hours", "allowed_hours")


def tally(
    daily: pl.DataFrame,
    stood: pl.DataFrame,
    by: Sequence[str],
    mwh_per_unit: float | None,
    *,
    blind_is_down: bool = False,
    blind_is_aside: bool = True,
) -> pl.DataFrame:
    """The hours and MWh behind an availability, for each group of `by`.

    Each piece of `stood` has the shares of it that are `down` and `allowed`, and whether it is set `aside`.
    """
    category, hours, energy, down = (pl.col(name) for name in ("category", "hours", "energy", "down"))
    months = daily.group_by(by, maintain_order=True).agg(
        hours=ordered_sum(hours).round(9),
        no_data_hours=ordered_sum(hours.filter(category == "no_data")),
        blind_energy=ordered_sum(energy.filter(category == "no_data")),
        produced=ordered_sum(energy.filter(category == "produced")),
    )
    still_hours = hours * pl.col("standstill")
    stops = stood.group_by(by, maintain_order=True).agg(
        down=ordered_sum(still_hours * down),
        aside=ordered_sum(still_hours * pl.col("aside")),
        allowed_hours=ordered_sum(still_hours * pl.col("allowed")).round(9),
        lost=ordered_sum(energy * down).clip(0),
        costed=energy.filter(still_hours * down > 0).count(),
    )
    months = months.join(stops, on=by, how="left", maintain_order="left").fill_null(0).sort(by)
    unavailable = (down + blind_is_down * pl.col("no_data_hours")).round(9)
    lost, unit = pl.col("lost") + blind_is_down * pl.col("blind_energy"), pl.lit(mwh_per_unit, pl.Float64)
    # Lost energy that nobody could estimate must not read as none.
    is_costed = (lost > 0) | (unavailable == 0) | (pl.col("costed") > 0)
    return months.select(
        *(*by, "hours", "no_data_hours", "allowed_hours"),
        counted_hours=(hours - pl.col("aside") - blind_is_aside * pl.col("no_data_hours")).round(9),
        unavailable_hours=unavailable,
        produced_mwh=pl.col("produced") * unit,
        unavailable_mwh=pl.when(is_costed).then(lost * unit),
    )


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
