"""`compare`: from two samples to where their functions differ."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fungp.gp.fitting import Solver, estimate, solve
from fungp.gp.kernels import Hyperparameters, KernelName
from fungp.gp.solvers.moments import Moments
from fungp.gp.solvers.tensor import EXACT
from fungp.inference.adaptive import read_lattice, refine
from fungp.inference.bands import SimultaneousBand, paper_band
from fungp.inference.blocks import FEW_BLOCKS, Labels, read_blocks
from fungp.inference.dependence import Dependence
from fungp.inference.grids import read_grid
from fungp.result import Comparison
from fungp.samples import check_choice, read_samples

Band: TypeAlias = Literal["simultaneous", "paper"]
Noise: TypeAlias = Literal["shared", "separate"]


def compare(
    x1: ArrayLike,
    y1: ArrayLike,
    x2: ArrayLike,
    y2: ArrayLike,
    *,
    grid: ArrayLike | None = None,
    confidence: float = 0.95,
    band: Band = "simultaneous",
    blocks: tuple[Labels, Labels] | None = None,
    dependence: Dependence | None = None,
    hyperparameters: Hyperparameters | None = None,
    kernel: KernelName = "squared_exponential",
    noise: Noise = "shared",
    periodic: float | Sequence[float | None] | None = None,
    adaptive: bool = False,
    solver: Solver = "auto",
    tolerance: float = EXACT,
    seed: int = 0,
) -> Comparison:
    """Test whether two noisy samples come from the same function, and find where they do not.

    The method is funGP: Prakash, Tuo and Ding, "Gaussian process aided function comparison using noisy scattered
    data", Technometrics 64(1), 2022. Every row is used.

    Args:
        x1: The first sample's inputs, with shape (n,) or (n, d), in any units.
        y1: Its values, with shape (n,).
        x2: The second sample's inputs. The columns of data frames are paired by name.
        y2: Its values.
        grid: The points to test, in any order. By default an even grid over the box that both samples span: 500 points
            for one input, 50 × 50 for two. It leaves out far outliers, and long gaps between clusters.
        confidence: The probability that the band holds the whole difference when the functions are the same.
        band: "simultaneous" has that level and gives a p-value. "paper" is the published envelope of 1,000 draws.
        blocks: A label for each row of each sample. Rows with one label, in either sample, may be dependent and may
            have any noise.
        dependence: Lets neighbouring blocks be dependent too; their labels must then be whole numbers.
        hyperparameters: Fixed values, in place of those of greatest likelihood on the merged samples.
        kernel: "squared_exponential" is `signal_sd² · exp(-½(d/θ)²)`; "matern32" and "matern52" are rougher.
        noise: "separate" fits a noise level for each sample.
        periodic: The period of each input, or None where it has none, such as `(None, 360)`.
        adaptive: Computes a lattice's points only where the difference is near the simultaneous band, and interpolates
            the rest.
        solver: "dense" uses the paper's formulas on full matrices. "auto" is linear in rows where it can be.
        tolerance: The error allowed in the interpolated kernel of the fit. More than rounding error saves time.
        seed: Of the draws of the paper's band, and of the simultaneous band on several inputs.

    Raises:
        ValueError: For input that cannot be compared, or a problem too large for any solver.
    """
    _check_numbers(confidence, tolerance, seed)
    for name, choice, choices in (("band", band, Band), ("noise", noise, Noise), ("solver", solver, Solver)):
        check_choice(name, choice, get_args(choices))
    for value, kind in ((hyperparameters, Hyperparameters), (dependence, Dependence)):
        if value is not None and not isinstance(value, kind):
            raise ValueError(f"{kind.__name__.lower()} must be a fungp.{kind.__name__} or None, got {value!r}.")
    if dependence is not None and blocks is None:
        raise ValueError("dependence describes neighbouring blocks, so it needs blocks=(labels1, labels2).")
    if adaptive and band == "paper":
        raise ValueError('adaptive=True needs band="simultaneous": the paper\'s band is made from every grid point.')
    samples = read_samples(x1, y1, x2, y2, kernel=kernel, periodic=periodic)
    given = read_grid(grid, samples)
    points = given.reshape(len(given), -1)
    lattice = read_lattice(points) if adaptive else None
    labels = None if blocks is None else read_blocks(blocks, samples)
    # One pass over the rows serves the search and the fit, unless the search's many terms would be too many by block.
    moments = Moments(samples, labels) if not labels or (samples.inputs == 1 and labels.count <= FEW_BLOCKS) else None
    prior = hyperparameters or estimate(samples, solver=solver, separate_noise=noise == "separate", moments=moments)
    posterior = solve(
        samples, prior, points, solver, blocks=labels, dependence=dependence, tolerance=tolerance, moments=moments
    )
    if lattice is None:
        field, evaluated = posterior.at(points), np.ones(len(given), dtype=bool)
        first, difference = field.means[0], field.difference
        if band == "paper":
            half_width, p_value = paper_band(field, confidence, seed), None
        else:
            test, sd = SimultaneousBand.over(field, points, seed), field.sd
            half_width, p_value = test.half_width(sd, field.dof, confidence), test.p_value(difference, sd, field.dof)
    else:
        first, difference, half_width, evaluated, p_value = refine(posterior, points, lattice, confidence, seed)
    return Comparison(
        grid=given,
        mean1=prior.mean + prior.signal_sd * first,
        mean2=prior.mean + prior.signal_sd * (first + difference),
        difference=prior.signal_sd * difference,
        band=prior.signal_sd * half_width,
        p_value=p_value,
        confidence=float(confidence),
        hyperparameters=prior,
        evaluated=evaluated,
        _posterior=posterior,
        _periodic=samples.kernel.periodic,
    )


def _check_numbers(confidence: object, tolerance: object, seed: object) -> None:
    if not isinstance(confidence, Real) or not 0.01 <= float(confidence) < 1:
        raise ValueError(f"confidence must be at least 0.01 and below 1, such as 0.95, got {confidence!r}.")
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise ValueError(f"seed must be a whole number, 0 or more, got {seed!r}.")
    if not isinstance(tolerance, Real) or not EXACT <= float(tolerance) <= 1e-3:
        raise ValueError(f"tolerance must lie between {EXACT} and 0.001, got {tolerance!r}.")
