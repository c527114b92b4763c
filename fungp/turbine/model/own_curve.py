"""Expected power by the turbine's own wind: a binned curve, and an effect of each direction.

    expected = curve(wind speed) + sensitivity(curve) · effect(direction)

It is fitted anew after each change of anemometer in `events.csv`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers, between
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import binned_curve, continued, speed_bins
from fungp.turbine.calendar import DAY
from fungp.turbine.model import fitting
from fungp.turbine.model.hours import in_order
from fungp.turbine.model.north import turned_back
from fungp.turbine.states.signs import full_power
from fungp.turbine.tables import Row, Tables
from preprocessing.filters.series import column, group_medians

READS = ("hours", "ratings", "north_offsets", "events")
SPEEDS = np.arange(0, 30, 0.125)  # m/s
# The cells of a day's energy: by direction, and by load. Finer sectors lowered the noise of neither real farm.
SECTORS, LOADS = 12, 5
CELLS = [[f"{name} {cell}" for cell in range(SECTORS + LOADS)] for name in ("actual", "expected")]
FITTED = ("share", "load", "direction", "cap", "any_wind", "due", "possible", "temperature", "gustiness")
"""Of each `hour`. Power is in shares of full power: `due` is for the measured wind, and `possible` for `any_wind`."""


@dataclass(frozen=True)
class OwnCurve:
    """From `first_day` (since 1970) on: the load at each of SPEEDS that was seen, and the directions' effects."""

    first_day: int
    loads: Floats
    effects: Floats

    def at(self, winds: Floats, direction: Floats, like: Floats | None) -> Floats:
        """The mean load in `winds` (m/s, a row each). Above the speeds that it has seen, it goes `like` this."""
        loads = continued(SPEEDS, self.loads, like)
        due = np.asarray(sum(between(loads, each / SPEEDS[1]) for each in winds)) / len(winds)
        return fitting.with_sectors(due, direction, self.effects)


def fit_own_curve(turbine: Turbine) -> Tables:
    """The working tables `own_curves`, `fitted` and `daily`."""
    offsets, swaps = turbine.table("north_offsets"), work_days(turbine, "sensor")
    return own_tables(in_order(turbine.table("hours")), full_power(turbine), offsets, swaps)


def work_days(turbine: Turbine, kind: str) -> tuple[int, ...]:
    """The days (since 1970) on which the works ended that `events.csv` logs with this kind."""
    done = (row["end"] or row["start"] for row in turbine.table("events").to_dicts() if row["kind"] == kind)
    return tuple(sorted({int(time.timestamp()) // DAY for time in done}))


def read_curves(table: pl.DataFrame) -> list[OwnCurve]:
    """The table `own_curves`, in order of time."""
    return [OwnCurve(*row) for row in zip(*(each.to_numpy() for each in table), strict=True)]


def load_by_wind(
    curves: Sequence[OwnCurve], day: Integers, winds: Floats, direction: Floats, like: Floats | None = None
) -> Floats:
    """The expected load, each day by the curve that holds then; NaN without any."""
    load = np.full(len(day), np.nan)
    part = np.maximum(np.searchsorted([curve.first_day for curve in curves], day, "right") - 1, 0)
    for place, curve in enumerate(curves):
        at = slice(None) if len(curves) == 1 else part == place
        load[at] = curve.at(np.atleast_2d(winds)[:, at], direction[at], like)
    return load


def own_tables(hours: pl.DataFrame, full: float, offsets: pl.DataFrame, swaps: Sequence[int] = ()) -> Tables:
    """From a turbine's `hours`, its `full` power, its north offsets and the days on which its anemometer was changed.

    Wind speed is normalised only where air density has one source throughout: a change of source would be a step.
    """
    if hours.is_empty() or not full:
        return {}
    day, share = hours["hour"].to_numpy() // 24, column(hours, "share") * hours["free"].to_numpy()
    load, spread = np.where(share > 0, column(hours, "power") / full, np.nan), column(hours, "wind_spread")
    measured, normalised = column(hours, "measured_wind_speed"), column(hours, "wind_speed")
    direction = turned_back(column(hours, "wind_direction"), day, offsets)
    first = (share > 0) & fitting.model_hours(day)
    usual_air = normalised[first].sum() / measured[first].sum() if measured[first].sum() > 0 else 1.0
    one_source = np.unique(hours["density_source"].to_numpy(), return_counts=True)[1].max() >= 0.99 * hours.height
    wind = normalised if one_source else usual_air * measured
    curves = []
    for begin, stop in zip((-1, *swaps), (*swaps, day[-1] + 1), strict=True):
        at = np.flatnonzero((day > begin) & (day < stop) & (share > 0))
        if curve := _fit(day[at], wind[at], spread[at], direction[at], load[at]):
            curves.append(replace(curve, first_day=begin + 1))
    share = share * ~np.isin(day, swaps)
    any_wind, gustiness = column(hours, "any_wind"), spread / np.maximum(measured, 1)
    swing = np.outer([-1, 1], spread)
    due, expected = (load_by_wind(curves, day, each + swing, direction) for each in (usual_air * measured, wind))
    possible = load_by_wind(curves, day, any_wind, direction)
    fitted = share, load, direction, hours["cap"] / full, any_wind, due, possible, hours["temperature"], gustiness
    stored = {name: np.array([getattr(each, name) for each in curves]) for name in OwnCurve.__annotations__}
    return {
        "own_curves": pl.DataFrame(stored),
        "fitted": pl.DataFrame(dict(zip(FITTED, np.array(fitted, "f4"), strict=True))).with_columns(hours["hour"]),
        "daily": _daily(hours, share, load, expected, direction),
    }


def _fit(day: Integers, wind: Floats, spread: Floats, direction: Floats, load: Floats) -> OwnCurve | None:
    """To the first year, and to any later hours in stronger wind than that had."""
    model, bins = fitting.model_hours(day), speed_bins(np.maximum(wind, 0))
    seen = np.flatnonzero(np.bincount(bins[model]) >= fitting.MIN_BIN_HOURS)
    model |= bins > seen.max(initial=0)
    day, bins = day[model], bins[model]
    wind, spread, direction, load = (each[model] for each in (wind, spread, direction, load))
    rough = binned_curve(wind, load, bins, min_rows=fitting.MIN_BIN_HOURS)
    if len(rough.powers) < 2 or rough.powers.max() <= 0:
        return None
    # The wind varies within an hour and the curve bends, so average two points on it; then mend what that smoothed.
    due = (rough.at(wind - spread) + rough.at(wind + spread)) / 2
    load = fitting.levelled(day, load, due)
    mend = binned_curve(wind, load - due, bins, min_rows=fitting.MIN_BIN_HOURS)
    effects = fitting.fit_sectors(due + mend.at(wind), load, direction, 2 * SECTORS)
    return OwnCurve(0, rough.at(SPEEDS) + mend.at(SPEEDS), effects)


def _daily(hours: pl.DataFrame, share: Floats, load: Floats, expected: Floats, direction: Floats) -> pl.DataFrame:
    """For each `day` (since 1970), whether it `has_wind` readings, and the sums and means of its hours under load.

    Those are the `rows`, the `sensitivity` and the `actual` and `expected` energy in hours at full power, the latter
    also by CELLS; the `temperature`; and the median `pitch` and `yaw_error` at part load.
    """
    days, day = np.unique(hours["hour"].to_numpy() // 24, return_inverse=True)
    sums: Row = {"day": days, "has_wind": np.bincount(day, np.isfinite(column(hours, "any_wind"))) > 0}
    at = np.flatnonzero((expected >= fitting.MIN_LOAD) & (share > 0))
    day, share, load, expected = day[at], share[at], load[at], expected[at]
    sums["rows"] = np.bincount(day, hours["rows"].to_numpy()[at], len(days))
    sums["sensitivity"] = np.bincount(day, fitting.sensitivity(expected) * share, len(days))
    sector = (np.nan_to_num(direction[at]) * SECTORS / 360).astype(np.intp) % SECTORS
    band = SECTORS + np.minimum(expected * LOADS, LOADS - 1).astype(np.intp)
    for name, names, energy in (("actual", CELLS[0], load * share), ("expected", CELLS[1], expected * share)):
        cells = sum(np.bincount(cell * len(days) + day, energy, len(names) * len(days)) for cell in (sector, band))
        sums |= dict(zip(names, np.split(cells, len(names)), strict=True)) | {name: np.bincount(day, energy, len(days))}
    known = np.isfinite(celsius := column(hours, "temperature")[at]) * expected * share
    total, weight = (np.bincount(day, each, len(days)) for each in (np.nan_to_num(celsius) * known, known))
    sums["temperature"] = total / np.where(weight > 0, weight, np.nan)
    for name in ("pitch", "yaw_error"):
        values, sums[name] = column(hours, name)[at], np.full(len(days), np.nan)
        fine = (expected > 0.1) & (expected < 0.5) & np.isfinite(values)
        np.put(sums[name], *group_medians(day[fine], values[fine], least=1))
    return pl.DataFrame(sums)
