"""All pairs of points within a radius of each other, under the maximum norm.

Points are the columns of an array with a row for each covariate, in units of the caliper.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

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

    def take(self, rows: Indices) -> "Links":
        return Links(self.first[rows], self.second[rows], self.distance[rows])


class Search:
    """The second points sorted into the cells of a grid, and the runs of them that each first point must check.

    Cells are two radii wide, so that a point's surroundings touch two of them along an axis. The last axis is cut
    finer, since its cells follow each other in the sorted order and any number of them make one run. On a year of rows
    this is several times as fast as a k-d tree.
    """

    def __init__(self, first: Floats, second: Floats, radius: float, space: Space) -> None:
        self._first, self._radius, self._space = first, radius, space
        second, owners = _wrap(second, radius, space)
        axes, lows, widths, sizes = _lay_out(second, radius)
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
        order = np.sort(cells << 32 | np.arange(len(cells))) & 0xFFFFFFFF
        self._second, self._owners = second.take(order, axis=1), owners[order]
        before = np.bincount(cells + 1, minlength=int(np.prod(sizes + 1)) + 1).cumsum()
        self._starts = before[shifts[:, None] + corners].ravel()
        self._counts = before[shifts[:, None] + ends].ravel() - self._starts
        self._axes = [*(axis for axis in range(len(first)) if axis not in axes), *axes]
        self.candidates = int(self._counts.sum())

    def links(self) -> Links:
        none = Links(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
        found = [none, *(self._check(first, second) for first, second in self._candidates())]
        return Links(*(np.concatenate(parts) for parts in zip(*found, strict=True)))

    def _candidates(self) -> Iterator[tuple[Indices, Indices]]:
        runs = np.flatnonzero(self._counts > 0)
        counts = self._counts[runs]
        totals = counts.cumsum()
        shifts = self._starts[runs] - totals + counts
        points = np.tile(np.arange(self._first.shape[1]), len(self._counts) // self._first.shape[1])[runs]
        begin = 0
        while begin < len(runs):
            done = totals[begin] - counts[begin]
            end = max(int(totals.searchsorted(done + CHUNK)), begin + 1)
            run = np.bincount(totals[begin : end - 1] - done, minlength=totals[end - 1] - done).cumsum()
            yield points[begin:end][run], shifts[begin:end][run] + np.arange(done, totals[end - 1])
            begin = end

    def _check(self, first: Indices, second: Indices) -> Links:
        distance = np.zeros(len(first))
        for done, axis in enumerate(self._axes, start=1):
            difference = self._first[axis].take(first)
            difference -= self._second[axis].take(second)
            if axis in self._space.ceilings:
                difference[difference > self._space.ceilings[axis]] = np.inf
            np.maximum(distance, np.abs(difference, out=difference), out=distance)
            if done % 2 == 0 or done == len(self._axes):
                near = np.flatnonzero(distance <= self._radius)
                first, second, distance = first[near], second[near], distance[near]
        return Links(first, self._owners[second], distance)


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


def _lay_out(points: Floats, radius: float) -> tuple[list[int], Floats, Floats, Indices]:
    """The grid's axes and, along each, its origin, cell width and number of cells. Far points share the outer cells."""
    sample = np.sort(points[:, :: max(1, points.shape[1] // 500)], axis=1)
    trim = sample.shape[1] // 200
    lows, spans = sample[:, trim], sample[:, -1 - trim] - sample[:, trim]
    axes = np.argsort(spans, kind="stable")[-GRID_AXES:]
    widths = np.full(len(axes), 2.00001 * radius)
    widths[-1] = radius / 2
    while np.prod(spans[axes] // widths + 2) > CELLS_PER_POINT * points.shape[1] + 64:
        if widths[-1] < widths[0]:
            widths[-1] *= 1.25
        else:
            widths *= 1.1
    return axes.tolist(), lows[axes], widths, (spans[axes] // widths).astype(np.intp) + 1


def _cell(values: Floats, low: float, width: float, size: int) -> Indices:
    position = values - low
    position *= 1 / width
    return position.clip(0, size - 1, out=position).astype(np.intp)
