"""The two scalar metrics of each period, peak Cp and efficiency, and whether they say what the curves say."""

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import speed_bins
from fungp.turbine.production.binned_means import Estimate, binned_means
from fungp.turbine.production.efficiency import PeriodRows, productive_efficiency
from fungp.turbine.tables import SCHEMAS, Tables, unkeyed
from fungp.turbine.tables.columns import PAIR, TURBINE, UNTESTED
from fungp.turbine.weeks import day_number, week_number
from preprocessing.density import REFERENCE_DENSITY
from preprocessing.vocabulary import Asset, PowerUnit

METRICS = {"peak_cp": "cp_differs", "efficiency": "efficiency_differs"}
# Nearer to cut-in, rows without production have been filtered out and v³ magnifies the anemometer's error, so the
# mean of a bin is too high, at times above the Betz limit. No rotor peaks outside these speeds (m/s).
SPEEDS = (4.75, 15.25)
LEAST_ROWS = 10
LEAST_SHARE = 0.01  # of the rows within SPEEDS: a thin bin would win the maximum by its noise


def measure_turbine(turbine: Turbine, *, confidence: float, seed: int) -> Tables:
    """`turbine_metrics` as an analysis."""
    columns = "timestamp", "period", "reason", "wind_speed", "power"
    rows = pl.concat(turbine.rows(period.name, columns) for period in turbine.periods)
    unit = turbine.power_unit
    return {"metrics": turbine_metrics(rows, asset=turbine.asset, power_unit=unit, confidence=confidence, seed=seed)}


def cross_check(tables: Tables) -> Tables:
    """`agreement` as an analysis."""
    return {"agreement": agreement(tables["comparisons"], tables["metrics"])}


def turbine_metrics(
    rows: pl.DataFrame, *, asset: Asset, power_unit: PowerUnit, confidence: float, seed: int
) -> pl.DataFrame:
    """The `metrics` table of one turbine, without site and turbine: a row for each period that has kept rows.

    `rows` are the cleaned rows of all periods, since efficiency is measured against one frontier. Intervals resample
    weeks. Cp is null where the rotor or the power in kW is unknown, and either metric where rows are too few.
    """
    kept = rows.lazy().filter(pl.col("reason").is_null(), pl.col("period").is_not_null())
    frames = (
        kept.select("period", "wind_speed", "power", week=week_number(day_number()))
        .collect()
        .partition_by("period", as_dict=True)
    )
    periods = [PeriodRows(*(f[name].to_numpy() for name in ("wind_speed", "power", "week"))) for f in frames.values()]
    efficiencies = productive_efficiency(periods, confidence=confidence, seed=seed)
    records = []
    for (name,), period, efficiency in zip(frames, periods, efficiencies, strict=True):
        peak = None
        if asset.rotor_diameter_m and power_unit == "kW":
            rotor: dict[str, float] = {"air_density": REFERENCE_DENSITY, "rotor_diameter_m": asset.rotor_diameter_m}
            peak = peak_power_coefficient(
                period.wind_speed, period.power, **rotor, blocks=period.blocks, confidence=confidence, seed=seed
            )
        records.append({"period": name, **metric_columns(peak, efficiency)})
    return pl.DataFrame(records, schema=unkeyed("metrics", TURBINE))


def metric_columns(peak_cp: Estimate | None, efficiency: Estimate | None) -> dict[str, float | None]:
    """The two estimates under the names of the `metrics` table."""
    columns: dict[str, float | None] = {}
    for name, estimate in zip(METRICS, (peak_cp, efficiency), strict=True):
        numbers = (estimate.value, estimate.low, estimate.high) if estimate else (None, None, None)
        columns.update(zip((name, f"{name}_low", f"{name}_high"), numbers, strict=True))
    return columns


def agreement(comparisons: pl.DataFrame, metrics: pl.DataFrame) -> pl.DataFrame:
    """The `agreement` table: a row for each pair that has a verdict on its curves.

    A metric differs where its two intervals do not overlap. `agrees` is null where neither metric has intervals.
    """
    pairs = comparisons.filter(~pl.col("verdict").is_in(UNTESTED))
    pairs = pairs.select(*PAIR, curves_differ=pl.col("verdict") != "no_change")
    for side in (1, 2):
        sided = metrics.select(*TURBINE, pl.exclude(*TURBINE).name.suffix(f"_{side}"))
        pairs = pairs.join(sided, on=[*TURBINE, f"period_{side}"], how="left", maintain_order="left")
    pairs = pairs.with_columns(_apart(metric).alias(flag) for metric, flag in METRICS.items())
    agrees = pl.max_horizontal(pl.col(flag) == pl.col("curves_differ") for flag in METRICS.values())
    return pairs.with_columns(agrees=agrees).select(list(SCHEMAS["agreement"]))


def _apart(metric: str) -> pl.Expr:
    low_1, high_1, low_2, high_2 = (pl.col(f"{metric}_{end}") for end in ("low_1", "high_1", "low_2", "high_2"))
    return (low_1 > high_2) | (low_2 > high_1)


def peak_power_coefficient(
    wind_speed: Floats,
    power_kw: Floats,
    *,
    air_density: Floats | float,
    rotor_diameter_m: float,
    blocks: Integers,
    confidence: float = 0.95,
    seed: int = 0,
) -> Estimate | None:
    """The largest mean of `2P / (ρAv³)` over bins of 0.5 m/s, or None where no bin has enough rows.

    Wind speed is in m/s and density in kg/m³. The interval resamples `blocks`, a label for each row.
    """
    if not rotor_diameter_m > 0:
        raise ValueError(f"rotor_diameter_m must be positive, received {rotor_diameter_m}")
    used = (wind_speed >= SPEEDS[0]) & (wind_speed < SPEEDS[1])
    if not used.any():
        return None
    speed, density = wind_speed[used], np.broadcast_to(air_density, used.shape)[used]
    wind_power_kw = 0.5e-3 * density * (np.pi * rotor_diameter_m**2 / 4) * speed * speed * speed
    bins = speed_bins(speed)
    binned = binned_means(bins, power_kw[used] / wind_power_kw, blocks[used], size=int(bins.max()) + 1, seed=seed)
    filled = binned.rows >= max(LEAST_ROWS, LEAST_SHARE * len(speed))
    if not filled.any():
        return None
    return binned.estimate(lambda means: means[..., filled].max(axis=-1), confidence)
