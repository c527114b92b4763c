"""A turbine's hours as daily sums of what it gave and what it should have given, alone and beside each neighbour.

The index expects power from the turbine's own anemometer, and the uplift from a neighbour's power. Both models are
fitted to the first year, so later data leave old days as they were.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import binned_curve, speed_bins
from fungp.turbine.monitoring import hours as hourly
from fungp.turbine.tables import Tables

MODEL_DAYS = 364
REFIT_DAYS = 28  # within the first year the models grow by this many days at a time
FIRST_SPELLS = 3  # of those, that set the models' level
SEASON_SHARE = 0.06  # twice the standard deviation of a turbine's swing with the seasons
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
UNBROKEN_DAYS, LIMIT_MARGIN = 3, 1.05  # or on this many, with the power never above this times the limit in between
CELL_SECTORS, CELL_LOADS, CELL_HOURS = 12, 5, 6
ONE_SOURCE_SHARE = 0.99  # a stub of a period with too few rows for a density of its own does not count

_CELLS = pl.Array(pl.Float32, CELL_SECTORS + CELL_LOADS * 24 // CELL_HOURS)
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
OWN_SCHEMA.update(actual_cells=_CELLS, expected_cells=_CELLS)  # the same by sector, then by time of day and load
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
    table = table.with_columns(
        judged=(pl.col("rows") > 0) & pl.Series(~held | _recurring(day, held, _floats(table, "power")))
    )
    judged = table.filter("judged")
    hour, direction = judged["hour"].to_numpy().astype(np.intp), _floats(judged, "wind_direction")
    if offsets is not None and offsets.height:
        for first, degrees in offsets.filter("corrected").select(pl.col("date").cast(pl.Int32), "offset_deg").rows():
            direction = (direction - degrees * (hour // 24 >= first)) % 360
    expected = _expected(judged, "measured_wind_speed", direction, restarts, levelled=True)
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
    judged = own.table.filter("judged")
    one_source = judged["density_source"].unique_counts().to_numpy().max(initial=0) >= ONE_SOURCE_SHARE * judged.height
    speed = "wind_speed" if one_source else "measured_wind_speed"
    expected = _expected(judged, speed, own.direction, own.restarts, levelled=False)
    days, starts = np.unique(own.table["hour"].to_numpy() // 24, return_index=True)
    loaded = np.flatnonzero(expected >= MIN_LOAD * own.peak)
    day = np.searchsorted(days, own.hour[loaded] // 24)
    sector = (np.nan_to_num(own.direction[loaded]) * CELL_SECTORS / 360).astype(np.intp) % CELL_SECTORS
    load = CELL_SECTORS + np.minimum(expected[loaded] * CELL_LOADS / own.peak, CELL_LOADS - 1).astype(np.intp)
    load += own.hour[loaded] % 24 // CELL_HOURS * CELL_LOADS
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
    """Both stand in the same air, so density cancels. An hour in which both are held back says nothing."""
    theirs = np.minimum(np.searchsorted(other.hour, own.hour), len(other.hour) - 1)
    mine = np.flatnonzero((other.hour[theirs] == own.hour) & ~(other.held[theirs] & own.held))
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
    model = whole & ~own.held[mine] & ~other.held[theirs]
    model[model] = _model_hours(day[model])
    predicted, trust = _predicted(day, power / own.peak, their_power / other.peak, other.direction[theirs], model)
    uplift, uplift_weight = ratio(power, own.peak * predicted, whole * trust)
    columns = name, first + np.arange(span), index / their_index, weight * (their_weight > 0), uplift, uplift_weight
    frame = pl.DataFrame(dict(zip(PAIR_SCHEMA, columns, strict=True))).cast(PAIR_SCHEMA)
    return frame.filter((pl.col("index_weight") > 0) | (pl.col("uplift_weight") > 0))


def _predicted(day: Integers, power: Floats, theirs: Floats, direction: Floats, model: Flags) -> tuple[Floats, Floats]:
    """Power from a neighbour's power (both as shares of their peaks) and direction, and each hour's weight.

    Both powers are noisy, so the curve goes through bins of their mean: a regression would be too flat, and make calm
    months look poor. A direction counts by its inverse variance, since wakes make some far less sure than others.
    """

    def curve_of(power: Floats) -> Floats | None:
        bins = np.clip((power + theirs)[model] / 2 * POWER_BINS, 0, POWER_BINS).astype(np.intp)
        curve = binned_curve(theirs[model], power[model], bins, min_rows=MIN_BIN_HOURS)
        usable = len(curve.powers) > 1 and curve.powers.max() > 0
        return np.interp(theirs, np.maximum.accumulate(curve.speeds), curve.powers) if usable else None

    if (due := curve_of(power)) is None:
        return np.zeros(len(power)), np.zeros(len(power))
    power = _levelled(day, power, _with_sectors(due, power, direction, model, UPLIFT_SECTORS), model)
    due = due if (refitted := curve_of(power)) is None else refitted
    predicted = _with_sectors(due, power, direction, model, UPLIFT_SECTORS)
    load = np.clip(predicted[model], MIN_LOAD, 1 - MIN_LOAD)
    miss = np.abs(power - predicted)[model] / np.sqrt(load * (1 - load)) + 1e-9
    sector = (np.nan_to_num(direction) * UPLIFT_SECTORS / 360).astype(np.intp) % UPLIFT_SECTORS
    total, hours = (np.bincount(sector[model], values, UPLIFT_SECTORS) for values in (miss / miss.mean(), None))
    scatter = (total + UNSEEN_SCATTER * SCATTER_HOURS) / (hours + SCATTER_HOURS)
    return predicted, scatter[sector] ** -2.0


def _expected(
    table: pl.DataFrame, column: str, direction: Floats, restarts: Sequence[int], *, levelled: bool
) -> Floats:
    """The mean power that the turbine's own curve gives for each hour's wind: that of its first year, or `levelled`."""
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
        actual = _levelled(day[part], actual, due, model) if levelled else actual
        due += binned_curve(wind[model], (actual - due)[model], bins, min_rows=MIN_BIN_HOURS).at(wind)
        expected[part] = _with_sectors(due, actual, direction[part], model, INDEX_SECTORS)
    return expected


def _levelled(day: Integers, actual: Floats, due: Floats, model: Flags) -> Floats:
    """The power as it would have been, had the turbine stayed as in its first weeks.

    Else a model would take part of a change in its first year for the shape of the curve, or for a wake. Every four
    weeks get a gain on the power and one on the wind, by ridge regression. Gains no larger than a season's are left
    in, since a model of the whole year is the quieter one.
    """
    peak, spell = due[model].max(), (day[model] - day[model][0]) // REFIT_DAYS
    load = np.clip(due[model] / peak, 0, 1)
    shapes, misses = np.array([load, _sensitivity(load)]), (actual - due)[model] / peak
    member = spell == np.unique(spell)[:, None]
    grams = (member @ (shapes[:, None] * shapes).reshape(4, -1).T).reshape(-1, 2, 2) + SECTOR_PRIOR * np.eye(2)
    scores = (member @ (shapes * misses).T)[..., None]
    first = np.linalg.solve(grams[:FIRST_SPELLS].sum(axis=0), scores[:FIRST_SPELLS].sum(axis=0))
    gains = (np.linalg.solve(grams, scores) - first)[..., 0]
    moved = np.einsum("si,sij,sj->s", gains, grams, gains) / grams[:, 0, 0]  # the mean square, as a share of power
    gains *= (moved**2 / (moved**2 + SEASON_SHARE**4))[:, None]
    levelled = actual.copy()
    levelled[model] -= peak * (gains[member.argmax(axis=0)].T * shapes).sum(axis=0)
    return levelled


def _sensitivity(load: Floats) -> Floats:
    """How power, as a share of its peak, moves with the wind: in proportion at part load, and not at all at full."""
    return load * (1 - load * load * load)


def _with_sectors(due: Floats, actual: Floats, direction: Floats, model: Flags, count: int) -> Floats:
    """`due`, plus what wakes and terrain add in each direction. They move the wind, so they vanish at full load."""
    peak = due[model].max()
    load = np.clip(due / peak, 0, 1)
    sensitivity = _sensitivity(load) * np.isfinite(direction)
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


def _recurring(day: Integers, held: Flags, power: Floats) -> Flags:
    """Whether each hour lies in a time in which a limit keeps coming back.

    It does on many days of four weeks, or on several between which the power never passed it. From then on it counts
    for as long as it returns, since it binds seldom in a calm month.
    """
    if not held.any():
        return held
    day = day - day[0]
    shown = np.flatnonzero(np.bincount(day, held) >= MIN_HOURS_A_DAY)
    tops, limits = np.full((2, day[-1] + 1), -np.inf)
    np.maximum.at(tops, day, power)
    np.maximum.at(limits, day[held], power[held])
    recurring, unbroken, lasts = np.zeros(len(tops), bool), 0, False
    for place, today in enumerate(shown):
        before = shown[max(place - 1, 0)]
        if tops[before : today + 1].max() > LIMIT_MARGIN * max(limits[before], limits[today]):
            unbroken = place
        often = place - np.searchsorted(shown, today - RECURRING_WITHIN, side="right") + 1
        if often >= RECURRING_DAYS:
            first = shown[place - often + 1]
        elif place - unbroken + 1 >= UNBROKEN_DAYS and today - shown[unbroken] >= RECURRING_WITHIN / 4:
            first = shown[unbroken]
        elif lasts and today - before <= RECURRING_WITHIN * 1.5:
            first = before
        else:
            lasts = False
            continue
        recurring[first : today + 1], lasts = True, True
    return np.asarray(recurring[day])


def _floats(table: pl.DataFrame, name: str) -> Floats:
    return table[name].cast(pl.Float64).to_numpy()
