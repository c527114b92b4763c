"""The performance index: a turbine's energy over what its own reference curve gives for the same wind."""

from dataclasses import dataclass

import numpy as np

from fungp.turbine.neighbour_vote import Floats, Integers

REFERENCE_DAYS = 365  # the first days with data; later data then leave the index of old months as it was
BIN_MS = 0.5
MIN_BIN_ROWS = 5
TABLE_STEP_MS = 0.005
TOP_SPEED_MS = 40.0
MIN_LOAD = 0.03  # of the curve's peak; around cut-in, power says more about starts and stops than about health


@dataclass(frozen=True)
class DailyEnergy:
    """Sums over each day of a span: the rows, their power and their expected power (both in shares of the peak)."""

    rows: Floats
    actual: Floats
    expected: Floats

    def grouped(self, starts: Integers) -> "DailyEnergy":
        """The sums over runs of days, each from one of `starts` to the next."""
        return DailyEnergy(*(np.add.reduceat(part, starts) for part in (self.rows, self.actual, self.expected)))

    def index(self, min_rows: int) -> Floats:
        """Energy above (+) or below (-) the reference curve, in %; NaN with fewer rows than `min_rows`."""
        return 100 * (self.actual / np.where(self.rows >= min_rows, self.expected, np.nan) - 1)


def loads(days: Integers, wind_speed: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Each row's power, and the power that the reference curve gives, as shares of that curve's peak.

    The rows are in order of time. The curve joins the means of bins of wind speed (m/s) over the first year of data.
    Both shares are zero where there is too little data for a curve.
    """
    dates = days[np.flatnonzero(np.diff(days, prepend=days[:1] - 1))]
    end = int(np.searchsorted(days, dates[REFERENCE_DAYS])) if len(dates) > REFERENCE_DAYS else len(days)
    speed = np.clip(wind_speed, 0, TOP_SPEED_MS)
    bins = (speed[:end] / BIN_MS).astype(np.int64)
    rows = np.bincount(bins)
    full = rows >= MIN_BIN_ROWS
    speeds, powers = (np.bincount(bins, values[:end])[full] / rows[full] for values in (speed, power))
    if len(powers) < 2 or powers.max() <= 0:
        return np.zeros(len(days)), np.zeros(len(days))
    table = np.interp(np.arange(0.5, TOP_SPEED_MS / TABLE_STEP_MS + 1) * TABLE_STEP_MS, speeds, powers / powers.max())
    return power / powers.max(), table[(speed / TABLE_STEP_MS).astype(np.int64)]


def daily_energy(days: Integers, actual: Floats, expected: Floats, span: int) -> DailyEnergy:
    """Sum rows by day; `days` counts from the start of a span of `span` days."""
    return DailyEnergy(*(np.bincount(days, part, span).astype(np.float64) for part in (None, actual, expected)))
