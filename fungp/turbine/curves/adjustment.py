"""Take the weather's effect out of the power of two periods, and leave any change between them in.

One ridge regression serves both periods. Each period has a free curve in wind speed, so the effects are learnt only
from how power varies within a period at one speed: a change between periods cannot be mistaken for weather.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve

from fungp.arrays import Flags, Floats, Integers
from fungp.inference.sandwich import Regression
from fungp.turbine.curves.linear_spline import LinearSpline

MAX_SCORE = 4  # standard deviations; a wilder value of a covariate must not steer the fit
BROAD_HARMONICS = 3  # these describe terrain and may vary with load; higher ones describe single wakes


@dataclass(frozen=True)
class Cycle:
    """A covariate on a circle, such as direction or time of day, in turns, and how many harmonics describe it."""

    turns: Floats
    harmonics: int


def adjust(
    speed: Floats, power: Floats, second: Flags, weeks: Integers, weather: Sequence[Floats | Cycle]
) -> tuple[Floats, Regression]:
    """Power at the average weather of its wind speed, and the regression that gave it.

    All arrays hold both periods; `second` marks the later one's rows. The penalty is worth one week of rows: before the
    data speak, an effect is taken to be about as large as the scatter between weeks.
    """
    curves = LinearSpline(speed, second)
    residual = power - curves.separate(power)
    design = _Design(_shapes(curves, power, residual), weather)
    labels, blocks = np.unique(weeks, return_inverse=True)
    cells = blocks + len(labels) * second
    rows = np.bincount(cells, minlength=2 * len(labels))
    penalty = len(power) / np.count_nonzero(rows)

    cross, gram, response = (
        sums.reshape(2, -1, *sums.shape[1:]) for sums in design.sums(curves, residual, cells, rows)
    )
    explained = np.linalg.solve(curves.grams, cross.sum(axis=1))  # each period's curve through each column
    along = (cross.sum(axis=1).mT @ explained).sum(axis=0)
    within = gram.sum(axis=(0, 1)) - along
    precision = within + penalty * np.eye(len(within))
    coefficients = cho_solve(cho_factor(precision, lower=True), response.sum(axis=(0, 1)))
    effect = design.times(coefficients)
    adjusted = power - effect + curves.pooled(effect)

    scores = response - gram @ coefficients + np.vecmat((explained @ coefficients)[:, None], cross)
    weekly_sd = np.sqrt(np.sum(np.bincount(cells, residual, len(rows)) ** 2 / np.maximum(rows, 1)) / len(power))
    unit = float(np.hypot(adjusted[~second].std(), adjusted[second].std())) or 1.0
    return adjusted, Regression(
        curves.knots[:, None],
        cross,
        gram.sum(axis=0),
        scores.sum(axis=0) / unit,
        along,
        precision,
        penalty * weekly_sd / unit,
    )


def _shapes(curves: LinearSpline, power: Floats, residual: Floats) -> Floats:
    """How an effect may vary with wind speed: as the scatter does, tilted, and bent along the way to rated power.

    Following the scatter keeps the adjustment away from calms and the rated plateau, where the weather does nothing.
    """
    scatter = np.sqrt(np.maximum(curves.average(residual**2), 0) / (np.mean(residual**2) or 1.0))
    level = curves.average(power)
    load = 2 * level / (np.abs(level).max() or 1.0) - 1
    return np.array([curves.at_rows(scatter * form) for form in (1, load, load**2 - 1 / 3)])


class _Design:
    """Each column is a function of one covariate times a shape. Single precision is ample, and twice as fast."""

    def __init__(self, shapes: Floats, weather: Sequence[Floats | Cycle]) -> None:
        terms = [term for covariate in weather for term in _terms(covariate)]
        self.terms, self.shapes = np.array([values for values, _ in terms], np.float32), shapes.astype(np.float32)
        self.term_of, self.shape_of = np.array([(at, s) for at, (_, count) in enumerate(terms) for s in range(count)]).T

    def sums(self, curves: LinearSpline, residual: Floats, cells: Integers, rows: Integers) -> list[Floats]:
        """Each cell's sums of the columns times the knots' hat functions, times the columns and times the residual."""
        knots, columns = len(curves.knots), len(self.term_of)
        products = np.zeros((len(rows), knots + columns + 1, columns))
        order = np.argsort(cells.astype(np.int16), kind="stable")
        for product, own in zip(products, np.split(order, rows.cumsum()[:-1]), strict=True):
            table, place = np.zeros((knots + columns + 1, len(own)), np.float32), np.arange(len(own))
            left, share = curves.left[own], curves.share[own]
            table[left, place], table[left + 1, place], table[-1] = 1 - share, share, residual[own]
            design = table[knots:-1]
            np.multiply(self.terms.take(own, 1)[self.term_of], self.shapes.take(own, 1)[self.shape_of], out=design)
            product[:] = table @ design.T
        return [products[:, :knots], products[:, knots:-1], products[:, -1]]

    def times(self, coefficients: Floats) -> Floats:
        """The sum of the columns, each times its coefficient."""
        weights = np.zeros((len(self.shapes), len(self.terms)), np.float32)
        weights[self.shape_of, self.term_of] = coefficients
        return np.asarray((weights @ self.terms * self.shapes).sum(axis=0), np.float64)


def _terms(covariate: Floats | Cycle) -> Iterator[tuple[ArrayLike, int]]:
    """The functions of one covariate, each with the number of shapes that it gets: fewer for the finer detail."""
    if isinstance(covariate, Cycle):
        angle = (2 * np.pi * (covariate.turns - np.floor(covariate.turns))).astype(np.float32)
        for harmonic in range(1, covariate.harmonics + 1):
            yield from ((wave(harmonic * angle), 2 if harmonic <= BROAD_HARMONICS else 1) for wave in (np.cos, np.sin))
    else:
        score = np.clip((covariate - covariate.mean()) / (covariate.std() or 1.0), -MAX_SCORE, MAX_SCORE)
        yield score, 3
        yield (score**2 - 1) / 2, 2
