"""Ageing: the slope of a turbine's daily energy, against its own curve and against its neighbours' power.

One weighted regression holds the slope, the seasons, and a level for each change that has a date. Its interval is the
jackknife over quarters, since weather and anemometers stray for weeks at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from fungp.arrays import Floats, Integers
from fungp.turbine.production.changes import Change
from fungp.turbine.production.potential import History, Sums, is_known

YEAR = 365.25  # days
LEAST_YEARS = 3
SPARE_DAYS = 31  # so that three years that lack their first or last weeks still count
LEAST_QUARTERS = 8
HARMONICS = 2
# Staffell and Green (Renewable Energy 66, 2014) found farms to lose 1.6 % a year. A faster drift is a fault.
FASTEST_AGEING_PCT = 2.0
# A detector cuts a slow slope into steps. So an episode gets a level only where it stands out beside the slope by this
# many standard errors; `python -m benchmarks.production` measures the result.
EPISODE_T = 3.0
HUBER_K = 2.0  # in robust standard deviations; days further out, such as those of ice, count less


@dataclass(frozen=True)
class Trend:
    """A slope in % a year of the mean level, with its interval, the years behind it and the changes allowed for."""

    rate_pct: float
    rate_low_pct: float
    rate_high_pct: float
    years: float
    steps: int


@dataclass(frozen=True)
class DailyRatio:
    """For each day with wind: the energy that the curve of all time expects, and the share of it that was produced."""

    days: Integers
    expected: Floats
    ratio: Floats


def daily_ratio(sums: Sums) -> DailyRatio:
    """Against the turbine's own wind, or one neighbour's power. Bins in which it idles say nothing and are left out."""
    curve = sums.lifelong
    if not is_known(curve):
        return DailyRatio(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    power = curve.at(sums.x)
    loaded = power > 0.03 * curve.powers.max()  # around cut-in, power tells of starts and stops
    days, day = np.unique(sums.days[loaded], return_inverse=True)
    expected, actual = (np.bincount(day, (sums.hours * y)[loaded]).astype(np.float64) for y in (power, sums.power))
    return DailyRatio(days, expected, actual / expected)


def own_trend(history: History, changes: Sequence[Change], confidence: float) -> Trend | None:
    """The slope of the turbine's own curve. None with less than three years."""
    return fit_trend([(daily_ratio(history.own), ())], changes, confidence)


def trend_against_neighbours(
    history: History, changes: Sequence[Change], theirs: Mapping[str, Sequence[Change]], confidence: float
) -> Trend | None:
    """The slope of its power beside its neighbours' power, which no anemometer moves: its ageing less theirs."""

    def real(each: Sequence[Change]) -> list[Change]:
        return [change for change in each if not change.is_of_sensor]

    series = [(daily_ratio(sums), real(theirs.get(name, ()))) for name, sums in history.against.items()]
    return fit_trend(series, real(changes), confidence)


def fit_trend(
    series: Sequence[tuple[DailyRatio, Sequence[Change]]], changes: Sequence[Change], confidence: float
) -> Trend | None:
    """One slope through several series, each with its own level and its own changes besides the shared `changes`."""
    series = [(each, own) for each, own in series if len(each.days)]
    if not series:
        return None
    days, weights, ratio = (
        np.concatenate([getattr(each, n) for each, _ in series]) for n in ("days", "expected", "ratio")
    )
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
    levels, doubtful = [], []
    for change, rows in scoped:
        holds = change.holds(days) & rows
        years = (min(change.end, days.max()) - change.start) / YEAR
        if not holds.any() or (
            change.is_drift and change.kind == "loss" and abs(change.change_pct) <= FASTEST_AGEING_PCT * years
        ):
            continue
        if change.is_drift:
            weights = weights * ~holds
        else:
            levels.append(holds)
            doubtful.append(not change.is_logged)
    dropped = sum(change.is_drift and not weights[change.holds(days) & rows].any() for change, rows in scoped)
    if not weights.any() or np.ptp(days[weights > 0]) < LEAST_YEARS * YEAR - SPARE_DAYS:
        return None

    design = np.column_stack([*fixed, *levels]).astype(np.float64)
    weights = _huber_weights(design, ratio, weights)
    grams, responses = _quarter_sums(design, ratio, weights, quarters)
    columns = list(range(design.shape[1]))
    while True:
        estimate, error = jackknife(grams[:, columns][:, :, columns], responses[:, columns])
        # A level that lies within one quarter has no jackknife error to speak of, and hardly moves the slope.
        proof = {
            c: abs(estimate[i]) / (error[i] or 1e-12)
            for i, c in enumerate(columns)
            if c >= len(fixed) and doubtful[c - len(fixed)]
        }
        weakest = min(proof, key=proof.__getitem__, default=None)
        if weakest is None or proof[weakest] >= EPISODE_T:
            break
        columns.remove(weakest)
    steps = len(columns) - len(fixed)
    margin = error[0] * float(
        stdtrit(max(len(grams) - 2 - 2 * HARMONICS - steps / len(series), 1), (1 + confidence) / 2)
    )
    rate, low, high = (100 * float(value) for value in (estimate[0], estimate[0] - margin, estimate[0] + margin))
    return Trend(rate, low, high, span / YEAR, steps + dropped)


def jackknife(grams: Floats, responses: Floats) -> tuple[Floats, Floats]:
    """Least-squares coefficients from each group's XᵀWX and XᵀWy, and their errors from leaving out each group."""
    gram, response = grams.sum(axis=0), responses.sum(axis=0)
    estimate = np.linalg.pinv(gram, rtol=1e-10, hermitian=True) @ response
    # Solving for the change leaves a coefficient as it is where the group was all that held it.
    scores = np.matvec(grams, estimate) - responses
    shifts = np.matvec(np.linalg.pinv(gram - grams, rtol=1e-10, hermitian=True), scores)
    return estimate, np.sqrt((len(grams) - 1) / len(grams) * (shifts**2).sum(axis=0))


def _huber_weights(design: Floats, ratio: Floats, expected: Floats) -> Floats:
    """The days' weights, lowered for those that lie far off a first fit."""
    weights, used = expected, expected > 0
    for _ in range(3):
        fit = np.linalg.pinv(design.T * weights @ design, rtol=1e-10, hermitian=True) @ (design.T @ (weights * ratio))
        distance = np.abs(ratio - design @ fit) * np.sqrt(expected)
        limit = HUBER_K * 1.4826 * np.median(distance[used])
        weights = expected * np.minimum(1, (limit + 1e-12) / (distance + 1e-12))
    return weights


def _quarter_sums(design: Floats, ratio: Floats, weights: Floats, quarters: Integers) -> tuple[Floats, Floats]:
    groups = [
        rows for quarter in range(quarters.max() + 1) if weights[rows := np.flatnonzero(quarters == quarter)].any()
    ]
    weighted = design * weights[:, None]
    return np.array([weighted[g].T @ design[g] for g in groups]), np.array([ratio[g] @ weighted[g] for g in groups])
