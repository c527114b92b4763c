"""What each simulated table of the paper asks for: the samples to draw, and the tests to run on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from fungp.studies import published
from fungp.studies.functions import PROBLEMS
from fungp.studies.published import Rates

Method = Literal["paper band", "simultaneous band", "Munk-Dette", "Munk-Dette, design variance", "Cox-Lee"]

REPLICATES = 10  # at each input, in the comparison with Cox and Lee


@dataclass(frozen=True)
class Sampling:
    """How a run draws its two samples. With replicates, both samples have the same inputs."""

    function: str
    rows: int
    replicates: int = 1


@dataclass(frozen=True)
class Procedure:
    """One test of the two samples."""

    method: Method
    grid_points: int | None = None
    truncation: int | None = None  # None keeps the eigenvalues above 1e-6 of the largest
    alpha: float = 0.05

    @property
    def simultaneous(self) -> "Procedure | None":
        """The same test with the simultaneous band, which truncates nothing; None for a rival."""
        return replace(self, method="simultaneous band", truncation=None) if self.method == "paper band" else None


@dataclass(frozen=True)
class Experiment:
    """One pair of error rates in a table."""

    sampling: Sampling
    procedure: Procedure
    published: Rates | None = None


def _main(function: str, rates: Rates | None, **changed: Any) -> Experiment:
    """The main experiment on a function, but for the fields of its sampling and its procedure that are named."""
    problem = PROBLEMS[function]
    sampling = Sampling(function, changed.pop("rows", problem.rows), changed.pop("replicates", 1))
    return Experiment(sampling, replace(Procedure("paper band", problem.grid_points), **changed), rates)


def _varied(setting: str, table: dict[str, dict[int, Rates]]) -> list[Experiment]:
    return [_main(name, rates, **{setting: value}) for name, row in table.items() for value, rates in row.items()]


def _replicated() -> Iterator[Experiment]:
    for function, rates in published.REPLICATED.items():
        yield _main(function, rates, replicates=REPLICATES)
        yield _main(function, published.COX_LEE[function], replicates=REPLICATES, method="Cox-Lee")


EXPERIMENTS = {
    "errors": [
        *(_main(function, rates) for function, rates in published.MAIN.items()),
        *(_main("GP sample", None, alpha=alpha) for alpha in (0.01, 0.2)),
    ],
    "sample-size": _varied("rows", published.SAMPLE_SIZE),
    "grid-size": _varied("grid_points", published.GRID_SIZE),
    "truncation": _varied("truncation", published.TRUNCATION),
    "munk-dette": [
        _main("GP sample", published.MAIN["GP sample"]),
        _main("GP sample", published.MUNK_DETTE, method="Munk-Dette", grid_points=None),
        _main("GP sample", None, method="Munk-Dette, design variance", grid_points=None),
    ],
    "cox-lee": list(_replicated()),
}
