"""One turbine, two periods: from their rows to the tables of the pair."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.curves.adjustment import Cycle
from fungp.turbine.curves.comparison import Sample, compare_as_published, compare_curves
from fungp.turbine.curves.energy import HOURS_A_YEAR, annual_hours
from fungp.turbine.curves.grid import tested_speeds
from fungp.turbine.curves.options import CompareOptions, Covariate, MatchingOptions
from fungp.turbine.curves.pair_rows import MatchedPair, match_pair
from fungp.turbine.curves.pair_tables import tested_tables, untested_tables
from fungp.turbine.curves.step import find_step, without_step
from fungp.turbine.tables import Tables
from fungp.turbine.weeks import week_of_year
from preprocessing.vocabulary import ANGLES, PowerUnit

INPUT_COLUMNS = ("timestamp", "reason", "valid", "power", "measured_wind_speed", "density_source", *get_args(Covariate))

DIRECTION_HARMONICS = 8  # resolves a wake some 25° wide
MIN_SPAN_MS = 2.0  # a narrower range of speeds is no curve


def compare_periods(
    first: pl.DataFrame,
    second: pl.DataFrame,
    *,
    power_unit: PowerUnit,
    matching: MatchingOptions,
    options: CompareOptions,
    matched: Sequence[Integers] | None = None,
) -> Tables:
    """Compare the cleaned rows (kept and removed) of two periods; `matched` are two of the results of `match_all`.

    Gives a one-row `comparisons`, not yet judged, and `curves`, `regions` and `balance`. With too little data the row
    is `insufficient_data` and its note says why.
    """
    return compare_matched(match_pair(first, second, matching, matched), power_unit, options)


def compare_matched(pair: MatchedPair, power_unit: PowerUnit, options: CompareOptions) -> Tables:
    """The tables of `compare_periods`, from rows that are already matched."""
    if reason := pair.shortfall(options):
        return untested_tables(pair, reason, power_unit, options.method)
    sample = sample_of(pair)
    (speed1, speed2), (weeks1, weeks2) = sample.split(sample.speed), sample.split(sample.weeks)
    grid = tested_speeds(speed1, weeks1, speed2, weeks2)
    if reason := _untestable(sample, grid):
        return untested_tables(pair, reason, power_unit, options.method)
    if options.method == "paper":
        result = compare_as_published(sample, grid, confidence=options.confidence, seed=options.seed)
    else:
        if step := find_step(sample):
            note = (
                f"The second period changed around {pair.second['timestamp'][step.row]:%Y-%m-%d}. "
                "The figures are its average, so the change since then is larger."
            )
            sample, pair = without_step(sample, step), replace(pair, notes=(note, *pair.notes))
        result = compare_curves(sample, weather_of(pair), grid, confidence=options.confidence, seed=options.seed)
    hours = annual_hours(grid, pair.site_speeds)
    if hours @ result.mean1 <= 0:
        reason = "The first period made no energy at the wind speeds that both periods cover."
        return untested_tables(pair, reason, power_unit, options.method)
    return tested_tables(pair, result, hours, power_unit, options.method)


def sample_of(pair: MatchedPair) -> Sample:
    """The matched rows as arrays."""
    return Sample(pair.both("wind_speed"), pair.both("power"), pair.both(week_of_year()), pair.first.height)


def _untestable(sample: Sample, grid: Floats) -> str | None:
    if not len(grid) or grid[-1] - grid[0] < MIN_SPAN_MS:
        return f"The periods share less than {MIN_SPAN_MS:g} m/s of wind speeds with enough rows from enough weeks."
    if np.ptp(sample.power) == 0:
        return "The power is the same in every matched row, so there is no curve to compare."
    return None


def weather_of(pair: MatchedPair) -> list[Floats | Cycle]:
    """The covariates, and the times of day and of year, which stand in for what no sensor measured."""
    hours = pair.both(pl.col("timestamp").dt.epoch("s")) / 3600
    measured = [
        Cycle(pair.both(name) / 360, DIRECTION_HARMONICS) if name in ANGLES else pair.both(name)
        for name in pair.covariates
        if name != "wind_speed"
    ]
    return [*measured, Cycle(hours / 24, 1), Cycle(hours / HOURS_A_YEAR, 1)]
