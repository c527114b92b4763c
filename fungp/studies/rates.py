"""From the runs' decisions to the entries of a table: ours, the published one and the Monte Carlo error."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from fungp.arrays import Flags
from fungp.studies import published
from fungp.studies.experiments import Experiment, Procedure, Sampling
from fungp.studies.functions import PROBLEMS
from fungp.studies.trials import draw_functions

# For each test of each kind of sample: (runs, 2), whether it rejected with equal and with different functions.
Rejections = Mapping[tuple[Sampling, Procedure], Flags]


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One number of a table. The simultaneous band's figure stands beside each of the paper band's."""

    function: str
    method: str | None = None
    rows: int | None = None
    grid_points: int | None = None
    truncation: int | None = None
    alpha: float | None = None
    quantity: str
    ours: float
    published: float | None
    monte_carlo_error: float | None  # one standard error of `ours`
    simultaneous: float | None = None
    simultaneous_error: float | None = None
    runs: int


def procedures_by_sampling(experiments: Iterable[Experiment]) -> dict[Sampling, tuple[Procedure, ...]]:
    """All tests that each kind of sample needs, once each, so that they can share its fit."""
    wanted = defaultdict[Sampling, list[Procedure]](list)
    for each in experiments:
        wanted[each.sampling] += filter(None, [each.procedure, each.procedure.simultaneous])
    return {sampling: tuple(dict.fromkeys(procedures)) for sampling, procedures in wanted.items()}


def error_entries(experiments: Sequence[Experiment], rejections: Rejections) -> Iterator[Entry]:
    """The type I and type II error of each experiment."""
    for experiment in experiments:
        sampling, procedure = experiment.sampling, experiment.procedure
        rejected, beside = rejections[sampling, procedure], procedure.simultaneous
        for column, quantity in enumerate(("type I error", "type II error")):
            ours, error = _error_rate(rejected, column)
            other, other_error = _error_rate(rejections[sampling, beside], column) if beside else (None, None)
            yield Entry(
                function=sampling.function,
                rows=sampling.rows,
                **asdict(procedure),
                quantity=quantity,
                ours=ours,
                published=experiment.published[column] if experiment.published else None,
                monte_carlo_error=error,
                simultaneous=other,
                simultaneous_error=other_error,
                runs=len(rejected),
            )


def distance_entries(runs: int, seed: int) -> Iterator[Entry]:
    """The L² distance of each function from its perturbation, as a mean over the runs."""
    for name, problem in PROBLEMS.items():
        distances = np.array([problem.distance_pct(*draw_functions(name, run, seed)) for run in range(runs)])
        yield Entry(
            function=name,
            quantity="L2 distance (%)",
            ours=float(distances.mean()),
            published=published.DISTANCE_PCT[name],
            monte_carlo_error=float(distances.std(ddof=1) / np.sqrt(runs)) if runs > 1 else None,
            runs=runs,
        )


def _error_rate(rejected: Flags, column: int) -> tuple[float, float]:
    """The share of wrong decisions, and its binomial standard error."""
    rate = float(np.mean(rejected[:, column] != bool(column)))
    return rate, float(np.sqrt(rate * (1 - rate) / len(rejected)))
