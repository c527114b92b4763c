"""Stray times: a few rows far from all others, as a reset clock or a typing error leaves.

The newest row stands for "now", so one row in 2099 would make every other turbine look silent. The rows alone decide;
the clock of the machine does not, so the result is the same on any day.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl

from preprocessing.reading.log import quoted
from preprocessing.reading.parts import STEP_US, Part
from preprocessing.vocabulary import Floats, Mask

_ROW_DAYS = STEP_US / 86_400e6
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
    """One turbine's sorted rows, cut at each new year (UTC) and each gap that may set stray times apart.

    Rows that are added to a file so leave the earlier years' parts as they were. Rows without a time come last.
    """
    time = pl.col("timestamp")
    begins = (time.diff() > timedelta(days=_GAP_AFTER)) | (time.dt.year().diff() != 0)
    starts = [0, *frame.select(begins.arg_true()).to_series(), len(frame)]
    return [frame[start:stop] for start, stop in pairwise(starts)]


def stray_parts(parts: Sequence[Part]) -> list[Part]:
    """The parts that lie far from all other rows of their site."""
    sites, strays = defaultdict(list), []
    for part in (part for part in parts if part.first_timestamp):
        sites[part.site].append(part)
    for own in sites.values():
        starts, ends = np.array([part.span for part in own]).T
        lengths = np.minimum(ends - starts, np.array([part.rows for part in own]) * _ROW_DAYS)
        far = _far_from_the_rest(starts, ends, lengths)
        if lengths[far].sum() > _MOST_SHARE * lengths.sum():
            far &= (starts > ends[~far].max() + _DECADE) | (ends < starts[~far].min() - _DECADE)
        # One turbine's newest rows do not come after a gap in which the others, whose data then end, have none.
        turbines = np.array([part.turbine for part in own])
        others = ~far & (turbines != turbines[np.where(far, -np.inf, ends).argmax()])
        if others.any() and (ahead := ~far & (starts > ends[others].max() + _GAP_AFTER)).any():
            is_apart = starts[ahead].min() > ends[~far & ~ahead].max() + _GAP_AFTER
            far |= ahead & (is_apart and lengths[ahead].sum() <= min(_CAMPAIGN, 2 * _MOST_SHARE * lengths.sum()))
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
