"""Potential power: what a turbine would have given in normal running, from its own wind or from its neighbours."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.binned_curve import BIN_WIDTH, BinnedCurve
from fungp.turbine.production.ledger import LOAD_BINS
from preprocessing.filters.chain import CUT_OUT

LEAST_HOURS = 0.5  # in a bin, as in IEC 61400-12-1
# A curve moves with the season and with any fault, so a month is costed by the running around it, in the bins that
# this has for more than one spell of weather. A month's figures then also settle soon after it ends.
NEAR_DAYS, NEAR_HOURS = 15, 3.0
PLATEAU = 0.9  # of rated power; a curve that stays below it has not seen strong wind


def is_known(curve: BinnedCurve) -> bool:
    """Whether a curve has two points, and shows some power."""
    return len(curve.bins) >= 2 and bool(curve.powers.max() > 0)


def power_at(curve: BinnedCurve, x: Floats) -> Floats:
    """NaN for an unknown curve."""
    return curve.at(x) if is_known(curve) else np.full(len(x), np.nan)


def filled(curve: BinnedCurve, other: BinnedCurve, scale: float = 1.0) -> BinnedCurve:
    """A curve with the bins that it lacks taken from another, whose power is multiplied by `scale`."""
    bins, places = np.unique(np.append(curve.bins, other.bins), return_index=True)
    pairs = (curve.rows, other.rows), (curve.speeds, other.speeds), (curve.powers, scale * other.powers)
    return BinnedCurve(bins, *(np.append(*pair)[places] for pair in pairs))


@dataclass(frozen=True)
class Sums:
    """Normal running by day and bin of `x`, which is the wind speed (m/s) or a neighbour's power."""

    periods: Integers  # places in the turbine's list of periods
    days: Integers
    hours: Floats
    x: Floats
    power: Floats
    bins: Integers

    @classmethod
    def of(cls, table: pl.DataFrame, width: float, size: int) -> Self:
        """From `curve_sums` or one neighbour's `neighbour_sums`, in `size` bins of this width."""
        periods, days, hours, x, power = (table[n].to_numpy() for n in ("place", "day", "hours", "x", "power"))
        return cls(periods, days, hours, x, power, np.rint(x / width).astype(np.int64).clip(0, size - 1))

    def curve(self, which: Flags | slice, least_hours: float = LEAST_HOURS) -> BinnedCurve:
        """Through some of the sums, by the method of bins."""
        bins, weights = self.bins[which], self.hours[which]
        hours = np.bincount(bins, weights).astype(np.float64)
        full = np.flatnonzero(hours >= least_hours - 1e-9)
        x, power = (np.bincount(bins, weights * each[which])[full] / hours[full] for each in (self.x, self.power))
        return BinnedCurve(full, hours[full], x, power)

    @cached_property
    def lifelong(self) -> BinnedCurve:
        """The curve of all periods."""
        return self.curve(slice(None))

    def period_curve(self, place: int) -> BinnedCurve:
        """One period's curve; where that lacks a bin, the curve of all periods gives it."""
        return filled(self.curve(self.periods == place), self.lifelong)


@dataclass(frozen=True)
class History:
    """All of a turbine's normal running: against its own wind, and against each neighbour's power."""

    own: Sums
    against: Mapping[str, Sums]
    rated_power: float

    @classmethod
    def of(cls, curve_sums: pl.DataFrame, neighbour_sums: pl.DataFrame, rated_power: float) -> Self:
        """From the working tables, with the `place` of each row's period."""
        against = {
            str(name): Sums.of(table, (float(table["x"].to_numpy().max()) or 1) / LOAD_BINS, LOAD_BINS + 1)
            for (name,), table in sorted(neighbour_sums.partition_by("neighbour", as_dict=True).items())
        }
        return cls(Sums.of(curve_sums, BIN_WIDTH, int(CUT_OUT / BIN_WIDTH) + 1), against, rated_power)


Neighbours = Mapping[str, Callable[[], History]]  # read only when needed


def potential_power(ledger: pl.DataFrame, seen: pl.DataFrame, history: History, neighbours: Neighbours) -> Floats:
    """The potential power of each piece of the `ledger`, in the turbine's unit; NaN where nothing tells it.

    With a sound wind speed it is that month's mean curve there, and 0 beyond cut-out. Otherwise it is the mean of what
    the turbine usually gives beside each neighbour's power in that wind; `seen` is the table `ledger_neighbours`.
    """
    places, starts, wind = (ledger[name].to_numpy() for name in ("place", "start", "wind"))
    months = ledger["day"].to_numpy().astype("datetime64[D]").astype("datetime64[M]")
    potential = np.full(len(starts), np.nan)
    for place in np.unique(places).tolist():
        curve = history.own.period_curve(place)
        for read in neighbours.values():  # for speeds at which the turbine has never run
            if not is_known(curve) or curve.powers.max() < PLATEAU * history.rated_power:
                other = read()
                scale = history.rated_power / other.rated_power if history.rated_power and other.rated_power else 1.0
                curve = filled(curve, other.own.lifelong, scale)
        own = np.flatnonzero(places == place)
        theirs = _from_neighbours(starts[own], seen.filter(place=place), place, curve, history, neighbours)
        potential[own] = theirs
        read_itself = own[np.isfinite(wind[own])]
        for month in np.unique(months[read_itself]):
            first, last = (int(each.astype("datetime64[D]").astype(np.int64)) for each in (month, month + 1))
            near = (history.own.days >= first - NEAR_DAYS) & (history.own.days < last + NEAR_DAYS)
            pieces = read_itself[months[read_itself] == month]
            potential[pieces] = _at_wind(filled(history.own.curve(near, NEAR_HOURS), curve), wind[pieces])
    return potential.clip(0)


def _from_neighbours(
    starts: Integers, seen: pl.DataFrame, place: int, curve: BinnedCurve, history: History, neighbours: Neighbours
) -> Floats:
    """Neighbours that run tell it best. The wind of the others, read behind an idle rotor, serves where none runs."""
    at, wind, power = starts.searchsorted(seen["start"]), seen["wind"].to_numpy(), seen["power"].to_numpy().copy()
    wake = seen["wake"].to_numpy()
    useful = np.isfinite(power) | ~np.isin(at, at[np.isfinite(power)])
    estimates = _at_wind(curve, wind)  # beside a neighbour with which it has never run
    for name, read in neighbours.items():
        rows = useful & (seen["neighbour"] == name).to_numpy()
        if name not in history.against or not rows.any():
            continue
        if (still := rows & np.isnan(power)).any():
            power[still] = _at_wind(read().own.period_curve(place), wind[still])
        mapped = power_at(history.against[name].period_curve(place), power[rows])
        estimates[rows] = np.where(np.isnan(mapped), estimates[rows], (mapped + wake[rows]) * (wind[rows] < CUT_OUT))
    useful &= np.isfinite(estimates)
    counts = np.bincount(at[useful], minlength=len(starts))
    return np.asarray(np.bincount(at[useful], estimates[useful], len(starts)) / np.where(counts, counts, np.nan))


def _at_wind(curve: BinnedCurve, wind: Floats) -> Floats:
    return np.where(wind >= CUT_OUT, 0, power_at(curve, wind))
