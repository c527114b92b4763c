"""Days, weeks and months, in UTC and in a site's own time.

Weeks are the blocks within which, and between neighbours of which, SCADA rows are dependent.
"""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache

import numpy as np
import polars as pl

from fungp.arrays import Integers

DAY = 86_400  # seconds
HOUR = 3600
WEEKS_A_YEAR = 52
DAY_NUMBER = pl.col("timestamp").dt.epoch("d").cast(pl.Int64)  # since 1970, in UTC
MONTH = pl.col("day").cast(pl.Int32).cast(pl.Date).dt.month_start()  # of a `day` since 1970
WEEK_OF_YEAR = ((DAY_NUMBER.cast(pl.Date).dt.ordinal_day().cast(pl.Int64) - 1) // 7).clip(upper_bound=WEEKS_A_YEAR - 1)
"""From 0 to 51, counted from 1 January (UTC); the last takes the spare day or two.

The same week of two years has one label, so that what a season does to both cancels in their difference.
"""


@lru_cache(16)  # a site's turbines all ask for the same days, and for the same hours below
def local_days(first: int, last: int, zone: tzinfo) -> tuple[Integers, Integers]:
    """The local days (since 1970) around two times (seconds since 1970), and the time at which each day begins."""
    days = np.arange(first // DAY - 1, last // DAY + 3)
    return days, np.array([datetime.combine(date_of(day), time(), zone).timestamp() for day in days.tolist()], np.int64)


def seconds(times: pl.Series) -> Integers:
    """Times as seconds since 1970."""
    return times.to_numpy().astype("datetime64[us]", copy=False).view(np.int64) // 1_000_000


def date_of(day: float) -> date:
    """The date of a day since 1970."""
    return date(1970, 1, 1) + timedelta(days=int(day))


def midnight(day: date) -> datetime:
    """The start of a day in UTC."""
    return datetime.combine(day, time(), UTC)


def local_clock(times: Integers, zone: tzinfo) -> Integers:
    """What the site's clocks show at these times; both in seconds since 1970."""
    hours, at = np.unique(times // HOUR, return_inverse=True)
    return np.asarray(times + np.array([_offset(hour, zone) for hour in hours.tolist()], np.int64)[at])


@lru_cache(2**16)
def _offset(hour: int, zone: tzinfo) -> float:
    return (datetime.fromtimestamp(hour * HOUR, zone).utcoffset() or timedelta()).total_seconds()


def week_number(days: Integers) -> Integers:
    """The week, from Monday to Sunday, of days since 1970; the first of those was a Thursday."""
    return (days + 3) // 7
