"""Small tables that stand in for a period's rows in the report."""

import numpy as np
import polars as pl

from fungp.arrays import Floats
from fungp.turbine.calendar import HOUR, seconds
from fungp.turbine.planning.record import is_partial
from fungp.turbine.tables import unkeyed
from fungp.turbine.tables.columns import PERIOD
from preprocessing.filters.quality import REASONS
from preprocessing.filters.series import column
from preprocessing.intervals import row_length
from preprocessing.periods import Period

_COSTLY = ("stopped", "curtailed", "limited", "icing")
_SIGNALS = ("pitch", "rotor_speed", "yaw_error")
_LEAST_ROWS_IN_BIN = 10


def summarise(
    rows: pl.DataFrame, period: Period, quality: pl.DataFrame, rated_power: float, *, in_kw: bool
) -> dict[str, pl.DataFrame]:
    """One period's `periods`, `scatter` and `profiles`, from its rows and its part of `quality`."""
    return {
        "periods": _extent(rows, period, quality, in_kw=in_kw),
        "scatter": _scatter(rows, rated_power) if rated_power else pl.DataFrame(),
        "profiles": _profiles(rows),
    }


def quality_of(rows: pl.DataFrame, shortfall: Floats, *, in_kw: bool) -> pl.DataFrame:
    """One period's lines of `quality`, given each row's `shortfall` (kW). Rows count as in the files."""
    names, reasons = [*REASONS, "kept"], rows["reason"].to_physical().fill_null(len(REASONS)).to_numpy()
    repeated, step_hours = np.nan_to_num(column(rows, "rows_repeated")), row_length(seconds(rows["timestamp"])) / HOUR
    counts = np.bincount(reasons, np.nan_to_num(column(rows, "rows_read"), nan=1) - repeated, len(names))
    hours, lost = (np.bincount(reasons, values, len(names)) * step_hours for values in (None, shortfall / 1000))
    lines: list[tuple[object, ...]] = [("kept", int(counts[-1]), hours[-1], None)]
    lines += [("repeated", int(repeated.sum()), 0.0, None)] * bool(repeated.any())
    for place in np.flatnonzero(hours[:-1]):
        costs = in_kw and names[place] in _COSTLY and np.isfinite(lost[place])
        lines.append((names[place], int(counts[place]), hours[place], max(lost[place], 0.0) if costs else None))
    return pl.DataFrame(lines, unkeyed("quality", PERIOD), orient="row")


def _extent(rows: pl.DataFrame, period: Period, quality: pl.DataFrame, *, in_kw: bool) -> pl.DataFrame:
    read = rows.filter(pl.col("power").is_not_null())
    stamp = pl.col("timestamp")
    step_hours = row_length(seconds(rows["timestamp"])) / HOUR
    impossible = pl.col("reason").eq_missing("impossible")
    return read.select(
        start=pl.lit(period.start),
        end=pl.lit(period.end),
        first_timestamp=stamp.min(),
        last_timestamp=stamp.max(),
        partial=pl.lit(is_partial(period, read["timestamp"].dt.date().n_unique())),
        rows_read=pl.lit(quality["rows"].sum()),
        rows_kept=pl.col("reason").null_count(),
        energy_mwh=pl.when(in_kw).then((pl.col("power").filter(~impossible).sum() * step_hours / 1000).round(3)),
    )


def _scatter(rows: pl.DataFrame, rated_power: float) -> pl.DataFrame:
    """The `scatter` table: rows counted by reason in cells of wind speed and power."""
    shown = rows.filter(
        pl.col("wind_speed").is_between(0, 40), pl.col("power").is_between(-0.2 * rated_power, 1.5 * rated_power)
    )
    cells = {
        "reason": pl.col("reason").cast(pl.String).fill_null("kept"),
        "wind_speed": _centre("wind_speed", 0.25),
        "power": _centre("power", 0.025 * rated_power),
    }
    return shown.select(**cells).group_by(list(cells)).len("rows").sort(list(cells))


def _profiles(rows: pl.DataFrame) -> pl.DataFrame:
    """The `profiles` table: quartiles of what the turbine controls, against wind speed."""
    signals = [name for name in _SIGNALS if name in rows.columns]
    if not signals:
        return pl.DataFrame()
    kept = rows.filter(pl.col("reason").is_null()).select(_centre("wind_speed", 0.5), *signals)
    value = pl.col("value")
    return (
        kept.unpivot(index="wind_speed", variable_name="signal")
        .drop_nulls()
        .group_by("signal", "wind_speed")
        .agg(rows=pl.len(), low=value.quantile(0.25), median=value.median(), high=value.quantile(0.75))
        .filter(pl.col("rows") >= _LEAST_ROWS_IN_BIN)
        .sort("signal", "wind_speed")
    )


def _centre(column: str, width: float) -> pl.Expr:
    return ((pl.col(column) / width).floor() + 0.5) * width
