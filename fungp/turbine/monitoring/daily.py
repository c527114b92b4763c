"""A turbine's hours as daily sums of what it gave and what it should have given, alone and beside each neighbour.

The index expects power from the turbine's own anemometer, and the uplift from a neighbour's power. Both models are
fitted to the first year, so later data leave old days as they were.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.ndimage import maximum_filter1d

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import binned_curve, speed_bins
from fungp.turbine.monitoring import hours as hourly
from fungp.turbine.tables import Tables

MODEL_DAYS = 364
REFIT_DAYS = 28  # within the first year the models grow by this many days at a time
MIN_BIN_HOURS = 3
MIN_LOAD = 0.03  # of the curve's peak; around cut-in, power says more about starts and stops than about health
MIN_HOURS_A_DAY = 2
WHOLE_HOUR = 0.8  # two turbines' powers are compared only over hours that both cover this well
POWER_BINS = 20
INDEX_SECTORS, UPLIFT_SECTORS = 24, 36  # finer ones lowered the noise of neither real farm
SECTOR_PRIOR = 1.0  # the squared sensitivity that a sector needs before half of its effect is believed: a few hours
UNSEEN_SCATTER, SCATTER_HOURS = 1.5, 10  # a sector starts as if so many hours had shown this times the usual scatter
# A limit recurs once it shows on this many days of four weeks. Ten passing curtailments a year do so once in decades.
RECURRING_DAYS, RECURRING_WITHIN = 6, 28
CELL_SECTORS, CELL_LOADS = 12, 5
ONE_SOURCE_SHARE = 0.99  # a stub of a period with too few rows for a density of its own does not count

_CELLS = pl.Array(pl.Float32, CELL_SECTORS + CELL_LOADS)
OWN_SCHEMA = pl.Schema(
    {
        "day": pl.Int32,  # since 1970
        "has_wind": pl.Boolean,
        "hours": pl.Float64,  # that are judged, calm ones too
        "rows": pl.Int32,  # under load
        "actual": pl.Float64,  # energy under load, in the power's unit times hours
        "expected": pl.Float64,
    }
)
OWN_SCHEMA.update(actual_cells=_CELLS, expected_cells=_CELLS)  # the same by sector, then by load
PAIR_SCHEMA = pl.Schema(
    {
        "neighbour": pl.String,
        "day": pl.Int32,
        "index": pl.Float64,  # the turbine's actual over expected energy, divided by the neighbour's
        "index_weight": pl.Float64,  # hours at full load
        "uplift": pl.Float64,  # its energy over what the neighbour's power predicts
        "uplift_weight": pl.Float64,
    }
)


@dataclass(frozen=True)
class Hours:
    """The hours in which one turbine is judged. `expected` is by its measured wind, and NaN without a curve."""

    table: pl.DataFrame
    hour: Integers
    share: Floats
    held: Flags
    power: Floats
    direction: Floats
    expected: Floats
    peak: float
    restarts: tuple[int, ...]


def sum_energy(turbine: Turbine) -> Tables:
    """The working tables `daily` and `daily_pairs`."""

    def prepared(one: Turbine) -> Hours:
        return prepare(one.table("hours"), one.table("north_offsets"), sensor_days(one.table("events")))

    return daily_sums(prepared(turbine), {name: prepared(other) for name, other in turbine.neighbours.items()})


def sensor_days(events: pl.DataFrame) -> tuple[int, ...]:
    """The days (since 1970) on which the turbine's anemometer was changed, or on which that work ended."""
    if events.is_empty():
        return ()
    done = events.filter(kind="sensor").select(pl.coalesce("end", "start").dt.epoch("d"))
    return tuple(done.to_series().unique().sort())


def prepare(table: pl.DataFrame, offsets: pl.DataFrame | None = None, restarts: Sequence[int] = ()) -> Hours:
    """Choose the hours to judge, and fit a curve to the start of the data and again after each day of `restarts`."""
    table = hourly.in_order(table)
    day, held = table["hour"].to_numpy() // 24, table["held"].to_numpy()
    table = table.with_columns(judged=(pl.col("rows") > 0) & pl.Series(~held | _recurring(day, held)))
    judged = table.filter("judged")
    hour, direction = judged["hour"].to_numpy().astype(np.intp), _floats(judged, "wind_direction")
    if offsets is not None and offsets.height:
        for first, degrees in offsets.filter("corrected").select(pl.col("date").cast(pl.Int32), "offset_deg").rows():
            direction = (direction - degrees * (hour // 24 >= first)) % 360
    expected = _expected(judged, "measured_wind_speed", direction, restarts)
    peak = float(np.nan_to_num(expected[: 24 * MODEL_DAYS]).max(initial=0)) or np.inf
    share, power = _floats(judged, "share"), _floats(judged, "power")
    return Hours(table, hour, share, judged["held"].to_numpy(), power, direction, expected, peak, tuple(restarts))


def daily_sums(own: Hours, neighbours: Mapping[str, Hours]) -> Tables:
    """One turbine's `daily` and `daily_pairs`."""
    pairs = [_beside(own, other, name) for name, other in neighbours.items() if len(own.hour) and len(other.hour)]
    return {"daily": _alone(own), "daily_pairs": pl.concat([pl.DataFrame(schema=PAIR_SCHEMA), *pairs])}


def _alone(own: Hours) -> pl.DataFrame:
    """Wind speed is normalised only where air density has one source throughout: a change of source would be a step."""
    if own.table.is_empty():
        return pl.DataFrame(schema=OWN_SCHEMA)
    judged, expected = own.table.filter("judged"), own.expected
    if judged["density_source"].unique_counts().to_numpy().max(initial=0) >= ONE_SOURCE_SHARE * judged.height:
        expected = _expected(judged, "wind_speed", own.direction, own.restarts)
    days, starts = np.unique(own.table["hour"].to_numpy() // 24, return_index=True)
    loaded = np.flatnonzero(expected >= MIN_LOAD * own.peak)
    day = np.searchsorted(days, own.hour[loaded] // 24)
    sector = (np.nan_to_num(own.direction[loaded]) * CELL_SECTORS / 360).astype(np.intp) % CELL_SECTORS
    load = CELL_SECTORS + np.minimum(expected[loaded] * CELL_LOADS / own.peak, CELL_LOADS - 1).astype(np.intp)
    sums = {
        "day": days,
        "has_wind": np.logical_or.reduceat(own.table["has_wind"].to_numpy(), starts),
        "hours": np.bincount(np.searchsorted(days, own.hour // 24), own.share * np.isfinite(expected), len(days)),
        "rows": np.bincount(day, judged["rows"].to_numpy()[loaded], len(days)),
    }
    for name, power in (("actual", own.power), ("expected", expected)):
        energy = (power * own.share)[loaded]
        cells = sum(np.bincount(day * _CELLS.size + cell, energy, len(days) * _CELLS.size) for cell in (sector, load))
        sums |= {name: np.bincount(day, energy, len(days)), f"{name}_cells": np.reshape(cells, (len(days), -1))}
    return pl.DataFrame(sums).select(OWN_SCHEMA.names()).cast(OWN_SCHEMA)


def _beside(own: Hours, other: Hours, name: str) -> pl.DataFrame:
    """Both stand in the same air, so density cancels. An hour in which the neighbour is held back says nothing."""
    theirs = np.minimum(np.searchsorted(other.hour, own.hour), len(other.hour) - 1)
    mine = np.flatnonzero((other.hour[theirs] == own.hour) & ~other.held[theirs])
    theirs = theirs[mine]
    first = own.hour[0] // 24
    day, span = own.hour[mine] // 24 - first, own.hour[-1] // 24 - first + 1
    power, expected, their_power = own.power[mine], own.expected[mine], other.power[theirs]
    share = np.minimum(own.share[mine], other.share[theirs])

    def ratio(actual: Floats, due: Floats, weight: Floats) -> tuple[Floats, Floats]:
        used = weight > 0
        top, bottom = (np.bincount(day[used], (values * weight)[used], span) for values in (actual, due))
        sound = (np.bincount(day[used], minlength=span) >= MIN_HOURS_A_DAY) & (top > 0) & (bottom > 0)
        return np.where(sound, top, 1) / np.where(sound, bottom, 1), sound * bottom / own.peak

    loaded = share * (expected >= MIN_LOAD * own.peak) * (other.expected[theirs] >= MIN_LOAD * other.peak)
    index, weight = ratio(power, expected, loaded)
    their_index, their_weight = ratio(their_power, other.expected[theirs], loaded)
    whole = (share >= WHOLE_HOUR) & (their_power >= MIN_LOAD * other.peak)
    model = whole & ~own.held[mine]
    model[model] = _model_hours(day[model])
    predicted, trust = _predicted(power / own.peak, their_power / other.peak, other.direction[theirs], model)
    uplift, uplift_weight = ratio(power, own.peak * predicted, whole * trust)
    columns = name, first + np.arange(span), index / their_index, weight * (their_weight > 0), uplift, uplift_weight
    frame = pl.DataFrame(dict(zip(PAIR_SCHEMA, columns, strict=True))).cast(PAIR_SCHEMA)
    return frame.filter((pl.col("index_weight") > 0) | (pl.col("uplift_weight") > 0))


def _predicted(power: Floats, theirs: Floats, direction: Floats, model: Flags) -> tuple[Floats, Floats]:
    """Power from a neighbour's power (both as shares of their peaks) and direction, and each hour's weight.

    Both powers are noisy, so the curve goes through bins of their mean: a regression would be too flat, and make calm
    months look poor. A direction counts by its inverse variance, since wakes make some far less sure than others.
    """
    bins = np.clip((power + theirs)[model] / 2 * POWER_BINS, 0, POWER_BINS).astype(np.intp)
    curve = binned_curve(theirs[model], power[model], bins, min_rows=MIN_BIN_HOURS)
    if len(curve.powers) < 2 or curve.powers.max() <= 0:
        return np.zeros(len(power)), np.zeros(len(power))
    due = np.interp(theirs, np.maximum.accumulate(curve.speeds), curve.powers)
    predicted = _with_sectors(due, power, direction, model, UPLIFT_SECTORS)
    load = np.clip(predicted[model], MIN_LOAD, 1 - MIN_LOAD)
    miss = np.abs(power - predicted)[model] / np.sqrt(load * (1 - load)) + 1e-9
    sector = (np.nan_to_num(direction) * UPLIFT_SECTORS / 360).astype(np.intp) % UPLIFT_SECTORS
    total, hours = (np.bincount(sector[model], values, UPLIFT_SECTORS) for values in (miss / miss.mean(), None))
    scatter = (total + UNSEEN_SCATTER * SCATTER_HOURS) / (hours + SCATTER_HOURS)
    return predicted, scatter[sector] ** -2.0


def _expected(table: pl.DataFrame, column: str, direction: Floats, restarts: Sequence[int]) -> Floats:
    """The mean power that the turbine's own curve gives for each hour's wind."""
    day, free = table["hour"].to_numpy() // 24, ~table["held"].to_numpy()
    speed, spread, power = (_floats(table, name) for name in (column, "wind_spread", "power"))
    expected = np.full(len(day), np.nan)
    begins, ends = (np.searchsorted(day, restarts, side=side) for side in ("right", "left"))
    for part in map(slice, [0, *begins], [*ends, len(day)]):
        model = _model_hours(day[part]) & free[part]
        wind, actual = np.maximum(speed[part], 0), power[part]
        bins = speed_bins(wind[model])
        curve = binned_curve(wind[model], actual[model], bins, min_rows=MIN_BIN_HOURS)
        if len(curve.powers) < 2 or curve.powers.max() <= 0:
            continue
        # The wind varies within an hour and the curve bends, so average two points on it; then mend what that smoothed.
        due = (curve.at(wind - spread[part]) + curve.at(wind + spread[part])) / 2
        due += binned_curve(wind[model], (actual - due)[model], bins, min_rows=MIN_BIN_HOURS).at(wind)
        expected[part] = _with_sectors(due, actual, direction[part], model, INDEX_SECTORS)
    return expected


def _with_sectors(due: Floats, actual: Floats, direction: Floats, model: Flags, count: int) -> Floats:
    """`due`, plus what wakes and terrain add in each direction. They move the wind, so they vanish at full load."""
    peak = due[model].max()
    load = np.clip(due / peak, 0, 1)
    sensitivity = load * (1 - load * load * load) * np.isfinite(direction)
    position = np.nan_to_num(direction) * (count / 360)
    left, right_share = position.astype(np.intp), position % 1

    def sums(values: Floats) -> Floats:
        right = np.bincount(left[model] % count, (values * right_share[model]), count)
        return np.bincount(left[model] % count, values, count) - right + np.roll(right, 1)

    information = sums(sensitivity[model] ** 2) + SECTOR_PRIOR
    effects, fitted = np.zeros(count + 2), due[model]
    for _ in range(2):  # Jacobi steps of the least-squares fit of a broken line around the compass
        step = sums(sensitivity[model] * (actual[model] - fitted)) / information
        effects += step[np.arange(count + 2) % count]
        fitted = due[model] + sensitivity[model] * np.interp(position[model], np.arange(count + 2), effects)
    return np.asarray(due + sensitivity * (effects[left] + np.diff(effects)[left] * right_share))


def _model_hours(day: Integers) -> Flags:
    """The hours of the first days with data, to which a model is fitted; none until there are enough."""
    count = np.cumsum(np.diff(day, prepend=day[:1] - 1) > 0)
    return np.asarray(count <= min(count.max(initial=0) // REFIT_DAYS * REFIT_DAYS, MODEL_DAYS))


def _recurring(day: Integers, held: Flags) -> Flags:
    """Whether each hour lies in four weeks in which the turbine was held back on many days."""
    if not held.any():
        return held
    shown = np.bincount(day - day[0], held) >= MIN_HOURS_A_DAY
    recent = np.convolve(shown, np.ones(RECURRING_WITHIN))[: len(shown)] >= RECURRING_DAYS
    within = maximum_filter1d(recent, RECURRING_WITHIN, mode="constant", origin=-(RECURRING_WITHIN // 2))
    return np.asarray(within[day - day[0]])


def _floats(table: pl.DataFrame, name: str) -> Floats:
    return table[name].cast(pl.Float64).to_numpy()
