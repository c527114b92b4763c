"""What a turbine did in each of its rows, as far as the rows themselves show it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.production.calendar import seconds
from preprocessing.filters.curve import IDLE
from preprocessing.filters.expectation import AT_LIMIT
from preprocessing.filters.operation import USUAL_SPEEDS
from preprocessing.filters.orders import says_curtailed
from preprocessing.filters.quality import REASONS
from preprocessing.filters.sensors import POWER_LIMITS
from preprocessing.filters.series import between, column, runs, spans, sums
from preprocessing.intervals import row_spans

COLUMNS = ("timestamp", "wind_speed", "power", "wind_direction", "reason", "valid")


class Category(IntEnum):
    """Where time and energy go."""

    produced = 0
    stopped = 1
    curtailed = 2
    icing = 3
    no_data = 4
    performance = 5


@dataclass(frozen=True)
class Readings:
    """A turbine's rows as arrays, with one more at the end that holds nothing, so that row -1 means "no row".

    Wind speed (m/s) and power are NaN where they cannot be believed.
    """

    starts: Integers  # seconds since 1970; like `ends`, without the extra row
    ends: Integers
    wind: Floats
    power: Floats
    direction: Floats  # degrees, from 0 to 360
    reasons: Integers  # places in REASONS; past its end for a kept row

    def has(self, *reasons: str) -> Flags:
        """The rows that the filters removed for one of these reasons."""
        wanted = np.array([reason in reasons for reason in REASONS] + [False])
        return wanted[self.reasons]

    @cached_property
    def kept(self) -> Flags:
        """The rows of normal running."""
        return np.asarray(self.reasons == len(REASONS))

    def at(self, times: Integers) -> Integers:
        """The row that holds each time; -1 for none."""
        rows = self.starts.searchsorted(times, "right") - 1
        return np.where(times < self.ends[rows], rows, -1) if len(self.ends) else rows


def read_rows(rows: pl.DataFrame, rated_power: float) -> Readings:
    """Cleaned rows as `Readings`. A logger that repeats its last values, or writes zeros, has no power to tell."""
    reason = rows["reason"].to_physical().fill_null(len(REASONS)).to_numpy().astype(np.int64)
    valid, power = rows["valid"].to_numpy(), column(rows, "power")
    unsound = reason == REASONS.index("stuck")
    if (blind := unsound & ~valid).any():  # a stuck anemometer leaves the power sound, if that moves
        first, last = runs(blind, np.ones(len(blind), bool))
        moves = sums(np.diff(power, prepend=np.nan) != 0, first + 1, last) > 0
        unsound &= ~spans(first[moves], last[moves], len(blind))
    if rated_power:
        out_of_range = (power < POWER_LIMITS[0] * rated_power) | (power > POWER_LIMITS[1] * rated_power)
        unsound |= out_of_range & (reason <= REASONS.index("impossible"))
    return Readings(
        *row_spans(seconds(rows["timestamp"])),
        np.append(np.where(valid, column(rows, "wind_speed"), np.nan), np.nan),
        np.append(np.where(unsound, np.nan, power), np.nan),
        np.append(column(rows, "wind_direction"), np.nan),
        np.append(reason, REASONS.index("missing")),
    )


@dataclass(frozen=True)
class States:
    """For each of the `Readings`."""

    category: Integers
    idle: Flags  # it gave no power
    standstill: Flags  # it gave none although there was wind, or in a lull between such rows
    guessed: Flags  # it was held back, and no set point or status says so
    edge: Flags  # it ran for a part of the row, before or after a standstill


def unless_usual(limited: Flags, running: Flags) -> Flags:
    """A mode in which a turbine spends most of its running, such as a noise mode, is its normal state and no limit."""
    return limited & bool(2 * limited.sum() < running.sum())


def row_states(
    rows: pl.DataFrame, own: Readings, site_wind: Floats, rated_power: float, curtailed_statuses: Sequence[str]
) -> States:
    """The filters' reasons as categories. `site_wind` (m/s) is the neighbours', for rows without a sound reading."""
    idle = (own.power <= IDLE * rated_power) | own.has("stopped")
    wind = np.where(np.isnan(own.wind), site_wind, own.wind)
    follows = np.concatenate([[False], own.starts[1:] == own.ends[:-1], [False]])[: len(idle)]
    said = says_curtailed(rows["status"], curtailed_statuses) if "status" in rows.columns else np.zeros(len(rows), bool)
    ordered = own.has("curtailed") | np.append(said, False)
    explained = np.append(said | (column(rows, "power_setpoint") < (1 - AT_LIMIT) * rated_power), False)
    seeds = own.has("stopped") | (idle & (own.has("curtailed") | (wind > USUAL_SPEEDS[-1])))
    standstill = between(seeds, idle, follows)
    # A lull belongs to what holds before it.
    latest_seed = np.maximum.accumulate(np.where(seeds, np.arange(len(seeds)), 0))
    ordered = np.where(standstill, ordered[latest_seed], own.has("curtailed") | unless_usual(ordered & ~idle, ~idle))
    unknown = np.isnan(own.power) | (idle & np.isnan(wind) & ~standstill)
    category = np.select(
        [unknown, ordered, standstill, own.has("icing") & ~idle, own.has("outlier", "start_stop") & ~idle],
        [Category.no_data, Category.curtailed, Category.stopped, Category.icing, Category.performance],
        Category.produced,
    )
    return States(category, idle, standstill, ordered & ~explained & ~idle, own.has("start_stop") & ~ordered)
