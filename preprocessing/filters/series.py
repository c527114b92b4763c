"""One period's rows as arrays, and the operations on stretches of time that the filters share."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from preprocessing.intervals import SHORTEST, row_length
from preprocessing.vocabulary import Floats, Indices, Mask


@dataclass(frozen=True)
class Series:
    """The rows whose wind speed and power can be believed, in order of time. Absent optional values are NaN."""

    minutes: NDArray[np.int64]
    step: int  # minutes that a row stands for
    wind: Floats  # m/s, normalised
    power: Floats  # share of rated power
    setpoint: Floats  # share of rated power
    pitch: Floats  # degrees
    temperature: Floats  # °C
    direction: Floats  # degrees

    def rows_in(self, minutes: int, *, least: int) -> int:
        """How many rows make up a length of time."""
        return max(minutes // self.step, least)

    def follows(self, missing_minutes: int = 0) -> Mask:
        """Whether each row follows the one before it with no more than `missing_minutes` between them."""
        return np.diff(self.minutes, prepend=-(2**40)) <= 1.5 * self.step + missing_minutes


def column(rows: pl.DataFrame, name: str) -> Floats:
    """A column in double precision, with NaN for null; all NaN where it is absent."""
    if name not in rows.columns:
        return np.full(rows.height, np.nan)
    # `to_numpy` would take twice as long to fill the nulls, and Arrow would import pandas.
    return np.asarray(values.fill_null(np.nan) if (values := rows[name]).has_nulls() else values, float)


def usual_step(minutes: NDArray[np.int64]) -> int:
    """The `row_length` in whole ten minutes, which is how far most neighbouring times lie apart."""
    return row_length(60 * minutes) // SHORTEST * 10


def runs(mask: Mask, follows: Mask | None = None) -> tuple[Indices, Indices]:
    """The first row of each unbroken run of `mask`, and the row after its last. Without `follows`, no gap ends one."""
    joined = mask[1:] & mask[:-1] & (True if follows is None else follows[1:])
    return np.flatnonzero(mask & np.append(True, ~joined)), np.flatnonzero(mask & np.append(~joined, True)) + 1


def spans(starts: Indices, ends: Indices, length: int) -> Mask:
    """The rows from each start up to its end."""
    edges = np.maximum.accumulate(np.sort([starts, ends]).T.ravel()).clip(max=length)  # spans may overlap
    return np.repeat(np.arange(len(edges) + 1) % 2 == 1, np.diff(np.concatenate([[0], edges, [length]])))


def sums(values: Mask | Floats, starts: Indices, ends: Indices) -> Floats:
    """The sum of `values` from each start up to its end."""
    totals = np.append(0.0, values.cumsum())
    return np.asarray(totals[ends] - totals[starts])


def grow(seeds: Mask, within: Mask, follows: Mask | None = None, *, least: int = 1, mostly: bool = False) -> Mask:
    """The runs of `within` that hold at least `least` seeds, and with `mostly` more seeds than other rows."""
    starts, ends = runs(within, follows)
    seeded = sums(seeds, starts, ends) >= np.maximum(least, (ends - starts) // 2 + 1 if mostly else 0)
    return spans(starts[seeded], ends[seeded], len(seeds))


def between(seeds: Mask, within: Mask, follows: Mask | None = None, *, least: int = 1) -> Mask:
    """In each run of `within` that holds at least `least` seeds, the rows from its first seed to its last."""
    starts, ends = runs(within, follows)
    places = np.flatnonzero(seeds)
    first, last = places.searchsorted(starts), places.searchsorted(ends) - 1
    seeded = last - first + 1 >= least
    return spans(places[first[seeded]], places[last[seeded]] + 1, len(seeds))


def beside(mask: Mask, follows: Mask) -> Mask:
    """The rows just before or just after a row of `mask`."""
    near = np.zeros(len(mask), bool)
    near[1:] = mask[:-1] & follows[1:]
    near[:-1] |= mask[1:] & follows[1:]
    return near


def group_medians(groups: Indices, values: Floats, *, least: int) -> tuple[Indices, Floats]:
    """The groups (small whole numbers) that have at least `least` values, and the median of each."""
    counts = np.bincount(groups)
    full = np.flatnonzero(counts >= least)
    if not len(full):
        return full, np.zeros(0)
    starts, counts = (counts.cumsum() - counts)[full], counts[full]
    return full, ranked(groups, values, starts + np.array([(counts - 1) // 2, counts // 2])).mean(axis=0)


def ranked(groups: Indices, values: Floats, places: Indices) -> Floats:
    """The values at these places, were they sorted by group and, within it, by value."""
    room = 2.0 ** np.ceil(np.log2(np.ptp(values) + 1))
    # Positive numbers sort as their bits do. NumPy's own sort takes three times as long on some processors.
    bits = pl.Series((groups * room + (values - (least := values.min()))).view(np.int64)).sort().to_numpy()
    return np.asarray(bits[places].view(np.float64) % room + least)
