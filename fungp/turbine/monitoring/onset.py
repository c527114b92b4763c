"""A turbine's monthly index, and when it changed: steps and drifts, against its neighbours' and on its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from fungp.arrays import Floats, Integers
from fungp.turbine.monitoring.index import DailyEnergy, daily_energy, sectors_of
from fungp.turbine.monitoring.onset_series import MIN_WEEKS, Series, Shift, shapes
from fungp.turbine.neighbours.concurrent import ConcurrentRows, Running
from fungp.turbine.neighbours.consensus import QUORUM, consensus, middle_two
from fungp.turbine.neighbours.options import NeighbourOptions
from fungp.turbine.tables import unkeyed
from fungp.turbine.tables.columns import TURBINE
from fungp.turbine.weeks import monday_of

OWN_SEASON_SD = 3.0  # %; a turbine's own index swings by up to ten points in a year
RELATIVE_SEASON_SD = 0.7
MIN_ROWS_A_WEEK = 72
MIN_ROWS_A_DAY = 6
MIN_Z = 2.0
Z_95 = 1.96

Reference = Literal["neighbours", "own"]
MIN_ROWS_A_MONTH = 144


@dataclass(frozen=True)
class Onset:
    """A step, or a drift that ends on day `end`. Days count from the start of the span; changes are in %."""

    reference: Reference
    day: int
    day_low: int
    day_high: int
    end: int | None
    change: float
    change_low: float
    change_high: float
    p_value: float


@dataclass(frozen=True)
class _Track:
    """An index (%) and its weight for each day of the span; the weight is zero on days without data."""

    values: Floats
    weights: Floats
    rows: Floats
    high: Floats  # the share of the day's weight that lies near rated power

    def series(self, season_sd: float) -> Series | None:
        """By week; None where there are too few."""
        starts = np.arange(0, len(self.values), 7)
        parts = self.values * self.weights, self.high * self.weights, self.weights, self.rows
        total, high, weights, rows = (np.add.reduceat(part, starts) for part in parts)
        full = rows >= MIN_ROWS_A_WEEK
        if full.sum() < MIN_WEEKS:
            return None
        return Series(starts[full], total[full] / weights[full], weights[full], high[full] / weights[full], season_sd)

    def less(self, shifts: Sequence[Shift], sizes: Floats) -> "_Track":
        return replace(self, values=self.values - shapes(shifts, np.arange(len(self.values)), 1) @ sizes)


def find_onsets(own: DailyEnergy, pairs: Sequence[Sequence[DailyEnergy]], min_change_pct: float) -> list[Onset]:
    """The turbine's steps and drifts, in order of time.

    `pairs` holds, for each neighbour, the turbine's and the neighbour's sums over the rows that they share. A change
    against the neighbours is the turbine's if most of them show it or, where only one can say, if the turbine's own
    index shows it too. Changes of the own index beyond those are ones that the neighbours shared or did not witness.
    """
    alone = _track(own)
    series = alone.series(OWN_SEASON_SD)
    if series is None:
        return []
    fitted, shifts = series.fit()
    onsets, known = _against_neighbours([_track(*pair) for pair in pairs], fitted, shifts)
    series, shifts = series.fit(known) if known else (fitted, shifts)
    onsets += _describe("own", alone, series, shifts, known)
    return sorted((onset for onset in onsets if abs(onset.change) >= min_change_pct), key=lambda onset: onset.day)


def _track(own: DailyEnergy, other: DailyEnergy | None = None) -> _Track:
    """On a log scale, on which changes add up and a loss has the same size from any level."""
    sides = [own] if other is None else [own, other]
    sound = (own.rows >= MIN_ROWS_A_DAY) & np.logical_and.reduce([side.actual > 0 for side in sides])
    logs = [np.log(np.where(sound, side.actual, 1.0) / np.where(sound, side.expected, 1.0)) for side in sides]
    high = own.high / np.where(sound, own.expected, np.inf)
    return _Track(100 * (logs[0] - sum(logs[1:])), own.expected * sound, own.rows * sound, high)


def _pool(tracks: Sequence[_Track], *, robust: bool) -> _Track:
    weights = np.array([track.weights for track in tracks])
    values = np.array([track.values for track in tracks])
    if robust:
        pooled = np.nan_to_num(np.mean(middle_two(np.where(weights > 0, values, np.nan)), axis=0))
    else:
        pooled = (values * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-12)
    fullest = weights.argmax(axis=0)
    rows, high = np.choose(fullest, [t.rows for t in tracks]), np.choose(fullest, [t.high for t in tracks])
    return _Track(pooled, weights.max(axis=0), rows, high)


def _against_neighbours(tracks: list[_Track], own: Series, hints: list[Shift]) -> tuple[list[Onset], list[Shift]]:
    """Find candidates against all neighbours at once, put them to each, and measure those that pass on clean tracks."""
    pooled = _pool(tracks, robust=True).series(RELATIVE_SEASON_SD) if tracks else None
    candidates = pooled.fit()[1] if pooled else []
    # A neighbour's change at about the same time can hide the turbine's in the pooled track, but not in its own.
    candidates += [hint for hint in hints if not any(hint.resembles(shift) for shift in candidates)]
    if not candidates:
        return [], []
    cleared, sizes, errors = [], [], []
    for track in tracks:
        if series := track.series(RELATIVE_SEASON_SD):
            series, theirs = series.fit(candidates)
            size, error = series.sizes([*candidates, *theirs])
            cleared.append(track.less([*candidates, *theirs], size))
            sizes.append(size[: len(candidates)])
            errors.append(error[: len(candidates)])
    if not cleared:
        return [], []
    agreed = _vote(np.array(sizes), np.array(errors), *own.sizes(candidates))
    shifts = [shift for shift, size in zip(candidates, agreed, strict=True) if size]
    if not shifts:
        return [], []
    track = _pool([_centred(track) for track in cleared], robust=False).less(candidates, -agreed)
    series = track.series(RELATIVE_SEASON_SD)
    if series is None:
        return [], []
    series = series.knowing(shifts)
    shifts = _confirmed(series, series.settle(shifts), own, hints)
    return _describe("neighbours", track, series, shifts, []), shifts


def _confirmed(series: Series, shifts: list[Shift], own: Series, hints: list[Shift]) -> list[Shift]:
    """The shifts that are significant against the neighbours, or that explain most of one in the own index."""
    confirmed = series.prune(shifts)
    for shift, size, own_size in zip(shifts, series.sizes(shifts)[0], own.sizes(shifts)[0], strict=True):
        hinted = any(map(shift.resembles, hints)) and size * own_size > own_size**2 / 2
        if hinted and not any(map(shift.resembles, confirmed)):
            confirmed.append(shift)
    return confirmed


def _centred(track: _Track) -> _Track:
    return replace(track, values=track.values - np.average(track.values, weights=track.weights))


def _vote(sizes: Floats, errors: Floats, own_sizes: Floats, own_errors: Floats) -> Floats:
    """Each candidate's size where it is the turbine's, else zero. `sizes` and `errors` are neighbours by candidates."""
    agreed = np.zeros(sizes.shape[1])
    for i, (size, error) in enumerate(zip(sizes.T, errors.T, strict=True)):
        informed = error < min(4 * error.min(), 100.0)
        size, error = size[informed], error[informed]
        middle = float(consensus(size))
        shown = np.sign(middle) * size > MIN_Z * error
        if len(size) == 1:
            passes = shown[0] and np.sign(middle) * own_sizes[i] > max(abs(middle) / 2, MIN_Z * own_errors[i])
        else:
            passes = shown.sum() >= QUORUM and shown.mean() > 0.5
        if passes:
            agreed[i] = size[np.abs(size - middle) <= MIN_Z * error].mean()
    return agreed


def _describe(
    reference: Reference, track: _Track, series: Series, shifts: Sequence[Shift], fixed: Sequence[Shift]
) -> list[Onset]:
    every = [*shifts, *fixed]
    rough, _ = series.sizes(every)
    exact = list(every)
    for i, shift in enumerate(shifts):
        if shift.start == shift.end:
            day = _exact_day(track.less(every[:i] + every[i + 1 :], np.delete(rough, i)), series.days, shift, rough[i])
            exact[i] = Shift(day, day)
    sizes, errors = series.sizes(exact)
    last = int(np.flatnonzero(track.weights)[-1])
    onsets = []
    for i, shift in enumerate(exact[: len(shifts)]):
        low, high = series.start_range(shifts[i], every[:i] + every[i + 1 :])
        change = 100 * np.expm1((sizes[i] + Z_95 * errors[i] * np.array([0, -1, 1])) / 100)
        onsets.append(
            Onset(
                reference=reference,
                day=shift.start,
                day_low=min(low, shift.start),
                day_high=max(min(high + 6, last), shift.start),
                end=None if shift.start == shift.end else last if shift.end == series.days[-1] else shift.end,
                change=float(change[0]),
                change_low=float(change[1]),
                change_high=float(change[2]),
                p_value=series.p_value(sizes[i] / errors[i]),
            )
        )
    return onsets


def _exact_day(track: _Track, weeks: Integers, step: Shift, size: float) -> int:
    """The day with data, in the weeks beside the step, that best splits the days into before and after."""
    week = int(np.searchsorted(weeks, step.start))
    days = np.flatnonzero(track.weights)
    around = days[(days >= weeks[max(week - 5, 0)]) & (days < weeks[min(week + 4, len(weeks) - 1)] + 7)]
    before = np.average(track.values[around] - size * step.shape(around, 1), weights=track.weights[around])
    near = around[(around >= weeks[week - 1]) & (around < step.start + 7)]
    progress = np.clip((track.values[near] - before) / size, -0.5, 1.5)
    gain = np.cumsum((track.weights[near] * (progress - 0.5))[::-1])[::-1]
    return int(near[gain.argmax()])


def track(own: Running, neighbours: Sequence[ConcurrentRows], options: NeighbourOptions) -> dict[str, pl.DataFrame]:
    """The `monthly` and `onsets` tables of one turbine."""
    if len(own.days) == 0:
        return {name: pl.DataFrame(schema=unkeyed(name, TURBINE)) for name in ("monthly", "onsets")}
    first = monday_of(int(own.days[0]))
    days, sectors = own.days - first, sectors_of(own.direction)
    span = int(days[-1]) + 1
    (alone,) = daily_energy(days, sectors, [own.readings], span)
    pairs = [daily_energy(days[n.places], sectors[n.places], [n.own, n.theirs], span) for n in neighbours]
    onsets = find_onsets(alone, pairs, options.min_onset_change_pct)
    return {"monthly": _monthly(first, alone, pairs), "onsets": _onsets(first, onsets)}


def _monthly(first: int, alone: DailyEnergy, pairs: Sequence[Sequence[DailyEnergy]]) -> pl.DataFrame:
    """Every month from the first with data to the last; one with too few rows has no index."""
    dates = (first + np.arange(len(alone.rows))).astype("datetime64[D]")
    months, starts = np.unique(dates.astype("datetime64[M]"), return_index=True)
    indices = [[side.grouped(starts).index(MIN_ROWS_A_MONTH) for side in pair] for pair in pairs]
    sums = alone.grouped(starts)
    table = {
        "month": months.astype("datetime64[D]"),
        "rows": sums.rows,
        "index_pct": sums.index(MIN_ROWS_A_MONTH),
        "relative_index_pct": consensus(np.reshape([mine - theirs for mine, theirs in indices], (-1, len(months)))),
    }
    return pl.DataFrame(table).cast(unkeyed("monthly", TURBINE)).fill_nan(None).filter(pl.col("rows").cum_sum() > 0)


def _onsets(first: int, onsets: Sequence[Onset]) -> pl.DataFrame:
    records = []
    for onset in onsets:
        days = onset.day, onset.day_low, onset.day_high, onset.end
        dates = (None if day is None else first + day for day in days)
        sizes = onset.change, onset.change_low, onset.change_high
        records.append(("step" if onset.end is None else "drift", onset.reference, *dates, *sizes, onset.p_value))
    return pl.DataFrame(records, schema=unkeyed("onsets", TURBINE), orient="row")
