"""Take the weather's effect out of the power of two periods, and leave any change between them in.

One ridge regression serves both periods. Each period has a free curve in wind speed, so the effects are learnt only
from how power varies within a period at one speed: a change between periods cannot be mistaken for weather.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fungp.arrays import Flags, Floats, Integers
from fungp.inference.sandwich import Regression
from fungp.series import CLIP_SD
from fungp.turbine.curves.linear_spline import LinearSpline

Singles = NDArray[np.float32]  # ample for the design, and twice as fast

DIRECTION_HARMONICS = 8  # resolves a wake some 25° wide
BROAD_HARMONICS = 3  # these describe terrain and may vary with load; higher ones describe single wakes


class Cycle(NamedTuple):
    """A covariate on a circle, such as direction or time of day, in turns, and how many harmonics describe it."""

    turns: Floats
    harmonics: int


def adjust(
    speed: Floats, power: Floats, second: Flags, weeks: Integers, weather: Sequence[Floats | Cycle]
) -> tuple[Floats, Regression]:
    """Power at the average weather of its wind speed, and the regression that gave it.

    All arrays hold both periods, each in order of time; `second` marks the later one's rows. The penalty is worth one
    week of rows: before the data speak, an effect is taken to be about as large as the scatter between weeks.
    """
    curves = LinearSpline(speed, second)
    residual = power - curves.separate(power)
    design = _design(_shapes(curves, power, residual), weather)
    cells = 2 * ((np.bincount(weeks) > 0).cumsum() - 1).take(weeks) + second  # a week of a period
    rows = np.bincount(cells)
    penalty = len(power) / np.count_nonzero(rows)

    cross, response, gram = _sums(design, curves, residual, cells)
    explained = np.linalg.solve(curves.grams, cross.sum(axis=1))  # each period's curve through each column
    along = (cross.sum(axis=1).mT @ explained).sum(axis=0)
    precision = gram.sum(axis=0) - along + penalty * np.eye(len(design))
    coefficients = np.linalg.solve(precision, response.sum(axis=0))
    effect = (coefficients.astype(np.float32) @ design).astype(np.float64)
    adjusted = power - effect + curves.pooled(effect)

    scores = response + np.vecmat((explained @ coefficients)[:, None], cross).sum(axis=0) - gram @ coefficients
    weekly_sd = np.sqrt(np.sum(np.bincount(cells, residual) ** 2 / np.maximum(rows, 1)) / len(power))
    unit = float(np.hypot(adjusted[~second].std(), adjusted[second].std())) or 1.0
    shrinkage = penalty * weekly_sd / unit
    return adjusted, Regression(curves.knots[:, None], cross, gram, scores / unit, along, precision, shrinkage)


def _shapes(curves: LinearSpline, power: Floats, residual: Floats) -> Floats:
    """How an effect may vary with wind speed: as the scatter does, tilted, and bent along the way to rated power.

    Following the scatter keeps the adjustment away from calms and the rated plateau, where the weather does nothing.
    """
    scatter = np.sqrt(np.maximum(curves.average(residual**2), 0) / (np.mean(residual**2) or 1.0))
    level = curves.average(power)
    load = 2 * level / (np.abs(level).max() or 1.0) - 1
    return np.array([curves.at_rows(scatter * form) for form in (1, load, load**2 - 1 / 3)])


def _design(shapes: Floats, weather: Sequence[Floats | Cycle]) -> Singles:
    """A row for each function of a covariate times each of its shapes."""
    forms = shapes.astype(np.float32)
    factors = [(term, form) for covariate in weather for term, count in _terms(covariate) for form in forms[:count]]
    design = np.empty((len(factors), forms.shape[1]), np.float32)
    for row, (term, form) in zip(design, factors, strict=True):
        np.multiply(term, form, out=row)
    return design


def _sums(design: Singles, curves: LinearSpline, residual: Floats, cells: Integers) -> tuple[Floats, Floats, Floats]:
    """By week, the design's sums with each period's hat functions of the knots, with the residual, and with itself."""
    weeks, columns = cells.max() // 2 + 1, len(design)
    cross = np.zeros((2, weeks, len(curves.knots), columns))
    response, gram = np.zeros((weeks, columns)), np.zeros((weeks, columns, columns))
    share, values = curves.share.astype(np.float32), residual.astype(np.float32)
    for start, end in pairwise([0, *np.flatnonzero(np.diff(cells)) + 1, len(cells)]):
        part, left, (week, period) = design[:, start:end], curves.left[start:end], divmod(cells[start], 2)
        hats = np.zeros((end - start, used := left.max() + 2), np.float32)
        places = np.arange(0, hats.size, used) + left
        hats.ravel()[places], hats.ravel()[places + 1] = 1 - share[start:end], share[start:end]
        cross[period, week, :used] += (part @ hats).T
        response[week] += part @ values[start:end]
        gram[week] += part @ part.T
    return cross, response, gram


def _terms(covariate: Floats | Cycle) -> Iterator[tuple[Singles, int]]:
    """The functions of one covariate, each with the number of shapes that it gets: fewer for the finer detail."""
    if isinstance(covariate, Cycle):
        angle = (2 * np.pi * (covariate.turns - np.floor(covariate.turns))).astype(np.float32)
        for harmonic in range(1, covariate.harmonics + 1):
            yield from ((wave(harmonic * angle), 2 if harmonic <= BROAD_HARMONICS else 1) for wave in (np.cos, np.sin))
    else:
        # A wild value of a covariate must not steer the fit.
        score = np.clip((covariate - covariate.mean()) / (covariate.std() or 1.0), -CLIP_SD, CLIP_SD).astype(np.float32)
        yield score, 3
        yield (score * score - 1) / 2, 2
