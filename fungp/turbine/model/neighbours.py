"""Expected power by the neighbours: from each one's power and direction, without the turbine's own anemometer.

expected = curve(neighbour's power) + sensitivity(curve) · effect(neighbour's direction)
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.model import fitting
from fungp.turbine.model.fitting import COMPASS_POINTS
from fungp.turbine.model.hours import floats
from fungp.turbine.model.own_curve import FITTED, WEATHER
from fungp.turbine.states.weather import CUT_OUT
from fungp.turbine.tables import Tables

POWER_BINS = 20  # finer ones lowered the noise of neither real farm
PAIRS = pl.Schema(
    {
        "neighbour": pl.String,
        "day": pl.Int32,
        "index": pl.Float64,  # the turbine's actual over expected energy, divided by the neighbour's
        "index_weight": pl.Float64,  # hours at full load
        "uplift": pl.Float64,  # its energy over what the neighbour's power predicts
        "uplift_weight": pl.Float64,
        **dict.fromkeys(WEATHER, pl.Float64),  # at the neighbour
    }
)


@dataclass(frozen=True)
class _Hours:
    """The columns of `fitted`, for every hour of one span."""

    share: Floats
    load: Floats
    direction: Floats
    cap: Floats
    any_wind: Floats
    due: Floats
    possible: Floats
    temperature: Floats
    gustiness: Floats

    @classmethod
    def of(cls, fitted: pl.DataFrame, hours: Integers) -> "_Hours":
        columns = np.full((len(FITTED) - 1, len(hours)), np.nan)
        if fitted.height:
            columns[:, fitted["hour"].to_numpy() - hours[0]] = [floats(fitted, name) for name in FITTED.names()[1:]]
        return cls(np.nan_to_num(columns[0]), *columns[1:])


def fit_neighbours(turbine: Turbine) -> Tables:
    """The working tables `daily_pairs` and `by_neighbours`."""
    others = {name: other.table("fitted") for name, other in turbine.neighbours.items()}
    return pair_tables(turbine.table("fitted"), others)


def pair_tables(fitted: pl.DataFrame, others: Mapping[str, pl.DataFrame]) -> Tables:
    """A turbine's daily sums beside each neighbour, and for each `hour` the `load` that they lead one to expect of it.

    Neighbours that run tell it best. The wind of the others, read behind an idle rotor, serves where none runs.
    """
    others = {name: table for name, table in others.items() if table.height}
    if not others:
        return {}
    spans = np.array([table["hour"].to_numpy()[[0, -1]] for table in (fitted, *others.values()) if table.height])
    hours = np.arange(spans.min(), spans.max() + 1)
    own, day = _Hours.of(fitted, hours), hours // 24 - hours[0] // 24
    pairs, running, idle = [], [], []
    for name, table in others.items():
        other = _Hours.of(table, hours)
        sums, predicted = _beside(own, other, day)
        frame = pl.DataFrame({"neighbour": name, "day": np.arange(day[-1] + 1) + hours[0] // 24, **sums}).cast(PAIRS)
        pairs.append(frame.filter((sums["index_weight"] > 0) | (sums["uplift_weight"] > 0)))
        running.append(np.where(other.share > 0.5, predicted, np.nan))
        idle.append(np.where(other.any_wind >= CUT_OUT, 0, other.possible))
    load = _mean(running)
    load = np.where(np.isnan(load), _mean(idle), load)
    expected = pl.DataFrame({"hour": hours.astype(np.int32), "load": load.astype(np.float32)})
    return {"daily_pairs": pl.concat(pairs), "by_neighbours": expected.filter(np.isfinite(load))}


def _beside(own: _Hours, other: _Hours, day: Integers) -> tuple[dict[str, Floats], Floats]:
    """The daily ratios with their weights, and each hour's expected load. In the same air, density cancels."""
    share = np.minimum(own.share, other.share)

    def ratio(actual: Floats, due: Floats, weight: Floats) -> tuple[Floats, Floats]:
        used = np.flatnonzero(weight > 0)
        top, bottom = (np.bincount(day[used], values[used] * weight[used], day[-1] + 1) for values in (actual, due))
        sound = (np.bincount(day[used], minlength=day[-1] + 1) >= 2) & (top > 0) & (bottom > 0)
        return np.where(sound, top, 1) / np.where(sound, bottom, 1), np.where(sound, bottom, 0.0)

    loaded = share * (own.due >= fitting.MIN_LOAD) * (other.due >= fitting.MIN_LOAD)
    (index, weight), (their_index, their_weight) = (
        ratio(own.load, own.due, loaded),
        ratio(other.load, other.due, loaded),
    )
    # Near a limit only the hours are left in which that turbine had the lesser wind.
    free = ~(own.load + other.load > 1.4 * np.fmin(own.cap, other.cap))
    whole = (share >= fitting.TOGETHER) & (other.load >= fitting.MIN_LOAD) & free
    predicted, trust = _predicted(day, own.load, other, whole)
    uplift, uplift_weight = ratio(own.load, predicted, whole * trust)
    energy = share * other.load
    temperature, gustiness, load = (
        fitting.daily_mean(day, each, energy, day[-1] + 1) for each in (other.temperature, other.gustiness, other.load)
    )
    sums = index / their_index, weight * (their_weight > 0), uplift, uplift_weight, temperature, gustiness, np.log(load)
    return dict(zip(PAIRS.names()[2:], sums, strict=True)), predicted


def _predicted(day: Integers, load: Floats, other: _Hours, whole: Flags) -> tuple[Floats, Floats]:
    """The turbine's load from a neighbour's, and each hour's weight; the same load, with no weight, without a fit.

    Both powers are noisy, so the curve goes through bins of their mean: a regression would be too flat, and make calm
    months look poor. A direction counts by its inverse variance, since wakes make some far less sure than others.
    """
    model = np.flatnonzero(whole)
    model = model[fitting.model_hours(day[model])]
    load, theirs, direction = load[model], other.load[model], other.direction[model]
    for refit in (False, True):
        bins = np.clip((load + theirs) / 2 * POWER_BINS, 0, POWER_BINS).astype(np.intp)
        curve = binned_curve(theirs, load, bins, min_rows=fitting.MIN_BIN_HOURS)
        if len(curve.powers) < 2 or curve.powers.max() <= 0:
            return other.load, np.zeros(len(day))
        # Beyond the loads that both have run at, the two keep their last ratio, up to full power.
        points, loads = np.append(0, np.maximum.accumulate(curve.speeds)), np.append(0, curve.powers)
        if loads[-1] < 0.9:
            points, loads = np.append(points, points[-1] / loads[-1]), np.append(loads, 1)
        due = np.interp(theirs, points, loads)
        effects = fitting.fit_sectors(due, load, direction, COMPASS_POINTS)
        fitted = fitting.with_sectors(due, direction, effects)
        load = load if refit else fitting.levelled(day[model], load, fitted)
    usual = np.clip(fitted, fitting.MIN_LOAD, 1 - fitting.MIN_LOAD)
    miss = np.abs(load - fitted) / np.sqrt(usual * (1 - usual)) + 1e-9
    sector = (np.nan_to_num(other.direction) * COMPASS_POINTS / 360).astype(np.intp) % COMPASS_POINTS
    total, count = (np.bincount(sector[model], values, COMPASS_POINTS) for values in (miss / miss.mean(), None))
    scatter = (total + 15) / (count + 10)  # a sector starts as if ten hours had shown 1.5 times the usual scatter
    return fitting.with_sectors(np.interp(other.load, points, loads), other.direction, effects), scatter[sector] ** -2.0


def _mean(arrays: Sequence[Floats]) -> Floats:
    """The mean over the arrays of the values that are there; NaN where none is."""
    counts = np.isfinite(arrays).sum(axis=0)
    return np.asarray(np.nansum(arrays, axis=0) / np.where(counts, counts, np.nan))
