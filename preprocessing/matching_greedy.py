"""Exact closest-first matching without listing every pair within the caliper.

The pairs within a small radius are matched first, and the radius then grows over the points that are left. That gives
the same result as sorting all pairs by distance, from a few candidates a point instead of hundreds. Equal rows count as
one point with several places, so that coarsely rounded data cost no more.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from preprocessing.matching_search import GRID_AXES, Floats, Indices, Links, Search, Space, stable_order

CANDIDATES_PER_POINT = 20  # a radius that gives many more is tried again, smaller
GROWTH = 1.7  # of the radius; any value gives the same pairs, and this one soonest
MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class _Side:
    """The distinct points of one frame. Point `i` stands for the next `free[i]` of `rows` from `starts[i]` on."""

    points: Floats
    rows: Indices
    starts: Indices
    free: Indices

    def give(self, points: Indices, counts: Indices) -> Indices:
        """Hand out `counts` unmatched rows of each of the distinct `points`."""
        self.free[points] -= counts
        places = self.starts[points] + self.free[points]
        if counts.sum() > len(counts):
            places = np.repeat(places - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        return np.asarray(self.rows[places])


def closest_first(first: Floats, second: Floats, space: Space) -> tuple[Indices, Indices]:
    """The matched columns of `first` and of `second`; no pair is further apart than 1."""
    matched = [(np.zeros(0, np.intp), np.zeros(0, np.intp))]
    if not second.shape[1]:
        return matched[0]
    one, two = _distinct(first), _distinct(second)
    axes = min(len(first), GRID_AXES)
    done, radius = 0.0, _first_radius(one.points, two.points)
    while done < 1 and one.free.any() and two.free.any():
        left, right = np.flatnonzero(one.free > 0), np.flatnonzero(two.free > 0)
        points = one.points.take(left, axis=1), two.points.take(right, axis=1)
        budget = CANDIDATES_PER_POINT * 2 ** (axes - 1) * max(len(left), len(right)) + 20_000
        search = Search(*points, radius, space)
        while search.candidates > budget and radius > max(1.05 * done, 1e-9):
            radius = done + (radius - done) / 3
            search = Search(*points, radius, space)
        links = search.links()
        matched += _settle(Links(left[links.first], right[links.second], links.distance), one, two)
        done, radius = radius, radius * GROWTH if radius * GROWTH < 0.9 else 1.0
    return np.concatenate([pair[0] for pair in matched]), np.concatenate([pair[1] for pair in matched])


def _first_radius(first: Floats, second: Floats) -> float:
    """The radius within which a point has about one partner, were the covariates independent and normal."""
    spreads = np.maximum(second[:, :: max(1, second.shape[1] // 500)].std(axis=1), 1)
    volume = np.log(np.sqrt(np.pi) * spreads).sum() - np.log(max(first.shape[1], second.shape[1]))
    return float(min(np.exp(volume / len(first)), 1))


def _distinct(points: Floats) -> _Side:
    """Group equal points. Within a group rows are shuffled, lest the early or the late ones always win a tie."""
    count = points.shape[1]
    keys = np.zeros(count, np.uint64)
    for values in points:
        keys = (keys ^ keys >> np.uint64(29) ^ values.view(np.uint64)) * MIXER
    rows = stable_order(_top_bits(np.arange(count, dtype=np.uint64) * MIXER))
    rows = rows[stable_order(_top_bits(keys)[rows])]
    points = points.take(rows, axis=1)
    starts = np.flatnonzero(np.concatenate([[True], (points[:, 1:] != points[:, :-1]).any(axis=0)]))
    return _Side(points.take(starts, axis=1), rows, starts, np.diff(starts, append=count))


def _top_bits(hashes: NDArray[np.uint64]) -> Indices:
    return (hashes >> np.uint64(33)).view(np.intp)


def _settle(links: Links, one: _Side, two: _Side) -> list[tuple[Indices, Indices]]:
    """Match along the links, in rounds: a link that is the shortest at both its ends cannot be pre-empted."""
    matched = []
    # Distances count to nine decimals of the caliper; the link's number settles ties.
    rank = (links.distance * 2**30).astype(np.int64) << 32 | np.arange(len(links.first))
    first, second = links.first, links.second
    best = np.empty(len(one.free), np.int64), np.empty(len(two.free), np.int64)
    while len(rank):
        for lowest, ends in zip(best, (first, second), strict=True):
            lowest[ends] = np.iinfo(np.int64).max
            np.minimum.at(lowest, ends, rank)
        won = np.flatnonzero((best[0][first] == rank) & (best[1][second] == rank))
        counts = np.minimum(one.free[first[won]], two.free[second[won]])
        matched.append((one.give(first[won], counts), two.give(second[won], counts)))
        still_open = np.flatnonzero((one.free[first] > 0) & (two.free[second] > 0))
        first, second, rank = first[still_open], second[still_open], rank[still_open]
    return matched
