"""Placebo periods: one year's weeks dealt at random into two, so that any difference between them is a false alarm."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from fungp.turbine.calendar import WEEK_OF_YEAR, WEEKS_A_YEAR

YEAR = timedelta(days=365)


def deal_weeks(rng: np.random.Generator, *, run: int = 1) -> pl.Expr:
    """Marks the rows of the second period.

    The year is cut into runs of `run` consecutive weeks from a random week on, and each period gets half of them.
    """
    runs = (np.arange(WEEKS_A_YEAR) + rng.integers(WEEKS_A_YEAR)) % WEEKS_A_YEAR // run
    sides = (rng.permutation(runs.max() + 1) + rng.integers(2)) % 2
    return WEEK_OF_YEAR.is_in(np.flatnonzero(sides[runs]).tolist())


def dealable_years(frame: pl.DataFrame) -> list[tuple[datetime, int]]:
    """The start of each year of a turbine's rows, from its first day on, and how many of its weeks have power."""
    time = pl.col("timestamp")
    first_day = time.min().dt.truncate("1d")
    start = first_day + pl.duration(days=(time - first_day).dt.total_days() // YEAR.days * YEAR.days)
    running = frame.select(start=start, week=WEEK_OF_YEAR, power="power").filter(pl.col("power") > 0)
    return list(running.group_by("start").agg(pl.col("week").n_unique()).sort("start").iter_rows())
