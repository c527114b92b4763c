"""A turbine's own power limits as episodes, measured directly: the time at the limit, times what is missing."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from fungp.arrays import Flags
from fungp.changepoints import find_spells
from fungp.series import REFERENCE_DAYS, WEEK
from fungp.turbine.analysis import Turbine
from fungp.turbine.calendar import DAY, HOUR, date_of, local_clock
from fungp.turbine.curves.energy import HOURS_A_YEAR
from fungp.turbine.states.expectation import AT_LIMIT
from fungp.turbine.states.patterns import PROOF_DAYS, Pattern, find_pattern
from fungp.turbine.states.rules import within_arc
from fungp.turbine.states.signs import full_power
from preprocessing.filters.series import column
from preprocessing.reading.options import zone_of

SHOWN_HOURS = 2.0  # at a limit make a day's full score, and as many above it half a score against it
PASSED_HOURS = 12.0  # above a limit while it lasts, from which it may keep to a sector


def limit_episodes(turbine: Turbine, pieces: pl.DataFrame, time_zone: str | None) -> Iterator[dict[str, Any]]:
    """Rows of `found_episodes`, from the costed ledger. Sizes are shares of a year's energy in the long-term wind.

    A day scores for a limit by its hours at one, and against it by its hours of free running above that level.
    PROOF_DAYS at it raise an episode, and twice as many above it clear it.
    """
    held = pieces.filter(category="performance", cause="fault").filter(pl.col("energy").is_not_null())
    full, fitted = full_power(turbine), turbine.table("fitted")
    binding = held.filter(pl.col("potential") > pl.col("cap").fill_nan(pl.col("power")) + AT_LIMIT * full)
    if binding.is_empty() or fitted.is_empty():
        return
    day, load, cap = fitted["hour"].to_numpy() // 24, column(fitted, "load"), column(fitted, "cap")
    days, unit = np.arange(day[0] - 1, day[-1] + 2), "kW" if turbine.power_unit == "kW" else "%"
    at = binding["day"].to_numpy() - days[0]
    shown = np.bincount(at, binding["hours"].to_numpy(), len(days))
    clear = binding.filter(shown[at] > SHOWN_HOURS / 2)  # a stray row tells no level
    levels = clear.group_by("day").agg(pl.col("cap").fill_nan(pl.col("power")).median()).sort("day")
    latest = np.append(levels["cap"], np.nan)[np.maximum(levels["day"].to_numpy().searchsorted(day, "right") - 1, 0)]
    above = load > np.where(np.isfinite(cap), cap, latest / full) + AT_LIMIT
    acts = _acts(fitted, find_pattern(clear, full, is_passed=True), time_zone)
    passed = np.bincount(day - days[0], above & acts, len(days))
    scores = np.where(shown > SHOWN_HOURS / 2, shown, -passed.clip(max=SHOWN_HOURS) / 2) / SHOWN_HOURS
    for first, stop in find_spells(scores, PROOF_DAYS, PROOF_DAYS):
        seen = np.flatnonzero(scores[first:stop] > 0) + first
        start, end = int(days[seen[0]]), int(days[seen[-1]]) + 1
        own = held.filter(pl.col("day").is_between(start, end - 1))
        pattern = find_pattern(own, full, is_passed=above[(day >= start) & (day < end)].sum() > PASSED_HOURS)
        free_until = int(days[: seen[0]][passed[: seen[0]] > 0].max(initial=days[1]))
        noticed = int(days[seen[np.minimum(scores[seen], 1).cumsum().searchsorted(PROOF_DAYS - 1e-9)]])
        dates = dict.fromkeys(("start", "start_high", "since", "before_end"), start)
        dates |= {"start_low": min(free_until, start), "noticed": noticed, "before_start": start - REFERENCE_DAYS}
        dates |= {"lately": max(start, end - 2 * WEEK)} | ({"end": end} if stop < len(days) else {})
        yield {
            **{name: date_of(value) for name, value in dates.items()},
            **_yearly(turbine, pattern, own, time_zone),
            "depth_pct": 100 * (1 - (pattern.limit or 0) / full),
            "kind": "loss",
            "shape": "step",
            "reference": "own",
            "signal": "limit",
            "attribution": "turbine",
            "site_wide": False,
            "diagnosis": "time_of_day" if pattern.hours else "sector" if pattern.directions else "power_limit",
            "detail": f"Power is {pattern.words(unit)}, in wind that would give more.",
        }


def _acts(fitted: pl.DataFrame, pattern: Pattern, time_zone: str | None) -> Flags:
    """The hours that meet the pattern's times of day, or its directions."""
    if pattern.hours:
        clock = local_clock(fitted["hour"].to_numpy().astype(np.intp) * HOUR, zone_of(time_zone))
        return within_arc(clock % DAY / HOUR, *pattern.hours, 24)
    return within_arc(column(fitted, "direction"), *arc, 360) if (arc := pattern.directions) else np.ones(1, bool)


def _yearly(turbine: Turbine, pattern: Pattern, held: pl.DataFrame, time_zone: str | None) -> dict[str, float]:
    """What the limit takes in all the wind on record, within the hours or directions in which it holds.

    That is scaled to what it has cost so far, as the hours add up: less where it comes and goes, and more where it
    clips gusts within the hour. The interval allows the curve to be off by AT_LIMIT where the limit hides it.
    """
    fitted, full = turbine.table("fitted"), full_power(turbine)
    possible, hour = np.nan_to_num(column(fitted, "possible")).clip(0), fitted["hour"].to_numpy().astype(np.intp)
    # An hour that is held throughout has no direction on record.
    acts = _acts(fitted, pattern, time_zone) | np.isin(hour, held["start"] // HOUR) & (column(fitted, "share") == 0)
    during = (hour >= held["start"].min() // HOUR) & (hour <= held["end"].max() // HOUR)  # type: ignore[operator]
    excess, shifts = possible - (pattern.limit or 0) / full, {"": 0, "_low": AT_LIMIT, "_high": -AT_LIMIT}
    missing = {end: acts * (excess + shift).clip(0) for end, shift in shifts.items()}
    share = (max(float(held["energy"].sum()), 0) / full + SHOWN_HOURS) / (missing[""][during].sum() + SHOWN_HOURS)
    return {f"change{end}_pct": -100 * float(share * lost.sum() / possible.sum()) for end, lost in missing.items()}


def yearly_energy(turbine: Turbine) -> float:
    """What a healthy year gives in the wind on record, in hours times the unit of power; NaN where that is unknown."""
    possible = column(turbine.table("fitted"), "possible")
    possible = possible[np.isfinite(possible)].clip(0)
    return float(possible.mean() * HOURS_A_YEAR * full_power(turbine)) if len(possible) else np.nan
