"""Exact closest-first matching without listing every pair within the caliper.

The pairs within a small radius are matched first, and the radius then grows over the points that are left. That gives
the same result as sorting all pairs by distance, from a few candidates a point instead of hundreds. Equal rows count as
one point with several places, so that coarsely rounded data cost no more.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from math import gcd

import numpy as np

from preprocessing.matching.search import GRID_AXES, Search, Space, stable_order
from preprocessing.vocabulary import Floats, Indices

# By the number of axes. A radius that gives more candidates is tried again, smaller, down to the least growth.
CANDIDATES_PER_POINT = (5, 20, 80, 160)
LEAST_GROWTH = (1.04, 1.1, 1.3, 1.3)
PARTNERS, GROWTH = 2, 1.8  # set the first radius and the next; any values give the same pairs, and these soonest
STALLED = 0.9  # share of the links that a round leaves open
BATCH = 512  # links
LOW_HALF = (1 << 32) - 1
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread any run of numbers evenly around a circle
MIXER = np.uint64(0x9E3779B97F4A7C15)  # the same, of 2⁶⁴

_Matches = tuple[Indices, ...]  # places in the first side's rows and the second's, and how many from each on


@dataclass(frozen=True)
class _Side:
    """The distinct points of one frame. Point `i` has the `rows` from `starts[i]` on, `free[i]` of them unmatched."""

    points: Floats
    rows: Indices
    starts: Indices
    free: Indices

    def only(self, points: Indices) -> "_Side":
        return _Side(self.points.take(points, axis=0), self.rows, self.starts.take(points), self.free.take(points))

    def hand_out(self, points: Indices, counts: Indices) -> Indices:
        """Take `counts` of each of these distinct points' free rows, and give the place of the first in `rows`."""
        self.free[points] = left = self.free.take(points) - counts
        return self.starts.take(points) + left


def closest_first(first: Floats, second: Floats, space: Space, radius: float | None = None) -> tuple[Indices, Indices]:
    """The matched rows of `first` and of `second`; no pair is further apart than 1. `radius` is the first to try."""
    if not len(first) or not len(second):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    matched: list[_Matches] = [(np.zeros(0, np.intp),) * 3]
    one, two = _distinct(first), _distinct(second)
    axes = min(space.axes, GRID_AXES)
    done, radius = 0.0, radius or _first_radius(one.points, two.points, space.axes)
    while done < 1 and len(one.free) and len(two.free):
        budget = CANDIDATES_PER_POINT[axes - 1] * max(len(one.free), len(two.free)) + 20_000
        search = Search(one.points, two.points, radius, space)
        least = max(LEAST_GROWTH[axes - 1] * done, 1e-9)
        while search.candidates > budget and radius > least:
            radius = max(done + (radius - done) / 3, least)
            search = Search(one.points, two.points, radius, space)
        matched += _settle(*search.links(), one, two)
        one, two = (side.only(np.flatnonzero(side.free > 0)) for side in (one, two))
        done, radius = radius, radius * GROWTH if radius * GROWTH < 0.9 else 1.0
    ones, twos, counts = map(np.concatenate, zip(*matched, strict=True))
    ones, twos = run_places(ones, twos, counts)
    return one.rows.take(ones), two.rows.take(twos)


def run_places(ones: Indices, twos: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Every place in the runs that begin at `ones`, and in those that begin at `twos`; `counts` are their lengths."""
    run = np.arange(len(counts)).repeat(counts)
    further = np.arange(len(run)) - (counts.cumsum() - counts).take(run)
    return ones.take(run) + further, twos.take(run) + further


def shuffled(count: int) -> Indices:
    """The rows in a fixed order that has no regard to time, lest the early or the late ones always win a tie."""
    stride = next(step for step in range(int(count * GOLDEN), 2 * count + 2) if gcd(step, count) == 1)
    rows = np.arange(count) * stride
    return rows - rows // count * count


def _first_radius(first: Floats, second: Floats, axes: int) -> float:
    """The radius within which a point has about PARTNERS partners, were the covariates independent and normal."""
    spreads = np.maximum(second[:: max(1, len(second) // 500), :axes].std(axis=0), 1)
    volume = np.log(np.sqrt(np.pi) * spreads).sum() - np.log(max(len(first), len(second)) / PARTNERS)
    return float(min(np.exp(volume / axes), 1))


def _distinct(points: Floats) -> _Side:
    """Group equal points, with each group's rows shuffled."""
    keys = np.zeros(len(points), np.uint64)
    for values in points.view(np.uint64).T:
        keys = (keys ^ keys >> np.uint64(29) ^ values) * MIXER
    rows = shuffled(len(points))
    rows = rows.take(stable_order((keys.take(rows) >> np.uint64(33)).view(np.intp)))
    points = points.take(rows, axis=0)
    starts = np.flatnonzero(np.append(True, reduce(np.logical_or, (points[1:] != points[:-1]).T)))
    return _Side(points.take(starts, axis=0), rows, starts, np.diff(starts, append=len(rows)))


def _settle(first: Indices, second: Indices, distance: Floats, one: _Side, two: _Side) -> Iterator[_Matches]:
    """Match along the links, in rounds: a link that is the shortest at both its ends cannot be pre-empted."""
    # Distances count to nine decimals of the caliper; the points' numbers, which are in no order, settle ties.
    rank, none = (distance * 2**30).astype(np.int64) << 32, np.iinfo(np.int64).max
    while links := len(rank):
        best = np.full(len(one.free), none), np.full(len(two.free), none)
        np.minimum.at(best[0], first, rank | second)
        np.minimum.at(best[1], second, rank | first)
        ones = np.flatnonzero(best[0] < none)
        twos = best[0].take(ones) & LOW_HALF
        mutual = np.flatnonzero(best[1].take(twos) & LOW_HALF == ones)
        ones, twos = ones.take(mutual), twos.take(mutual)
        counts = np.minimum(one.free.take(ones), two.free.take(twos))
        yield one.hand_out(ones, counts), two.hand_out(twos, counts), counts
        still_open = np.flatnonzero((one.free > 0).take(first) & (two.free > 0).take(second))
        first, second, rank = first.take(still_open), second.take(still_open), rank.take(still_open)
        if len(rank) > STALLED * links:
            order = np.lexsort((second, rank | first))
            yield _settle_in_turn(first[order], second[order], one, two)
            return


def _settle_in_turn(first: Indices, second: Indices, one: _Side, two: _Side) -> _Matches:
    """Match along sorted links one by one. Where two clouds face each other, a round would settle a single link."""
    won = []
    for start in range(0, len(first), BATCH):
        ones, twos = first[start : start + BATCH], second[start : start + BATCH]
        still_open = (one.free[ones] > 0) & (two.free[twos] > 0)
        for i, j in zip(ones[still_open].tolist(), twos[still_open].tolist(), strict=True):
            if count := min(one.free[i], two.free[j]):
                one.free[i] -= count
                two.free[j] -= count
                won.append((one.starts[i] + one.free[i], two.starts[j] + two.free[j], count))
    return tuple(np.array(won, np.intp).T)
