"""One run of a simulation: draw two samples, fit them once, and apply every test that a table needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from zlib import crc32

import numpy as np

from fungp.arrays import Flags, Floats
from fungp.comparison import compare
from fungp.gp.fitting import estimate, solve
from fungp.gp.posterior import Field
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
    fits = [_Fit(sampling, draw) for draw in draw_samples(sampling, run, seed)]
    return np.array([[fit.rejects(procedure) for fit in fits] for procedure in procedures])


def example(name: str, seed: int) -> Example:
    """What the paper's figures of a function show."""
    problem = PROBLEMS[name]
    draw, grid = draw_samples(Sampling(name, problem.rows), 0, seed)[1], problem.grid(problem.grid_points)
    function, perturbed = draw_functions(name, 0, seed)
    comparison = compare(draw.x1, draw.y1, draw.x2, draw.y2, grid=grid, band="paper", seed=draw.seed)
    return Example(problem, function(grid), perturbed(grid), draw, comparison)


class _Fit:
    """The steps of `compare`, with the fit kept for all grids and each grid's field for all bands."""

    def __init__(self, sampling: Sampling, draw: Draw) -> None:
        self._problem, self._replicates, self._draw = PROBLEMS[sampling.function], sampling.replicates, draw
        samples = read_samples(draw.x1, draw.y1, draw.x2, draw.y2)
        self._prior = estimate(samples)
        self._posterior = solve(samples, self._prior, np.array([self._problem.lower, self._problem.upper]))
        self._fields: dict[int, Field] = {}

    def rejects(self, procedure: Procedure) -> bool:
        draw, confidence = self._draw, 1 - procedure.alpha
        if procedure.grid_points is None:
            paper = procedure.method == "Munk-Dette"
            samples = draw.x1, draw.y1, draw.x2, draw.y2
            return munk_dette(*samples, confidence=confidence, variance="paper" if paper else "design").differs
        grid = self._problem.grid(procedure.grid_points)
        if procedure.method == "Cox-Lee":
            y1, y2 = (y.reshape(self._replicates, -1) for y in (draw.y1, draw.y2))
            x = draw.x1[: y1.shape[1]]
            return cox_lee(
                x, y1, y2, grid=grid, confidence=confidence, hyperparameters=self._prior, seed=draw.seed
            ).differs
        if len(grid) not in self._fields:
            self._fields[len(grid)] = self._posterior.at(grid)
        field = self._fields[len(grid)]
        if procedure.method == "paper band":
            half_width = paper_band(field, confidence, draw.seed, procedure.truncation)
            return bool((np.abs(field.difference) > half_width).any())
        band = SimultaneousBand.over(field, grid, draw.seed)
        return band.p_value(field.difference, field.sd, field.dof) < procedure.alpha
