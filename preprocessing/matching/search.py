"""All pairs of points within a radius of each other, under the maximum norm.

Points are the columns of an array with a row for each covariate, in units of the caliper.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from preprocessing.vocabulary import Floats, Indices

GRID_AXES = 4  # each one more doubles the look-ups; further covariates are only checked
CELLS_PER_POINT = 8
CHUNK = 1 << 15  # candidates checked at a time: they stay in the processor's cache, and memory stays bounded


@dataclass(frozen=True)
class Space:
    """What is special about some axes."""

    circles: Mapping[int, float]  # the length of a full turn
    ceilings: Mapping[int, float]  # the most that a first point may lie above a second, where that is less than 1


class Links(NamedTuple):
    """Pairs of points that may be matched."""

    first: Indices
    second: Indices
    distance: Floats


class Search:
    """The second points sorted into the cells of a grid, and the runs of them that each first point must check.

    Cells are two radii wide, so that a point's surroundings touch two of them along an axis. The last axis is cut
    finer, since its cells follow each other in the sorted order and any number of them make one run. On a year of rows
    this is several times as fast as a k-d tree.
    """

    def __init__(self, first: Floats, second: Floats, radius: float, space: Space) -> None:
        self._first, self._radius, self._space = first, radius, space
        second, owners = _wrap(second, radius, space)
        axes, lows, widths, sizes = _lay_out(first, second, radius)
        cells = np.zeros(second.shape[1], np.intp)
        corners = np.zeros(first.shape[1], np.intp)
        shifts = np.zeros(1, np.intp)
        reach = radius * (1 + 1e-9)
        for axis, low, width, size in zip(axes, lows, widths, sizes, strict=True):
            cells = cells * (size + 1) + _cell(second[axis], low, width, size)
            corners *= size + 1
            shifts *= size + 1
            if axis == axes[-1]:
                ends = corners + _cell(first[axis], low - reach, width, size) + 1
            else:
                shifts = np.concatenate([shifts, shifts + 1])
            corners += _cell(first[axis], low + reach, width, size)
        order = stable_order(cells)
        self._second, self._owners = second.take(order, axis=1), owners[order]
        before = _points_before(cells[order], int(np.prod(sizes + 1)) + 1)
        self._runs = []
        for shift in shifts:
            starts = before[shift:].take(corners)
            counts = before[shift:].take(ends) - starts
            points = np.flatnonzero(counts > 0)
            self._runs.append((points, starts[points], counts[points].astype(np.intp)))
        self.candidates = sum(int(counts.sum()) for _, _, counts in self._runs)

    def links(self) -> Links:
        none = np.zeros(0, np.intp)
        first, second = (np.concatenate(ends) for ends in zip((none, none), *self._roughly_near(), strict=True))
        distance = np.zeros(len(first))
        for axis, (ones, twos) in enumerate(zip(self._first, self._second, strict=True)):
            difference = ones.take(first)
            difference -= twos.take(second)
            if axis in self._space.ceilings:
                difference[difference > self._space.ceilings[axis]] = np.inf
            np.maximum(distance, np.abs(difference, out=difference), out=distance)
        near = np.flatnonzero(distance <= self._radius)
        return Links(first[near], self._owners[second[near]], distance[near])

    def _roughly_near(self) -> Iterator[tuple[Indices, Indices]]:
        """The candidates that pass a coarse test on all axes at once, which no pair within the radius fails."""
        ones, twos, mask = _pack(self._first, self._second, self._radius)
        for points, starts, counts in self._runs:
            totals = counts.cumsum()
            shifts = starts - totals + counts
            cuts = np.unique([0, *totals.searchsorted(np.arange(CHUNK, counts.sum(), CHUNK)), len(points)])
            for begin, end in pairwise(cuts):
                first = points[begin:end].repeat(counts[begin:end])
                second = shifts[begin:end].repeat(counts[begin:end])
                second += np.arange(totals[end - 1] - len(second), totals[end - 1])
                difference = ones.take(first)
                difference -= twos.take(second)
                difference &= mask
                near = np.flatnonzero(difference == 0)
                yield first.take(near), second.take(near)


def stable_order(keys: Indices) -> Indices:
    """A stable argsort of whole numbers below 2³¹, at the speed of a plain sort."""
    packed = keys << 32
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= 0xFFFFFFFF
    return packed


def _points_before(cells: Indices, size: int) -> NDArray[np.int32]:
    """For each cell, how many of the sorted `cells` are lower."""
    return np.arange(len(cells) + 1, dtype=np.int32).repeat(np.diff(cells, prepend=-1, append=size - 1))


def _pack(first: Floats, second: Floats, radius: float) -> tuple[Indices, Indices, np.int64]:
    """Each point's rounded coordinates as the fields of one integer, and the mask of the fields' high bits.

    Fields count in steps of about 1/63 of the radius (coarser with many axes), and the first points are moved
    up by 64 steps. So within the radius every field of a difference lies in 0..127, and no masked bit is set.
    """
    axes = min(len(first), 8)
    field = 64 // axes
    window = min(field - 3, 7)
    half = 1 << (window - 1)
    ones, twos, low_bits = np.zeros(first.shape[1], np.intp), np.zeros(second.shape[1], np.intp), 0
    for axis in range(axes):
        for packed, points, lift in ((ones, first, half), (twos, second, 0)):
            packed <<= field % 64
            steps = points[axis] * ((half - 1.01) / radius)
            packed += np.floor(steps.clip(-(2**44), 2**44, out=steps), out=steps).astype(np.intp) + lift
        low_bits = low_bits << field | (2 * half - 1)
    return ones, twos, np.int64(~low_bits)


def _wrap(points: Floats, radius: float, space: Space) -> tuple[Floats, Indices]:
    """Add a copy, one turn away, of each point near the seam of a circle; and say which point each one is."""
    owners = np.arange(points.shape[1])
    for axis, turn in space.circles.items():
        low, high = np.flatnonzero(points[axis] <= radius), np.flatnonzero(points[axis] >= turn - radius)
        rows = np.concatenate([low, high])
        copies = points.take(rows, axis=1)
        copies[axis] += np.repeat([turn, -turn], [len(low), len(high)])
        points, owners = np.concatenate([points, copies], axis=1), np.concatenate([owners, owners[rows]])
    return points, owners


def _lay_out(first: Floats, second: Floats, radius: float) -> tuple[list[int], Floats, Floats, Indices]:
    """The grid's axes and, along each, its origin, cell width and number of cells. Far points share the outer cells."""
    sample = np.sort(np.hstack([each[:, :: max(1, each.shape[1] // 500)] for each in (first, second)]), axis=1)
    trim = sample.shape[1] // 200
    lows, spans = sample[:, trim], sample[:, -1 - trim] - sample[:, trim]
    axes = np.argsort(spans, kind="stable")[-GRID_AXES:]
    widths = np.full(len(axes), 2.00001 * radius)
    strips = np.prod(spans[axes[:-1]] // widths[:-1] + 2)
    widths[-1] = np.clip(spans[axes[-1]] * strips / (2 * second.shape[1]), radius / 1000, radius / 2)
    while np.prod(spans[axes] // widths + 2) > CELLS_PER_POINT * second.shape[1] + 64:
        if widths[-1] < widths[0]:
            widths[-1] *= 1.25
        else:
            widths *= 1.1
    return axes.tolist(), lows[axes], widths, (spans[axes] // widths).astype(np.intp) + 1


def _cell(values: Floats, low: float, width: float, size: int) -> Indices:
    position = values - low
    position *= 1 / width
    return position.clip(0, size - 1, out=position).astype(np.intp)
