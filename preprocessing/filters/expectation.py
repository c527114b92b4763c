"""What each row should have produced, given what the turbine lastingly does at that time.

A derating or a loss that begins within a period makes the rows on one side of it look abnormal against the period's
curve. It is the very thing being looked for, so the expectation follows whatever lasts, and only what passes is removed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from preprocessing.filters.curve import IDLE, Curve, fit_curve
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.series import Floats, Indices, Mask, Series, group_medians, runs

DAY = 1440  # minutes
AT_LIMIT = 0.025  # share of rated power within which a row sits at a limit


@dataclass(frozen=True)
class Expectation:
    """For each row, in shares of rated power."""

    curve: Curve
    limit: Floats  # the most that the turbine gives around this time
    level: Floats  # its lasting share of the curve, at most 1
    power: Floats
    spread: Floats

    def at(self, wind: Floats) -> Floats:
        """What each row should have produced at another wind speed."""
        return np.minimum(self.level * self.curve.power(wind), self.limit)


def expect(series: Series, options: FilterOptions) -> Expectation | None:
    """None where the turbine ran too little to have a curve."""
    everything = np.ones(len(series.power), bool)
    curve = fit_curve(series, everything)
    if curve is None:
        return None
    days = np.append(0, np.cumsum(np.diff(series.minutes // DAY) > 0))  # of those with rows: a gap ends nothing
    warm = ~(series.temperature < options.icing_below_celsius)
    limit = _lasting_limit(series, days, curve, options.lasting_days)
    free = ~_is_level(series) & (warm if options.icing and warm.mean() > 0.3 else everything)
    curve = _refit(series, free, curve)
    level = _lasting_level(series, days, curve, limit, warm | (not options.icing), options.lasting_days)
    limit = np.minimum(limit, curve.medians[-1])
    power = np.minimum(level * curve.power(series.wind), limit)
    return Expectation(curve, limit, level, power, curve.spread(series.wind))


def _is_level(series: Series) -> Mask:
    """Rows that sit level well below the most that the period gives; many of them would bend the median curve."""
    still = np.abs(np.diff(series.power, prepend=np.inf)) < 0.01
    return still & np.roll(still, -1) & (series.power > 0.2) & (series.power < 0.88 * np.quantile(series.power, 0.998))


def _refit(series: Series, rows: Mask, rough: Curve) -> Curve:
    """The curve of `rows`, but nowhere below the rough one, which may have seen stronger winds."""
    curve = fit_curve(series, rows) or rough
    strong = rough.medians > 0.3
    return Curve(np.where(strong, np.maximum(curve.medians, rough.medians), curve.medians), curve.spreads)


def _lasting_limit(series: Series, days: Indices, curve: Curve, lasting_days: int) -> Floats:
    """A limit lasts where power stays under it for `lasting_days` and is held at it on days spread over half of them.

    A calm month has low power too, so a day shows a limit only if power sat at the day's top in wind enough for more.
    """
    tops = _daily_tops(series, days)
    at_top = np.abs(series.power - tops[days]) < AT_LIMIT
    # Where most of the period is limited the median curve is too, and only says that the wind would do for the limit.
    spare_wind = curve.power(series.wind - 0.7) > np.minimum(tops[days], 0.97 * curve.medians[-1])
    held = (np.bincount(days, at_top & spare_wind) >= series.rows_in(30, least=1)) & (tops > 0.1)
    limits = np.full(len(tops), np.inf)
    joined = np.ones(len(tops), bool)
    for level in np.unique(np.round(tops[held], 2))[::-1]:
        for start, end in zip(*runs(tops < level + AT_LIMIT, joined), strict=True):
            shown = np.flatnonzero(held[start:end] & (tops[start:end] > level - AT_LIMIT))
            if end - start >= lasting_days and len(shown) >= 3 and shown[-1] - shown[0] >= lasting_days / 2:
                limits[start:end] = np.median(tops[start:end][shown])
    return limits[days]


def _daily_tops(series: Series, days: Indices) -> Floats:
    """Each day's highest power, apart from one row that may be a spike."""
    ordered = np.sort(days * 4.0 + series.power.clip(0, 2))
    counts = np.bincount(days)
    return np.asarray(ordered[counts.cumsum() - 1 - (counts > 24)] - 4.0 * np.arange(len(counts)))


def _lasting_level(series: Series, days: Indices, curve: Curve, limit: Floats, usable: Mask, lasting: int) -> Floats:
    """The running median, over days, of power as a share of the curve; a median keeps the edges of what lasts."""
    expected = curve.power(series.wind)
    partial = (expected > 0.08) & (expected < 0.9 * np.minimum(limit, curve.medians[-1]))
    rows = np.flatnonzero(usable & partial & (series.power > IDLE))
    known, ratios = group_medians(days[rows], series.power[rows] / expected[rows], least=series.rows_in(60, least=2))
    if len(known) < lasting:
        return np.ones(len(days))
    reach = max(round(lasting * len(known) / len(np.unique(days[usable]))) - 1, 3)
    levels = np.median(sliding_window_view(np.pad(ratios, reach, mode="reflect"), 2 * reach + 1), axis=1)
    # The day of a step, and any day without a figure, takes the lower of the levels around it.
    after = known.searchsorted(np.arange(days[-1] + 1))
    daily = np.minimum.reduce([levels.take(after + shift, mode="clip") for shift in (-1, 0, 1)])
    return np.asarray(np.minimum(daily, 1)[days])
