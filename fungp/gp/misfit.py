"""Whether a fit has mistaken fine structure for noise, judged without any model: by the scatter within small cells."""

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.samples import Samples

MAX_SIDE = 4096
DISTRICT = 128  # cells
NEGLIGIBLE = 0.05  # of the noise variance
RESOLVED = 1e-6  # of the variance of y: a fit that leaves less has missed nothing


def missed_scale(samples: Samples, noise_variance: float) -> float | None:
    """The width, in bulks, of the largest cells that show half of what the fit missed; None if it missed nothing.

    `noise_variance` is the fit's, in standard units of y.
    """
    rows = len(samples.y)
    side = int(min(np.ceil(rows ** (1 / samples.inputs)), MAX_SIDE))
    unit = (samples.x - samples.bounds[0]) / ((samples.bounds[1] - samples.bounds[0]) * samples.bulk)
    finest, freedom = _scatter(unit, samples.y, side)
    chance = 3.5 * np.sqrt(2 / max(freedom, 1) * (1 - freedom / rows))
    if noise_variance < RESOLVED or freedom < 4 or finest > noise_variance * np.exp(-NEGLIGIBLE - chance):
        return None
    while side >= 4 and _scatter(unit, samples.y, side // 2)[0] < (finest + noise_variance) / 2:
        side //= 2
    return 1 / side


def _scatter(unit: Floats, y: Floats, side: int) -> tuple[float, int]:
    """The variance within cells, and its degrees of freedom.

    The noise may depend on x, so all rows must count alike: those alone in a cell are spoken for by others nearby.
    """
    cells = _cells(unit, side)
    count, total, squares = (np.bincount(cells, weights) for weights in (None, y, y * y))
    variances = ((squares - total**2 / np.maximum(count, 1)) / np.maximum(count - 1, 1))[cells]
    districts = _cells(unit, max(int(side / DISTRICT ** (1 / unit.shape[1])), 1))
    rows, shared, summed = (np.bincount(districts, weights) for weights in (None, count[cells] > 1, variances))
    heard = shared > 0
    variance = (rows * summed)[heard] @ (1 / shared[heard]) / max(rows[heard].sum(), 1)
    return float(variance), int(len(y) - np.count_nonzero(count))


def _cells(unit: Floats, side: int) -> Integers:
    cells = np.zeros(len(unit), dtype=np.intp)
    for column in unit.T:
        places = (column * (side - 1e-6)).astype(np.intp)
        cells = cells * (places.max() + 1) + places
        if cells.max() > 4 * len(unit):
            cells = np.unique(cells, return_inverse=True)[1]
    return cells
