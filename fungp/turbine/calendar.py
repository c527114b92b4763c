"""A site's local days and months."""

from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from fungp.arrays import Integers
from preprocessing.reading.options import FIXED_OFFSET

DAY = 86_400  # seconds
HOUR = 3600


def zone_of(name: str | None) -> tzinfo:
    """The zone with a name such as Europe/Paris or +01:00; UTC without one."""
    if name is None:
        return UTC
    if offset := FIXED_OFFSET.fullmatch(name):
        east = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(east if offset[1] == "+" else -east)
    return ZoneInfo(name)


def local_days(first: int, last: int, zone: tzinfo) -> tuple[Integers, Integers]:
    """The local days (since 1970) around two times (seconds since 1970), and the time at which each day begins."""
    days = np.arange(first // DAY - 1, last // DAY + 3)
    return days, np.array([datetime.combine(date_of(day), time(), zone).timestamp() for day in days.tolist()], np.int64)


def seconds(times: pl.Series) -> Integers:
    """Times as seconds since 1970."""
    return np.asarray(times.dt.epoch("us").to_numpy() // 1_000_000, np.int64)


def date_of(day: float) -> date:
    """The date of a day since 1970."""
    return date(1970, 1, 1) + timedelta(days=int(day))


def midnight(day: date) -> datetime:
    """The start of a day in UTC."""
    return datetime.combine(day, time(), UTC)


def as_time(column: str) -> pl.Expr:
    """Seconds since 1970 as a time in UTC."""
    return (pl.col(column) * 1_000_000).cast(pl.Datetime("us", "UTC"))


def month_of(day: str = "day") -> pl.Expr:
    """The first of the month that holds a day (since 1970)."""
    return pl.col(day).cast(pl.Int32).cast(pl.Date).dt.month_start()


def local_clock(times: Integers, zone: tzinfo) -> Integers:
    """What the site's clocks show at these times; both in seconds since 1970."""
    hours, at = np.unique(times // HOUR, return_inverse=True)
    offsets = [datetime.fromtimestamp(hour * HOUR, zone).utcoffset() or timedelta() for hour in hours.tolist()]
    return np.asarray(times + np.array([offset // timedelta(seconds=1) for offset in offsets], np.int64)[at])
