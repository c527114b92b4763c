"""The paper's simulated tables: their runs on the pool, and their figures."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
import polars as pl

from flows.commands.study.jobs import run_all
from flows.execution.driver import Driver
from fungp.arrays import Flags
from fungp.studies.experiments import EXPERIMENTS, Procedure, Sampling
from fungp.studies.functions import PROBLEMS
from fungp.studies.rates import Rejections, distance_entries, error_entries, procedures_by_sampling
from fungp.studies.trials import example, run_trial
from reports.studies.examples import draw_example
from reports.studies.rates import draw_rates

BATCH = 10  # runs in a job


@dataclass(frozen=True)
class Batch:
    """Some runs of all tests of one kind of sample."""

    sampling: Sampling
    procedures: tuple[Procedure, ...]
    runs: range
    seed: int

    @property
    def name(self) -> str:
        return f"{self.sampling.function}, {self.sampling.rows} rows, runs {self.runs[0]} to {self.runs[-1]}"


def run_batch(batch: Batch) -> Flags:
    """The rejections, of shape (runs, procedures, 2)."""
    return np.array([run_trial(batch.sampling, batch.procedures, run, batch.seed) for run in batch.runs])


def simulate(names: Sequence[str], driver: Driver, *, runs: int, seed: int) -> dict[str, pl.DataFrame]:
    """The named tables. Naming several shares their fits, and changes no number."""
    wanted = procedures_by_sampling(experiment for name in names for experiment in EXPERIMENTS[name])
    batches = [
        Batch(sampling, procedures, range(start, min(start + BATCH, runs)), seed)
        for start in range(0, runs, BATCH)  # outermost, so that the progress bar moves evenly
        for sampling, procedures in wanted.items()
    ]
    parts = defaultdict(list)
    for batch, rejected in zip(batches, run_all(driver, run_batch, batches, title="Simulating"), strict=True):
        for column, procedure in enumerate(batch.procedures):
            parts[batch.sampling, procedure].append(rejected[:, column])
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
    entries = [
        *error_entries(EXPERIMENTS[name], rejections),
        *(distance_entries(runs, seed) if name == "errors" else ()),
    ]
    return pl.DataFrame([asdict(entry) for entry in entries], infer_schema_length=None)
