"""The two scalar metrics of each period, and whether they say what the curves say."""

import polars as pl

from fungp.turbine.analysis import Turbine
from fungp.turbine.production.binned_means import Estimate
from fungp.turbine.production.efficiency import PeriodRows, productive_efficiency
from fungp.turbine.production.power_coefficient import peak_power_coefficient
from fungp.turbine.tables import SCHEMAS, Tables, unkeyed
from fungp.turbine.tables.columns import PAIR, TURBINE
from fungp.turbine.weeks import day_number, week_number
from preprocessing.density import REFERENCE_DENSITY
from preprocessing.vocabulary import Asset, PowerUnit

METRICS = {"peak_cp": "cp_differs", "efficiency": "efficiency_differs"}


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
    diameter = asset.rotor_diameter_m if power_unit == "kW" else None
    records = [
        {"period": name, **metric_columns(_peak_cp(period, diameter, confidence, seed), efficiency)}
        for (name,), period, efficiency in zip(frames, periods, efficiencies, strict=True)
    ]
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
    pairs = comparisons.filter(pl.col("verdict").is_in(["improved", "degraded", "reshaped", "no_change"]))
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


def _peak_cp(period: PeriodRows, diameter: float | None, confidence: float, seed: int) -> Estimate | None:
    if diameter is None:
        return None
    return peak_power_coefficient(
        period.wind_speed,
        period.power,
        air_density=REFERENCE_DENSITY,
        rotor_diameter_m=diameter,
        blocks=period.blocks,
        confidence=confidence,
        seed=seed,
    )
