"""What each simulated table of the paper asks for: the samples to draw, and the tests to run on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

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


def _fungp(
    function: str,
    rates: Rates | None,
    *,
    rows: int | None = None,
    replicates: int = 1,
    grid_points: int | None = None,
    truncation: int | None = None,
    alpha: float = 0.05,
) -> Experiment:
    """The main experiment on a function, but for what is named."""
    problem = PROBLEMS[function]
    procedure = Procedure("paper band", grid_points or problem.grid_points, truncation, alpha)
    return Experiment(Sampling(function, rows or problem.rows, replicates), procedure, rates)


def _errors() -> Iterator[Experiment]:
    yield from (_fungp(function, rates) for function, rates in published.MAIN.items())
    yield from (_fungp("GP sample", None, alpha=alpha) for alpha in (0.01, 0.2))


def _varied(setting: str, table: dict[str, dict[int, Rates]]) -> Iterator[Experiment]:
    for function, columns in table.items():
        yield from (_fungp(function, rates, **{setting: value}) for value, rates in columns.items())


def _munk_dette() -> Iterator[Experiment]:
    main = _fungp("GP sample", published.MAIN["GP sample"])
    yield main
    yield Experiment(main.sampling, Procedure("Munk-Dette"), published.MUNK_DETTE)
    yield Experiment(main.sampling, Procedure("Munk-Dette, design variance"))


def _cox_lee() -> Iterator[Experiment]:
    for function, rates in published.REPLICATED.items():
        main = _fungp(function, rates, replicates=REPLICATES)
        yield main
        yield Experiment(main.sampling, replace(main.procedure, method="Cox-Lee"), published.COX_LEE[function])


_TABLES: dict[str, Callable[[], Iterator[Experiment]]] = {
    "errors": _errors,
    "sample-size": lambda: _varied("rows", published.SAMPLE_SIZE),
    "grid-size": lambda: _varied("grid_points", published.GRID_SIZE),
    "truncation": lambda: _varied("truncation", published.TRUNCATION),
    "munk-dette": _munk_dette,
    "cox-lee": _cox_lee,
}
EXPERIMENTS = {name: tuple(table()) for name, table in _TABLES.items()}
