"""Small tables that stand in for a period's rows in the report."""

from datetime import timedelta

import polars as pl

from fungp.turbine.production.calendar import HOUR, seconds
from preprocessing.intervals import row_length
from preprocessing.periods import Period

_SIGNALS = ("pitch", "rotor_speed", "yaw_error")
_LEAST_ROWS_IN_BIN = 10
_FULL_SHARE = 0.9  # of a period's days: a year that lacks a month is still a year


def summarise(
    rows: pl.DataFrame, period: Period, quality: pl.DataFrame, rated_power: float, *, in_kw: bool
) -> dict[str, pl.DataFrame]:
    """One period's `periods`, `scatter` and `profiles`, from its rows and its part of `quality`."""
    return {
        "periods": _extent(rows, period, quality, in_kw=in_kw),
        "scatter": _scatter(rows, rated_power) if rated_power else pl.DataFrame(),
        "profiles": _profiles(rows),
    }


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
        partial=stamp.dt.date().n_unique() < _FULL_SHARE * (period.end - period.start) / timedelta(days=1),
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
