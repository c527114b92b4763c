"""Readings that cannot be believed: impossible ones, stuck ones, and those that an export made up."""

import numpy as np
import polars as pl

from preprocessing.filters.bearings import NEAR, averaged_across_north, wrap
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.series import column, grow, runs, spans, sums
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import ANGLES, BOUNDS, OPTIONAL, Floats, Mask

POWER_LIMITS = (-0.1, 1.3)  # share of rated power
CALM = 2.0  # m/s; cups may stand still below this, and no turbine gives real power
STUCK_YAW_ROWS = 432  # of production without a turn of the nacelle; La Haute Borne's longest spell is a third of it
CHANCE = 1e-9  # of a working sensor repeating itself for so long


def null_bad_values(rows: pl.DataFrame, options: FilterOptions) -> tuple[pl.DataFrame, dict[str, int]]:
    """Null the bad optional values of one period and count them; put angles on one turn and derive the turbulence."""
    mended, counts, nacelle = [], {}, column(rows, "nacelle_position")
    stuck_yaw = repeats(np.where(column(rows, "power") > 0, nacelle, np.nan), STUCK_YAW_ROWS) & options.stuck
    for name in (name for name in OPTIONAL if name in BOUNDS and name in rows.columns):
        values, signal = column(rows, name), SIGNALS[name]
        low, high = BOUNDS[name] if options.impossible else (-np.inf, np.inf)
        bad = (values < low) | (values > high)
        if options.stuck and signal.stuck_rows:
            bad |= repeats(np.where(bad, np.nan, values), signal.stuck_rows)
        if options.impossible and signal.kind == "bearing":
            bad |= averaged_across_north(np.where(bad, np.nan, values), rows)
        if signal.kind == "bearing" and stuck_yaw.any():  # most wind directions are the nacelle's plus the vane's
            follows = np.mean(np.abs(wrap((values - nacelle)[stuck_yaw])) > NEAR) < 0.1
            bad |= np.isin(nacelle, np.unique(nacelle[stuck_yaw])) & follows
        counts[name] = int(bad.sum())
        values = wrap(values, -180 * (signal.kind == "offset")) if name in ANGLES else values
        mended.append(pl.Series(name, np.where(bad, np.nan, values), nan_to_null=True))
    return _with_turbulence(rows.with_columns(mended)), counts


def impossible_wind(wind: Floats, power: Floats) -> Mask:
    """Wind speed (m/s) out of range, or a calm in which the turbine gives real power (share of rated).

    A calm with an hour of such rows is a dead anemometer, and goes whole: its rows of little power would show a loss.
    """
    low, high = BOUNDS["wind_speed"]
    belied = (wind < CALM) & (power > 0.1) & (power <= POWER_LIMITS[1])
    dead = grow(belied, ~(wind >= CALM), least=6)
    return (wind < low) | (wind > high) | (belied & (wind < CALM / 2)) | dead


def impossible_power(power: Floats) -> Mask:
    """Power, as a share of rated, that a turbine can neither give nor draw."""
    return (power < POWER_LIMITS[0]) | (power > POWER_LIMITS[1])


def stuck_wind(wind: Floats, power: Floats) -> Mask:
    """A wind speed that does not move, unless it is a calm of less than a day in which the turbine idles."""
    return repeats(wind, SIGNALS["wind_speed"].stuck_rows, suspect=(wind >= CALM) | (power > 0.02), enough=144)


def bridged(rows: pl.DataFrame) -> Mask:
    """Rows that an export drew across a gap: for six rows or more, wind, power and a third signal slope along
    straight lines, to within what two decimals leave (one for power). Real wind does that for five rows at most."""

    def straight(name: str, rounding: float) -> Mask:
        slope = np.diff(column(rows, name))
        return np.asarray((np.abs(np.diff(slope)) < 2.1 * rounding) & (slope[1:] != 0))

    first, stop = runs(straight("wind_speed", 0.01) & straight("power", 0.1))
    first, stop = first[stop - first >= 4], stop[stop - first >= 4]
    names = [name for name in OPTIONAL if name in BOUNDS and name in rows.columns]
    others = [straight(name, 0.01) for name in names] if len(first) else []
    drawn = np.any([2 * sums(each, first, stop) > stop - first for each in others], axis=0) if others else first < 0
    return spans(first[drawn] + 1, stop[drawn] + 1, rows.height)


def repeats(values: Floats, least: int, *, suspect: Mask | None = None, enough: float = np.inf) -> Mask:
    """The runs of equal values that are too long for chance and hold a `suspect` row, or are `enough` rows long.

    A coarsely rounded sensor repeats itself often, so the length comes from how often this one does.
    """
    rows = np.flatnonzero(~np.isnan(values))
    found = np.zeros(len(values), bool)
    if len(rows) < least:
        return found
    starts = np.flatnonzero(moves(values[rows]))
    ends = np.append(starts[1:], len(rows))
    chance = 1 - 1 / np.minimum(ends - starts, 20).mean()
    long = ends - starts >= max(least, 1 + np.log(CHANCE) / np.log(max(chance, CHANCE)))
    starts, ends = starts[long], ends[long]
    if len(starts):
        stuck = (ends - starts >= enough) | (sums(suspect[rows], starts, ends) > 0 if suspect is not None else True)
        found[rows] = spans(starts[stuck], ends[stuck], len(rows))
    return found


def moves(values: Floats) -> Mask:
    """Whether each reading differs from the one before in its first five digits. Means of a frozen one jitter."""
    return ~(np.abs(np.diff(values, prepend=np.nan)) <= np.abs(values) / 100_000)


def _with_turbulence(rows: pl.DataFrame) -> pl.DataFrame:
    if "wind_speed_std" not in rows.columns:
        return rows
    ratio = pl.col("wind_speed_std") / pl.col("measured_wind_speed")
    derived = pl.when(ratio.is_between(*BOUNDS["turbulence_intensity"])).then(ratio)
    given = [pl.col("turbulence_intensity")] if "turbulence_intensity" in rows.columns else []
    return rows.with_columns(turbulence_intensity=pl.coalesce(*given, derived))
