"""How a turbine's power and wind reading moved against one neighbour's, from one period to another.

Rows at which both turbines run are put in cells by direction and by the mean of the two wind speeds, so that a
change in wakes or in the wind climate is not taken for a change in either machine. Each week's cells are summed once;
a pair of periods then costs a few small matrix products.
"""

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.turbine.monitoring.index import SECTORS, Readings

SPEED_EDGES = np.array([4.0, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 16])  # m/s; the last bin is open
# The whole curve, then overlapping parts of it, for a change that is confined to some speeds.
BANDS = (
    (0.0, np.inf),
    (4.0, 7.0),
    (6.0, 9.0),
    (8.0, 11.0),
    (10.0, 13.0),
    (10.0, np.inf),
    (12.0, np.inf),
    (14.0, np.inf),
)
MIN_CELL_ROWS = 3
MIN_ROWS = 36
MIN_WEEKS = 3
LAGS = 3  # weeks over which errors may be correlated

_ROWS, _POWER, _EXPECTED, _SPEED, _THEIR_POWER, _THEIR_EXPECTED, _THEIR_SPEED = range(7)
# The ratios that are followed: power, wind speed and expected power against the neighbour's, and the turbine's index.
_TOP = [_POWER, _SPEED, _EXPECTED, _POWER]
_BOTTOM = [_THEIR_POWER, _THEIR_SPEED, _THEIR_EXPECTED, _EXPECTED]
_CELL_SPEEDS = np.repeat(SPEED_EDGES, SECTORS)
_IN_BAND = np.array([(low <= _CELL_SPEEDS) & (high > _CELL_SPEEDS) for low, high in BANDS], dtype=np.float64).T


def sum_cells(weeks: Integers, count: int, sectors: Integers, own: Readings, other: Readings) -> Floats:
    """Sums by signal, week and cell, over rows that the two turbines share; `weeks` runs from 0 to `count` - 1."""
    speed = np.clip((own.wind_speed + other.wind_speed) / 2, 0, SPEED_EDGES[-1]).astype(np.int64)
    bins = (np.searchsorted(SPEED_EDGES, np.arange(SPEED_EDGES[-1] + 1), side="right") - 1)[speed]
    cells = len(_CELL_SPEEDS)
    keys = np.where(bins >= 0, weeks * cells + bins * SECTORS + sectors, count * cells)
    signals = (None, own.power, own.expected, own.wind_speed, other.power, other.expected, other.wind_speed)
    sums = [np.bincount(keys, signal, count * cells)[: count * cells] for signal in signals]
    return np.array(sums, dtype=np.float64).reshape(len(signals), count, cells)


def ratio_changes(first: Floats, second: Floats) -> dict[str, Floats]:
    """The changes (%) between two periods' weeks of `sum_cells`, with standard errors: one value for each of BANDS.

    `power` and `wind` are the changes of the two ratios; `wind_effect` is what the second does to the power curve, and
    `implied` the change of the curve that power and wind together imply. `curve` is the change of the turbine's own
    curve on the same rows, and `energy_share` the band's share of the energy. NaN marks too little data.
    """
    totals = first.sum(axis=1), second.sum(axis=1)
    shared = np.logical_and.reduce([(t[_ROWS] >= MIN_CELL_ROWS) & (t[1:] > 0).all(axis=0) for t in totals])
    one, two = (np.where(shared, total, 1.0) for total in totals)
    weights = _IN_BAND * (shared / (1 / one[_ROWS] + 1 / two[_ROWS]))[:, None]
    weeks = [(side[_ROWS] @ (weights > 0) > 0).sum(axis=0) for side in (first, second)]
    rows = [total[_ROWS] @ (weights > 0) for total in totals]
    enough = (np.minimum(*weeks) >= MIN_WEEKS) & (np.minimum(*rows) >= MIN_ROWS)

    # Both periods are weighted alike, by the pooled mean of each ratio's denominator.
    pooled = (one + two) / (one[_ROWS] + two[_ROWS])
    scaled = pooled[_BOTTOM][:, :, None] * weights
    (level_1, errors_1), (level_2, errors_2) = _levels(first, one, scaled), _levels(second, two, scaled)
    power, wind, expected, curve = level_2 / level_1
    changes = 100 * np.array([power, wind, 1 / expected, power / expected, curve]) - 100
    variance = sum(_variance(_reported(errors), n) for errors, n in zip((errors_1, errors_2), weeks, strict=True))
    errors = (100 + changes) * np.sqrt(variance)

    energy = pooled[_POWER] @ weights
    result = {"rows": rows[0] + rows[1], "energy_share": 100 * energy / (energy[0] or 1.0)}
    for name, change, error in zip(("power", "wind", "wind_effect", "implied", "curve"), changes, errors, strict=True):
        result[name], result[f"{name}_se"] = np.where(enough, change, np.nan), np.where(enough, error, np.nan)
    return result


def _levels(weekly: Floats, total: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each ratio's weighted sum over the cells of each band, and each week's part in the error of its logarithm."""
    ratio = total[_TOP] / total[_BOTTOM]
    level = np.einsum("rc,rcb->rb", ratio, weights)
    level = np.where(level > 0, level, 1.0)
    slope = weights / total[_BOTTOM][:, :, None]
    errors = [
        weekly[top] @ slope[i] - weekly[bottom] @ (slope[i] * ratio[i][:, None])
        for i, (top, bottom) in enumerate(zip(_TOP, _BOTTOM, strict=True))
    ]
    return level, np.array(errors) / level[:, None, :]


def _reported(errors: Floats) -> Floats:
    power, wind, expected, curve = errors
    return np.array([power, wind, expected, power - expected, curve])


def _variance(errors: Floats, weeks: Integers) -> Floats:
    """The variance of a sum over weeks (axis 1), with Bartlett weights, and never below that of independent weeks."""
    independent = (errors**2).sum(axis=1)
    lagged = sum(
        2 * (1 - lag / (LAGS + 1)) * (errors[:, lag:] * errors[:, :-lag]).sum(axis=1) for lag in range(1, LAGS + 1)
    )
    return np.asarray((independent + np.maximum(lagged, 0)) * weeks / np.maximum(weeks - 2, 1))
