"""One run of a simulation: draw two samples, fit them once, and apply every test that a table needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from zlib import crc32

import numpy as np

from fungp.arrays import Flags, Floats
from fungp.comparison import compare
from fungp.gp.fitting import estimate, solve
from fungp.inference.bands import SimultaneousBand, paper_band
from fungp.result import Comparison
from fungp.samples import read_samples
from fungp.studies.distance_test import munk_dette
from fungp.studies.experiments import Procedure, Sampling
from fungp.studies.functions import PROBLEMS, Function, Problem
from fungp.studies.pointwise_test import cox_lee


@dataclass(frozen=True, eq=False)
class Draw:
    """The two samples of one run. Replicates follow each other, each over all inputs."""

    x1: Floats
    y1: Floats
    x2: Floats
    y2: Floats
    seed: int  # of the tests' own draws


@dataclass(frozen=True, eq=False)
class Example:
    """The first run of a function's main experiment, with its perturbation, for the figures."""

    problem: Problem
    function: Floats  # on the comparison's grid
    perturbed: Floats
    draw: Draw
    comparison: Comparison


def draw_functions(name: str, run: int, seed: int) -> tuple[Function, Function]:
    """A run's function and its perturbation."""
    return PROBLEMS[name].draw(np.random.default_rng([seed, crc32(name.encode()), run]))


def draw_samples(sampling: Sampling, run: int, seed: int) -> tuple[Draw, Draw]:
    """A run's samples with equal functions, and with the second perturbed; they share inputs and noise.

    Each run has a random stream of its own, so no number depends on the table, the worker or the other runs.
    """
    problem, replicates = PROBLEMS[sampling.function], sampling.replicates
    rng = np.random.default_rng([seed, crc32(problem.name.encode()), run, sampling.rows, replicates])
    function, perturbed = draw_functions(problem.name, run, seed)
    x1 = np.tile(problem.design(rng, sampling.rows // replicates), (replicates, 1))
    x2 = x1 if replicates > 1 else problem.design(rng, sampling.rows)
    noise1, noise2 = rng.normal(0, problem.noise_sd, (2, len(x1)))
    y1, tests_seed = function(x1) + noise1, int(rng.integers(2**32))
    same, different = (Draw(x1, y1, x2, second(x2) + noise2, tests_seed) for second in (function, perturbed))
    return same, different


def run_trial(sampling: Sampling, procedures: Sequence[Procedure], run: int, seed: int) -> Flags:
    """Whether each procedure rejects, with equal functions and with different ones: shape (procedures, 2)."""
    return np.array([list(_rejections(sampling, procedures, draw)) for draw in draw_samples(sampling, run, seed)]).T


def example(name: str, seed: int) -> Example:
    """What the paper's figures of a function show."""
    problem = PROBLEMS[name]
    draw, grid = draw_samples(Sampling(name, problem.rows), 0, seed)[1], problem.grid(problem.grid_points)
    function, perturbed = draw_functions(name, 0, seed)
    comparison = compare(draw.x1, draw.y1, draw.x2, draw.y2, grid=grid, band="paper", seed=draw.seed)
    return Example(problem, function(grid), perturbed(grid), draw, comparison)


def _rejections(sampling: Sampling, procedures: Sequence[Procedure], draw: Draw) -> Iterator[bool]:
    """The steps of `compare`, with the fit kept for all grids and each grid's field for all bands."""
    problem, arrays = PROBLEMS[sampling.function], (draw.x1, draw.y1, draw.x2, draw.y2)
    prior = estimate(samples := read_samples(*arrays))
    posterior = solve(samples, prior, np.array([problem.lower, problem.upper]))
    field_on = cache(lambda points: posterior.at(problem.grid(points)))
    for procedure in procedures:
        confidence, points = 1 - procedure.alpha, procedure.grid_points
        if points is None:
            paper = procedure.method == "Munk-Dette"
            yield munk_dette(*arrays, confidence=confidence, variance="paper" if paper else "design").differs
        elif procedure.method == "Cox-Lee":
            y1, y2 = (y.reshape(sampling.replicates, -1) for y in (draw.y1, draw.y2))
            x, grid = draw.x1[: y1.shape[1]], problem.grid(points)
            yield cox_lee(x, y1, y2, grid=grid, confidence=confidence, hyperparameters=prior, seed=draw.seed).differs
        elif procedure.method == "paper band":
            half_width = paper_band(field_on(points), confidence, draw.seed, procedure.truncation)
            yield bool((np.abs(field_on(points).difference) > half_width).any())
        else:
            band = SimultaneousBand.over(field := field_on(points), problem.grid(points), draw.seed)
            yield band.p_value(field.difference, field.sd, field.dof) < procedure.alpha
