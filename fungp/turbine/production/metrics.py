"""The two scalar metrics of each period, peak Cp and efficiency, and whether they say what the curves say."""

import numpy as np
import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import speed_bins
from fungp.turbine.calendar import DAY, seconds, week_number
from fungp.turbine.curves.grid import MIN_ROWS
from fungp.turbine.production.binned_means import BinnedMeans, Estimate, cell_sums
from fungp.turbine.production.efficiency import PeriodRows, productive_efficiency
from fungp.turbine.tables import SCHEMAS, Tables, unkeyed
from fungp.turbine.tables.columns import PAIR, PERIOD, TURBINE, UNTESTED
from preprocessing.density import REFERENCE_DENSITY

METRICS = {"peak_cp": "cp_differs", "efficiency": "efficiency_differs"}
# Nearer to cut-in, rows without production have been filtered out and v³ magnifies the anemometer's error, so the
# mean of a bin is too high, at times above the Betz limit. No rotor peaks outside these speeds (m/s).
SPEEDS = (4.75, 15.25)
LEAST_SHARE = 0.01  # of the rows within SPEEDS: a thin bin would win the maximum by its noise


def measure_turbine(turbine: Turbine, *, confidence: float, seed: int) -> Tables:
    """The `metrics` of each period that has kept rows. Efficiency is measured against one frontier for them all.

    Intervals resample weeks. Cp is null where the rotor or the power in kW is unknown, and either metric where rows are
    too few.
    """
    periods = {}
    for period in turbine.periods:
        rows = turbine.rows(period.name, ("timestamp", "reason", "wind_speed", "power"))
        if len(kept := rows["reason"].is_null().arg_true().to_numpy()):
            speed, power = (rows[name].to_numpy().take(kept) for name in ("wind_speed", "power"))
            weeks = week_number(seconds(rows["timestamp"]).take(kept) // DAY)
            periods[period.name] = PeriodRows(speed, power, weeks - weeks.min())
    rotor, records = turbine.asset.rotor_diameter_m if turbine.power_unit == "kW" else None, []
    efficiencies = productive_efficiency(list(periods.values()), confidence=confidence, seed=seed)
    for (name, own), efficiency in zip(periods.items(), efficiencies, strict=True):
        peak = peak_power_coefficient(own, rotor, confidence=confidence, seed=seed) if rotor else None
        records.append({"period": name, **metric_columns(peak, efficiency)})
    return {"metrics": pl.DataFrame(records, unkeyed("metrics", TURBINE))}


def metric_columns(peak_cp: Estimate | None, efficiency: Estimate | None) -> dict[str, float | None]:
    """The two estimates under the names of the `metrics` table."""
    numbers = [number for each in (peak_cp, efficiency) for number in each or (None, None, None)]
    return dict(zip(unkeyed("metrics", PERIOD), numbers, strict=True))


def cross_check(tables: Tables) -> Tables:
    """The `agreement` table: a row for each of the `comparisons` that has a verdict, with its `metrics`.

    A metric differs where its two intervals do not overlap. `agrees` is null where neither metric has intervals.
    """
    pairs = tables["comparisons"].filter(~pl.col("verdict").is_in(UNTESTED))
    pairs = pairs.select(*PAIR, curves_differ=pl.col("verdict") != "no_change")
    for side in (1, 2):
        sided = tables["metrics"].select(*TURBINE, pl.exclude(*TURBINE).name.suffix(f"_{side}"))
        pairs = pairs.join(sided, on=[*TURBINE, f"period_{side}"], how="left", maintain_order="left")
    for metric, flag in METRICS.items():
        low_1, high_1, low_2, high_2 = (pl.col(f"{metric}_{end}") for end in ("low_1", "high_1", "low_2", "high_2"))
        pairs = pairs.with_columns(((low_1 > high_2) | (low_2 > high_1)).alias(flag))
    agrees = pl.max_horizontal(pl.col(flag) == pl.col("curves_differ") for flag in METRICS.values())
    return {"agreement": pairs.with_columns(agrees=agrees).select(list(SCHEMAS["agreement"]))}


def peak_power_coefficient(
    rows: PeriodRows, rotor_diameter_m: float, *, confidence: float, seed: int
) -> Estimate | None:
    """The largest mean of `2P / (ρAv³)` over bins of 0.5 m/s, or None where no bin has enough rows.

    Power is in kW, and the rows are normalised to the reference density.
    """
    speed, bins = rows.wind_speed.clip(*SPEEDS), slice(*speed_bins(np.array(SPEEDS)))
    wind_kw = 0.5e-3 * REFERENCE_DENSITY * np.pi * rotor_diameter_m**2 / 4 * speed * speed * speed
    binned = BinnedMeans(cell_sums(rows.blocks, rows.wind_speed, rows.power / wind_kw)[..., bins], seed)
    filled = binned.rows >= max(MIN_ROWS, LEAST_SHARE * binned.rows.sum())
    return binned.estimate(lambda means: means[..., filled].max(axis=-1), confidence) if filled.any() else None
