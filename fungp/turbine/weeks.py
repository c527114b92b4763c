"""Days and weeks. Weeks are the blocks within which, and between neighbours of which, SCADA rows are dependent.

`week_number` counts along time, for series. `week_of_year` folds the years onto each other, for comparing them.
"""

from typing import TypeVar

import polars as pl

from fungp.arrays import Integers

WEEKS_A_YEAR = 52
_FIRST_MONDAY = -3  # day 0, 1970-01-01, was a Thursday
Days = TypeVar("Days", int, Integers, pl.Expr)


def day_number() -> pl.Expr:
    """Days since 1970-01-01, in UTC."""
    return pl.col("timestamp").dt.epoch("d").cast(pl.Int64)


def week_number(days: Days) -> Days:
    """The week, from Monday to Sunday, of each `day_number`."""
    return (days - _FIRST_MONDAY) // 7


def monday_of(days: Days) -> Days:
    """The `day_number` of the Monday that begins each day's week."""
    return 7 * week_number(days) + _FIRST_MONDAY


def week_of_year() -> pl.Expr:
    """The week, 0 to 51, counted from 1 January (UTC); the last takes the spare day or two.

    The same week of two years has one label, so that what a season does to both cancels in their difference.
    """
    day = day_number().cast(pl.Date).dt.ordinal_day().cast(pl.Int64) - 1
    return (day // 7).clip(upper_bound=WEEKS_A_YEAR - 1)
