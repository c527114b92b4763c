"""Ageing: the slope of a turbine's daily energy, against its own curve and against its neighbours' power.

One weighted regression holds the slope, the seasons, and a level for each change that has a date. Its interval is the
jackknife over quarters, since weather and anemometers stray for weeks at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fungp.arrays import TINY, Floats, Integers
from fungp.turbine.production.changes import Change, Changes
from fungp.turbine.production.potential import History, Sums, is_known

YEAR = 365.25  # days
LEAST_YEARS = 3
SPARE_DAYS = 31  # so that three years that lack their first or last weeks still count
LEAST_QUARTERS = 8
HARMONICS = 2
LEAST_LOAD = 0.03  # of full power; around cut-in, power tells of starts and stops
# Staffell and Green (Renewable Energy 66, 2014) found farms to lose 1.6 % a year. A faster drift is a fault.
FASTEST_AGEING_PCT = 2.0
# A detector cuts a slow slope into steps. So an episode gets a level only where it stands out beside the slope by this
# many standard errors; `python -m benchmarks.production` measures the result.
EPISODE_T = 3.0
BRIEF_DAYS = 42  # a shorter episode lies within a quarter or two, which cannot prove its level; its days are left out
HUBER_K = 2.0  # in robust standard deviations; days further out, such as those of ice, count less


@dataclass(frozen=True)
class Trend:
    """A slope in % a year of the mean level, with its interval, the years behind it and the changes allowed for."""

    rate_pct: float
    rate_low_pct: float
    rate_high_pct: float
    years: float
    steps: int


class DailyRatio(NamedTuple):
    """For each day with wind: the energy that the curve of all time expects, and the share of it that was produced."""

    days: Integers
    expected: Floats
    ratio: Floats


_NO_DAYS = DailyRatio(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def daily_ratio(sums: Sums) -> DailyRatio:
    """Against the turbine's own wind."""
    curve = sums.lifelong
    if not is_known(curve):
        return _NO_DAYS
    power = curve.at(sums.x)
    loaded = power > LEAST_LOAD * curve.powers.max()
    days, day = np.unique(sums.days[loaded], return_inverse=True)
    expected, actual = (np.bincount(day, (sums.hours * y)[loaded]).astype(np.float64) for y in (power, sums.power))
    return DailyRatio(days, expected, actual / expected)


def daily_ratio_beside(sums: Sums) -> DailyRatio:
    """Against one neighbour's energy, times their usual ratio on days of that load.

    A regression on the neighbour's power would flatten toward the mean, and so take a tenth of the neighbour's ageing
    for the turbine's. The ratio keeps the two alike, and the load is the mean of both.
    """
    days, day = np.unique(sums.days, return_inverse=True)
    hours, theirs, own = (np.bincount(day, sums.hours * y).astype(np.float64) for y in (1, sums.x, sums.power))
    if min(theirs.sum(), own.sum()) <= 0:
        return _NO_DAYS
    load = (theirs / sums.x.max() + own / sums.power.max()) / (2 * hours)
    used = (load > LEAST_LOAD) & (theirs > 0)
    days, theirs, own, load = days[used], theirs[used], own[used], load[used]
    basis = np.vander(np.sqrt(load), 3)
    expected = theirs * (basis @ np.linalg.lstsq(basis.T * theirs @ basis, basis.T @ own)[0])
    return DailyRatio(days[expected > 0], expected[expected > 0], own[expected > 0] / expected[expected > 0])


def own_trend(history: History, changes: Changes, confidence: float) -> Trend | None:
    """The slope of the turbine's own curve. None with less than three years."""
    return fit_trend([(daily_ratio(history.own), ())], [*changes.levels, *changes.events], confidence)


def trend_against_neighbours(
    history: History, changes: Changes, theirs: Mapping[str, Changes], confidence: float
) -> Trend | None:
    """The slope of its power beside its neighbours' power, which no anemometer moves: its ageing less theirs."""

    def real(each: Changes) -> list[Change]:
        return [change for change in (*each.levels, *each.events) if not change.is_of_sensor]

    series = [
        (daily_ratio_beside(sums), real(theirs[name])) for name, sums in history.against.items() if name in theirs
    ]
    return fit_trend(series, real(changes), confidence)


def fit_trend(
    series: Sequence[tuple[DailyRatio, Sequence[Change]]], changes: Sequence[Change], confidence: float
) -> Trend | None:
    """One slope through several series, each with its own level and its own changes besides the shared `changes`."""
    series = [(each, own) for each, own in series if len(each.days)]
    if not series:
        return None
    days, expected, ratio = (np.concatenate(parts) for parts in zip(*(each for each, _ in series), strict=True))
    member = np.repeat(np.arange(len(series)), [len(each.days) for each, _ in series])
    span = int(np.ptp(days)) + 1
    quarters = np.unique((days - days.min()) * round(4 * span / YEAR) // span, return_inverse=True)[1]
    if span < LEAST_YEARS * YEAR - SPARE_DAYS or quarters.max() + 1 < LEAST_QUARTERS:
        return None

    turns = 2 * np.pi * days / YEAR
    seasons = [wave(k * turns) for k in range(1, HARMONICS + 1) for wave in (np.cos, np.sin)]
    fixed = [(days - days.mean()) / YEAR, *seasons, *(member == place for place in range(len(series)))]
    scoped = [(change, np.ones(len(days), bool)) for change in changes]
    scoped += [(change, member == place) for place, (_, own) in enumerate(series) for change in own]
    logged: list[Floats] = []
    found: list[Floats] = []
    for change, rows in scoped:
        shape = change.shape(days) * rows
        if change.end - change.start < BRIEF_DAYS:
            expected = expected * (shape == 0)
        elif np.ptp(shape[rows]) > 0 and not _is_ageing(change):
            (logged if change.is_logged else found).append(shape)

    design = np.column_stack([*fixed, *logged, *found]).astype(np.float64)
    weighted = design * _huber_weights(design, ratio, expected)[:, None]
    groups = [np.flatnonzero(quarters == quarter) for quarter in range(quarters.max() + 1)]
    grams = np.array([weighted[rows].T @ design[rows] for rows in groups])
    responses = np.array([ratio[rows] @ weighted[rows] for rows in groups])
    estimate, error = _without_weak_levels(grams, responses, len(fixed) + len(logged))
    steps = len(estimate) - len(fixed)
    dof = len(groups) - 2 - 2 * HARMONICS - steps / len(series)
    margin = error[0] * float(stdtrit(max(dof, 1), (1 + confidence) / 2))
    rate, low, high = (100 * float(value) for value in (estimate[0], estimate[0] - margin, estimate[0] + margin))
    return Trend(rate, low, high, span / YEAR, steps)


def jackknife(grams: Floats, responses: Floats) -> tuple[Floats, Floats]:
    """Least-squares coefficients from each group's XᵀWX and XᵀWy, and their errors from leaving out each group."""
    gram = _steadied(grams.sum(axis=0))
    estimate = np.linalg.solve(gram, responses.sum(axis=0))
    # Solving for the shift leaves a coefficient as it is where the group was all that held it.
    shifts = np.linalg.solve(gram - grams, (np.matvec(grams, estimate) - responses)[..., None])[..., 0]
    return estimate, np.sqrt((len(grams) - 1) / len(grams) * (shifts**2).sum(axis=0))


def _is_ageing(change: Change) -> bool:
    """Whether it is a slow fall of the turbine, which belongs in the slope."""
    fastest = FASTEST_AGEING_PCT * change.ramp_days / YEAR
    return not change.is_of_sensor and -fastest <= change.change_pct < 0


def _without_weak_levels(grams: Floats, responses: Floats, sure: int) -> tuple[Floats, Floats]:
    """The `jackknife`, after dropping those columns past the first `sure` that do not stand out, the weakest first."""
    while True:
        estimate, error = jackknife(grams, responses)
        proof = (np.abs(estimate) / np.maximum(error, TINY))[sure:]
        if (proof >= EPISODE_T).all():
            return estimate, error
        keep = np.arange(len(estimate)) != sure + proof.argmin()
        grams, responses = grams[:, keep][:, :, keep], responses[:, keep]


def _huber_weights(design: Floats, ratio: Floats, expected: Floats) -> Floats:
    """The days' weights, lowered for those that lie far off the fit. Three rounds settle them."""
    weights = expected
    for _ in range(3):
        fit = np.linalg.solve(_steadied(design.T * weights @ design), design.T @ (weights * ratio))
        distance = np.abs(ratio - design @ fit) * np.sqrt(expected)
        limit = HUBER_K * 1.4826 * np.median(distance[expected > 0])
        weights = expected * np.minimum(1, (limit + TINY) / (distance + TINY))
    return weights


def _steadied(gram: Floats) -> Floats:
    """With a ridge too small to matter, so that two changes on the same days share their level."""
    return np.asarray(gram + 1e-11 * np.trace(gram) * np.eye(len(gram)))
