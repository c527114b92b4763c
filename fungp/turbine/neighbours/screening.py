"""Which neighbours changed themselves, and so are no measure for the turbine.

The turbine and its neighbours form a group, of which most members kept their power and a few did not. Only differences
in power between members are seen, so the level of the steady ones is unknown, as is any shift that all their curves
share. Both are integrated over. The turbine's own anemometer has no part in this.
"""

from dataclasses import dataclass

import numpy as np

from fungp.arrays import Flags, Floats
from fungp.turbine.neighbours.consensus import QUORUM

CHANGE_SCALE_PCT = 4.0  # of Cauchy's distribution: half of all real changes are taken to be larger
# Prior chances of what befell a neighbour between two periods.
STEADY, ANEMOMETER, POWER, HIDDEN, BOTH = 0.82, 0.06, 0.08, 0.02, 0.02
OWN_CHANCE = 0.15  # that the turbine's own power changed
SITE_CHANCE = 0.2  # that all curves moved by more than their scatter
MISMATCH = 0.15  # of a change in power, by which a neighbour's curve and the group may measure it differently
CURVE_SCATTER_PCT = 0.5  # between healthy turbines' curves, beyond their standard errors
LEAST_SD_PCT = 0.1
MAX_LEVELS = 400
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
    curves = 100 * np.log(np.maximum(1 + curves / 100, 0.01))
    variance = _member_variances(np.vstack([np.zeros(errors.shape[1]), errors / ratios[:, None]]))
    levels = np.linspace(members.min() - 3, members.max() + 3, min(int((np.ptp(members) + 6) / 0.15), MAX_LEVELS))
    shifts = (
        np.unique(np.round(np.append(curves, 0)[:, None] / CURVE_SCATTER_PCT + np.arange(-2, 3))) * CURVE_SCATTER_PCT
    )

    # Axes: the steady level, the shared shift, the neighbour.
    power, curve = members[1:] - levels[:, None, None], curves - shifts[:, None]
    noise = _noise(curve, curve_se**2 + CURVE_SCATTER_PCT**2)
    kept = _noise(power, variance[1:]) * (STEADY * noise + ANEMOMETER * _change(curve))
    moved = POWER * _change(curve) * _noise(power - curve, variance[1:] + curve_se**2 + (MISMATCH * curve) ** 2)
    moved += _change(power) * (HIDDEN * noise + BOTH * _change(curve))
    own_kept, own_moved = (1 - OWN_CHANCE) * _noise(levels, variance[0]), OWN_CHANCE * _change(levels)
    prior = (1 - SITE_CHANCE) * _noise(shifts, CURVE_SCATTER_PCT**2) + SITE_CHANCE * _change(shifts)
    joint = (kept + moved).prod(axis=2) * (own_kept + own_moved)[:, None] * prior
    joint /= joint.sum()
    posterior = joint.sum(axis=1)
    chance = np.append(posterior @ (own_moved / (own_kept + own_moved)), np.tensordot(joint, moved / (kept + moved)))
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


def _noise(values: Floats, variance: float | Floats) -> Floats:
    """The density of values that are mere noise."""
    return np.asarray(np.exp(-(values**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))


def _change(values: Floats) -> Floats:
    """The density of values that are real changes."""
    return CHANGE_SCALE_PCT / (np.pi * (CHANGE_SCALE_PCT**2 + values**2))
