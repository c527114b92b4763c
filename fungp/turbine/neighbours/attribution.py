"""Why a turbine's figures moved: it made other power, its anemometer read other wind, or the whole site changed.

There are two witnesses. The own curve moves with the power and against the wind reading, and the uplift with the power
alone. Each explanation lets the two move in certain proportions, and Bayes' rule weighs the explanations.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fungp.arrays import Floats

Cause = Literal["turbine", "anemometer", "mixed", "site"]

# Each explanation's cause, its prior chance, and the directions in which it lets (own curve, uplift) move.
_EXPLANATIONS: tuple[tuple[Cause, float, list[tuple[int, int]]], ...] = (
    ("site", 0.35, [(0, 0)]),
    ("turbine", 0.25, [(1, 1)]),
    ("anemometer", 0.2, [(1, 0)]),
    ("mixed", 0.05, [(1, 1), (1, 0)]),
    ("mixed", 0.05, [(0, 1)]),  # the reading moved with the power, and hides it
    ("mixed", 0.1, [(-1, 1)]),  # it moved further, as behind blade add-ons, and turns a gain into a loss
)
# Turbines reach rated power in different winds, so a change that they share does not quite cancel in the uplift.
SHARED_LEAK = 0.3
SIZES_PCT = np.array([1.5, 4.0, 12.0])  # a real change is normal with one of these standard deviations


@dataclass(frozen=True)
class Witnesses:
    """The changes (%) of the own curve and of the uplift, their standard errors, and the errors' correlation."""

    curve: float
    curve_se: float
    uplift: float
    uplift_se: float
    correlation: float = 0.0


def cause_chances(seen: Witnesses, shared: float = 0.0, mismatch: float = 0.1) -> dict[Cause, float]:
    """The posterior probability of each cause. `site` also stands for no change at all.

    Args:
        seen: The two witnesses.
        shared: The change (%) of most curves around the turbine. It is as likely to be the site's, which the turbine
            shares, as to be faults of the neighbours.
        mismatch: By what share of its size the witnesses may measure one change differently, having other rows.
    """
    between = seen.correlation * seen.curve_se * seen.uplift_se
    slack = mismatch * max(abs(seen.curve - shared), abs(seen.uplift))
    leak = SHARED_LEAK * shared
    noise = np.array([[seen.curve_se**2 + slack**2, between], [between, seen.uplift_se**2 + leak**2]])
    logs = []
    for cause, prior, directions in _EXPLANATIONS:
        spread = np.array(directions, dtype=np.float64)
        offsets = [shared] if cause == "site" else [shared, 0.0]
        values = np.array([(seen.curve - offset, seen.uplift) for offset in offsets])
        densities = _log_normal(values, noise + SIZES_PCT[:, None, None] ** 2 * (spread.T @ spread))
        logs.append(np.log(prior / densities.size) + np.logaddexp.reduce(densities, axis=None))
    chances: dict[Cause, float] = {}
    for (cause, _, _), chance in zip(_EXPLANATIONS, np.exp(logs - np.logaddexp.reduce(logs)).tolist(), strict=True):
        chances[cause] = chances.get(cause, 0.0) + chance
    return chances


def _log_normal(values: Floats, covariances: Floats) -> Floats:
    """The log density, less a constant, of each row of values under each centred normal distribution."""
    squares = np.einsum("vi,cij,vj->vc", values, np.linalg.inv(covariances), values)
    return np.asarray(-(squares + np.linalg.slogdet(covariances).logabsdet) / 2)
