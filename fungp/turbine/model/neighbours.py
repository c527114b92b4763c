"""Expected power by the neighbours: from each one's power and direction, without the turbine's own anemometer.

expected = curve(neighbour's power) + sensitivity(curve) · effect(neighbour's direction)
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers, row_mean
from fungp.changepoints import BASE_DAYS, find_spells
from fungp.series import MIN_REFERENCE_DAYS, WEEK
from fungp.turbine.analysis import Turbine
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.model import fitting
from fungp.turbine.model.fitting import COMPASS_POINTS, MIN_LOAD, sensitivity
from fungp.turbine.model.hours import looked_up
from fungp.turbine.model.own_curve import FITTED
from fungp.turbine.states.weather import CUT_OUT
from fungp.turbine.tables import Tables

POWER_BINS = 20  # finer ones lowered the noise of neither real farm
SUMS = ("index", "index_weight", "uplift", "uplift_weight", "temperature", "gustiness", "log_load", "slope")
"""Of a day beside one neighbour. The index is the turbine's actual over expected energy, divided by the neighbour's
at the same slope, and the uplift its energy over what that one's power predicts. Weights are hours at full load. The
weather is the neighbour's, and the slope the turbine's sensitivity over its energy."""


class Prediction(NamedTuple):
    """Each hour's expected load by one neighbour, whose usual error is `noise`, and the `trust` in its direction."""

    load: Floats
    trust: Floats
    noise: float
    plain: Floats  # the load without the `effects` of direction
    effects: Floats = np.zeros(1)


def fit_neighbours(turbine: Turbine) -> Tables:
    """The working tables `daily_pairs` and `by_neighbours`."""
    return pair_tables(turbine.table("fitted"), {name: its.table("fitted") for name, its in turbine.neighbours.items()})


def pair_tables(fitted: pl.DataFrame, others: Mapping[str, pl.DataFrame]) -> Tables:
    """A turbine's daily sums beside each neighbour, and for each `hour` the `load` that they lead one to expect of it.

    Neighbours that run tell it best, each `by` its share (%). The wind of the others, read behind an idle rotor,
    serves where none `ran`.
    """
    if not (others := {name: table for name, table in others.items() if table.height}):
        return {}
    spans = np.array([table["hour"].to_numpy()[[0, -1]] for table in (fitted, *others.values()) if table.height])
    days = np.arange(spans.min() // 24, spans.max() // 24 + 1)
    hours = 24 * days[:, None] + np.arange(24)
    own, *near = (_on(hours, table) for table in (fitted, *others.values()))
    pairs, running, found = {"day": days}, [], [_beside(own, other) for other in near]
    if (turns := _common_turns(own, near, [predicted for _, predicted in found])).any():
        found = [_beside(own, other | {"direction": (other["direction"] + turns) % 360}) for other in near]
    for name, other, (sums, predicted) in zip(others, near, found, strict=True):
        if (sums["index_weight"] + sums["uplift_weight"]).any():
            pairs |= {f"{what} {name}": values for what, values in sums.items()}
        running.append(predicted._replace(load=np.where(other["share"] > 0.5, predicted.load, np.nan)))
    idle = np.array([np.where(other["any_wind"] >= CUT_OUT, 0, other["possible"]).ravel() for other in near])
    ran, by_wind = np.isfinite(load := together(running).ravel()), row_mean(idle.T, np.ones(len(near)))
    expected = {"hour": hours.ravel().astype("i4"), "load": np.where(ran, load, by_wind).astype("f4"), "ran": ran}
    for name, share in zip(others, _shares(running), strict=True):
        expected[f"by {name}"] = np.fmax(100 * share, 0).round().astype(np.uint8).ravel()
    return {"daily_pairs": pl.DataFrame(pairs), "by_neighbours": pl.DataFrame(expected)}


def sums_beside(pairs: pl.DataFrame, days: Integers) -> dict[str, Floats]:
    """For each neighbour in a table `daily_pairs`, in order of name, its SUMS on these days, a row each."""
    names = sorted(column.partition(" ")[2] for column in pairs.columns[1 :: len(SUMS)])
    return {name: looked_up(pairs, "day", days, *(f"{what} {name}" for what in SUMS)) for name in names}


def predict(load: Floats, theirs: Floats, direction: Floats, model: Integers, day: Integers | None) -> Prediction:
    """The turbine's load from a neighbour's load and direction, fitted to the hours `model`; untrusted without a fit.

    Both powers are noisy, so the curve goes through bins of their mean: a regression would be too flat, and make calm
    months look poor. A direction counts by its inverse variance, since wakes make some far less sure than others;
    an hour without one counts only if most are so.
    Given each of those hours' `day`, a change of the turbine within them is taken out first.
    """
    load, seen, angle = load.take(model), theirs.take(model), direction.take(model)
    for is_final in (True,) if day is None else (False, True):
        bins = np.clip((load + seen) / 2 * POWER_BINS, 0, POWER_BINS).astype(np.intp)
        curve = binned_curve(seen, load, bins, min_rows=fitting.MIN_BIN_HOURS)
        if len(curve.powers) < 2 or curve.powers.max() <= 0:
            return Prediction(theirs, np.zeros(theirs.shape), 1, theirs)
        # Beyond the loads that both have run at, the two keep their last ratio, up to full power.
        points, loads = np.append(0, np.maximum.accumulate(curve.speeds)), np.append(0, curve.powers)
        if loads[-1] < 0.9:
            points, loads = np.append(points, points[-1] / loads[-1]), np.append(loads, 1)
        due = np.interp(seen, points, loads)
        effects = fitting.fit_sectors(due, load, angle, COMPASS_POINTS)
        fitted = fitting.with_sectors(due, angle, effects)
        load = load if is_final or day is None else fitting.levelled(day, load, fitted)
    usual = np.clip(fitted, MIN_LOAD, 1 - MIN_LOAD)
    miss = np.abs(load - fitted) / np.sqrt(usual * (1 - usual)) + 1e-9
    sector = (np.fmax(direction, 0) * COMPASS_POINTS / 360).astype(np.intp) % COMPASS_POINTS
    is_placed = np.isfinite(direction) | (np.isnan(angle).mean() > 0.5)
    total, count = (np.bincount(sector.take(model), values, COMPASS_POINTS) for values in (miss / miss.mean(), None))
    trust = ((count + 10) / (total + 15)) ** 2  # a sector starts as if ten hours had shown 1.5 times the usual scatter
    expected = fitting.with_sectors(plain := np.interp(theirs, points, loads), direction, effects)
    return Prediction(expected, trust.take(sector) * is_placed, miss.mean(), plain, effects)


def together(predictions: Sequence[Prediction]) -> Floats:
    """Their weighted mean in each hour; NaN where none has a load."""
    return np.asarray((_shares(predictions) * np.nan_to_num([each.load for each in predictions])).sum(axis=0))


def _shares(predictions: Sequence[Prediction]) -> Floats:
    """All share the turbine's own noise, so the better ones deserve more than their inverse variance: its square."""
    weights = np.array([np.isfinite(each.load) * ((each.trust / each.noise**2) ** 2 + 1e-9) for each in predictions])
    return np.asarray(weights / np.where((total := weights.sum(axis=0)) > 0, total, np.nan))


def _on(hours: Integers, fitted: pl.DataFrame) -> dict[str, Floats]:
    columns = dict(zip(FITTED, looked_up(fitted, "hour", hours, *FITTED), strict=True))
    return columns | {"share": np.fmax(columns["share"], 0)}


def _common_turns(own: dict[str, Floats], near: Sequence[dict[str, Floats]], predicted: Sequence[Prediction]) -> Floats:
    """The degrees that put each day's wakes back in their place, after all the site's vanes were given a new north.

    No vane then steps against another, but the directions make the hours of a day fit worse than none at all would.
    The best of 72 turns gains some percent by chance, so it must gain a tenth. It is chosen anew every eight weeks.
    """
    load = np.array([np.where(own["share"] * each["share"] >= fitting.TOGETHER, own["load"], np.nan) for each in near])

    def misfit(misses: Floats) -> Floats:
        """The sum of squares about each day's mean, which a loss leaves as it is, over all neighbours."""
        misses = np.where(known := np.isfinite(misses), misses, 0)
        return np.asarray((np.vecdot(misses, misses) - misses.sum(-1) ** 2 / known.sum(-1).clip(1)).sum(axis=0))

    worse = misfit(load - [each.load for each in predicted]) - misfit(load - [each.plain for each in predicted])
    turns, spells = np.zeros((len(worse), 1)), find_spells(np.sign(worse), WEEK, MIN_REFERENCE_DAYS)
    for first, stop in ((at, end) for start, end in spells for at in range(start, end - WEEK + 1, BASE_DAYS)):
        days, tried = slice(first, first + BASE_DAYS), np.arange(0, 360, 5)[:, None, None]
        turned = ((other["direction"][days] + tried) % 360 for other in near)
        dues = [fitting.with_sectors(e.plain[days], at, e.effects) for e, at in zip(predicted, turned, strict=True)]
        misfits = misfit(load[:, None, days] - dues).sum(axis=1)
        turns[first:stop] = 5 * np.argmin(misfits) * (min(misfits) < 0.9 * misfits[0])
    return turns


def _beside(own: dict[str, Floats], other: dict[str, Floats]) -> tuple[dict[str, Floats], Prediction]:
    """The SUMS of each day, and the prediction. Each array has a row for each day. In the same air, density cancels."""
    share = np.minimum(own["share"], other["share"])

    def ratio(actual: Floats, due: Floats, weight: Floats) -> tuple[Floats, Floats]:
        top, bottom = (np.vecdot(np.where(weight > 0, values, 0), weight) for values in (actual, due))
        sound = ((weight > 0) @ np.ones(24) >= 2) & (top > 0) & (bottom > 0)
        return np.where(sound, top, 1) / np.where(sound, bottom, 1), np.where(sound, bottom, 0.0)

    loaded = share * ((own["due"] >= MIN_LOAD) & (other["due"] >= MIN_LOAD))
    (index, weight), (their_index, their_weight) = (ratio(each["load"], each["due"], loaded) for each in (own, other))
    # Near a limit only the hours are left in which that turbine had the lesser wind.
    free = ~((both := own["load"] + other["load"]) > 1.4 * np.fmin(own["cap"], other["cap"]))
    model = np.flatnonzero(whole := (share >= fitting.TOGETHER) & (other["load"] >= MIN_LOAD) & free)
    model = model[fitting.model_hours(model // 24)]
    predicted = predict(own["load"], other["load"], other["direction"], model, model // 24)
    # After a limit in the first year, the model knows nothing of the loads above it.
    uplift = ratio(own["load"], predicted.load, predicted.trust * whole * (both <= both.take(model).max(initial=0)))
    energy, names = np.fmax(share * other["load"], 0), ("temperature", "gustiness", "load")
    *weather, load = (row_mean(other[name], energy) for name in names)
    # What all anemometers misread alike moves each turbine by its own slope, which is never quite flat.
    slopes = np.array([ratio(sensitivity(due) + due / 10, due, loaded)[0] for due in (own["due"], other["due"])])
    steeper = np.divide(*slopes[:, model // 24] @ other["load"].take(model) + 1)
    sums = index / their_index**steeper, weight * (their_weight > 0), *uplift, *weather, np.log(load), slopes[0]
    return dict(zip(SUMS, sums, strict=True)), predicted
