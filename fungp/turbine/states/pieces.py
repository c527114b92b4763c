"""A period cut into spans of time within each of which nothing changes."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.calendar import HOUR, local_days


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

    def of_row(self, values: np.ndarray, absent: object = 0) -> np.ndarray:
        """The value of each piece's row."""
        return np.asarray(np.append(values, np.array(absent, values.dtype))[self.rows])

    def row_hours(self, which: Flags | bool) -> Floats:
        """For each piece, the hours of its row that lie in the pieces `which`. A piece without a row is its own."""
        return np.asarray(np.bincount(self._groups, self.hours * which)[self._groups])

    @cached_property
    def _groups(self) -> Integers:
        return np.cumsum((np.diff(self.rows, prepend=-1) != 0) | (self.rows < 0))


def cut_time(starts: Integers, ends: Integers, edges: Integers, span: tuple[int, int] | None, zone: tzinfo) -> Pieces:
    """Cut a `span` at the rows' `starts` and `ends`, at local midnight, at other `edges` and, in gaps, at each hour.

    Without a span, the time between the rows is left out.
    """
    start, end = span or (int(starts[0]), int(ends[-1]))
    days, midnights = local_days(start, end, zone)

    def row_at(times: Integers) -> Integers:
        rows = starts.searchsorted(times, "right") - 1
        return np.where(times < np.append(ends, 0)[rows], rows, -1)

    hours = np.arange(start, end, HOUR)
    times = np.concatenate([starts, ends[row_at(ends) < 0], hours[row_at(hours) < 0], midnights, edges, [start, end]])
    times = np.sort(times.clip(start, end), kind="stable")
    times = times[np.diff(times, prepend=-1) > 0]
    rows = row_at(times[:-1])
    told = (rows >= 0) | (span is not None)
    local = np.repeat(days[:-1], np.diff(times[:-1][told].searchsorted(midnights)))
    return Pieces(times[:-1][told], times[1:][told], local, rows[told])
