"""Take the weather's effect out of the power of two periods, and leave any change between them in.

One ridge regression serves both periods. Each period has a free curve in wind speed, so the effects are learnt only
from how power varies within a period at one speed: a change between periods cannot be mistaken for weather.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d
from sklearn.linear_model import Ridge

from fungp.arrays import Flags, Floats, Integers

KNOT_SPACING_MS = 0.5


@dataclass(frozen=True)
class Cycle:
    """A covariate on a circle, such as direction or time of day, in turns, and how many harmonics describe it."""

    turns: Floats
    harmonics: int


@dataclass(frozen=True)
class Adjusted:
    """Power at the average weather of its wind speed, and the regression that gave it."""

    power: Floats
    design: Floats
    penalty: float
    prior_sd: float


def adjust(speed: Floats, power: Floats, second: Flags, weeks: Integers, weather: Sequence[Floats | Cycle]) -> Adjusted:
    """Remove the effects of `weather` from `power`. All arrays hold both periods; `second` marks the later one's rows.

    The penalty is worth one week of rows: before the data speak, an effect is taken to be about as large as the
    scatter between weeks.
    """
    pooled, separate = _Curve(speed), _Curve(speed, second)
    residual = power - separate.fit(power)
    design = _design(_shapes(pooled, power, residual), weather)
    cells = np.unique(2 * weeks + second, return_inverse=True)[1]
    rows = np.bincount(cells)
    penalty = float(rows.mean())
    model = Ridge(alpha=penalty, fit_intercept=False, copy_X=False, solver="cholesky")
    effect = design @ model.fit(design - separate.fit(design), residual).coef_
    scatter = np.sqrt(np.sum(np.bincount(cells, residual) ** 2 / rows) / len(power))
    return Adjusted(power - effect + pooled.fit(effect), design, penalty, float(scatter))


class _Curve:
    """Least squares on broken lines in wind speed: one for all rows, or one for each period."""

    def __init__(self, speed: Floats, second: Flags | None = None) -> None:
        self.position = (speed - speed.min()) / KNOT_SPACING_MS
        left = self.position.astype(np.int64)
        share = self.position - left
        knots = left.max() + 2
        if second is not None:
            left, knots = left + knots * second, 2 * knots
        entries = np.column_stack([1 - share, share]).ravel(), np.column_stack([left, left + 1]).ravel()
        self.basis = sparse.csr_array((*entries, 2 * np.arange(len(speed) + 1)), shape=(len(speed), knots))
        self.gram = (self.basis.T @ self.basis).toarray() + 1e-9 * np.eye(knots)

    def fit(self, values: Floats) -> Floats:
        """The fitted value of each row, for one column of values or many."""
        return np.asarray(self.basis @ np.linalg.solve(self.gram, self.basis.T @ values))

    def average(self, values: Floats) -> Floats:
        """A local mean at each row, which unlike `fit` stays within the range of the values."""
        total, rows = (gaussian_filter1d(self.basis.T @ column, 0.7) for column in (values, np.ones(len(values))))
        return np.asarray(self.basis @ (total / np.maximum(rows, 1e-12)))


def _shapes(curve: _Curve, power: Floats, residual: Floats) -> list[Floats]:
    """How an effect may vary with wind speed: as the scatter does, tilted, and bent along the way to rated power.

    Following the scatter keeps the adjustment away from calms and the rated plateau, where the weather does nothing.
    """
    scatter = np.sqrt(curve.average(residual**2))
    scatter /= np.sqrt(np.mean(scatter**2)) or 1.0
    level = curve.average(power)
    load = 2 * (level - level.min()) / (np.ptp(level) or 1.0) - 1
    return [scatter, scatter * load, scatter * (load**2 - 1 / 3)]


def _design(shapes: list[Floats], weather: Sequence[Floats | Cycle]) -> Floats:
    terms = [(term, shape) for covariate in weather for term, count in _terms(covariate) for shape in shapes[:count]]
    design = np.empty((len(terms), len(shapes[0])))
    for column, (term, shape) in zip(design, terms, strict=True):
        np.multiply(term, shape, out=column)
    return design.T


def _terms(covariate: Floats | Cycle) -> Iterator[tuple[Floats, int]]:
    """The functions of one covariate, each with the number of shapes that it gets: fewer for the finer detail."""
    if isinstance(covariate, Cycle):
        first = wave = np.exp(2j * np.pi * covariate.turns)
        for harmonic in range(covariate.harmonics):
            yield from ((part, 2 if harmonic < 3 else 1) for part in (wave.real, wave.imag))
            wave = wave * first
    else:
        score = np.clip((covariate - covariate.mean()) / (covariate.std() or 1.0), -4, 4)
        yield score, 3
        yield (score**2 - 1) / 2, 2
