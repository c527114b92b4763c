"""Ageing: the slope of a turbine's daily energy, against its own curve and against its neighbours' power.

One weighted regression holds the slope, the seasons, and a level for each change that has a date. Its interval is the
jackknife over quarters, since weather and anemometers stray for weeks at a time.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtrit

from fungp.arrays import TINY, Floats
from fungp.changepoints import BASE_DAYS
from fungp.inference.blocks import jackknife
from fungp.series import Series, middle
from fungp.turbine.changes.episodes import Episode
from fungp.turbine.changes.estimate import ENDS
from fungp.turbine.changes.signals import Levels, Signals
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


class Step(NamedTuple):
    """A span of days (since 1970; `end` is exclusive) in which a turbine, or its anemometer, had another level."""

    start: int
    end: float = np.inf
    ramp_days: int = 0  # over which it grew to its size
    size: float = 0.0  # %
    is_of_sensor: bool = False  # it moves the wind reading and not the power
    is_logged: bool = False  # the operator gave it, so it needs no proof


class Trend(NamedTuple):
    """A slope in % a year, the half-width of its interval, the years behind it and the changes allowed for."""

    rate: float
    margin: float
    years: float
    steps: int

    def as_row(self, reference: str) -> dict[str, object]:
        """Of the table `trends`."""
        rates = {f"rate{end}_pct": self.rate + side * self.margin for end, side in ENDS.items()}
        return rates | {"years": self.years, "steps": self.steps, "reference": reference, "note": NOTES[reference]}


def list_steps(episodes: Sequence[Episode], events: pl.DataFrame) -> list[Step]:
    """The steps and drifts of its episodes, and the events that can move its curve, from the end of their works."""
    steps = [
        Step(each.change.day, episode.stop, each.ramp_days, each.size[0], episode.kind == "anemometer")
        for episode in episodes
        for each in episode.levels
    ]
    works = events.filter(pl.col("kind").is_in(["repair", "upgrade", "sensor"]))
    done = works.select(pl.coalesce("end", "start").dt.epoch("d"), pl.col("kind") == "sensor").rows()
    return steps + [Step(day, is_of_sensor=is_of_sensor, is_logged=True) for day, is_of_sensor in sorted(set(done))]


def trends(signals: Signals, steps: Sequence[Step], known: Mapping[str, Levels], confidence: float) -> dict[str, Trend]:
    """The slope of the `own` curve, and that of the power beside the `neighbours`' less their `known` changes."""
    alone = fit_trend(signals.alone(), steps, confidence)
    apart = fit_trend(signals.relative(known)[1], [step for step in steps if not step.is_of_sensor], confidence)
    if alone and apart:
        # Turbines in unlike wind do not move in proportion: shared ageing parts them by up to a fifth of it.
        apart = apart._replace(margin=np.hypot(apart.margin, (alone.rate - apart.rate) / 5))
    return {name: trend for name, trend in zip(NOTES, (alone, apart), strict=True) if trend}


def fit_trend(series: Series, steps: Sequence[Step], confidence: float) -> Trend | None:
    """The slope of the median of a series' witnesses (100 ln); None in under three years."""
    days, weights = series.days, series.weights.max(axis=0)
    if len(days) == 0 or (span := int(np.ptp(days)) + 1) < LEAST_YEARS * YEAR - 31:
        return None
    quarters = np.unique((days - days[0]) * round(4 * span / YEAR) // span, return_inverse=True)[1]
    if quarters[-1] + 1 < 3 * LEAST_YEARS - 1:
        return None
    values, turns = series.against(days), 2 * np.pi * days / YEAR
    seasons = [wave(k * turns) for k in range(1, HARMONICS + 1) for wave in (np.cos, np.sin)]
    fixed, found = [(days - days.mean()) / YEAR, np.ones(len(days)), *seasons], list[Floats]()
    for step in steps:
        shape = np.clip((days - step.start + 1) / (step.ramp_days + 1), 0, 1) * (days < step.end)
        is_ageing = not step.is_of_sensor and -FASTEST_AGEING_PCT * step.ramp_days / YEAR <= step.size < 0
        if step.end - step.start < BASE_DAYS:  # within a quarter or two, which cannot prove its level
            weights = weights * (shape == 0)
        elif np.ptp(shape) > 0 and not is_ageing:
            (fixed if step.is_logged else found).append(shape)

    design, values = np.column_stack([*fixed, *found]), middle(values)
    weighted = design * _huber_weights(design, values, weights)[:, None]
    starts = quarters.searchsorted(np.arange(quarters[-1] + 1))
    grams = np.add.reduceat(weighted[:, :, None] * design[:, None], starts)
    responses = np.add.reduceat(weighted * values[:, None], starts)
    while True:  # levels that do not stand out are dropped, the weakest first
        estimate, error = jackknife(grams, responses)
        if ((proof := (np.abs(estimate) / np.maximum(error, TINY))[len(fixed) :]) >= EPISODE_T).all():
            break
        keep = np.arange(len(estimate)) != len(fixed) + proof.argmin()
        grams, responses = grams[:, keep][:, :, keep], responses[:, keep]
    margin = error[0] * stdtrit(max(len(starts) - len(estimate), 1), (1 + confidence) / 2)
    return Trend(estimate[0], margin, span / YEAR, len(estimate) - 2 - len(seasons))


def _huber_weights(design: Floats, values: Floats, expected: Floats) -> Floats:
    """The days' weights, lowered for those that lie far off the fit. Three rounds settle them."""
    weights = expected
    for _ in range(3):
        fit = np.linalg.lstsq(design.T * weights @ design, design.T @ (weights * values))[0]
        distance = np.abs(values - design @ fit) * np.sqrt(expected)
        limit = HUBER_K * MAD_TO_SD * np.median(distance[expected > 0])
        weights = expected * np.minimum(1, (limit + TINY) / (distance + TINY))
    return weights
