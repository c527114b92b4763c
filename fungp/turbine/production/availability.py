"""The list of stops, their codes, and availability after IEC 61400-26."""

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


def list_stops(pieces: pl.DataFrame, outputs: pl.DataFrame, *, mwh_per_unit: float | None) -> pl.DataFrame:
    """The `stops` table from the costed ledger.

    A logged event is one stop, less the time that a graver one takes from it. Any other stop is the standstill of one
    cause between two rows with power, so a short gap in the data or a new period does not part it.
    """
    stood = pieces.filter(pl.col("standstill") | pl.col("edge"))
    still, energy, logged = pl.col("standstill"), pl.col("energy"), pl.col("event_start").is_not_null()
    ran = pl.Series(hours_run(outputs, stood["start"].to_numpy()))
    ends_run = pl.col("edge") & (pl.col("end") == pl.col("start").shift(-1)) & still.shift(-1)  # the row before a stop
    ran_before = pl.when(ends_run).then(pl.lit(ran).shift(-1)).otherwise(ran)
    gaps = (pl.col("start") - pl.col("end").shift() > LONGEST_GAP_DAYS * DAY).fill_null(value=False).cum_sum()
    stood = stood.with_columns(ran=ran_before, gaps=gaps).with_columns(
        run=pl.when(~logged).then(pl.struct("gaps", "ran")), logged_code=pl.when(logged).then("code")
    )
    keys = "run", "event_start", "logged_code", "message", "category", "cause", "evidence"
    stops = stood.group_by(keys, maintain_order=True).agg(
        pl.col("start").filter(still).min(),
        pl.col("end", "ran").filter(still).max(),
        pl.col("hours", "wind_hours").filter(still).sum().round(9),
        pl.col("iec_category", "code", "former_cause").filter(still).first(),
        lost=pl.when(energy.filter(still).count() > 0).then(ordered_sum(energy).clip(0)),
    )
    return (
        stops.filter(pl.col("hours") > 0)
        .select(
            as_time("start"),
            as_time("end"),
            *("hours", "wind_hours", "category", "iec_category", "code", "message", "cause", "evidence"),
            former_cause=pl.when(pl.col("former_cause") != pl.col("cause")).then("former_cause"),
            lost_mwh=pl.col("lost") * pl.lit(mwh_per_unit, pl.Float64),
            ongoing=(pl.col("end") == pl.col("end").max())
            & (pl.col("ran") == hours_run(outputs, np.array([2**40]))[0]),
        )
        .sort("start", maintain_order=True)
    )


def costliest_codes(stops: pl.DataFrame) -> pl.DataFrame:
    """The `stop_codes` table: the stops that have a code, summed by it, the costliest first."""
    lost = pl.col("lost_mwh")
    codes = stops.drop_nulls("code").group_by("code", "iec_category", "cause", maintain_order=True)
    return codes.agg(
        pl.col("message").first(),
        ordered_sum(pl.col("hours")),
        stops=pl.len(),
        lost_mwh=pl.when(lost.count() > 0).then(ordered_sum(lost)),
    ).sort("lost_mwh", "hours", descending=True, nulls_last=True, maintain_order=True)


def availability(
    daily: pl.DataFrame, pieces: pl.DataFrame, options: ProductionOptions, *, mwh_per_unit: float | None
) -> pl.DataFrame:
    """The `availability` table, from the daily account and the costed ledger.

    time = 1 - unavailable hours / counted hours            (IEC 61400-26-1)
    energy = produced / (produced + lost while unavailable)  (its production-based form)

    The energy is null where none of the unavailable hours could be costed.
    """
    not_counted = [name for name in options.not_counted if name not in options.unavailable]
    category, kind, hours, energy = (pl.col(name) for name in ("category", "iec_category", "hours", "energy"))
    months = daily.group_by("month", maintain_order=True).agg(
        all=ordered_sum(hours),
        blind=ordered_sum(hours.filter(category == "no_data")),
        blind_energy=ordered_sum(energy.filter(category == "no_data")),
        produced=ordered_sum(energy.filter(category == "produced")),
    )
    down, still = kind.is_in(options.unavailable), pl.col("standstill")
    stood = (
        pieces.filter(still | pl.col("edge"))
        .group_by(month=month_of(), maintain_order=True)
        .agg(
            down=ordered_sum(hours.filter(down & still)),
            aside=ordered_sum(hours.filter(kind.is_in(not_counted) & still)),
            lost=ordered_sum(energy.filter(down)).clip(0),
            costed=energy.filter(down & still).count(),
        )
    )
    months = months.join(stood, on="month", how="left", maintain_order="left").fill_null(0).sort("month")
    blind_is_down, blind_is_aside = float(_UNKNOWN in options.unavailable), float(_UNKNOWN in not_counted)
    counted = (pl.col("all") - pl.col("aside") - blind_is_aside * pl.col("blind")).round(9)
    unavailable = (pl.col("down") + blind_is_down * pl.col("blind")).round(9)
    produced, lost = pl.col("produced").clip(0), pl.col("lost") + blind_is_down * pl.col("blind_energy")
    to_mwh = pl.lit(mwh_per_unit, pl.Float64)
    # Lost energy that nobody could estimate must not read as none.
    is_costed = (lost > 0) | (unavailable == 0) | (pl.col("costed") > 0)
    return months.select(
        "month",
        time_pct=pl.when(counted > 0).then(100 * (1 - unavailable / counted)),
        energy_pct=pl.when(produced + lost > 0, is_costed).then(100 * produced / (produced + lost)),
        coverage_pct=(100 * (1 - pl.col("blind") / pl.col("all"))).round(9).clip(0),
        counted_hours=counted,
        unavailable_hours=unavailable,
        produced_mwh=pl.col("produced") * to_mwh,
        unavailable_mwh=pl.when(is_costed).then(lost * to_mwh),
    )
