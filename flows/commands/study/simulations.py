"""The paper's simulated tables: their runs on the pool, and their figures."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from itertools import product

import numpy as np
import polars as pl

from flows.execution.driver import Driver, Job, every_result
from fungp.arrays import Flags
from fungp.studies.experiments import EXPERIMENTS, Procedure, Sampling
from fungp.studies.functions import PROBLEMS
from fungp.studies.rates import Rejections, distance_entries, error_entries, procedures_by_sampling
from fungp.studies.trials import example, run_trial
from reports.studies.examples import draw_example
from reports.studies.rates import draw_rates

BATCH = 10  # runs in a job


def batch_job(sampling: Sampling, procedures: tuple[Procedure, ...], runs: range, seed: int) -> Job[Flags]:
    """Some runs of all tests of one kind of sample. It gives the rejections, of shape (runs, procedures, 2)."""
    name = f"{sampling.function}, {sampling.rows} rows, runs {runs[0]} to {runs[-1]}"
    return Job("study", name, lambda: np.array([run_trial(sampling, procedures, run, seed) for run in runs]))


def simulate(names: Sequence[str], driver: Driver, *, runs: int, seed: int) -> dict[str, pl.DataFrame]:
    """The named tables. Naming several shares their fits, and changes no number."""
    wanted = procedures_by_sampling(experiment for name in names for experiment in EXPERIMENTS[name])
    # The runs are outermost, so that the progress bar moves evenly.
    batches = list(product(range(0, runs, BATCH), wanted))
    jobs = [batch_job(each, wanted[each], range(start, min(start + BATCH, runs)), seed) for start, each in batches]
    parts = defaultdict(list)
    for (_, sampling), rejected in zip(batches, every_result(driver, jobs, "Simulating"), strict=True):
        for column, procedure in enumerate(wanted[sampling]):
            parts[sampling, procedure].append(rejected[:, column])
    rejections = {key: np.concatenate(each) for key, each in parts.items()}
    return {name: _table(name, rejections, runs, seed) for name in names}


def simulation_figures(name: str, table: pl.DataFrame, *, seed: int) -> dict[str, bytes]:
    """The table as a chart and, for the main one, each function with its samples and their comparison."""
    figures = {f"{name}.svg": draw_rates(name, table)}
    if name == "errors":
        for function in PROBLEMS:
            figures.update(draw_example(example(function, seed)))
    return figures


def _table(name: str, rejections: Rejections, runs: int, seed: int) -> pl.DataFrame:
    entries = list(error_entries(EXPERIMENTS[name], rejections))
    entries += distance_entries(runs, seed) if name == "errors" else ()
    return pl.DataFrame([asdict(entry) for entry in entries], infer_schema_length=None)
