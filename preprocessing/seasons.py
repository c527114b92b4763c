"""Cutting two periods to the same part of the year."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.ndimage import grey_closing

from preprocessing.vocabulary import Mask

YEAR = 365
FULL_DAYS = 273  # nine months
BRIDGED_DAYS = 45  # a shorter hole leaves its season represented by the weeks around it
LEAST_SHARED_DAYS = 56
UNLIKE = (
    "The periods cover different parts of the year and cannot be cut to like seasons, so the season may pass for a "
    "change."
)


def like_seasons(first: pl.DataFrame, second: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, str | None]:
    """Where a period's rows span less than nine months, cut both periods to the days of the year they share.

    The note says what was cut, or warns that the periods share too little; it is None where nothing needs saying.
    """
    days = [_day_of_year(frame) for frame in (first, second)]
    seen = [np.bincount(day, minlength=YEAR) > 0 for day in days]
    seasons = [grey_closing(each, (BRIDGED_DAYS,), mode="wrap") for each in seen]  # with the short holes filled
    if not all(each.any() for each in seen) or all(season.sum() >= FULL_DAYS for season in seasons):
        return first, second, None
    if (seen[0] & seen[1]).sum() < min(LEAST_SHARED_DAYS, 0.6 * min(each.sum() for each in seen)):
        return first, second, UNLIKE
    shared = seasons[0] & seasons[1]
    if all((season & ~shared).sum() <= 3 for season in seasons):
        return first, second, None
    note = f"Only {_describe(shared)} is compared, the part of the year that both periods cover."
    return first.filter(shared[days[0]]), second.filter(shared[days[1]]), note


def _day_of_year(frame: pl.DataFrame) -> NDArray[np.int16]:
    """0 to 364; 29 February counts as the 28th, so that a date has one number in all years."""
    dates = frame["timestamp"].dt.date()
    day = dates.dt.ordinal_day()
    return (day - 1 - (dates.dt.is_leap_year() & (day >= 60))).to_numpy()


def _describe(season: Mask) -> str:
    starts = np.flatnonzero(season & ~np.roll(season, 1))
    ends = np.flatnonzero(season & ~np.roll(season, -1))
    if ends[0] < starts[0]:
        ends = np.roll(ends, -1)
    spans = zip(starts, ends, strict=True)
    return " and ".join(_spell(start) if start == end else f"{_spell(start)} to {_spell(end)}" for start, end in spans)


def _spell(day_of_year: np.intp) -> str:
    day = date(2001, 1, 1) + timedelta(days=int(day_of_year))
    return f"{day.day} {day:%B}"
