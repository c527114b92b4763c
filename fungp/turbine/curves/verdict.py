"""From the tests of one pair to its verdict."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.stats import false_discovery_control

Verdict = Literal["improved", "degraded", "reshaped", "no_change"]


def q_values(p_values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Benjamini and Hochberg's adjusted p-values. A NaN is a test that was not made: it stays, and does not count."""
    made = ~np.isnan(p_values)
    adjusted = np.full(len(p_values), np.nan)
    if made.any():
        adjusted[made] = false_discovery_control(p_values[made])
    return adjusted


def verdict(change_pct: float, *, energy_differs: bool, curves_differ: bool, min_change_pct: float) -> Verdict:
    """A significant energy change of at least `min_change_pct` has a direction; any other difference is a new shape."""
    if energy_differs and abs(change_pct) >= min_change_pct:
        return "improved" if change_pct > 0 else "degraded"
    return "reshaped" if curves_differ else "no_change"
