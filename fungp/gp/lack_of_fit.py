"""A lack-of-fit test: a fit has missed structure where its noise exceeds the pure error within small cells of x."""

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.samples import Samples

MAX_SIDE, CELLS_PER_STRATUM = 4096, 128  # cells along one input; and cells that are taken to share a noise level
NEGLIGIBLE, CRITICAL_Z = 0.05, 3.5  # lack of fit must pass this share of the noise variance by so many standard errors
RESOLVED = 1e-6  # of the variance of y: a fit that leaves less has missed nothing


def residual_length_scale(samples: Samples, noise_variance: float) -> float | None:
    """Length scale of the structure left in the residuals, as a fraction of the input's spread; None if there is none.

    It is the width of the largest cells that show half the lack of fit. `noise_variance` is in standard units of y.
    """
    rows = len(samples.y)
    side = int(min(np.ceil(rows ** (1 / samples.inputs)), MAX_SIDE))
    unit = (samples.x - samples.bounds[0]) / ((samples.bounds[1] - samples.bounds[0]) * samples.core_share)
    finest, dof = _pure_error(unit, samples.y, side)
    chance = CRITICAL_Z * np.sqrt(2 / max(dof, 1) * (1 - dof / rows))
    if noise_variance < RESOLVED or dof < 4 or finest > noise_variance * np.exp(-NEGLIGIBLE - chance):
        return None
    while side >= 4 and _pure_error(unit, samples.y, side // 2)[0] < (finest + noise_variance) / 2:
        side //= 2
    return 1 / side


def _pure_error(unit: Floats, y: Floats, side: int) -> tuple[float, int]:
    """The variance within cells, and its degrees of freedom.

    The noise may depend on x, so strata are weighted by all their rows, those that are alone in a cell included.
    """
    cells = _cells(unit, side)
    count, total, squares = (np.bincount(cells, weights) for weights in (None, y, y * y))
    variances = ((squares - total**2 / np.maximum(count, 1)) / np.maximum(count - 1, 1)).take(cells)
    strata = _cells(unit, max(int(side / CELLS_PER_STRATUM ** (1 / unit.shape[1])), 1))
    rows, shared, summed = (np.bincount(strata, weights) for weights in (None, (count > 1).take(cells), variances))
    known = shared > 0
    variance = (rows * summed)[known] @ (1 / shared[known]) / max(rows[known].sum(), 1)
    return float(variance), int(len(y) - np.count_nonzero(count))


def _cells(unit: Floats, side: int) -> Integers:
    cells = np.zeros(len(unit), dtype=np.intp)
    for column in unit.T:
        places = (column * (side - 1e-6)).astype(np.intp)
        cells = cells * (places.max() + 1) + places
        if cells.max() > 4 * len(unit):
            cells = np.unique(cells, return_inverse=True)[1]
    return cells
