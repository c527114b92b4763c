"""The change in power over wind speed and one more input, which shows a loss confined to a sector or to some weather.

The hyperparameters set the test's resolution, and are fixed rather than fitted. A likelihood on the merged periods sees
only what they share, which the adjustment has taken out, so it would smooth the second input away. The level does not
rest on them: the band comes from the weeks' own scatter.
"""

from functools import partial

import numpy as np
import polars as pl
from scipy.ndimage import uniform_filter

from fungp import Comparison, Hyperparameters, compare
from fungp.arrays import Floats, Integers
from fungp.turbine.binned_curve import FASTEST
from fungp.turbine.calendar import WEEKS_A_YEAR
from fungp.turbine.curves.adjustment import adjust
from fungp.turbine.curves.comparison import WINDOW_WEEKS, Sample, week_dependence
from fungp.turbine.curves.linear_spline import LinearSpline
from fungp.turbine.curves.options import CompareOptions, MatchingOptions
from fungp.turbine.curves.pair_rows import match_pair
from fungp.turbine.tables import Tables, unkeyed
from fungp.turbine.tables.columns import PAIR
from preprocessing.vocabulary import ANGLES

STEPS = 36  # of the covariate: around the circle, or across all but its outer 1 % on each side. Speeds are whole m/s
SCALE_STEPS = 3  # the length scale along both inputs, and the side of the square that must hold a tested point's rows
PRIOR_ROWS = 48  # the prior that nothing changed is worth eight hours of rows, and each period must have as many
KERNEL_TOLERANCE = 1e-5  # under so tight a prior, finer terms are shrunk to nothing


def compare_surface(
    first: pl.DataFrame, second: pl.DataFrame, name: str, matching: MatchingOptions, options: CompareOptions
) -> tuple[float | None, Tables] | str:
    """Compare the cleaned rows of two periods over wind speed and the covariate `name`, which is matched on too.

    Gives the p-value with `surfaces` and `surface_regions`, or why the test cannot be made. Weeks are blocks under
    either method.
    """
    pair = match_pair(first, second, matching.model_copy(update={"covariates": (*matching.covariates, name)}))
    label, period = name.replace("_", " "), 360.0 if name in ANGLES else None
    not_made = f"The test by wind speed and {label} was not made:"
    too_few = f"{not_made} too few rows of both periods share them."
    if (short := pair.shortfall(options)) or name not in pair.balance["covariate"]:
        return too_few if short else f"{not_made} a period lacks a usable {label}."
    sample, x = pair.sample, pair.rows.select("wind_speed", name).to_numpy()
    power = adjust(sample.speed, sample.power, sample.second, sample.weeks, pair.weather())[0]
    low, high = (0.0, period - period / STEPS) if period else np.quantile(x[:, 1], [0.01, 0.99])
    steps = np.array([1, (high - low) / (STEPS - 1) or 1])
    cells = np.rint((x - [0, low]) / steps).astype(np.intp)
    if period:
        cells[:, 1] %= STEPS
    used = ((cells >= 0) & (cells < [FASTEST, STEPS])).all(axis=1)
    sample, x = Sample(x[used, 0], power[used], sample.weeks[used], int(sample.split(used)[0].sum())), x[used]
    grid = _tested_cells(sample, cells[used], around=bool(period)) * steps + [0, low]
    if not len(grid) or any((np.ptp(side, axis=0) < steps).any() for side in sample.split(x)):
        return too_few

    # In units of the scatter at its speed, a change where power is steep does not ring into calms or the plateau.
    curve = LinearSpline(sample.speed, sample.second)
    residual = sample.power - curve.pooled(sample.power)
    scatter = np.sqrt(curve.average(residual**2) + 0.1 * np.mean(residual**2)) + 1e-9 * (np.ptp(sample.power) or 1.0)
    (x1, x2), (y1, y2), weeks = map(sample.split, (x, residual / curve.at_rows(scatter), sample.weeks))
    prior = Hyperparameters(mean=0.0, signal_sd=1.0, noise_sd=PRIOR_ROWS**0.5, length_scales=tuple(SCALE_STEPS * steps))
    model = partial(compare, hyperparameters=prior, periodic=(None, period), tolerance=KERNEL_TOLERANCE)
    test = partial(model, confidence=options.confidence, seed=options.seed)
    result = test(x1, y1, x2, y2, grid=grid, blocks=weeks, dependence=week_dependence(*weeks))
    return result.p_value, _tables(name, result, np.interp(grid[:, 0], curve.knots, scatter))


def _tested_cells(sample: Sample, cells: Integers, *, around: bool) -> Integers:
    """The cells around which each period has enough rows, from as many weeks as two of the band's windows."""
    rows = np.zeros((2, WEEKS_A_YEAR, cells[:, 0].max(initial=0) + 1, STEPS))
    np.add.at(rows, (sample.second.astype(np.intp), sample.weeks, *cells.T), 1)
    mean = uniform_filter(rows, SCALE_STEPS, mode=["constant", "wrap" if around else "constant"], axes=(2, 3))
    near = np.rint(SCALE_STEPS**2 * mean)
    enough = (near.sum(axis=1) >= PRIOR_ROWS) & (np.count_nonzero(near, axis=1) >= 2 * WINDOW_WEEKS)
    return np.argwhere(enough.all(axis=0) & rows.any(axis=(0, 1)))


def _tables(name: str, result: Comparison, scatter: Floats) -> Tables:
    """The result in the unit of power; `scatter` is that of each point's speed."""
    difference, numbers, regions = scatter * result.difference, np.full(len(scatter), None), []
    for number, region in enumerate(result.regions):
        numbers[region.indices] = number
        extent = region.lower[0], region.upper[0], region.lower[1], region.upper[1]
        regions.append((name, number, *extent, region.sign, difference[region.indices].mean()))
    points = [[name] * len(scatter), *result.grid.T, difference, scatter * result.band, numbers.tolist()]
    return {
        "surfaces": pl.DataFrame(points, unkeyed("surfaces", PAIR), orient="col"),
        "surface_regions": pl.DataFrame(regions, unkeyed("surface_regions", PAIR), orient="row"),
    }
