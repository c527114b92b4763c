"""Small tables that stand in for a period's rows in the report."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.binned_curve import BIN_WIDTH
from fungp.turbine.calendar import HOUR, seconds
from fungp.turbine.planning.record import is_partial
from fungp.turbine.tables import Tables, unkeyed
from fungp.turbine.tables.columns import PERIOD
from preprocessing.filters.curve import LEAST_ROWS
from preprocessing.filters.quality import REASONS
from preprocessing.filters.series import column
from preprocessing.intervals import row_length
from preprocessing.periods import Period

_COSTLY = ("stopped", "curtailed", "limited", "icing")
_SIGNALS = ("pitch", "rotor_speed", "yaw_error")


def summarise(rows: pl.DataFrame, period: Period, rows_read: int, rated_power: float, *, in_kw: bool) -> Tables:
    """One period's `periods`, `scatter` and `profiles`."""
    bins = np.where(rows["reason"].is_null(), np.floor(column(rows, "wind_speed") / BIN_WIDTH) + 0.5, np.nan)
    read, stamp = rows["timestamp", "power", "reason", "state"].drop_nulls("power"), pl.col("timestamp")
    energy = pl.col("power").filter(pl.col("state") != "no_data").sum() / 1000
    extent = read.select(
        start=pl.lit(period.start),
        end=pl.lit(period.end),
        first_timestamp=stamp.min(),
        last_timestamp=stamp.max(),
        partial=pl.lit(is_partial(period, read["timestamp"].dt.date().n_unique())),
        rows_read=pl.lit(rows_read),
        rows_kept=pl.col("reason").null_count(),
        energy_mwh=pl.when(in_kw).then((energy * row_length(seconds(rows["timestamp"])) / HOUR).round(3)),
    )
    scatter = _scatter(rows, rated_power) if rated_power else pl.DataFrame()
    return {"periods": extent, "scatter": scatter, "profiles": profiles(rows, _SIGNALS, bins * BIN_WIDTH, BIN_WIDTH)}


def quality_of(rows: pl.DataFrame, shortfall: Floats, *, in_kw: bool) -> pl.DataFrame:
    """One period's lines of `quality`, given each row's `shortfall` (kW). Rows count as in the files."""
    names, reasons = [*REASONS, "kept"], reason_places(rows)
    repeated, step_hours = np.nan_to_num(column(rows, "rows_repeated")), row_length(seconds(rows["timestamp"])) / HOUR
    counts = np.bincount(reasons, np.nan_to_num(column(rows, "rows_read"), nan=1) - repeated, len(names))
    hours, lost = (np.bincount(reasons, values, len(names)) * step_hours for values in (None, shortfall / 1000))
    lines: list[tuple[object, ...]] = [("kept", int(counts[-1]), hours[-1], None)]
    lines += [("repeated", int(repeated.sum()), 0.0, None)] * bool(repeated.any())
    for place in np.flatnonzero(hours[:-1]):
        costs = in_kw and names[place] in _COSTLY and np.isfinite(lost[place])
        lines.append((names[place], int(counts[place]), hours[place], max(lost[place], 0.0) if costs else None))
    return pl.DataFrame(lines, unkeyed("quality", PERIOD), orient="row")


def _scatter(rows: pl.DataFrame, rated_power: float) -> pl.DataFrame:
    """The `scatter` table: rows counted by reason in cells of 0.25 m/s and of a fortieth of the rated power."""
    names = np.array([*REASONS, "kept"])
    wind, load = np.floor(4 * column(rows, "wind_speed")), np.floor(40 * (column(rows, "power") / rated_power + 0.2))
    shape, shown = (len(names), 160, 68), (wind >= 0) & (wind < 160) & (load >= 0) & (load < 68)
    places = (each[shown].astype(np.intp) for each in (reason_places(rows), wind, load))
    counts = np.bincount(np.ravel_multi_index(tuple(places), shape))
    reason, wind, load = np.unravel_index(filled := np.flatnonzero(counts), shape)
    cells = {"wind_speed": (wind + 0.5) / 4, "power": ((load + 0.5) / 40 - 0.2) * rated_power, "rows": counts[filled]}
    return pl.DataFrame({"reason": pl.Series(names).gather(reason), **cells})


def profiles(rows: pl.DataFrame, signals: Iterable[str], bins: Floats, width: float) -> pl.DataFrame:
    """Quartiles of what the turbine controls, by the centre (m/s) of each row's bin; NaN leaves a row out."""
    parts = []
    for signal in signals:
        used = np.isfinite(bins + column(rows, signal))
        values, own = column(rows, signal)[used], (bins[used] / width).clip(0, 255).astype(np.uint8)
        groups = np.split(values[own.argsort(kind="stable")], np.bincount(own).cumsum())
        for at, ordered in ((at, np.sort(group)) for at, group in enumerate(groups) if len(group) >= LEAST_ROWS):
            quartiles = ordered[[(len(ordered) + 1) // 4, (len(ordered) - 1) // 2, (3 * len(ordered) - 1) // 4]]
            parts.append((signal, at * width + bins[used.argmax()] % width, len(ordered), *quartiles.tolist()))
    return pl.DataFrame(parts, unkeyed("profiles", PERIOD), orient="row")


def reason_places(rows: pl.DataFrame) -> Integers:
    """Each row's place in `REASONS`; the place after them for one that is kept."""
    return rows["reason"].to_physical().fill_null(len(REASONS)).to_numpy()
