"""The time that each row stands for, in data that are ten minutes to an hour apart."""

import numpy as np
from numpy.typing import NDArray

Seconds = NDArray[np.int64]  # since 1970, in UTC

SHORTEST, LONGEST = 600, 3600  # seconds; faster data were averaged when they were read


def row_length(stamps: Seconds) -> int:
    """The seconds that one of these sorted rows stands for.

    It is their shortest common distance, which gaps leave as it is. Quarter-hourly times were moved back to whole ten
    minutes and lie 10 and 20 minutes apart in turn, so their length shows only over ten rows.
    """
    if len(stamps) < 3:
        return SHORTEST
    gaps = np.diff(stamps)
    if np.mean(gaps == SHORTEST) > 0.9:
        return SHORTEST
    shortest = int(np.quantile(gaps, 0.05, method="lower"))
    if not SHORTEST <= shortest <= LONGEST:  # rows further apart than an hour are ten-minute rows with gaps
        return SHORTEST
    over_ten = stamps[10:] - stamps[:-10]
    usual = int(np.median(over_ten)) if len(over_ten) else 0
    is_even = 2 * np.count_nonzero(over_ten == usual) > len(over_ten)
    return usual // 10 if is_even and shortest < usual // 10 < shortest + SHORTEST else shortest


def row_spans(stamps: Seconds) -> tuple[Seconds, Seconds]:
    """The start and the exclusive end of each sorted row. No two overlap."""
    length = row_length(stamps)
    starts = stamps + np.minimum(-stamps % length, SHORTEST - 1) if length % SHORTEST else stamps
    ends = starts + length
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    return starts, ends
