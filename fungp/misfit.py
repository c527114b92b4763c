"""Whether a fit has mistaken fine structure for noise, judged without any model: by the scatter within small cells."""

import numpy as np

from fungp.arrays import Floats
from fungp.samples import Samples

MAX_SIDE = 4096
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
    """The variance within cells, and its degrees of freedom. Rows count alike, as the noise may depend on x."""
    cells = np.zeros(len(y), dtype=np.intp)
    for column in unit.T:
        places = (column * (side - 1e-6)).astype(np.intp)
        cells = cells * (places.max() + 1) + places
        if cells.max() > 4 * len(y):
            cells = np.unique(cells, return_inverse=True)[1]
    shared = np.bincount(cells) > 1
    count, total, squares = (np.bincount(cells, weights)[shared] for weights in (None, y, y * y))
    variance = ((count * squares - total**2) / (count - 1)).sum() / max(count.sum(), 1)
    return float(variance), int((count - 1).sum())
