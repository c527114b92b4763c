"""Stray times: a few rows far from all others, as a reset clock or a typing error leaves.

The newest row stands for "now", so one row in 2099 would make every other turbine look silent. The rows alone decide;
the clock of the machine does not, so the result is the same on any day.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
import polars as pl

from preprocessing.reading.log import quoted
from preprocessing.reading.parsing.records import Part
from preprocessing.reading.parts import STEP_US
from preprocessing.vocabulary import Floats, Mask

_DAY_US = 86_400 * 10**6
_ROW_DAYS = STEP_US / _DAY_US
# A stretch of rows is stray if the gap to the rest is this many times its own length: a day's rows may come up to 200
# days after the others, as after an outage, but not a year after, as with a mistyped date.
_GAP_RATIO = 200
# Shorter gaps (days) are never doubted. Only a time after all others does harm at so little as two days.
_GAP_AFTER, _GAP_ELSEWHERE = 2, 30
_MOST_SHARE = 0.05  # of the record; where more lies scattered, the record is thin, and only a decade is far
_DECADE = 3652  # days
_CAMPAIGN = 7  # days; fewer, a decade from the rest, come from a wrong clock even in a short record
_FEW_ROWS = 12  # two hours, which are never the body of a longer record


def stretches(frame: pl.DataFrame) -> list[pl.DataFrame]:
    """One turbine's rows from one table: the main body, and apart from it each month of rows that may be stray.

    Whether they are depends on the other files, so `stray_parts` decides.
    """
    days = frame["timestamp"].to_physical().to_numpy() / _DAY_US
    known = np.unique(days[~np.isnan(days)])
    if len(known) < 2 or np.diff(known).max() <= _GAP_AFTER:
        return [frame]
    far = known[_far_from_the_rest(known, known + _ROW_DAYS, np.full(len(known), _ROW_DAYS))]
    if not 0 < len(far) <= max(_FEW_ROWS, _MOST_SHARE * len(known)):
        return [frame]
    is_far = pl.Series(np.isin(days, far))
    months = frame.filter(is_far).group_by(pl.col("timestamp").dt.truncate("1mo").alias("month"), maintain_order=True)
    return [frame.filter(~is_far), *(rows for _, rows in months)]


def stray_parts(parts: Sequence[Part]) -> list[Part]:
    """The parts that lie far from all other rows of their site."""
    sites = defaultdict(list)
    for part in parts:
        if part.first_timestamp is not None:
            sites[part.site].append(part)
    strays = []
    for own in sites.values():
        starts = np.array([_days(part.first_timestamp) for part in own])
        ends = np.array([_days(part.last_timestamp) for part in own]) + _ROW_DAYS
        lengths = np.minimum(ends - starts, np.array([part.rows for part in own]) * _ROW_DAYS)
        far = _far_from_the_rest(starts, ends, lengths)
        if lengths[far].sum() > _MOST_SHARE * lengths.sum():
            far &= (starts > ends[~far].max() + _DECADE) | (ends < starts[~far].min() - _DECADE)
        if lengths[far].sum() < lengths[~far].sum():
            strays += [part for part, is_far in zip(own, far, strict=True) if is_far]
    return strays


def stray_warning(parts: Sequence[Part]) -> str:
    """The sentence for a file whose `parts` are left out."""
    count, first = sum(part.rows for part in parts), parts[0]
    rows = "1 row was left out, since its time lies" if count == 1 else f"{count:,} rows were left out, since they lie"
    return (
        f"{rows} far from all other rows of the site: {first.first_timestamp:%Y-%m-%d %H:%M} for "
        f"{quoted(first.turbine)}{' is one' * (count > 1)}. Check the logger's clock."
    )


def _days(time: datetime | None) -> float:
    return (time or datetime.fromtimestamp(0, UTC)).timestamp() / 86_400


def _far_from_the_rest(starts: Floats, ends: Floats, lengths: Floats) -> Mask:
    """Which spans are out of reach of the body of the record. `lengths` is the time that their rows cover, in days."""
    order = np.argsort(starts, kind="stable")
    reached = np.maximum.accumulate(ends[order])
    begins = np.append(True, starts[order][1:] - reached[:-1] > _GAP_AFTER)
    stretch = np.empty(len(starts), np.intp)
    stretch[order] = begins.cumsum() - 1
    first, last = starts[order][begins], reached[np.roll(begins, -1)]
    size = np.minimum(np.bincount(stretch, lengths), last - first)
    sound = (size > max(_MOST_SHARE * size.sum(), _FEW_ROWS * _ROW_DAYS)) | (size == size.max())
    body = size.argmax()
    is_remote = (first > last[body] + _DECADE) | (last < first[body] - _DECADE)
    sound &= ~is_remote | (size >= min(_CAMPAIGN, size[body] / 2))
    while True:
        before = first - np.maximum.accumulate(np.where(sound, last, -np.inf))
        after = np.minimum.accumulate(np.where(sound, first, np.inf)[::-1])[::-1] - last
        allowed = np.maximum(_GAP_RATIO * size, np.where(np.isinf(after), _GAP_AFTER, _GAP_ELSEWHERE))
        grown = sound | (np.minimum(before, after) <= allowed)
        if (grown == sound).all():
            return np.asarray(~sound[stretch])
        sound = grown
