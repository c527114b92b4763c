"""Rows in which the turbine stands still, starts, is iced, or lies grossly off its curve."""

import numpy as np

from preprocessing.filters.curve import IDLE, Curve
from preprocessing.filters.expectation import Expectation
from preprocessing.filters.sensors import STUCK_ROWS, repeats
from preprocessing.filters.series import Mask, Series, beside, between, grow, runs, spans, sums

# Shares of rated power on the curve. Below the first a healthy turbine often idles; above the second it never does.
SHOULD_RUN = 0.035
MUST_RUN = 0.08
USUAL_SPEEDS = (4.5, 5.5)  # m/s at which turbines reach those shares; used where a period has no curve


def stops(series: Series, curve: Curve | None) -> tuple[Mask, Mask]:
    """The rows without power in usable wind, and the row on either side of each clear stop.

    The lulls within a long stop belong to it: their zeros would pull the foot of the curve down.
    """
    should, must = (curve.speed_for(SHOULD_RUN), curve.speed_for(MUST_RUN)) if curve else USUAL_SPEEDS
    idle = series.power <= IDLE
    clear = idle & (series.wind > must)
    found = (idle & (series.wind > should)) | (clear := clear | (series.power < 3 * IDLE) & (series.wind > must + 2))
    unbroken = series.follows(360)
    found |= between(found, grow(clear, idle | clear, unbroken, least=2), unbroken)
    return found, beside(grow(clear, found, series.follows()), series.follows()) & ~idle


def icing(series: Series, expected: Expectation, below_celsius: float) -> Mask:
    """Cold spells in which power is short for hours, and for at least an hour of them by a quarter or more.

    A spell goes as a whole, by the sums over its hours. To drop each low row of a cold day would lift the winter's curve.
    """
    cold = series.temperature < below_celsius
    if not cold.any():
        return cold
    follows = series.follows(60)
    reach = series.rows_in(30, least=1)
    rows = np.arange(len(cold))
    starts, ends = np.maximum(rows - reach, 0), np.minimum(rows + reach + 1, len(rows))
    telling = cold & (series.power > IDLE) & (expected.power > 0.04)
    power, due, spread = (sums(x * telling, starts, ends) for x in (series.power, expected.power, expected.spread))
    deep = telling & (power < np.minimum(0.78 * due, due - 2.5 * spread)) & (expected.power > MUST_RUN)
    short = telling & (power < np.minimum(0.92 * due, due - spread))
    spell = grow(deep, short | (cold & ~telling), follows, least=series.rows_in(60, least=2))
    return between(short, spell, follows)


def frozen_power(series: Series, expected: Expectation) -> Mask:
    """Power that does not move although the wind falls too low for it, which no limit explains."""
    too_high = series.power > expected.curve.power(series.wind) + 4 * expected.spread + 0.05
    return repeats(np.where(series.power > IDLE, series.power, np.nan), STUCK_ROWS["power"], telling=too_high)


def outliers(series: Series, expected: Expectation) -> Mask:
    """Rows that neither a far other wind speed nor the scatter of the period explains."""
    margin = 5 * expected.spread + 0.02
    least = np.minimum(0.7 * expected.at(0.93 * series.wind - 0.3), expected.power - margin)
    # Above the curve the wind alone decides: where most of a period is derated, full power is no outlier.
    windier = expected.curve.power(1.25 * series.wind + 0.5)
    most = np.maximum(1.2 * windier, expected.curve.power(series.wind) + margin)
    high = (series.power > most) & (windier < 0.9 * expected.curve.medians[-1])
    return ((series.power < least) & (series.power > IDLE)) | (high & ~_persistent(series, high))


def _persistent(series: Series, found: Mask) -> Mask:
    """The weeks in which a fifth of the producing rows are `found`: the better side of a large change."""
    starts, ends = runs(np.ones(len(found), bool), np.diff(series.minutes // (7 * 1440), prepend=0) == 0)
    many = sums(found, starts, ends) > 0.2 * sums(series.power > MUST_RUN, starts, ends)
    many &= np.convolve(many, np.ones(3), "full")[1:-1] >= 2
    return spans(starts[many], ends[many], len(found))
