"""The change in power over wind speed and one more input, which shows a loss confined to a sector or to some weather.

The hyperparameters set the test's resolution, and are fixed rather than fitted. A likelihood on the merged periods sees
only what they share, which the adjustment has taken out, so it would smooth the second input away. The level does not
rest on them: the band comes from the weeks' own scatter.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.ndimage import gaussian_filter1d, uniform_filter

from fungp.arrays import Floats, Integers
from fungp.gp.fitting import solve
from fungp.gp.kernels import Hyperparameters
from fungp.inference.bands import simultaneous_band
from fungp.inference.blocks import read_blocks
from fungp.inference.regions import Region, find_regions
from fungp.samples import read_samples
from fungp.turbine.binned_curve import binned_curve
from fungp.turbine.curves.adjustment import adjust
from fungp.turbine.curves.comparison import Sample, week_dependence
from fungp.turbine.curves.options import CompareOptions, MatchingOptions, SurfaceOptions
from fungp.turbine.curves.pair import sample_of, weather_of
from fungp.turbine.curves.pair_rows import match_pair
from fungp.turbine.tables import Tables, unkeyed
from fungp.turbine.tables.columns import NUMBER, PAIR, TEXT
from fungp.turbine.weeks import WEEKS_A_YEAR
from preprocessing.vocabulary import ANGLES

SPEED_STEP_MS, SPEED_SCALE_MS = 0.5, 3.0
MAX_SPEED_MS = 50.0
DIRECTION_STEP, DIRECTION_SCALE = 10.0, 30.0  # degrees
VALUE_STEPS, VALUE_SCALE_STEPS = 24, 6  # for any other covariate, across all but its outer 1 % on each side
REACH_STEPS = 1  # a point is tested if each period has enough rows in its cell and the adjoining ones
MIN_ROWS, MIN_WEEKS = 30, 6
SIGNAL = 0.5  # the prior sd of a local change, in sds of the scatter at its wind speed
ROWS_AS_ONE = 12  # two hours of rows tell about as much as one independent row
KERNEL_TOLERANCE = 1e-5  # under so tight a prior, finer terms are shrunk to nothing
_SCHEMAS = {name: unkeyed(name, PAIR) for name in ("surfaces", "surface_regions")}


@dataclass(frozen=True, eq=False)
class Surface:
    """The tested points (wind speed in m/s, covariate), with the change in power and the band's half-width at each."""

    grid: Floats
    difference: Floats
    band: Floats
    p_value: float
    regions: tuple[Region, ...]


def compare_surfaces(
    sample: Sample, covariate: Floats, *, direction: bool, confidence: float, seed: int
) -> Surface | None:
    """Test adjusted power; `covariate` is in degrees if it is a `direction`. None where no point has enough rows."""
    low, high = (0.0, 360.0 - DIRECTION_STEP) if direction else np.quantile(covariate, [0.01, 0.99])
    if low == high:
        return None
    count = round(360 / DIRECTION_STEP) if direction else VALUE_STEPS + 1
    steps = np.array([SPEED_STEP_MS, (high - low) / (count - 1)])
    x = np.column_stack([sample.speed, covariate])
    cells = np.rint((x - [0, low]) / steps).astype(np.intp)
    if direction:
        cells[:, 1] %= count
    used = ((cells >= 0) & (cells < [MAX_SPEED_MS / SPEED_STEP_MS, count])).all(axis=1)
    first_rows = int(used[: sample.first_rows].sum())
    sample, x, cells = Sample(x[used, 0], sample.power[used], sample.weeks[used], first_rows), x[used], cells[used]
    grid = _tested_cells(sample, cells, count, direction) * steps + [0, low]
    if not len(grid) or any((np.ptp(side, axis=0) < steps).any() for side in sample.split(x)):
        return None

    speeds, scatter, residual = _scatter(sample)
    scales = SPEED_SCALE_MS, DIRECTION_SCALE if direction else VALUE_SCALE_STEPS * steps[1]
    (x1, x2), (y1, y2), weeks = sample.split(x), sample.split(residual), sample.split(sample.weeks)
    samples = read_samples(x1, y1, x2, y2, periodic=(None, 360.0 if direction else None))
    prior = Hyperparameters(mean=0.0, signal_sd=SIGNAL, noise_sd=ROWS_AS_ONE**0.5, length_scales=scales)
    blocks, dependence = read_blocks(weeks, samples), week_dependence(*weeks)
    field = solve(samples, prior, grid, blocks=blocks, dependence=dependence, tolerance=KERNEL_TOLERANCE).at(grid)
    band, p_value = simultaneous_band(field, grid, confidence, seed)
    unit = SIGNAL * np.interp(grid[:, 0], speeds, scatter)
    difference, band = unit * field.difference, unit * band
    return Surface(grid, difference, band, p_value, find_regions(grid, difference, band, samples.kernel.periodic))


def _tested_cells(sample: Sample, cells: Integers, count: int, direction: bool) -> Integers:
    """The cells around which each period has enough rows, from enough weeks."""
    if not len(cells):
        return cells
    rows = np.zeros((2, WEEKS_A_YEAR, cells[:, 0].max() + 1, count))
    np.add.at(rows, ((np.arange(len(cells)) >= sample.first_rows).astype(np.intp), sample.weeks, *cells.T), 1)
    width = 2 * REACH_STEPS + 1
    mean = uniform_filter(rows, width, mode=["constant", "wrap" if direction else "constant"], axes=(2, 3))
    near = np.rint(width**2 * mean)
    enough = (near.sum(axis=1) >= MIN_ROWS) & (np.count_nonzero(near, axis=1) >= MIN_WEEKS)
    return np.argwhere(enough.all(axis=0) & rows.any(axis=(0, 1)))


def _scatter(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """Wind speeds, the scatter about the periods' common curve at each, and each row's residual in units of it.

    In these units a change at middling speeds, where power is steep, does not ring into calms or the rated plateau.
    """
    bins = np.unique(np.rint(sample.speed / (SPEED_STEP_MS / 2)), return_inverse=True)[1]
    curve = binned_curve(sample.speed, sample.power, bins)
    speeds, residual = curve.speeds, sample.power - curve.at(sample.speed)
    squares, weight = gaussian_filter1d([np.bincount(bins, residual**2), curve.rows], 2.0)
    scatter = np.sqrt(squares / weight + 0.1 * np.mean(residual**2)) + 1e-9 * (np.ptp(curve.powers) or 1.0)
    return speeds, scatter, residual / np.interp(sample.speed, speeds, scatter)


def compare_surface(
    first: pl.DataFrame,
    second: pl.DataFrame,
    *,
    matching: MatchingOptions,
    options: CompareOptions,
    surface: SurfaceOptions,
) -> Tables:
    """Compare the cleaned rows of two periods over wind speed and the surface's covariate, which is matched on too.

    Gives `surfaces`, `surface_regions` and a one-row `comparisons` of `surface_p_value` and `note`. Where the test is
    off or cannot be made, the p-value is null and the tables are empty. Weeks are blocks under either method.
    """
    name = surface.covariate
    if name is None:
        return _tables(None, None)
    label = name.replace("_", " ")
    wanted = matching.model_copy(update={"covariates": tuple(dict.fromkeys((*matching.covariates, name)))})
    pair = match_pair(first, second, wanted)
    too_few = f"The test by wind speed and {label} was not made: too few rows of both periods share them."
    if pair.shortfall(options):
        return _tables(None, too_few)
    if name not in pair.covariates:
        return _tables(None, f"The test by wind speed and {label} was not made: a period lacks a usable {label}.")
    sample = sample_of(pair)
    later = np.arange(len(sample.speed)) >= sample.first_rows
    sample = replace(sample, power=adjust(sample.speed, sample.power, later, sample.weeks, weather_of(pair))[0])
    found = compare_surfaces(
        sample, pair.both(name), direction=name in ANGLES, confidence=options.confidence, seed=options.seed
    )
    if found is None:
        return _tables(None, too_few)
    return _tables(found.p_value, None) | {"surfaces": _points(found, name), "surface_regions": _regions(found, name)}


def _tables(p_value: float | None, note: str | None) -> Tables:
    row = pl.DataFrame([(p_value, note)], schema={"surface_p_value": NUMBER, "note": TEXT}, orient="row")
    return {"comparisons": row} | {name: pl.DataFrame(schema=schema) for name, schema in _SCHEMAS.items()}


def _points(found: Surface, covariate: str) -> pl.DataFrame:
    numbers = np.full(len(found.grid), -1)
    for number, region in enumerate(found.regions):
        numbers[region.indices] = number
    columns = {
        "covariate": [covariate] * len(numbers),
        "wind_speed": found.grid[:, 0],
        "value": found.grid[:, 1],
        "difference": found.difference,
        "band": found.band,
        "region": pl.Series(numbers).replace(-1, None),
    }
    return pl.DataFrame(columns, schema=_SCHEMAS["surfaces"])


def _regions(found: Surface, covariate: str) -> pl.DataFrame:
    rows = []
    for number, region in enumerate(found.regions):
        extent = region.lower[0], region.upper[0], region.lower[1], region.upper[1]
        rows.append((covariate, number, *extent, region.sign, found.difference[region.indices].mean()))
    return pl.DataFrame(rows, schema=_SCHEMAS["surface_regions"], orient="row")
