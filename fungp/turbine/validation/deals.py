"""Placebo periods: one year's weeks dealt at random into two, so that any difference between them is a false alarm."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from fungp.turbine.calendar import WEEKS_A_YEAR, week_of_year

FIRST, SECOND = "first", "second"
YEAR = timedelta(days=365)


@dataclass(frozen=True)
class Deal:
    """The year from `start` (UTC), and those of its weeks (0 to 51 of the calendar) that form the second period."""

    start: datetime
    second: tuple[int, ...]

    def label(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The year's rows, with `period` set to FIRST or SECOND."""
        period = pl.when(week_of_year().is_in(self.second)).then(pl.lit(SECOND)).otherwise(pl.lit(FIRST))
        within = pl.col("timestamp").is_between(self.start, self.start + YEAR, closed="left")
        return frame.filter(within).with_columns(period=period)


def deal_weeks(start: datetime, rng: np.random.Generator, *, run: int = 1) -> Deal:
    """Cut the year into runs of `run` consecutive weeks from a random week on, and deal half of them to each period."""
    runs = (np.arange(WEEKS_A_YEAR) + rng.integers(WEEKS_A_YEAR)) % WEEKS_A_YEAR // run
    sides = (rng.permutation(runs.max() + 1) + rng.integers(2)) % 2
    return Deal(start, tuple(np.flatnonzero(sides[runs]).tolist()))


def dealable_years(frame: pl.DataFrame) -> list[tuple[datetime, int]]:
    """The start of each year of a turbine's rows, from its first day on, and how many of its weeks have power."""
    time = pl.col("timestamp")
    first_day = time.min().dt.truncate("1d")
    start = first_day + pl.duration(days=(time - first_day).dt.total_days() // YEAR.days * YEAR.days)
    running = frame.select(start=start, week=week_of_year(), power="power").filter(pl.col("power") > 0)
    return list(running.group_by("start").agg(pl.col("week").n_unique()).sort("start").iter_rows())


def sides(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of the first and of the second period of a deal."""
    return rows.filter(period=FIRST), rows.filter(period=SECOND)
