"""The paper's simulated tables, and the options beyond it: `python -m benchmarks.paper tables | options [--runs N]`.

`tables` gives the numbers of `fungp study`, but lets the tables share their fits.
"""

import argparse

import numpy as np
import polars as pl

import fungp
from flows.commands.study.simulations import simulate
from flows.direct import DirectDriver
from fungp.studies.experiments import EXPERIMENTS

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


def options(runs):
    unequal_noise(runs)
    adaptive_grid()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tables, options)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments.runs)
