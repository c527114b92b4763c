"""Weeks: the blocks within which, and between neighbours of which, SCADA rows are dependent."""

import polars as pl

from fungp.turbine.curves.comparison import WEEKS_A_YEAR


def week_of_year() -> pl.Expr:
    """The week, 0 to 51, counted from 1 January (UTC); the last takes the spare day or two.

    The same week of two years has one label, so that what a season does to both cancels in their difference.
    """
    return ((pl.col("timestamp").dt.ordinal_day().cast(pl.Int64) - 1) // 7).clip(upper_bound=WEEKS_A_YEAR - 1)


def count_weeks(rows: pl.DataFrame) -> int:
    """The weeks that hold rows. Seven weeks count as seven, even where they touch eight of the calendar."""
    time = pl.col("timestamp")
    calendar = (time.dt.year() * WEEKS_A_YEAR + week_of_year()).n_unique()
    from_first_row = ((time - time.min()).dt.total_days() // 7).n_unique()
    return int(rows.select(pl.min_horizontal(calendar, from_first_row)).item())
