"""Small tables that stand in for a period's rows in the report."""

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.binned_curve import BIN_WIDTH
from fungp.turbine.calendar import HOUR, seconds
from fungp.turbine.planning.record import is_partial
from fungp.turbine.tables import unkeyed
from fungp.turbine.tables.columns import PERIOD
from preprocessing.filters.curve import LEAST_ROWS
from preprocessing.filters.quality import REASONS
from preprocessing.filters.series import column
from preprocessing.intervals import row_length
from preprocessing.periods import Period

_COSTLY = ("stopped", "curtailed", "limited", "icing")
_SIGNALS = ("pitch", "rotor_speed", "yaw_error")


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
    names, reasons = [*REASONS, "kept"], _reasons(rows)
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
    read = rows["timestamp", "power", "reason"].filter(pl.col("power").is_not_null())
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
    """The `scatter` table: rows counted by reason in cells of 0.25 m/s and of a fortieth of the rated power."""
    names = np.array([*REASONS, "kept"])
    wind, load = np.floor(4 * column(rows, "wind_speed")), np.floor(40 * (column(rows, "power") / rated_power + 0.2))
    shape, shown = (len(names), 160, 68), (wind >= 0) & (wind < 160) & (load >= 0) & (load < 68)
    places = (each[shown].astype(np.intp) for each in (_reasons(rows), wind, load))
    counts = np.bincount(np.ravel_multi_index(tuple(places), shape))
    reason, wind, load = np.unravel_index(filled := np.flatnonzero(counts), shape)
    cells = {"wind_speed": (wind + 0.5) / 4, "power": ((load + 0.5) / 40 - 0.2) * rated_power, "rows": counts[filled]}
    return pl.DataFrame({"reason": pl.Series(names).gather(reason), **cells})


def _profiles(rows: pl.DataFrame) -> pl.DataFrame:
    """The `profiles` table: quartiles of what the turbine controls, against wind speed."""
    bins, kept, parts = np.floor(column(rows, "wind_speed") / BIN_WIDTH), rows["reason"].is_null().to_numpy(), []
    for signal in (name for name in _SIGNALS if name in rows.columns):
        used = kept & np.isfinite(bins + column(rows, signal))
        values, own = column(rows, signal)[used], bins[used].clip(0, 255).astype(np.uint8)
        values, counts = values[own.argsort(kind="stable")], np.bincount(own)
        for at in np.flatnonzero(counts >= LEAST_ROWS):
            ordered, last = np.sort(values[counts[:at].sum() :][: counts[at]]), counts[at] - 1
            quartiles = ordered[[(last + 2) // 4, last // 2, (3 * last + 2) // 4]]
            parts.append((signal, (at + 0.5) * BIN_WIDTH, int(counts[at]), *quartiles.tolist()))
    return pl.DataFrame(parts, ["signal", "wind_speed", "rows", "low", "median", "high"], orient="row")


def _reasons(rows: pl.DataFrame) -> Integers:
    """Each row's place in `REASONS`; the place after them for one that is kept."""
    return rows["reason"].to_physical().fill_null(len(REASONS)).to_numpy()
