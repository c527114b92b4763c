"""The meter against SCADA: what is lost on the way, where that steps, and what was produced while SCADA was missing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from fungp.arrays import TINY, Floats
from fungp.turbine.production.account import ordered_sum

WHOLE = 0.99  # of a day's time: a row or two may be missing
PLAUSIBLE = (0.8, 1.1)  # meter over SCADA; beyond, it has another unit or other turbines behind it
LEAST_STEP_PCT = 0.5  # what a revenue meter of class 0.5 may be off
STEP_T, STEP_DAYS = 5, 14  # a step stands out by so many standard errors, with so many days on either side
COLUMNS: dict[Any, Any] = {
    **dict.fromkeys(("hours", "metered_mwh", "meter_coverage_pct", "meter_loss_pct", "meter_step_pct"), pl.Float64),
    **dict.fromkeys(("filled_mwh", "no_data_mwh", "unknown_hours", "actual_mwh"), pl.Float64),
    "meter_step_date": pl.Date,
    "month": pl.Date,
}


def metered_months(days: pl.DataFrame, meter: pl.DataFrame) -> pl.DataFrame:
    """The COLUMNS of one site, from its turbines' `days` and its `meter`; hours are the site's, not its turbines'.

    Only `metered_mwh` and the ratio are given of a meter that is not PLAUSIBLE.
    """
    readings = _readings(days, meter)
    scada, metered, hours = pl.col("scada") + pl.col("no_data"), pl.col("metered_mwh"), pl.col("hours")
    seen, covered = 1 - pl.col("blind") / hours, pl.col("metered_hours") / hours
    whole = readings.filter(seen >= WHOLE, covered >= WHOLE).with_columns(metered / covered)
    ratio = pl.when(ordered_sum(scada) > 0).then(ordered_sum(metered) / ordered_sum(scada))
    ratios = whole.group_by("month", maintain_order=True).agg(ratio=ratio, whole_hours=ordered_sum(hours))
    # A ratio from a few days is mostly noise, so such a month takes that of the month before.
    usual = pl.when(pl.col("whole_hours") >= 7 * 24).then("ratio").forward_fill().backward_fill()
    readings = readings.join(ratios, on="month", how="left", maintain_order="left").with_columns(
        usual=usual.fill_null(pl.col("ratio").median()).fill_null(1.0)
    )
    usual = pl.col("usual")
    serves = usual.is_between(*PLAUSIBLE) & (covered > 0) & (covered >= seen.clip(upper_bound=WHOLE))
    delivered = pl.when(serves).then(metered + (1 - covered) * scada * usual).otherwise(pl.col("scada") * usual)
    fills = serves & (seen < WHOLE)
    filled = pl.when(fills).then((delivered / usual - pl.col("scada")).clip(0)).otherwise(0)
    months = readings.group_by("month", maintain_order=True).agg(
        hours=ordered_sum(hours),
        metered_mwh=pl.when(covered.max() > 0).then(ordered_sum(metered)),
        meter_coverage_pct=pl.when(covered.max() > 0).then(100 * ordered_sum(covered * hours) / ordered_sum(hours)),
        meter_loss_pct=100 * (1 - pl.col("ratio").first()),
        filled_mwh=ordered_sum(filled),
        no_data_mwh=ordered_sum((pl.col("no_data") - filled).clip(0)),
        unknown_hours=ordered_sum(pl.col("unknown") * (1 - fills * covered)),
        actual_mwh=pl.when(usual.first().is_between(*PLAUSIBLE), covered.max() > 0).then(ordered_sum(delivered)),
    )
    steps = find_steps(whole.select("day", "hours", scada=scada, meter=metered).filter(pl.col("scada") > 0))
    return months.join(steps, on="month", how="left", maintain_order="left").select(list(COLUMNS)).cast(COLUMNS)


def _readings(days: pl.DataFrame, meter: pl.DataFrame) -> pl.DataFrame:
    """A row for each day, or for the days of a month that share a reading. `blind` and `unknown` are hours.

    Time that the meter covers and the account does not, in a month that has an account, is time without data.
    """
    share = pl.col("hours").max() / ordered_sum(pl.col("hours"))
    site = days.group_by("day", maintain_order=True).agg(
        accounted=pl.col("hours").max(),
        scada=ordered_sum(pl.col("produced_mwh")),
        no_data=ordered_sum(pl.col("no_data_mwh")),
        blind=ordered_sum(pl.col("no_data_hours")) * share,
        unknown=ordered_sum(pl.col("unknown_hours")) * share,
    )
    both = site.join(meter["day", "metered_mwh", "metered_hours", "reading"], on="day", how="full", coalesce=True)
    both = both.sort("day").with_columns(pl.selectors.float().fill_null(0), month=pl.col("day").dt.month_start())
    beyond, scada = (pl.col("metered_hours") - pl.col("accounted")).clip(0), pl.col("scada") + pl.col("no_data")
    both = both.with_columns(
        pl.col("blind", "unknown") + beyond,
        hours=pl.col("accounted") + beyond,
        reading=pl.col("reading").fill_null(-pl.col("day").cast(pl.Int64)),
    )
    # A reading that reaches over the turn of a month is parted as SCADA has it, where SCADA has all of it.
    told = (pl.col("unknown").max() == 0) & (scada.min() >= 0) & (scada.max() > 0)
    read = pl.col("metered_mwh")
    parted = pl.when(told).then(ordered_sum(read) * scada / ordered_sum(scada)).otherwise(read)
    both = both.with_columns(metered_mwh=parted.over("reading")).filter((pl.col("accounted").max() > 0).over("month"))
    sums = (ordered_sum(pl.col(name)) for name in both.select(pl.selectors.float()).columns)
    return both.group_by("month", "reading", maintain_order=True).agg(pl.col("day").first(), *sums)


def find_steps(readings: pl.DataFrame) -> pl.DataFrame:
    """The `month`, `meter_step_date` and `meter_step_pct` of each lasting step of `meter` against `scada` (MWh).

        meter = a · scada + b · hours + c · scada² / hours + Σ step · scada, from its day on

    b and c are the transformers' and the cables' losses, which would make a calm season look like a step. Steps are
    added one at a time, each where it explains most, for as long as they stand out.
    """
    hours, scada, meter = readings.select("hours", "scada", "meter").to_numpy().T
    elapsed, rows = np.append(0, np.cumsum(hours)), np.arange(len(scada))
    weight = 1 / (scada + hours * scada.sum() / max(hours.sum(), TINY))  # errors grow with the energy
    scada, meter, hours = scada * weight, meter * weight, hours * weight

    def design(places: Sequence[int]) -> Floats:
        return np.column_stack([scada, hours, scada**2 / hours, *(scada * (rows >= place) for place in places)])

    def onward(values: Floats) -> Floats:
        return np.asarray(np.cumsum(values[::-1], axis=0)[::-1])

    def best_beside(places: Sequence[int]) -> list[int]:
        """The reading from which one more step explains most, if that stands out."""
        basis = np.linalg.qr(design(places)).Q
        if len(rows) <= 2 * basis.shape[1]:
            return []
        residual = meter - basis @ (basis.T @ meter)
        room = np.abs(elapsed[:-1, None] - elapsed[[0, -1, *places]]).min(axis=1) >= 24 * STEP_DAYS
        spread = np.maximum(onward(scada**2) - (onward(scada[:, None] * basis) ** 2).sum(axis=1), TINY)
        explained = room * onward(scada * residual) ** 2 / spread
        noise = (residual @ residual - explained.max()) / (len(rows) - basis.shape[1] - 1)
        return [int(explained.argmax())] if explained.max() > max(STEP_T**2 * noise, TINY) else []

    places: list[int] = []
    while found := best_beside(places):
        places += found
    for place in list(places):  # an early one lay between two true steps, or stood in for a later one
        places.remove(place)
        places += best_beside(places)
    places.sort()
    fit = np.linalg.lstsq(design(places), meter)[0]
    # The medians must show a step too, so that a few stray days make none.
    levels = np.split((meter - design([]) @ fit[:3]) / scada, places)
    shown = np.diff([np.median(level) for level in levels if len(level)])
    steps = pl.DataFrame({"meter_step_date": readings["day"].gather(places), "meter_step_pct": 100 * fit[3:]})
    steps = steps.filter(100 * np.minimum(np.abs(fit[3:]), np.abs(shown)) >= LEAST_STEP_PCT)
    by_month = steps.sort(pl.col("meter_step_pct").abs()).group_by(month=pl.col("meter_step_date").dt.month_start())
    return by_month.last()
