"""Connected sets of grid points at which the difference leaves the band on the same side."""

from dataclasses import dataclass

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.inference.grids import neighbours


@dataclass(frozen=True, eq=False)
class Region:
    """Where the functions differ.

    Attributes:
        indices: The region's points in the grid, ascending.
        lower: The least value of each input, shaped like one point of the grid: a number if the grid is flat.
        upper: The greatest. On a periodic input the region runs upward from `lower` to `upper`, so `lower` is the
            greater where it passes the end of the circle.
        sign: 1 where the second function is above the first, -1 where below.
    """

    indices: Integers
    lower: Floats
    upper: Floats
    sign: int


def find_regions(
    grid: Floats, difference: Floats, band: Floats, periodic: tuple[float | None, ...]
) -> tuple[Region, ...]:
    """The regions of the difference outside the band, in the order of their lower corners."""
    signs = (difference > band).astype(np.intp) - (difference < -band)
    if not signs.any():
        return ()
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    points = grid.reshape(len(grid), -1)
    pairs = neighbours(points, periodic)
    first, second = pairs[:, (signs[pairs[0]] == signs[pairs[1]]) & (signs[pairs[0]] != 0)]
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(grid), len(grid)))
    flagged = np.flatnonzero(signs)
    labels = connected_components(graph, directed=False)[1][flagged]
    order = np.argsort(labels, kind="stable")
    regions = []
    for indices in np.split(flagged[order], np.flatnonzero(np.diff(labels[order])) + 1):
        ends = np.array([_extent(points[indices, axis], period) for axis, period in enumerate(periodic)]).T
        lower, upper = ends.reshape(2, *grid.shape[1:])
        regions.append(Region(indices, lower, upper, int(signs[indices[0]])))
    return tuple(sorted(regions, key=lambda region: np.ravel(region.lower).tolist()))


def _extent(values: Floats, period: float | None) -> tuple[float, float]:
    """The ends of the shortest interval, or arc, that holds the values."""
    if period is not None:
        turns = values.min() + (values - values.min()) % period
        order = np.argsort(turns, kind="stable")
        gaps = np.diff(turns[order], append=values.min() + period)
        if gaps.max() > gaps[-1] * (1 + 1e-6):
            widest = int(gaps.argmax())
            return values[order[widest + 1]], values[order[widest]]
    return values.min(), values.max()
