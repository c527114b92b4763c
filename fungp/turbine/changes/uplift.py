"""The uplift: how a turbine's power changed against its neighbours' power, without its own anemometer.

Each neighbour first predicts the turbine alone. Those that changed themselves are set aside, and the predictions of the
rest are weighted by wind direction into one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers
from fungp.comparison import compare
from fungp.gp.kernels import Hyperparameters
from fungp.inference.dependence import Dependence
from fungp.result import Comparison
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.changes import uplift_tables
from fungp.turbine.changes.estimate import Measured, as_log, estimate
from fungp.turbine.curves.comparison import BAND_SDS, RESOLUTION, week_dependence
from fungp.turbine.curves.energy import annual_hours, curve_tables
from fungp.turbine.curves.grid import tested_speeds
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.model.blocks import ROWS_AN_HOUR, ConcurrentBlocks, block_means, side_by_side
from fungp.turbine.model.fitting import COMPASS_POINTS, MIN_LOAD
from fungp.turbine.model.regression import Changes, Conditions, compass_spline, read_conditions, regress
from fungp.turbine.tables import Tables
from fungp.turbine.weeks import week_of_year
from preprocessing.seasons import UNLIKE, like_seasons
from preprocessing.vocabulary import PowerUnit

# Sets the penalty on unequal weights. Free weights follow the quick noise best, but magnify one neighbour's slow drift.
DEPARTURE_SCALE = 1.5
WINDOW_WEEKS = 8  # with the own curve's six, the interval fires in up to 9 % of placebos that are dealt in runs
TOGGLE_WINDOW_DAYS = (2, 14)  # an eighth of the test's days, within these limits
LENGTH_SCALE_MS = 2.5  # near that of greatest likelihood on both real farms; a fit for each pair would triple the cost
NOISE_SHARE = 0.04  # of full power, likewise
YEAR_SD = 1.5  # %, by which the weather moves all curves between years, as it did at La Haute Borne
CURVE_SD = 0.5  # %, by which healthy turbines' curves part between periods, beyond their standard errors


@dataclass(frozen=True)
class _Sides:
    """Which blocks are compared, and how they depend on each other."""

    compared: Flags
    labels: Integers
    dependence: Dependence
    labels_a_week: int
    note: str | None


def compare_rows(
    first: pl.DataFrame,
    second: pl.DataFrame,
    neighbours: Mapping[str, pl.DataFrame],
    *,
    power_unit: PowerUnit,
    options: CompareOptions,
    toggled: bool = False,
) -> Tables:
    """The uplift of one turbine from one set of its rows to another.

    Args:
        first: The turbine's cleaned rows of one side, kept and removed, in order of time.
        second: Those of the other side.
        neighbours: Each neighbour's cleaned rows at these times or more, with north offsets corrected.
        power_unit: The unit of the turbine's power.
        options: The confidence, and the least rows and weeks that each side must share with a neighbour.
        toggled: Whether the sides alternate within days. Otherwise they are cut to like seasons.

    Returns:
        The tables of `compare_blocks`.
    """

    def during(rows: pl.DataFrame, side: pl.DataFrame) -> pl.DataFrame:
        return block_means(rows.filter(pl.col("timestamp").is_in(side["timestamp"].implode())))

    theirs = {name: (during(rows, first), during(rows, second)) for name, rows in neighbours.items()}
    blocks = side_by_side(block_means(first), block_means(second), theirs)
    return compare_blocks(blocks, power_unit=power_unit, options=options, toggled=toggled)


def compare_blocks(
    blocks: ConcurrentBlocks, *, power_unit: PowerUnit, options: CompareOptions, toggled: bool = False
) -> Tables:
    """A one-row `uplifts`, with `uplift_curves`, `uplift_regions` and `evidence`, all without their keys.

    With no neighbour that ran alongside for long enough, the row's figures are null and its note says why.
    """
    too_little = f"No neighbour ran alongside for {options.min_rows:,} rows and {options.min_weeks} weeks on both sides"
    unmeasured = uplift_tables.noted(f"{too_little}, so there is no uplift." if blocks.names else None)
    if not blocks.names or blocks.second.all() or not blocks.second.any():
        return unmeasured
    sides = _toggled_sides(blocks) if toggled else _seasonal_sides(blocks)
    usable = np.array([_ran_alongside(blocks, power, sides, options) for power in blocks.power])
    if not usable.any():
        return unmeasured
    conditions = read_conditions(blocks, sides.compared, sides.labels, sides.dependence, usable)
    power, speed = blocks.own["power"].to_numpy(), blocks.own["wind_speed"].to_numpy()
    by_reading = _power_by_reading(speed, power)
    singles = {
        blocks.names[place]: _against_one(power, by_reading, speed, blocks, place, conditions)
        for place in np.flatnonzero(usable).tolist()
    }
    measured = _measured(list(singles.values()))
    # The turbine's own anemometer has no say in which neighbours changed, and at least one is kept.
    unseen = np.where(np.arange(len(singles) + 1), measured.curves, np.nan)
    chances = estimate(replace(measured, curves=unseen)).changed[0]
    changed = (chances > 0.5) & (chances > chances.min())
    predictions = np.array([single.predicted for single in singles.values()])[~changed]
    joint = against_all(power[None], predictions, conditions)
    if joint.mean <= 0:
        return uplift_tables.noted("The turbine made no energy on the first side, so there is no uplift.")
    hours, powers = conditions.hours * conditions.compared, measured.powers[0, 1:]
    level = powers[~changed].mean()
    doubt = float(np.sum(chances * (1 - chances) * (powers - level) ** 2) / (~changed).sum() ** 2) * (len(singles) > 1)
    measured = replace(measured, powers=np.append(level + as_log(joint.pct[0]), powers)[None])
    row = uplift_tables.figures(joint, doubt, measured, power_unit, options.confidence)
    for number, side in enumerate((~blocks.second, blocks.second), start=1):
        row[f"uplift_hours_{number}"] = float(hours[side & np.isfinite(joint.predicted)].sum())
    notes = (*uplift_tables.reference_notes(list(singles), changed), sides.note, *_newcomers(blocks, sides.compared))
    tables = {"evidence": uplift_tables.evidence(singles, changed, hours * ROWS_AN_HOUR)}
    if (band := _band(blocks, joint.predicted, sides, options)) and band[1] @ band[0].mean1 > 0:
        row["uplift_curve_p_value"] = band[0].p_value
        tables |= {f"uplift_{name}": table for name, table in curve_tables(*band, power_unit).items()}
    row["references"] = int((~changed).sum())
    return uplift_tables.noted(" ".join(filter(None, notes)) or None, **row) | tables


def _measured(singles: Sequence[Changes]) -> Measured:
    """The turbine and its neighbours as `estimate` takes them. A member's noise is half that of its differences."""
    pct = as_log(np.array([single.pct for single in singles]))
    errors = np.array([single.errors / np.maximum(1 + single.pct / 100, 0.01)[:, None] for single in singles])
    # A neighbour whose curve rose makes the same power at a lower reading.
    curves = np.append(np.mean(pct[:, 0] - pct[:, 1]), -pct[:, 2])
    curve_errors = np.vstack([np.mean(errors[:, 0] - errors[:, 1], axis=0), -errors[:, 2]])
    power_errors = np.vstack([np.zeros(errors.shape[2]), -errors[:, 0]])

    def noise(errors: Floats) -> Floats:
        """A member that changed midway looks noisy, which must not excuse it."""
        apart = ((errors[:, None] - errors) ** 2).sum(axis=2)[~np.eye(len(errors), dtype=bool)].reshape(len(errors), -1)
        return np.asarray(np.sqrt(np.minimum(np.median(apart, axis=1), 4 * apart.min()) / 2))

    site_sd = np.hypot(YEAR_SD, np.linalg.norm(curve_errors.mean(axis=0)))
    # Turbines in unlike wind do not move in proportion, so a change that all share parts their powers too.
    shared = max(curves.min(), -curves.max(), 0)
    sds = np.hypot(noise(curve_errors), CURVE_SD), np.hypot(noise(power_errors), max(CURVE_SD / 5, shared / 2))
    return Measured(curves[None], np.append(0, -pct[:, 0])[None], *sds, np.array([site_sd]))


def against_all(signals: Floats, predictions: Floats, conditions: Conditions) -> Changes:
    """Regress on the mean of the neighbours' predictions, and on how each departs from it in each direction.

    The departures let a neighbour count for more where it stands in the same wind as the turbine.
    """
    running = np.isfinite(predictions).sum(axis=0)
    mean = np.nansum(predictions, axis=0) / np.where(running > 0, running, np.nan)
    departures = (DEPARTURE_SCALE * np.nan_to_num(predictions - mean) / max(np.nanmax(mean), 1e-9)).astype(np.float32)
    basis = np.vstack([np.ones(len(mean), np.float32), conditions.smooth / 2])
    finer = replace(conditions, smooth=compass_spline(conditions.direction, COMPASS_POINTS))
    return regress(signals, mean, finer, (departures[:, None] * basis).reshape(-1, len(mean)))


def _against_one(
    power: Floats, by_reading: Floats, speed: Floats, blocks: ConcurrentBlocks, place: int, conditions: Conditions
) -> Changes:
    """The signals that `uplift_tables.evidence` reads. The readings say why power moved, and predict nothing."""
    their_power, their_speed = blocks.power[place], blocks.wind_speed[place]
    signals = np.array([power, by_reading, _power_by_reading(their_speed, their_power), speed, their_speed])
    return regress(signals, their_power, conditions)


def _power_by_reading(speed: Floats, power: Floats) -> Floats:
    """The power that each wind speed gives on the curve of both sides together, in bins of 0.5 m/s."""
    known = np.isfinite(speed)
    return binned_curve(np.maximum(speed[known], 0), power[known]).at(speed)


def _seasonal_sides(blocks: ConcurrentBlocks) -> _Sides:
    times = blocks.own.select("timestamp").with_row_index()
    first, second, note = like_seasons(times.filter(~blocks.second), times.filter(blocks.second))
    compared = np.zeros(times.height, dtype=bool)
    compared[first["index"]] = compared[second["index"]] = True
    weeks = times.select(week_of_year()).to_series().to_numpy()
    dependence = week_dependence(weeks[compared & ~blocks.second], weeks[compared & blocks.second], WINDOW_WEEKS)
    return _Sides(compared, weeks, dependence, 1, note if note == UNLIKE else None)


def _toggled_sides(blocks: ConcurrentBlocks) -> _Sides:
    days = np.unique(blocks.own["timestamp"].dt.epoch("d").to_numpy(), return_inverse=True)[1]
    dependence = Dependence(window=int(np.clip(days.max() // 8, *TOGGLE_WINDOW_DAYS)))
    return _Sides(np.ones(len(days), dtype=bool), days, dependence, 7, None)


def _ran_alongside(blocks: ConcurrentBlocks, power: Floats, sides: _Sides, options: CompareOptions) -> bool:
    hours = blocks.hours * (sides.compared & np.isfinite(power))
    return bool(np.nanmax(power, initial=0) > 0) and all(
        hours[side].sum() * ROWS_AN_HOUR >= options.min_rows
        and np.count_nonzero(np.bincount(sides.labels[side] // sides.labels_a_week, hours[side])) >= options.min_weeks
        for side in (~blocks.second, blocks.second)
    )


def _newcomers(blocks: ConcurrentBlocks, compared: Flags) -> list[str]:
    """A caution for each neighbour that ran on one side only: the wake that came or went with it cannot be learnt."""
    return [
        f"{name} ran on one side only, so the uplift includes any effect of its wake."
        for name, running in zip(blocks.names, np.isfinite(blocks.power), strict=True)
        if running[compared & blocks.second].any() != running[compared & ~blocks.second].any()
    ]


def _band(
    blocks: ConcurrentBlocks, predicted: Floats, sides: _Sides, options: CompareOptions
) -> tuple[Comparison, Floats] | None:
    """Both sides' power against the wind speed that the neighbours imply, and a year's hours at each tested speed.

    That speed is the turbine's reading of the same rank, over both sides together, which only labels the axis.
    """
    known = np.flatnonzero(np.isfinite(predicted))
    known = known[np.argsort(predicted[known], kind="stable")]
    speed, power = np.sort(blocks.own["wind_speed"].to_numpy()[known]), blocks.own["power"].to_numpy()[known]
    full_power = float(power.max())
    loaded = sides.compared[known] & (predicted[known] > MIN_LOAD * full_power)
    one, two = loaded & ~blocks.second[known], loaded & blocks.second[known]
    if not (one.any() and two.any()):
        return None
    labels = sides.labels[known]
    grid = tested_speeds(speed[one], labels[one], speed[two], labels[two], min_rows=1)[::2]
    if len(grid) < 2 or np.ptp(labels[loaded]) + 1 < 2 * sides.dependence.window:
        return None
    result = compare(
        speed[one],
        power[one],
        speed[two],
        power[two],
        grid=grid,
        confidence=options.confidence,
        blocks=(labels[one], labels[two]),
        dependence=sides.dependence,
        hyperparameters=Hyperparameters(
            mean=full_power / 2,
            signal_sd=full_power / 2,
            noise_sd=NOISE_SHARE * full_power,
            length_scales=(LENGTH_SCALE_MS,),
        ),
    )
    result = replace(result, band=np.maximum(result.band, BAND_SDS * RESOLUTION * full_power))
    if not result.differs:
        result = replace(result, p_value=max(result.p_value or 0.0, 1 - options.confidence))
    return result, annual_hours(grid, speed)
