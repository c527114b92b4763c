"""Which neighbours changed themselves, and so are no measure for the turbine.

The turbine and its neighbours form a group, of which most members kept their power and a few did not. Only differences
between members are seen, so the level of the steady ones is unknown, and is integrated over. The turbine's own
anemometer has no part in this.
"""

from dataclasses import dataclass

import numpy as np

from fungp.arrays import Flags, Floats
from fungp.turbine.neighbours.consensus import QUORUM, consensus

CHANGE_SCALE_PCT = 4.0  # of Cauchy's distribution: half of all real changes are taken to be larger
# Prior chances that a member's power changed between two periods.
CHANCE = 0.15
CHANCE_IF_CURVE_MOVED = 0.6  # the rest are anemometers
CHANCE_IF_CURVE_STEADY = 0.03  # it would take a change that the anemometer hides
CURVE_SCATTER_PCT = 0.5  # between healthy turbines' curves, beyond their standard errors
LEAST_SD_PCT = 0.1
MAX_VARIANCE_RATIO = 4.0  # a member that changed midway looks noisy, which must not excuse it


@dataclass(frozen=True)
class Screening:
    """The neighbours that changed, and the variance (%²) that doubt about this choice adds to the uplift."""

    changed: Flags
    variance: float


def screen(uplifts: Floats, errors: Floats, curves: Floats, curve_se: Floats) -> Screening:
    """Judge the neighbours; at least one is kept.

    Args:
        uplifts: The turbine's change (%) against each neighbour.
        errors: Their errors by window, as in `Changes`.
        curves: The change (%) of each neighbour's own power curve.
        curve_se: Its standard error.
    """
    if len(uplifts) < QUORUM:
        return Screening(np.zeros(len(uplifts), dtype=bool), 0.0)
    ratios = np.maximum(1 + uplifts / 100, 0.01)
    members = np.append(0, -100 * np.log(ratios))
    variance = _member_variances(np.vstack([np.zeros(errors.shape[1]), errors / ratios[:, None]]))
    steady, moved = _mixture(curves - consensus(curves), curve_se**2 + CURVE_SCATTER_PCT**2, CHANCE)
    prior = (steady * CHANCE_IF_CURVE_STEADY + moved * CHANCE_IF_CURVE_MOVED) / (steady + moved)

    levels = np.arange(members.min() - 3, members.max() + 3, LEAST_SD_PCT)
    steady, moved = _mixture(members - levels[:, None], variance, np.append(CHANCE, prior))
    posterior = (steady + moved).prod(axis=1)
    posterior /= posterior.sum()
    chance = posterior @ (moved / (steady + moved))
    changed = chance > 0.5
    changed[1 + chance[1:].argmin()] = False

    weights = ~changed / variance
    spread = posterior @ (levels - weights @ members / weights.sum()) ** 2
    return Screening(changed[1:], max(float(spread - 1 / weights.sum()), 0.0))


def _member_variances(errors: Floats) -> Floats:
    """Half the typical variance of each member's differences from the others."""
    pairs = ((errors[:, None] - errors) ** 2).sum(axis=2)
    others = pairs[~np.eye(len(pairs), dtype=bool)].reshape(len(pairs), -1)
    return np.asarray(np.minimum(np.median(others, axis=1), MAX_VARIANCE_RATIO * others.min()) / 2 + LEAST_SD_PCT**2)


def _mixture(values: Floats, variance: Floats, chance: float | Floats) -> tuple[Floats, Floats]:
    """The joint densities of each value with being mere noise, and with being a real change."""
    noise = np.exp(-(values**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    change = CHANGE_SCALE_PCT / (np.pi * (CHANGE_SCALE_PCT**2 + values**2))
    return (1 - chance) * noise, chance * change
