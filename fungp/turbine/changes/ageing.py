"""Ageing: the slope of a turbine's daily energy, against its own curve and against its neighbours' power.

One weighted regression holds the slope, the seasons, and a level for each change that has a date. Its interval is the
jackknife over quarters, since weather and anemometers stray for weeks at a time.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtrit

from fungp.arrays import TINY, Floats, Integers
from fungp.changepoints import BASE_DAYS
from fungp.turbine.changes.episodes import Episode
from fungp.turbine.changes.signals import Signals
from fungp.turbine.curves.energy import HOURS_A_YEAR
from fungp.turbine.states.free_curve import MAD_TO_SD

YEAR = HOURS_A_YEAR / 24  # days
LEAST_YEARS = 3  # less a month, and with rows in eight quarters
HARMONICS = 2
# Staffell and Green (Renewable Energy 66, 2014) found farms to lose 1.6 % a year. A faster drift is a fault.
FASTEST_AGEING_PCT = 2.0
# A detector cuts a slow slope into steps. So an episode gets a level only where it stands out beside the slope by this
# many standard errors; `python -m benchmarks.production` measures the result.
EPISODE_T = 3.0
HUBER_K = 2.0  # in robust standard deviations; days further out, such as those of ice, count less
NOTES = {
    "own": "An anemometer that drifts reads as ageing on the turbine's own curve.",
    "neighbours": "This is its ageing less its neighbours', so it is zero where all age alike.",
}


@dataclass(frozen=True)
class Step:
    """A span of days (since 1970; `end` is exclusive) in which a turbine, or its anemometer, had another level."""

    start: int
    end: float = np.inf
    ramp_days: int = 0  # over which it grew to its size
    size: float = 0.0  # %
    is_logged: bool = False  # the operator gave it, so it needs no proof
    is_of_sensor: bool = False  # it moves the wind reading and not the power

    def shape(self, days: Integers) -> Floats:
        """The share of its size that it has on each day."""
        return np.asarray(np.clip((days - self.start + 1) / (self.ramp_days + 1), 0, 1) * (days < self.end))


@dataclass(frozen=True)
class Trend:
    """A slope in % a year of the mean level, with its interval, the years behind it and the changes allowed for."""

    rate_pct: float
    rate_low_pct: float
    rate_high_pct: float
    years: float
    steps: int


class DailyRatio(NamedTuple):
    """For each day with wind: the energy that the model expects, and the share of it that was produced."""

    days: Integers
    expected: Floats
    ratio: Floats


def list_steps(episodes: Sequence[Episode], events: pl.DataFrame) -> list[Step]:
    """The steps and drifts of its episodes, and the events that can move its curve, from the end of their works."""
    steps = [
        Step(
            each.change.day,
            episode.stop,
            (each.change.until or each.change.day) - each.change.day,
            each.size[0],
            False,
            episode.kind == "anemometer",
        )
        for episode in episodes
        for each in episode.levels
    ]
    works = events.filter(pl.col("kind").is_in(["repair", "upgrade", "sensor"]))
    done = works.select(pl.coalesce("end", "start").dt.epoch("d"), pl.col("kind") == "sensor").unique().sort(pl.all())
    return steps + [Step(day, is_logged=True, is_of_sensor=is_of_sensor) for day, is_of_sensor in done.rows()]


def trends(
    signals: Signals, own: Sequence[Step], site: Mapping[str, Sequence[Step]], confidence: float
) -> dict[str, Trend]:
    """The slope of the `own` curve, and that of the power beside the `neighbours`', which no anemometer moves.

    Both take three years.
    """

    def ratios(days: Integers, values: Floats, weights: Floats) -> DailyRatio:
        return DailyRatio(days[weights > 0], weights[weights > 0], np.exp(values[weights > 0] / 100))

    def real(steps: Sequence[Step]) -> list[Step]:
        return [step for step in steps if not step.is_of_sensor]

    uplift = signals.relative({})[1]
    beside = [
        (ratios(uplift.days, uplift.values[place], uplift.weights[place]), real(site[name]))
        for place, name in enumerate(signals.neighbours)
        if name in site
    ]
    found = {
        "own": fit_trend([(ratios(signals.days, signals.own, signals.weights), ())], own, confidence),
        "neighbours": fit_trend(beside, real(own), confidence),
    }
    if (alone := found["own"]) and (apart := found["neighbours"]):
        # Turbines in unlike wind do not move in proportion: shared ageing parts them by up to a fifth of it.
        margin = float(np.hypot(apart.rate_high_pct - apart.rate_pct, (alone.rate_pct - apart.rate_pct) / 5))
        found["neighbours"] = replace(
            apart, rate_low_pct=apart.rate_pct - margin, rate_high_pct=apart.rate_pct + margin
        )
    return {name: trend for name, trend in found.items() if trend}


def fit_trend(
    series: Sequence[tuple[DailyRatio, Sequence[Step]]], changes: Sequence[Step], confidence: float
) -> Trend | None:
    """One slope through several series, each with its own level and its own changes besides the shared `changes`."""
    series = [(each, own) for each, own in series if len(each.days)]
    if not series:
        return None
    days, expected, ratio = (np.concatenate(parts) for parts in zip(*(each for each, _ in series), strict=True))
    member = np.repeat(np.arange(len(series)), [len(each.days) for each, _ in series])
    span = int(np.ptp(days)) + 1
    quarters = np.unique((days - days.min()) * round(4 * span / YEAR) // span, return_inverse=True)[1]
    if span < LEAST_YEARS * YEAR - 31 or quarters.max() + 1 < 3 * LEAST_YEARS - 1:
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
        if change.end - change.start < BASE_DAYS:  # within a quarter or two, which cannot prove its level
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


def _is_ageing(change: Step) -> bool:
    """Whether it is a slow fall of the turbine, which belongs in the slope."""
    fastest = FASTEST_AGEING_PCT * change.ramp_days / YEAR
    return not change.is_of_sensor and -fastest <= change.size < 0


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
        limit = HUBER_K * MAD_TO_SD * np.median(distance[expected > 0])
        weights = expected * np.minimum(1, (limit + TINY) / (distance + TINY))
    return weights


def _steadied(gram: Floats) -> Floats:
    """With a ridge too small to matter, so that two changes on the same days share their level."""
    return np.asarray(gram + 1e-11 * np.trace(gram) * np.eye(len(gram)))
