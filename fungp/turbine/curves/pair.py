"""One turbine, two periods: from their rows to the tables of the pair."""

from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np
import polars as pl

from fungp.arrays import Floats
from fungp.comparison import compare
from fungp.turbine.calendar import HOUR, seconds
from fungp.turbine.curves.adjustment import Cycle
from fungp.turbine.curves.comparison import compare_curves
from fungp.turbine.curves.energy import HOURS_A_YEAR, annual_hours
from fungp.turbine.curves.grid import MIN_SPAN_MS, tested_speeds
from fungp.turbine.curves.options import CompareOptions, Covariate, MatchingOptions
from fungp.turbine.curves.pair_rows import MatchedPair, match_pair
from fungp.turbine.curves.pair_tables import tested_tables, untested_tables
from fungp.turbine.curves.step import find_step, without_step
from fungp.turbine.tables import Tables
from preprocessing.vocabulary import ANGLES, PowerUnit

INPUT_COLUMNS = ("timestamp", "reason", "valid", "power", "measured_wind_speed", "density_source", *get_args(Covariate))

DIRECTION_HARMONICS = 8  # resolves a wake some 25° wide


def compare_periods(
    first: pl.DataFrame,
    second: pl.DataFrame,
    *,
    power_unit: PowerUnit,
    matching: MatchingOptions,
    options: CompareOptions,
) -> Tables:
    """Compare the cleaned rows (kept and removed) of two periods.

    Gives a one-row `comparisons`, not yet judged, and `curves`, `regions` and `balance`. With too little data the row
    is `insufficient_data` and its note says why.
    """
    return compare_matched(match_pair(first, second, matching), power_unit, options)


def compare_matched(pair: MatchedPair, power_unit: PowerUnit, options: CompareOptions) -> Tables:
    """The tables of `compare_periods`, from rows that are already matched."""
    sample, untested = pair.sample, partial(untested_tables, pair, power_unit, options.method)
    if reason := pair.shortfall(options):
        return untested(reason)
    (speed1, speed2), (power1, power2), weeks = map(sample.split, (sample.speed, sample.power, sample.weeks))
    grid = tested_speeds(speed1, weeks[0], speed2, weeks[1])
    if not len(grid) or grid[-1] - grid[0] < MIN_SPAN_MS:
        return untested(f"The periods share under {MIN_SPAN_MS:g} m/s of speeds with enough rows from enough weeks.")
    if np.ptp(sample.power) == 0:
        return untested("The power is the same in every matched row, so there is no curve to compare.")
    confidence, seed = options.confidence, options.seed
    if options.method == "paper":  # its band, independent rows and no adjustment
        result = compare(speed1, power1, speed2, power2, grid=grid, confidence=confidence, band="paper", seed=seed)
    else:
        if row := find_step(sample):
            note = (
                f"The second period changed around {pair.rows['timestamp'][sample.first_rows + row]:%Y-%m-%d}. "
                "The figures are its average, so the change since then is larger."
            )
            sample, pair = without_step(sample, row), replace(pair, notes=(note, *pair.notes))
        result = compare_curves(sample, weather_of(pair), grid, confidence=confidence, seed=seed)
    hours = annual_hours(grid, pair.site_speeds)
    if hours @ result.mean1 <= 0:
        return untested("The first period made no energy at the wind speeds that both periods cover.")
    return tested_tables(pair, result, hours, power_unit, options.method)


def weather_of(pair: MatchedPair) -> list[Floats | Cycle]:
    """The covariates, and the times of day and of year, which stand in for what no sensor measured."""
    hours = seconds(pair.rows["timestamp"]) / HOUR
    values = {name: pair.rows[name].to_numpy() for name in pair.balance["covariate"] if name != "wind_speed"}
    measured = [Cycle(each / 360, DIRECTION_HARMONICS) if name in ANGLES else each for name, each in values.items()]
    return [*measured, Cycle(hours / 24, 1), Cycle(hours / HOURS_A_YEAR, 1)]
