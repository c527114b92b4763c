"""What each row should have produced, given what the turbine lastingly does at that time.

A derating or a loss that begins within a period makes the rows on one side of it look abnormal against the period's
curve. So the expectation follows whatever lasts, and what passes stands out against it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fungp.series import WEEK
from fungp.turbine.binned_curve import PLATEAU
from fungp.turbine.calendar import DAY
from fungp.turbine.model.fitting import COMPASS_POINTS
from fungp.turbine.states.free_curve import IDLE, Curve, fit_curve
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.series import Series, group_medians, ranked, runs, sums
from preprocessing.vocabulary import Floats, Indices, Mask

KNEE = 0.5  # share of a limit, on either side of it, over which the corner is round
WEAK_SECTOR = 0.93  # share of the curve; a sector's median varies by a few per cent without any cause
AT_LIMIT = 0.025  # share of rated power within which a row sits at a limit
PROOF_MINUTES = 180  # at one level in wind enough for more prove a limit, and standing while others run a fault


@dataclass(frozen=True)
class Expectation:
    """For each row, in shares of rated power."""

    curve: Curve
    limit: Floats  # the most that the turbine gives around this time
    cap: Floats  # the limit that is in force for days, or day after day; infinite where there is none
    lasting: Mask  # that limit holds for `lasting_days`
    level: Floats  # its lasting share of the curve, at most 1
    lift: Floats  # the same, at least 1: above 1 on the better side of a change
    power: Floats
    spread: Floats

    def at(self, wind: Floats) -> Floats:
        """What each row should have produced at another wind speed."""
        return np.minimum(self.level * self.curve.power(wind), self.limit)


def expect(series: Series, options: FilterOptions) -> Expectation | None:
    """The expected power of each row; None where the turbine ran too little to have a curve."""
    curve = fit_curve(series, series.power > IDLE)
    if curve is None:
        return None
    days = np.append(0, np.cumsum(np.diff(60 * series.minutes // DAY) > 0))  # of those with rows: a gap ends nothing
    sectors = (np.nan_to_num(series.direction, nan=360) * COMPASS_POINTS / 360).astype(np.intp)  # the last is for none
    warm = ~(series.temperature < options.icing_below_celsius)
    cap, lasting = _limits_in_force(series, days, curve, options.lasting_days)
    # A night mode or a sector's limit lifts in between, but holds from day to day in its own hours or sectors.
    for groups in (series.minutes // 60 % 24, sectors):
        if len(rows := (order := groups.astype(np.uint8).argsort(kind="stable"))[np.isinf(cap[order])]):
            part = replace(series, wind=series.wind[rows], power=series.power[rows])
            own_days = np.append(0, np.cumsum(np.diff((groups * len(days) + days)[rows]) > 0))
            cap[rows] = _limits_in_force(part, own_days, curve, 0, recurs=True)[0]
    free = ~_is_level(series) & (warm | (not options.icing or warm.mean() <= 0.3))
    curve = _refit(series, free & (curve.power(series.wind) < 0.7 * cap), curve)
    limit = np.minimum(cap, curve.medians[-1])
    usual = curve.power(series.wind)
    informative = (usual > 0.08) & (usual < 0.9 * limit) & (series.power > IDLE) & (warm | (not options.icing))
    rows = np.flatnonzero(informative)
    ratios = series.power[rows] / usual[rows]
    level, lift = _lasting_level(series, days, rows, ratios, options.lasting_days)
    sector = _sector_level(sectors, days, rows, ratios / level[rows])
    level, limit = level * sector, limit * sector
    power = np.minimum(level * usual, limit)
    # Lulls round off the corner at a lowered limit, as they do the one that the curve has at rated power.
    lowered = np.flatnonzero(limit < 0.95 * sector * curve.medians[-1])
    knee = KNEE * limit[lowered]
    power[lowered] -= np.maximum(knee - np.abs(level * usual - limit)[lowered], 0) ** 2 / (4 * knee)
    return Expectation(curve, limit, cap, lasting, level, lift, power, curve.spread(series.wind))


def _is_level(series: Series) -> Mask:
    """Rows that sit level well below rated power; many of them would bend the median curve."""
    still = np.abs(np.diff(series.power, prepend=np.inf)) < 0.01
    return still & np.roll(still, -1) & (series.power > 0.2) & (series.power < 0.88)


def _refit(series: Series, rows: Mask, rough: Curve) -> Curve:
    """The curve of `rows`, but nowhere below the rough one, which may have seen stronger winds."""
    curve = fit_curve(series, rows) or rough
    strong = rough.medians > 0.3
    return Curve(np.where(strong, np.maximum(curve.medians, rough.medians), curve.medians), curve.spreads)


def _limits_in_force(
    series: Series, days: Indices, curve: Curve, long: int, recurs: bool = False
) -> tuple[Floats, Mask]:
    """Each row's limit, and whether that lasts.

    A limit is in force over a run of days on which power never passes it. A calm has low power too, so the run must
    prove it: on two days or more, power sits at that level in most rows whose wind would do for more. It lasts if the
    run has `long` days, or half as many at either end of the period, since the rest of it may lie outside.

    For a limit that `recurs`, the rows come by hour or sector. Among so many runs, it takes a week's days to rule out
    chance. It must also spare part load, since a loss at all speeds lowers the top too, and has to stay in the curves.
    """
    counts, producing = np.bincount(days), series.power > IDLE
    tops = ranked(days, series.power.clip(0, 2), counts.cumsum() - 1 - (counts > 24))  # a day's highest may be a spike
    possible = curve.power(series.wind - 0.7)
    at_top = np.abs(series.power - tops[days]) < AT_LIMIT
    held = np.bincount(days, at_top & (possible > tops[days] + AT_LIMIT / 2)) >= series.rows_in(30, least=1)
    limits, lasting = np.full(len(tops), np.inf), np.zeros(len(tops), bool)
    for level in np.unique(np.round(tops[held & (tops > 0.1) & (tops < PLATEAU)], 2))[::-1]:
        under, showing = runs(tops < level + AT_LIMIT), held & (tops > level - AT_LIMIT)
        for start, end in np.transpose(under)[sums(showing, *under) >= (WEEK if recurs else 2)]:
            shown = np.flatnonzero(showing[start:end])
            rows = slice(*days.searchsorted([start + shown[0], start + shown[-1] + 1]))
            made, due = series.power[rows], curve.power(series.wind[rows])
            tried = made[producing[rows] & (possible[rows] > level + AT_LIMIT / 2)]
            at_level = tried[np.abs(tried - level) < AT_LIMIT]
            proven = len(at_level) >= max(series.rows_in(PROOF_MINUTES, least=4), len(tried) / 2)
            spares = (made - due * (1 + level) / 2)[producing[rows] & (due > 0.08) & (due < level / 2)].sum() >= 0
            if proven and np.median(at_level) < PLATEAU and (spares or not recurs):
                limits[start:end] = np.median(at_level)
                lasting[start:end] |= end - start >= (long / 2 if start == 0 or end == len(tops) else long)
    return limits[days], lasting[days]


def _lasting_level(
    series: Series, days: Indices, rows: Indices, ratios: Floats, lasting_days: int
) -> tuple[Floats, Floats]:
    """The running median over days of the `rows`' shares of the curve: its part below 1, and its part above.

    A median keeps the edges of what lasts. The days around a step get the benefit of both levels.
    """
    known, daily = group_medians(days[rows], ratios, least=series.rows_in(60, least=2))
    if len(known) < WEEK:
        return np.ones(len(days)), np.ones(len(days))
    reach = int(np.clip(lasting_days * len(known) / (days[-1] + 1) - 1, 3, len(known) // 2))
    levels = np.median(sliding_window_view(np.pad(daily, reach, mode="reflect"), 2 * reach + 1), axis=1)
    around = levels.take(known.searchsorted(np.arange(days[-1] + 1)) + np.arange(-2, 2)[:, None], mode="clip")
    return np.minimum(around.min(axis=0), 1)[days], np.maximum(around.max(axis=0), 1)[days]


def _sector_level(sectors: Indices, days: Indices, rows: Indices, ratios: Floats) -> Floats:
    """The share of the curve in sectors that fall clearly short day after day, and next to them; else 1."""
    count, levels = COMPASS_POINTS, np.ones(COMPASS_POINTS + 1)
    known, medians = group_medians(sectors[rows], ratios, least=WEEK)
    levels[known] = np.where(medians < WEAK_SECTOR, medians, 1)
    seen = np.bincount(np.unique(days[rows] * (count + 1) + sectors[rows]) % (count + 1), minlength=count + 1)
    levels = np.where(seen >= 2 * WEEK, levels, 1)[:count]
    return np.asarray(np.append(np.minimum.reduce([np.roll(levels, shift) for shift in (-1, 0, 1)]), 1)[sectors])
