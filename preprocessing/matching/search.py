"""All pairs of points within a radius of each other, under the maximum norm.

Points are the rows of an array with a column for each covariate, in units of the caliper. Columns of zeros make their
number a power of two, so that a byte for each makes one machine word.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise, starmap

import numpy as np
from numpy.typing import NDArray

from preprocessing.vocabulary import Floats, Indices

GRID_AXES = 4  # each one more doubles the copies; further covariates are only checked
CELLS_PER_POINT = 3
REACH = 32  # the radius, in the whole steps to which coordinates are rounded: twice this fits six bits
BLOCK = 8  # second points that a first one is checked against at once; their flags make one machine word
CHUNK = 1 << 14  # blocks checked at a time: they stay in the processor's cache, and memory stays bounded


@dataclass(frozen=True)
class Space:
    """How many axes are covariates, and what is special about some."""

    axes: int
    circles: Mapping[int, float]  # the length of a full turn
    ceilings: Mapping[int, float]  # the most that a first point may lie above a second, where that is less than 1


class Search:
    """The second points sorted into the cells of a grid, and the run of them that each first point must check.

    Cells are two radii wide, so that a point's surroundings touch two of them along an axis, and it is listed in both.
    The last axis is cut finer, since its cells follow each other in the sorted order and any number of them make one
    run. On a year of rows this is several times as fast as a k-d tree.
    """

    def __init__(self, first: Floats, second: Floats, radius: float, space: Space) -> None:
        self._first, self._radius, self._space = first, radius, space
        self._second, self._owners = _wrap(second, radius, space)
        ones, twos = _round(first, radius), _round(self._second, radius)
        self._packed = _pack(ones, REACH), _pack(twos, 0)
        *strips, (last, low, width, size) = _lay_out(ones[:, : space.axes], twos[:, : space.axes])
        own, cells, shifts, stride = np.zeros(len(ones), np.intp), _cell(twos[:, last], low, width, size), [1], size
        for axis, start, wide, count in strips:
            own += stride * _cell(ones[:, axis], start, wide, count)
            cells += stride * _cell(twos[:, axis], start + REACH, wide, count)
            shifts, stride = shifts + [shift + stride for shift in shifts], stride * (count + 1)
        self._cells = np.add.outer(shifts, cells)
        before = np.bincount(self._cells.ravel(), minlength=stride + 1).cumsum()
        starts = before.take(own + _cell(ones[:, last], low + REACH, width, size))
        ends = before[1:].take(own + _cell(ones[:, last], low - REACH, width, size))
        self._starts = starts // BLOCK
        self._counts = ((ends + (BLOCK - 1)) // BLOCK - self._starts) * (ends > starts)
        self.candidates = int(ends.sum() - starts.sum())

    def links(self) -> tuple[Indices, Indices, Floats]:
        """The first point, the second point and the distance of each pair. A pair may be listed twice."""
        first, second, distance = zip(*starmap(self._near, self._roughly_near()), strict=True)
        return np.concatenate(first), np.concatenate(second), np.concatenate(distance)

    def _near(self, first: Indices, second: Indices) -> tuple[Indices, Indices, Floats]:
        distance = distances(self._first, self._second, first, second, self._space)
        near = np.flatnonzero(distance <= self._radius)
        return first.take(near), self._owners.take(second.take(near)), distance.take(near)

    def _roughly_near(self) -> Iterator[tuple[Indices, Indices]]:
        """The candidates that pass a coarse test on all axes at once, which no pair within the radius fails.

        Within the radius, each byte of the difference of two packed points is below 64, so its two high bits are 0.
        """
        ones, twos = self._packed
        listed = np.tile(np.arange(len(twos)), len(self._cells)).take(stable_order(self._cells.ravel()))
        listed = np.append(listed, np.zeros(-len(listed) % BLOCK, np.intp))
        blocks, totals = twos.take(listed).reshape(-1, BLOCK), self._counts.cumsum()
        shifts = self._starts - totals + self._counts
        for begin, end in pairwise([0, *totals.searchsorted(np.arange(CHUNK, totals[-1], CHUNK)), len(totals)]):
            first = np.arange(begin, end).repeat(self._counts[begin:end])
            block = shifts.take(first) + np.arange(totals[end - 1] - len(first), totals[end - 1])
            difference = ones.take(first).repeat(BLOCK).view(np.uint8)
            difference -= blocks.take(block, axis=0).ravel().view(np.uint8)
            difference &= 256 - 2 * REACH
            passed = (difference.view(ones.dtype) == 0).view(np.uint64)
            some = np.flatnonzero(passed != 0)  # in two steps, since a search through sparse flags is slow
            near = np.flatnonzero(passed.take(some).view(np.bool_))
            row = some.take(near // BLOCK)
            yield first.take(row), listed.take(block.take(row) * BLOCK + (near & (BLOCK - 1)))


def distances(first: Floats, second: Floats, ones: Indices, twos: Indices, space: Space) -> Floats:
    """The largest difference between each of the `ones` of `first` and its partner among the `twos` of `second`."""
    difference = first.take(ones, axis=0)
    difference -= second.take(twos, axis=0)
    for axis, ceiling in space.ceilings.items():
        difference[difference[:, axis] > ceiling] = np.inf
    return np.asarray(reduce(np.maximum, np.abs(difference, out=difference).T[: space.axes]))


def stable_order(keys: Indices) -> Indices:
    """A stable argsort of whole numbers below 2³², by halves, which NumPy sorts by radix."""
    return np.lexsort((keys.astype(np.uint16), (keys >> 16).astype(np.uint16)))


def _round(points: Floats, radius: float) -> Indices:
    """Coordinates in whole steps, of which two within the radius differ by less than REACH."""
    steps = points * ((REACH - 1.01) / radius)
    steps.clip(-(2**44), 2**44, out=steps)
    steps += 1.5 * 2**52  # rounds to whole numbers, whose bits count up in ones
    return steps.view(np.intp)


def _pack(steps: Indices, lift: int) -> NDArray[np.unsignedinteger]:
    """The lowest byte of each of a point's coordinates plus `lift`, up to eight, as one number."""
    lowest = steps[:, :8].astype(np.uint8) + np.uint8(lift)
    return lowest.view(f"u{lowest.shape[1]}").ravel()


def _wrap(points: Floats, radius: float, space: Space) -> tuple[Floats, Indices]:
    """Add a copy, one turn away, of each point near the seam of a circle; and say which point each one is."""
    owners = np.arange(len(points))
    for axis, turn in space.circles.items():
        rows = np.flatnonzero(np.abs(points[:, axis] - turn / 2) >= turn / 2 - radius - 1e-9)
        copies = points.take(rows, axis=0)
        copies[:, axis] += np.copysign(turn, turn / 2 - copies[:, axis])
        points, owners = np.concatenate([points, copies]), np.concatenate([owners, owners[rows]])
    return points, owners


def _lay_out(first: Indices, second: Indices) -> list[tuple[int, int, int, int]]:
    """Each axis of the grid with its origin, cell width and number of cells. Far points share the outer cells."""
    sample = np.sort(np.vstack([each[:: max(1, len(each) // 250)] for each in (first, second)]), axis=0)
    trim, most = len(sample) // 200, CELLS_PER_POINT * len(second) + 4096
    lows, spans = sample[trim].tolist(), (sample[-1 - trim] - sample[trim]).astype(float)
    *axes, last = np.argsort(spans, kind="stable")[-GRID_AXES:].tolist()
    width = 2 * REACH
    while (strips := np.prod(spans[axes] // width + 2)) * (spans[last] // width + 2) > most:
        width += width // 4
    widths = [width] * len(axes) + [max(int(spans[last] * strips / most), 1)]
    return [(a, lows[a], wide, int(spans[a] // wide) + 1) for a, wide in zip((*axes, last), widths, strict=True)]


def _cell(steps: Indices, low: int, width: int, size: int) -> Indices:
    cells = steps - low
    cells //= width
    return cells.clip(0, size - 1, out=cells)
