"""Rows in which the turbine stands still, starts, is iced, or lies grossly off its curve."""

import numpy as np

from fungp.turbine.states.expectation import Expectation
from fungp.turbine.states.free_curve import FAR_BELOW, IDLE, TABLE, Curve
from preprocessing.filters.sensors import repeats
from preprocessing.filters.series import Series, beside, between, grow, sums
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import Floats, Mask

# Shares of rated power on the curve at which a healthy turbine may run, should run and must run.
RUNNING_SHARES = (0.01, 0.035, 0.08)
USUAL_SPEEDS = (3.5, 4.5, 5.5)  # m/s at which turbines reach those shares; used where a period has no curve
# Power as a share of the expected, and the standard deviations by which it is short, over an hour around a row.
ICE_SPELL, LIGHT_ICE, HEAVY_ICE = (0.93, 0.8), (0.84, 1.7), (0.77, 2.2)
OUTLIER_DEVIATIONS = 5  # from the curve, besides being FAR_BELOW it


def stops(series: Series, curve: Curve | None) -> tuple[Mask, Mask]:
    """The rows without power in usable wind, and the row on either side of each clear stop.

    The lulls within a clear stop belong to it: their zeros would pull the foot of the curve down.
    """
    may, should, must = TABLE.take(curve.medians.searchsorted(RUNNING_SHARES), mode="clip") if curve else USUAL_SPEEDS
    idle = (series.power <= IDLE) | ((series.power < 3 * IDLE) & (series.wind > must + 2))
    found = idle & (series.wind > should)
    follows, unbroken = series.follows(), series.follows(360)
    clear = (idle & (series.wind > must)) | grow(found, found, follows, least=series.rows_in(40, least=2))
    found |= between(idle & (series.wind > may), grow(clear, idle, unbroken, least=2), unbroken)
    # Beside a stop of a row or two, which some records are full of, the power must show the partial row.
    partial = series.power < curve.power(series.wind) - 2 * curve.spread(series.wind) if curve else False
    edges = beside(grow(clear, found, follows, least=3), follows) | (beside(found, follows) & partial)
    return found, edges & ~idle


def icing(series: Series, expected: Expectation, below_celsius: float) -> Mask:
    """Cold spells in which power is short by a quarter for an hour, or by a sixth for four.

    A spell goes as a whole, lulls included, and is judged by sums over hours. To drop each low row of a cold day would
    lift the winter's curve.
    """
    cold = series.temperature < below_celsius
    follows = series.follows(60)
    # In a lull there is no power to lose, and in a gale an iced rotor still reaches the limit.
    informative = cold & (series.power > IDLE) & (expected.power > 0.02)
    informative &= (series.power < 0.97 * expected.limit) | (expected.at(0.85 * series.wind) < 0.97 * expected.limit)
    rows, reach = np.flatnonzero(informative), series.rows_in(30, least=1)
    minutes = series.minutes[rows]
    starts, ends = (minutes.searchsorted(minutes + k * series.step) for k in (-reach, reach + 1))
    power, due, spread = (sums(x[rows], starts, ends) for x in (series.power, expected.power, expected.spread))

    def below(share: float, deviations: float) -> Mask:
        found = np.zeros(len(cold), bool)
        # Near rated power a rotor that draws this share of the wind's power loses less than that share.
        drawn = sums(expected.at(np.cbrt(share) * series.wind)[rows], starts, ends)
        bound = drawn.clip(share * due, (0.6 + 0.4 * share) * due)
        found[rows] = power < np.minimum(bound, due - deviations * spread)
        return found

    short = below(*ICE_SPELL)
    spells = short | (cold & ~informative)
    iced = grow(below(*HEAVY_ICE), spells, follows, least=series.rows_in(60, least=2))
    iced |= grow(below(*LIGHT_ICE), spells, follows, least=series.rows_in(240, least=4))
    return between(short | (expected.power > 0.01) & (series.power < FAR_BELOW * expected.power), iced, follows)


def frozen_power(load: Floats, most: Floats) -> Mask:
    """Power that does not move although it passes the `most` that the wind could give, which no limit explains."""
    return repeats(np.where(load > IDLE, load, np.nan), SIGNALS["power"].stuck_rows, suspect=load > most)


def outliers(series: Series, expected: Expectation) -> Mask:
    """Rows that neither a far other wind speed nor the scatter of the period explains.

    A row far above the curve is mostly an iced anemometer, so the high rows next to it go with it.
    """
    margin = OUTLIER_DEVIATIONS * expected.spread + 0.02
    least = np.minimum(FAR_BELOW * expected.at(0.93 * series.wind - 0.3), expected.power - margin)
    # Above the curve the wind decides: where most of a period is derated, full power is no outlier.
    windier = expected.curve.power(1.15 * series.wind + 0.3)
    rising = windier < 0.95 * expected.curve.medians[-1]
    usual = expected.lift * expected.curve.power(series.wind)
    high = rising & (series.power > np.maximum(1.1 * expected.lift * windier, usual + expected.lift * margin))
    raised = rising & (series.power > 1.1 * usual + expected.lift * margin / 2)
    return ((series.power < least) & (series.power > IDLE)) | grow(high, raised, series.follows(20))
