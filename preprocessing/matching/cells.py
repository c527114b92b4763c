"""Quick matching: points that fall into one cell of a grid, a caliper wide, are paired without a search."""

import numpy as np

from preprocessing.matching.greedy import MIXER, closest_first, run_places, shuffled
from preprocessing.matching.search import GRID_AXES, Space, distances, stable_order
from preprocessing.vocabulary import Floats, Indices

STEPS = 16  # to a caliper
SHIFTS = (0, 8, 4, 12)  # in steps: a shifted grid brings together what the last one's walls kept apart


def cells_first(first: Floats, second: Floats, space: Space) -> tuple[Indices, Indices]:
    """The matched rows of `first` and of `second`: those that share a cell, and then the rest closest first."""
    one, two = _pair_in_cells(first, second)
    near = np.flatnonzero(distances(first, second, one, two, space) <= 1)  # cells know only GRID_AXES, and no ceiling
    one, two = one.take(near), two.take(near)
    left, right = _others(len(first), one), _others(len(second), two)
    ones, twos = closest_first(first.take(left, axis=0), second.take(right, axis=0), space, radius=1.0)
    return np.append(one, left.take(ones)), np.append(two, right.take(twos))


def _pair_in_cells(first: Floats, second: Floats) -> tuple[Indices, Indices]:
    """Sorting by cell and then by side puts each cell's first rows right before its second ones."""
    rows = np.concatenate([shuffled(len(first)), shuffled(len(second)) + len(first)])
    steps = [np.floor(side[:, :GRID_AXES] * STEPS).astype(np.intp).astype(np.uint16) for side in (first, second)]
    points, ones, twos = np.concatenate(steps).take(rows, axis=0), [], []
    for shift in SHIFTS:
        cells = ((points + np.uint16(shift)) // np.uint16(STEPS)).view(f"u{2 * points.shape[1]}").ravel()
        keys = (cells * MIXER >> np.uint64(34)).view(np.intp) << 1
        keys[np.count_nonzero(rows < len(first)) :] |= 1
        keys = keys.take(order := stable_order(keys))
        edges = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1], [True]]))
        keys = keys.take(edges[:-1])
        shared = np.flatnonzero(keys[1:] ^ keys[:-1] == 1)
        start, middle, end = (edges[skip:].take(shared) for skip in range(3))
        one, two = map(order.take, run_places(start, middle, np.minimum(middle - start, end - middle)))
        ones.append(rows.take(one))
        twos.append(rows.take(two))
        left = _others(len(rows), np.append(one, two))
        rows, points = rows.take(left), points.take(left, axis=0)
        if not len(rows):
            break
    return np.concatenate(ones), np.concatenate(twos) - len(first)


def _others(count: int, taken: Indices) -> Indices:
    free = np.ones(count, np.bool_)
    free[taken] = False
    return np.flatnonzero(free)
