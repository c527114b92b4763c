"""Many p-values at once: the false-discovery rate of a family, and one p-value for several."""

from collections.abc import Sequence

import numpy as np

from fungp.arrays import Floats


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's adjusted p-values. A NaN is a test that was not made: it stays, and does not count."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))][::-1]  # the largest first
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return adjusted


def simes(p_values: Sequence[float | None]) -> float | None:
    """Simes' p-value for the hypothesis that all of these hold; valid for independent or positively dependent tests."""
    made = sorted(value for value in p_values if value is not None)
    return min((value * len(made) / rank for rank, value in enumerate(made, start=1)), default=None)
