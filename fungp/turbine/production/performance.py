"""The energy that lasting changes took from a turbine while it ran normally.

A healthy turbine's months stray by a per cent or two with the weather, and that is owed by nobody. So only what was
shown to be a change is booked: the days of an episode, and an ageing whose interval excludes zero.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.production.changes import Change
from fungp.turbine.production.potential import History, Sums, filled, is_known, power_at
from fungp.turbine.production.trend import FASTEST_AGEING_PCT, YEAR, Trend

BASELINE_DAYS = 365  # all seasons


def lasting_losses(
    history: History, changes: Sequence[Change], ageing: Trend | None, *, mwh_per_unit: float | None
) -> pl.DataFrame:
    """The `energy` (hours times the unit of power) lost on each `day`, with its period's `place`. Gains are negative.

    An episode's days are set against the turbine's first year outside all episodes. Its own curve is the sharper
    witness and its neighbours' power the fairer one, since a fault can move the anemometer. The one that comes nearer
    to the episode's own size is used.
    """
    own = history.own
    if not len(own.days):
        return pl.DataFrame(schema={"day": pl.Int64, "place": pl.Int64, "energy": pl.Float64})
    days, first, day = np.unique(own.days, return_index=True, return_inverse=True)
    produced = np.bincount(day, own.hours * own.power.clip(0)).astype(np.float64)
    episodes = [change for change in changes if not change.is_logged]
    lost = np.zeros(len(days))
    if ageing and ageing.rate_high_pct < 0 and ageing.rate_pct >= -FASTEST_AGEING_PCT:
        fall = -ageing.rate_pct / 100 * (days - days[0]) / YEAR
        lost = produced * fall
    for episode in episodes:
        during = episode.holds(days)
        if episode.is_of_sensor or not during.any():
            continue
        swaps = [c.start for c in changes if c.kind == "sensor" and c.start <= episode.start]
        healthy = days[~np.logical_or.reduce([each.holds(days) for each in episodes])]
        by_curve = _shortfall(own, healthy[healthy >= max(swaps, default=0)][:BASELINE_DAYS], days)
        by_neighbours = [_shortfall(sums, healthy[:BASELINE_DAYS], days) for sums in history.against.values()]
        share = -episode.change_pct / (100 + min(episode.change_pct, 0) or 1)
        witnesses = [_scaled(pair, produced, during) for pair in ([by_curve], by_neighbours) if pair]
        witnesses = [each for each in witnesses if np.isfinite(each).all()] or [share * produced[during]]
        size = -episode.mwh / mwh_per_unit if episode.mwh and mwh_per_unit else share * produced[during].sum()
        lost[during] = min(witnesses, key=lambda each: abs(each.sum() - size))
    return pl.DataFrame({"day": days, "place": own.periods[first], "energy": lost}).filter(lost != 0)


def _shortfall(sums: Sums, baseline: Integers, days: Integers) -> Floats:
    """Each day's energy by the curve of the `baseline` days, and as produced; NaN without such a curve."""
    curve = sums.curve(np.isin(sums.days, baseline))
    curve = filled(curve, sums.lifelong) if is_known(curve) else curve
    day = days.searchsorted(sums.days)
    return np.array(
        [np.bincount(day, sums.hours * each.clip(0), len(days)) for each in (power_at(curve, sums.x), sums.power)]
    )


def _scaled(shortfalls: Sequence[Floats], produced: Floats, during: Flags) -> Floats:
    """The mean of several witnesses, each of which saw a part of each day, as energy lost over the whole day."""
    known = [each[:, during] for each in shortfalls if np.isfinite(each).all()]
    expected, actual = np.sum(known, axis=0) if known else np.zeros((2, during.sum()))
    if not actual.any():
        return np.full(during.sum(), np.nan)
    seen = actual > 0
    share = np.where(seen, expected / np.where(seen, actual, 1), expected.sum() / actual.sum()) - 1
    return np.asarray(share * produced[during])
