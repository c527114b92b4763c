"""The performance index: a turbine's energy over what its own reference curve gives for the same wind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fungp.arrays import Floats, Integers
from fungp.turbine.binned_curve import binned_curve, speed_bins

REFERENCE_DAYS = 365  # the first days with data; later data then leave the index of old months as it was
MIN_BIN_ROWS = 5
TABLE_STEP_MS = 0.005
TOP_SPEED_MS = 40.0
MIN_LOAD = 0.03  # of the curve's peak; around cut-in, power says more about starts and stops than about health
HIGH_LOAD = 0.8
SECTORS = 24
SPELL_DAYS = 28  # sectors are compared within spells this long, so that a change in time is not put down to them
SECTOR_PRIOR = 20.0  # rows at full load that a sector needs before half of its effect is believed


@dataclass(frozen=True)
class Readings:
    """Rows of one turbine: power and the reference curve's power, as shares of that curve's peak; wind speed (m/s)."""

    power: Floats
    expected: Floats
    wind_speed: Floats

    def take(self, places: Integers) -> "Readings":
        """The rows at these places."""
        return Readings(self.power[places], self.expected[places], self.wind_speed[places])


@dataclass(frozen=True)
class DailyEnergy:
    """Sums over each day of a span: the rows, their power and their expected power (both in shares of the peak)."""

    rows: Floats
    actual: Floats
    expected: Floats
    high: Floats  # the turbine's expected power, over the rows at which that is near rated

    def grouped(self, starts: Integers) -> "DailyEnergy":
        """The sums over runs of days, each from one of `starts` to the next."""
        return DailyEnergy(
            *(np.add.reduceat(part, starts) for part in (self.rows, self.actual, self.expected, self.high))
        )

    def index(self, min_rows: int) -> Floats:
        """Energy above (+) or below (-) the reference curve, in %; NaN with fewer rows than `min_rows`."""
        return 100 * (self.actual / np.where(self.rows >= min_rows, self.expected, np.nan) - 1)


def read_against_reference(days: Integers, wind_speed: Floats, power: Floats) -> Readings:
    """Set rows, in order of time, against the curve through the means of their first year's bins of wind speed.

    Power and expected power are zero where there is too little data for a curve.
    """
    dates = days[np.flatnonzero(np.diff(days, prepend=days[:1] - 1))]
    end = int(np.searchsorted(days, dates[REFERENCE_DAYS])) if len(dates) > REFERENCE_DAYS else len(days)
    speed = np.clip(wind_speed, 0, TOP_SPEED_MS)
    curve = binned_curve(speed[:end], power[:end], speed_bins(speed[:end], centred=False), min_rows=MIN_BIN_ROWS)
    speeds, powers = curve.speeds, curve.powers
    if len(powers) < 2 or powers.max() <= 0:
        return Readings(np.zeros(len(days)), np.zeros(len(days)), speed)
    table = np.interp(np.arange(0.5, TOP_SPEED_MS / TABLE_STEP_MS + 1) * TABLE_STEP_MS, speeds, powers / powers.max())
    return Readings(power / powers.max(), table[(speed / TABLE_STEP_MS).astype(np.int64)], speed)


def sectors_of(direction: Floats) -> Integers:
    """The sector of each direction (degrees), from 0 to SECTORS - 1; an unknown direction joins the first."""
    return (np.nan_to_num(direction) * (SECTORS / 360)).astype(np.int64) % SECTORS


def daily_energy(days: Integers, sectors: Integers, sides: Sequence[Readings], span: int) -> list[DailyEnergy]:
    """Sum each side's rows by day, over the rows at which all sides are under load.

    `days` counts from the start of a span of `span` days. The expected power allows for each sector's wakes.
    """
    size = span * SECTORS
    loaded = np.logical_and.reduce([side.expected >= MIN_LOAD for side in sides])
    keys = np.where(loaded, days * SECTORS + sectors, size)

    def total(values: Floats | None) -> Floats:
        return np.bincount(keys, values, size)[:size].astype(np.float64).reshape(span, SECTORS)

    rows = total(None).sum(axis=1)
    reference = np.flatnonzero(rows)[:REFERENCE_DAYS]
    high = total(sides[0].expected * (sides[0].expected > HIGH_LOAD)).sum(axis=1)
    energies = []
    for side in sides:
        actual, expected = total(side.power), total(side.expected)
        expected *= _sector_effects(actual[reference], expected[reference])
        energies.append(DailyEnergy(rows, actual.sum(axis=1), expected.sum(axis=1), high))
    return energies


def _sector_effects(actual: Floats, expected: Floats) -> Floats:
    """Each sector's factor on the expected power, from sums by day and sector."""
    starts = np.arange(0, len(actual), SPELL_DAYS)
    actual, expected = np.add.reduceat(np.maximum(actual, 0), starts), np.add.reduceat(expected, starts)
    effects = np.ones(SECTORS)
    for _ in range(3):
        spells = actual.sum(axis=1) / (expected @ effects)
        effects = (actual.sum(axis=0) + SECTOR_PRIOR) / (spells @ expected + SECTOR_PRIOR)
    return effects
