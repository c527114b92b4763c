"""The paper's simulated tables, and the options beyond it: `python -m benchmarks.paper PART... [--runs N]`.

`tables` gives the numbers of `fungp study`, but lets the tables share their fits.
"""

import argparse
from dataclasses import replace

import numpy as np
import polars as pl

import fungp
from flows.commands.study.simulations import simulate
from flows.execution.direct import DirectDriver
from fungp.gp.fitting import estimate, solve
from fungp.inference.bands import paper_band
from fungp.samples import read_samples
from fungp.studies.experiments import EXPERIMENTS, Sampling
from fungp.studies.functions import PROBLEMS
from fungp.studies.trials import draw_samples
from fungp.studies.westfall_young import step_down_p_values

FINE = np.stack(np.meshgrid(*[np.linspace(0, 1, 200)] * 2), axis=-1).reshape(-1, 2)
ADAPTIVE_RUNS = 20


def tables(runs):
    with DirectDriver() as driver:
        for name, table in simulate(list(EXPERIMENTS), driver, runs=runs, seed=0).items():
            print(name, table.with_columns(pl.col(pl.Float64).round(4)).write_csv(), sep="\n")


def unequal_noise(runs):
    """The noisier sample is the smaller one, which is the worse case for one shared level."""
    fired = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        x1, x2 = rng.random(500), rng.random(125)
        samples = x1, np.sin(5 * x1) + rng.normal(0, 0.1, 500), x2, np.sin(5 * x2) + rng.normal(0, 0.3, 125)
        fired.append([fungp.compare(*samples, noise=noise).differs for noise in ("shared", "separate")])
    shared, separate = np.mean(fired, axis=0)
    print(f"Noise three times as large in one sample, type I error: shared {shared:.3f}, separate {separate:.3f}")


def adaptive_grid():
    """A patch of gain and one of loss, at random places."""
    results = []
    for seed in range(ADAPTIVE_RUNS):
        rng = np.random.default_rng(seed)
        x, centres = rng.random((2, 1500, 2)), rng.uniform(0.15, 0.85, (2, 1, 2))
        y = np.sin(5 * x[..., 0]) + np.cos(3 * x[..., 1]) + rng.normal(0, 0.1, (2, 1500))
        y[1] += [0.3, -0.3] @ np.exp(-np.square((x[1] - centres) / 0.12).sum(axis=-1) / 2)
        full, quick = (fungp.compare(x[0], y[0], x[1], y[1], grid=FINE, adaptive=each) for each in (False, True))
        both, either = (full.significant & quick.significant).sum(), (full.significant | quick.significant).sum()
        results.append((both / either if either else 1.0, quick.evaluated.mean()))
    overlap, share = np.transpose(results)
    print(f"Adaptive grid: intersection over union {overlap.mean():.3f}, at least {overlap.min():.3f}")
    print(f"Points computed: {share.mean():.1%}, at most {share.max():.1%}")


def borehole_scales(runs):
    """The borehole's errors with the length scale along the radius of influence cut to a share of its range."""
    problem = PROBLEMS["borehole"]
    grid, width = problem.grid(problem.grid_points), problem.upper[1] - problem.lower[1]

    def rejects(draw, share, truncation=None):
        samples = read_samples(draw.x1, draw.y1, draw.x2, draw.y2)
        prior = estimate(samples)
        radius, influence = prior.length_scales
        field = solve(samples, replace(prior, length_scales=(radius, min(influence, share * width))), grid).at(grid)
        return (np.abs(field.difference) > paper_band(field, 0.95, draw.seed, truncation)).any()

    for share in (np.inf, 0.3, 0.1):
        wrong = []
        for run in range(runs):
            (same, different), (_, replicated) = (draw_samples(Sampling("borehole", 1000, n), run, 0) for n in (1, 10))
            wrong.append((rejects(same, share, 10), not rejects(different, share), not rejects(replicated, share)))
        print(f"Scale at most {share} ranges: type I at 10 terms, type II, with replicates:", np.mean(wrong, axis=0))


def cox_lee_smoothers(runs):
    """Cox and Lee's errors on the GP sample where each replicate is smoothed with hyperparameters of its own."""
    grid = PROBLEMS["GP sample"].grid(500)

    def smoothed(x, y):
        prior = estimate(read_samples(x[::2], y[::2], x[1::2], y[1::2]))
        return fungp.compare(x, y, x, y, grid=grid, hyperparameters=prior).mean1

    def least_p(draw):
        groups = (np.array([smoothed(draw.x1[:50], y) for y in side.reshape(10, 50)]) for side in (draw.y1, draw.y2))
        return step_down_p_values(*groups, permutations=1000, rng=np.random.default_rng(draw.seed)).min()

    sampling = Sampling("GP sample", 500, 10)
    p_values = np.array([[least_p(draw) for draw in draw_samples(sampling, run, 0)] for run in range(runs)])
    for level in (0.05, 0.025):
        same, different = (p_values <= level).mean(axis=0)
        print(f"Cox-Lee at {level}, a smoother for each curve: type I {same:.3f}, type II {1 - different:.3f}")


def departures(runs):
    """Why three entries are far from the published ones."""
    cox_lee_smoothers(runs)
    borehole_scales(runs)


def options(runs):
    unequal_noise(runs)
    adaptive_grid()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tables, departures, options)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments.runs)
