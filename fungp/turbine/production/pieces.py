"""A period cut into spans of time within each of which nothing changes."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.production.calendar import HOUR, local_days
from fungp.turbine.production.logged import NEVER, Log
from fungp.turbine.production.states import Readings


@dataclass(frozen=True)
class Pieces:
    """In order of time, in seconds since 1970. Most pieces are one whole row."""

    starts: Integers
    ends: Integers
    days: Integers  # local, since 1970
    rows: Integers  # the turbine's row; -1 for none

    @cached_property
    def hours(self) -> Floats:
        """The length of each."""
        return (self.ends - self.starts) / HOUR

    @property
    def follows(self) -> Flags:
        """Whether each begins where the one before it ends."""
        return np.append(False, self.starts[1:] == self.ends[:-1])

    def row_hours(self, which: Flags | bool) -> Floats:
        """For each piece, the hours of its row that lie in the pieces `which`. A piece without a row is its own."""
        return np.asarray(np.bincount(self._groups, self.hours * which)[self._groups])

    @cached_property
    def _groups(self) -> Integers:
        return np.cumsum((np.diff(self.rows, prepend=-1) != 0) | (self.rows < 0))


def cut_time(
    own: Readings, neighbours: Collection[Readings], log: Log, span: tuple[int, int] | None, zone: tzinfo
) -> Pieces:
    """Cut at each row's ends, at local midnight, at each event's ends and, in gaps, at the neighbours' rows.

    Time of which neither the turbine, a neighbour nor the log tells anything is left out.
    """
    gap_starts, gap_ends = np.append(0, own.ends), np.append(own.starts, NEVER)
    is_gap = gap_starts < gap_ends
    gap_starts, gap_ends = gap_starts[is_gap], gap_ends[is_gap]
    edges = [own.starts, gap_starts[1:]]
    for times in (each for other in neighbours for each in (other.starts, other.ends)):
        first, last = times.searchsorted(gap_starts), times.searchsorted(gap_ends)
        edges += [times[a:b] for a, b in zip(first[first < last], last[first < last], strict=True)]
    times = np.concatenate([*edges, np.array(span or (), np.int64)])
    if not len(times):
        return Pieces(times, times, times, times)
    start, end = span or (int(times.min()), int(times.max()))
    days, midnights = local_days(start, end, zone)
    times = np.sort(np.concatenate([times, midnights, *log.spans]).clip(start, end), kind="stable")
    times = times[np.diff(times, prepend=-1) > 0]
    starts, rows = times[:-1], own.at(times[:-1])
    gaps = np.flatnonzero(rows < 0)
    told = rows >= 0
    # Between the rows outside all periods lie the periods, whose logged stops are booked there.
    told[gaps] = log.cover(starts[gaps], log.certain & (span is not None)) >= 0
    for other in neighbours:
        told[gaps] |= other.at(starts[gaps]) >= 0
    starts = starts[told]
    local = np.repeat(days[:-1], np.diff(starts.searchsorted(midnights)))
    return Pieces(starts, times[1:][told], local, rows[told])
