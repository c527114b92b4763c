from datetime import UTC, date, datetime

import polars as pl
import pytest
from pydantic import ValidationError

from preprocessing.errors import InputError
from preprocessing.periods import PeriodOptions, baseline, label_periods, period_pairs, resolve_periods
from preprocessing.seasons import like_seasons

FIRST, LAST = datetime(2020, 11, 5, tzinfo=UTC), datetime(2022, 3, 20, tzinfo=UTC)
BEFORE = {"name": "before", "first_day": "2021-01-01", "last_day": "2021-03-31"}
AFTER = {"name": "after", "first_day": "2021-05-01", "last_day": "2021-12-31"}


def names(last=LAST, **options):
    return [period.name for period in resolve_periods(FIRST, last, PeriodOptions(**options))]


def days(*spans):
    ranges = [pl.date_range(*map(date.fromisoformat, span.split()), eager=True) for span in spans]
    return pl.DataFrame({"timestamp": pl.concat(ranges).cast(pl.Datetime("us", "UTC"))})


def test_kinds_of_period():
    assert names() == ["2020", "2021", "2022"]
    assert names(kind="quarter") == ["2020-Q4", "2021-Q1", "2021-Q2", "2021-Q3", "2021-Q4", "2022-Q1"]
    assert names(kind="trailing_year") == ["2020-04 to 2021-03", "2021-04 to 2022-03"]
    assert names(ranges=[AFTER, BEFORE]) == ["before", "after"]


def test_an_hour_of_a_new_month_does_not_move_trailing_years():
    assert names(datetime(2022, 1, 1, 0, 50, tzinfo=UTC), kind="trailing_year")[-1] == "2021-01 to 2021-12"


def test_a_range_holds_its_last_day_and_nothing_after():
    stamps = ["2020-12-31 23:50", "2021-01-01 00:00", "2021-03-31 23:50", "2021-04-01 00:00", "2021-05-01 00:00"]
    frame = pl.DataFrame({"timestamp": pl.Series(stamps).str.to_datetime(time_zone="UTC")})
    periods = resolve_periods(FIRST, LAST, PeriodOptions(ranges=[BEFORE, AFTER]))
    assert label_periods(frame, periods)["period"].to_list() == [None, "before", "before", None, "after"]


def test_midnight_on_new_year_belongs_to_the_new_year():
    labelled = label_periods(days("2020-12-31 2021-01-01"), resolve_periods(FIRST, LAST, PeriodOptions()))
    assert labelled["period"].to_list() == ["2020", "2021"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["2020 2021", "2020 2022", "2021 2022"]),
        ({"pairs": "consecutive"}, ["2020 2021", "2021 2022"]),
        ({"pairs": "baseline"}, ["2020 2021", "2021 2022"]),
        ({"pairs": "baseline", "baseline": 2022}, ["2020 2022", "2021 2022"]),
        ({"pairs": "year_on_year", "kind": "quarter"}, ["2020-Q4 2021-Q4", "2021-Q1 2022-Q1"]),
    ],
)
def test_pairs_put_the_earlier_period_first(options, expected):
    options = PeriodOptions(**options)
    periods = resolve_periods(FIRST, LAST, options)
    pairs = period_pairs(periods, options, baseline(periods, {"2021"}, options))
    assert [f"{first.name} {second.name}" for first, second in pairs] == expected


def test_an_unknown_baseline_lists_the_periods():
    with pytest.raises(InputError, match="2020, 2021, 2022"):
        names(baseline="2019")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": [BEFORE]}, "two or more"),
        ({"ranges": [BEFORE, AFTER | {"name": "before"}]}, "different names"),
        ({"ranges": [BEFORE, AFTER | {"first_day": "2021-03-31"}]}, "overlap"),
        ({"ranges": [BEFORE, AFTER | {"last_day": "2021-04-01"}]}, "swap"),
        ({"ranges": [BEFORE, AFTER], "kind": "quarter"}, "remove one"),
    ],
)
def test_bad_ranges_are_refused(options, message):
    with pytest.raises(ValidationError, match=message):
        PeriodOptions(**options)


@pytest.mark.parametrize(
    ("short", "part", "rows"),
    [
        (["2022-01-01 2022-04-30"], "1 January to 30 April", 120),
        (["2021-11-01 2022-02-28"], "1 November to 28 February", 120),
        (["2022-01-01 2022-02-28", "2022-11-01 2022-12-31"], "1 November to 28 February", 120),
    ],
)
def test_a_short_period_cuts_the_other_to_its_season(short, part, rows):
    first, second, note = like_seasons(days("2020-01-01 2020-12-31"), days(*short))
    assert (first.height, second.height) == (rows + 1, rows)  # 2020 has a leap day
    assert part in note


@pytest.mark.parametrize(
    "spans", [("2021-01-01 2021-12-31", "2022-03-01 2022-12-31"), ("2021-04-01 2021-06-30", "2022-04-01 2022-06-30")]
)
def test_like_seasons_are_left_alone(spans):
    first, second, note = like_seasons(*map(days, spans))
    assert (first.height, second.height, note) == (days(spans[0]).height, days(spans[1]).height, None)


def test_unlike_seasons_get_a_warning():
    first, second, note = like_seasons(days("2021-01-01 2021-06-30"), days("2021-07-01 2021-12-31"))
    assert (first.height, second.height) == (181, 184)
    assert "cannot be cut" in note
