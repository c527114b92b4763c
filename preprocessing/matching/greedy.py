"""Exact closest-first matching without listing every pair within the caliper.

The pairs within a small radius are matched first, and the radius then grows over the points that are left. That gives
the same result as sorting all pairs by distance, from a few candidates a point instead of hundreds. Equal rows count as
one point with several places, so that coarsely rounded data cost no more.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from preprocessing.matching.search import GRID_AXES, Links, Search, Space, stable_order
from preprocessing.vocabulary import Floats, Indices

# By the number of axes. A radius that gives more candidates is tried again, smaller, down to the least growth.
CANDIDATES_PER_POINT = (5, 20, 80, 160)
LEAST_GROWTH = (1.04, 1.1, 1.3, 1.3)
GROWTH = 1.7  # of the radius; any value gives the same pairs, and this one soonest
STALLED = 0.8  # share of the links that a round leaves open
BATCH = 512  # links
MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class _Side:
    """The distinct points of one frame. Point `i` has the `rows` from `starts[i]` on, `free[i]` of them unmatched."""

    points: Floats
    rows: Indices
    starts: Indices
    free: Indices

    def hand_out(self, points: Indices) -> Indices:
        """A row of its own for each entry of `points`, in which a point stands as often as it was matched."""
        order = stable_order(points)
        counts = np.bincount(points, minlength=len(self.starts))
        rows = np.empty_like(points)
        rows[order] = self.rows[(self.starts - counts.cumsum() + counts)[points[order]] + np.arange(len(points))]
        return rows


def closest_first(first: Floats, second: Floats, space: Space) -> tuple[Indices, Indices]:
    """The matched columns of `first` and of `second`; no pair is further apart than 1."""
    if not second.shape[1]:
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    matched = [np.zeros((3, 0), np.intp)]
    one, two = _distinct(first), _distinct(second)
    axes = min(len(first), GRID_AXES)
    done, radius = 0.0, _first_radius(one.points, two.points)
    while done < 1 and one.free.any() and two.free.any():
        left, right = np.flatnonzero(one.free > 0), np.flatnonzero(two.free > 0)
        points = one.points.take(left, axis=1), two.points.take(right, axis=1)
        budget = CANDIDATES_PER_POINT[axes - 1] * max(len(left), len(right)) + 20_000
        search = Search(*points, radius, space)
        least = max(LEAST_GROWTH[axes - 1] * done, 1e-9)
        while search.candidates > budget and radius > least:
            radius = max(done + (radius - done) / 3, least)
            search = Search(*points, radius, space)
        links = search.links()
        matched += _settle(Links(left[links.first], right[links.second], links.distance), one, two)
        done, radius = radius, radius * GROWTH if radius * GROWTH < 0.9 else 1.0
    ones, twos, counts = np.concatenate(matched, axis=1)
    return one.hand_out(ones.repeat(counts)), two.hand_out(twos.repeat(counts))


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


def _settle(links: Links, one: _Side, two: _Side) -> list[Indices]:
    """Match along the links, in rounds: a link that is the shortest at both its ends cannot be pre-empted.

    Each round gives three rows: first points, second points, and how many of their rows are matched.
    """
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
        one.free[first[won]] -= counts
        two.free[second[won]] -= counts
        matched.append(np.stack([first[won], second[won], counts]))
        still_open = np.flatnonzero((one.free[first] > 0) & (two.free[second] > 0))
        stalled = len(still_open) > STALLED * len(rank) and len(matched) > 1
        first, second, rank = first[still_open], second[still_open], rank[still_open]
        if stalled:
            order = rank.argsort()
            return [*matched, _settle_in_turn(first[order], second[order], one, two)]
    return matched


def _settle_in_turn(first: Indices, second: Indices, one: _Side, two: _Side) -> Indices:
    """Match along sorted links one by one. Where two clouds face each other, a round would settle a single link."""
    free = one.free, two.free
    won = []
    for start in range(0, len(first), BATCH):
        ones, twos = first[start : start + BATCH], second[start : start + BATCH]
        still_open = (free[0][ones] > 0) & (free[1][twos] > 0)
        for i, j in zip(ones[still_open].tolist(), twos[still_open].tolist(), strict=True):
            if count := min(free[0][i], free[1][j]):
                free[0][i] -= count
                free[1][j] -= count
                won.append((i, j, count))
    return np.array(won, np.intp).T
