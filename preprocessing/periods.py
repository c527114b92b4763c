"""The periods that a turbine's rows are split into, and which of them are compared."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from itertools import combinations, pairwise
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from preprocessing.errors import InputError
from preprocessing.options import Options


class DateRange(Options):
    """Whole UTC days, both ends included."""

    first_day: date = Field(ge=date(1970, 1, 1), description="The first day of the range, in UTC.")
    last_day: date = Field(le=date(2999, 12, 31), description="The last day of the range, in UTC; it is included.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_day < self.first_day:
            raise ValueError(f"last_day {self.last_day} is before first_day {self.first_day}; swap them")
        return self

    @property
    def start(self) -> datetime:
        return datetime.combine(self.first_day, time(), UTC)

    @property
    def end(self) -> datetime:
        """The first instant after the range."""
        return datetime.combine(self.last_day + timedelta(days=1), time(), UTC)


class NamedRange(DateRange):
    """A period of the user's own, such as the months before a repair."""

    name: str = Field(pattern=r"\S", max_length=60, description="What tables and charts call the period.")


_BEFORE = {"name": "before", "first_day": "2023-04-01", "last_day": "2024-03-31"}
_AFTER = {"name": "after", "first_day": "2024-04-15", "last_day": "2025-04-14"}


class PeriodOptions(Options):
    """How the rows are split into periods, and which pairs of periods are compared."""

    kind: Literal["year", "quarter", "trailing_year"] = Field(
        default="year",
        description="Calendar years, calendar quarters, or spans of twelve months counted back from the newest data.",
    )
    ranges: tuple[NamedRange, ...] = Field(
        default=(),
        examples=[[_BEFORE, _AFTER]],
        description="Your own periods instead, each with a name, a first_day and a last_day, such as before and "
        "after a repair.",
    )
    pairs: Literal["all", "consecutive", "baseline", "year_on_year"] = Field(
        default="all",
        description="Compare every pair of periods, each with the next, each with the baseline, or each with the one "
        "a year earlier.",
    )
    baseline: str | None = Field(
        default=None,
        coerce_numbers_to_str=True,
        examples=["2023"],
        description="The name of the period that others are judged against; by default the first whole, sound one.",
    )

    @model_validator(mode="after")
    def _ranges_make_sense(self) -> Self:
        if self.ranges and self.kind != "year":
            raise ValueError(f'kind = "{self.kind}" and ranges both set the periods; remove one of them')
        names = [each.name for each in self.ranges]
        if names and len(set(names)) < max(len(names), 2):
            raise ValueError(f"ranges needs two or more periods with different names, but has {', '.join(names)}")
        for earlier, later in pairwise(sorted(self.ranges, key=lambda each: each.start)):
            if later.start < earlier.end:
                told = f"the ranges {earlier.name!r} and {later.name!r} overlap; last_day is included"
                raise ValueError(f"{told}, so start {later.name!r} after {earlier.last_day}")
        return self


@dataclass(frozen=True)
class Period:
    """A named span of UTC time; `start` is included and `end` is not."""

    name: str
    start: datetime
    end: datetime


Pair = tuple[Period, Period]


def resolve_periods(first: datetime, last: datetime, options: PeriodOptions) -> tuple[Period, ...]:
    """The periods, in order of time, for data that run from `first` to `last`."""
    first, last = (each.astimezone(UTC) if each.tzinfo else each.replace(tzinfo=UTC) for each in (first, last))
    if options.ranges:
        named = (Period(each.name, each.start, each.end) for each in options.ranges)
        periods = tuple(sorted(named, key=lambda period: period.start))
    elif options.kind == "trailing_year":
        periods = _trailing_years(first, last)
    else:
        periods = _calendar(first, last, months=12 if options.kind == "year" else 3)
    if options.baseline is not None:
        _find_baseline(periods, options.baseline)
    return periods


def last_whole_week(periods: Sequence[Period], newest: datetime) -> datetime | None:
    """The end of the last whole week, counted from its start, of the period that holds the `newest` row.

    None where that period is over but for less than a day, as time zones leave it.
    """
    reached = newest + timedelta(hours=1)  # the longest that a row may last
    for period in periods:
        if period.start <= newest < period.end - timedelta(days=1):
            return reached - (reached - period.start) % timedelta(weeks=1)
    return None


def label_periods(frame: pl.DataFrame, periods: Sequence[Period]) -> pl.DataFrame:
    """Add `period`: the name of the period that holds the row's timestamp, or null."""
    edges = pl.Series([edge for each in periods for edge in (each.start, each.end)], dtype=pl.Datetime("us", "UTC"))
    names = pl.Series([None, *(name for period in periods for name in (period.name, None))], dtype=pl.String)
    places = edges.dt.epoch("us").search_sorted(frame["timestamp"].dt.epoch("us"), side="right")
    return frame.with_columns(period=names.gather(places))


def baseline(periods: Sequence[Period], full: Collection[str], options: PeriodOptions) -> Period:
    """The period that others are judged against: as set, else the first that the data cover in `full`."""
    if options.baseline is not None:
        return _find_baseline(periods, options.baseline)
    return next((period for period in periods if period.name in full), periods[0])


def period_pairs(periods: Sequence[Period], options: PeriodOptions, baseline: Period) -> tuple[Pair, ...]:
    """The pairs to compare, each with its earlier period first."""
    ordered = sorted(periods, key=lambda period: period.start)
    if options.pairs == "consecutive":
        return tuple(pairwise(ordered))
    pairs = combinations(ordered, 2)
    if options.pairs == "baseline":
        return tuple(pair for pair in pairs if baseline in pair)
    if options.pairs == "year_on_year":
        return tuple(pair for pair in pairs if abs((pair[1].start - pair[0].start).days - 365) <= 45)
    return tuple(pairs)


def _find_baseline(periods: Sequence[Period], name: str) -> Period:
    for period in periods:
        if period.name == name:
            return period
    known = ", ".join(period.name for period in periods)
    raise InputError(f"periods.baseline: there is no period {name!r}. Name one of {known}, or remove the setting.")


def _month_number(moment: datetime) -> int:
    return 12 * moment.year + moment.month - 1


def _month_start(number: int) -> datetime:
    return datetime(number // 12, number % 12 + 1, 1, tzinfo=UTC)


def _calendar(first: datetime, last: datetime, *, months: int) -> tuple[Period, ...]:
    periods = []
    for number in range(_month_number(first) // months * months, _month_number(last) + 1, months):
        start = _month_start(number)
        name = str(start.year) if months == 12 else f"{start.year}-Q{start.month // 3 + 1}"
        periods.append(Period(name, start, _month_start(number + months)))
    return tuple(periods)


def _trailing_years(first: datetime, last: datetime) -> tuple[Period, ...]:
    """Spans of twelve whole months. Less than a day of a new month, as time zones leave, does not move them."""
    newest = _month_number(max(first, last - timedelta(days=1)))
    months = reversed(range(newest, _month_number(first) - 1, -12))
    spans = ((_month_start(month - 11), _month_start(month), _month_start(month + 1)) for month in months)
    return tuple(Period(f"{start:%Y-%m} to {last_month:%Y-%m}", start, end) for start, last_month, end in spans)
