"""The energy that lasting changes took from a turbine while it ran.

A healthy turbine's months stray by a per cent or two with the weather, and that is owed by nobody. So only what was
shown to be a change is booked: the days of an episode, and an ageing whose interval excludes zero.
"""

import numpy as np
import polars as pl

from fungp.arrays import TINY, Floats, Integers
from fungp.turbine.production.changes import Change, Changes
from fungp.turbine.production.potential import Sums, filled, is_known, power_at
from fungp.turbine.production.states import Category
from fungp.turbine.production.trend import FASTEST_AGEING_PCT, YEAR, Trend

BASELINE_DAYS = 365  # all seasons
LARGE_PCT = 5.0  # three times the 1.5 % by which all of La Haute Borne's own curves moved from one year to the next


def own_limits_as_performance(ledger: pl.DataFrame, changes: Changes) -> pl.DataFrame:
    """Within a loss episode, a limit that no set point, status or log explains is that loss, and no curtailment."""
    days, losing = ledger["day"].to_numpy(), np.zeros(ledger.height, bool)
    for episode in changes.episodes:
        losing |= episode.holds(days) & (episode.kind == "loss")
    is_own = (pl.col("category") == Category.curtailed) & pl.col("guessed") & pl.Series(losing)
    return ledger.with_columns(category=pl.when(is_own).then(Category.performance.value).otherwise("category"))


def lasting_losses(
    own: Sums, pieces: pl.DataFrame, changes: Changes, ageing: Trend | None, *, mwh_per_unit: float | None
) -> pl.DataFrame:
    """The `energy` (hours times the unit of power) that normal running lost on each `day`, with its period's `place`.

    An episode's days are set against the turbine's curve of its first year outside all episodes; a gain is negative.
    That follows each day's wind, but misleads where the anemometer moved too, or where the change is small beside what
    the whole site shares. There the episode's own total, which the neighbours measured, is spread over its days.
    `pieces` is the costed ledger, whose performance losses count toward the total.
    """
    days, first, day = np.unique(own.days, return_index=True, return_inverse=True)
    produced = np.bincount(day, own.hours * own.power.clip(0)).astype(np.float64)
    lost = np.zeros(len(days))
    if ageing and ageing.rate_high_pct < 0 and ageing.rate_pct >= -FASTEST_AGEING_PCT:
        lost = produced * -ageing.rate_pct / 100 * (days - days[0]) / YEAR
    healthy = np.ones(len(days), bool)
    for episode in changes.episodes:
        healthy &= ~episode.holds(days)
    for episode in changes.episodes:
        during = episode.holds(days)
        if episode.is_of_sensor or not produced[during].any():
            continue
        swaps = [event.start for event in changes.events if event.is_of_sensor]
        since = max((swap for swap in swaps if swap <= episode.start), default=0)
        until = min((swap for swap in swaps if swap > episode.start), default=days[-1] + 1)
        curve = own.curve(np.isin(own.days, days[healthy & (days >= since) & (days < until)][:BASELINE_DAYS]))
        due = power_at(filled(curve, own.lifelong) if is_known(curve) else curve, own.x).clip(0)
        measured = (np.bincount(day, own.hours * due) - produced)[during]
        is_fair = is_known(curve) and until >= min(episode.end, days[-1] + 1) and not episode.moved_reading
        total = -episode.mwh / mwh_per_unit if episode.mwh is not None and mwh_per_unit else None
        if total is not None and not (is_fair and 100 * abs(total) >= LARGE_PCT * produced[during].sum()):
            booked = pieces.filter(
                pl.col("day").is_between(episode.start, episode.end - 1), category=Category.performance
            )
            weights = produced[during] * _course(episode, changes, days[during])
            measured = (total - float(booked["energy"].sum())) * weights / weights.sum()
        lost[during] = np.nan_to_num(measured)
    return pl.DataFrame({"day": days, "place": own.periods[first], "energy": lost}).filter(lost != 0)


def _course(episode: Change, changes: Changes, days: Integers) -> Floats:
    """The size of an episode on each of its days, from its steps and drifts, up to a factor."""
    own = (level for level in changes.levels if episode.start <= level.start < episode.end)
    sizes = np.abs(sum((level.change_pct * level.shape(days) for level in own), np.zeros(len(days))))
    return np.asarray(sizes + TINY)
