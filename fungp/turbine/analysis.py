"""How an analysis is declared, and what it is given. Planning, cache keys and aggregation follow from this."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import polars as pl

from fungp.turbine.tables import Tables
from preprocessing.periods import Period
from preprocessing.vocabulary import Asset, PowerUnit

Scope = Literal["period", "pair", "turbine", "site", "site_period", "run"]
OUTSIDE = ""
"""Names the rows that lie outside all periods. They get a `period` job too, and a null `period` in its tables."""
DISPENSABLE = frozenset({"north_offsets", "found_episodes", "day_levels", "episodes", "stops"})
"""Where the job behind one of these tables fails, those that read it do without it."""


class RowReader(Protocol):
    def __call__(self, period: str | None = None, columns: Collection[str] | None = None) -> pl.DataFrame:
        """Rows with their states, kept and removed, in order of time: one period's, or all that are in scope.

        Those of `columns` that the input lacks are left out.
        """


@dataclass(frozen=True)
class Turbine:
    """A turbine as one job sees it. All of this, and nothing else of the turbine, enters the job's cache key.

    In `period` and `pair` scope, `periods` holds just those, and a table is cut to them: rows of other periods are
    left out, and so are rows whose `date` or `start` is later. `rated_power` is in `power_unit`;
    where no asset table gives it, it is the largest estimate of the periods in scope, or 0 if they have none.
    """

    asset: Asset
    power_unit: PowerUnit
    rated_power: float
    periods: tuple[Period, ...]
    rows: RowReader
    table: Callable[[str], pl.DataFrame]
    neighbours: Mapping[str, "Turbine"] = field(default_factory=dict)  # by name, the best first


@dataclass(frozen=True)
class Analysis:
    """One step from rows, or from earlier tables, to tables.

    Attributes:
        run: Takes a `Turbine`; in `site` scope a list of them; in `run` scope the tables of `reads`, over all turbines.
            Its keywords are settings, each named like a section of `fleet.toml` or like one key of a section.
            The keys of the scope (site, turbine, period) are added to the stored tables that it returns.
        scope: What one job covers; `site_period` is a site in one period, and takes a list as `site` does.
            A `run` analysis is not cached, and replaces the tables that it writes.
        reads: Tables of the input, of the filters or of earlier analyses. A job fails where the one behind a table did,
            unless that is DISPENSABLE.
        writes: Its tables. One without a stored schema is passed on to later analyses, and not published.
        neighbours: Whether the `Turbine` comes with its neighbours, in the same scope.
        empty_periods: Whether a `period` job is made also where the turbine has no rows.
        weekly: Whether a period that is still open ends with its last whole week, so that the result lasts for a week.
            That is always so in `pair` and `site_period` scope.
        both_cuts: Whether it runs on an open period both whole and cut to weeks, and on the rows outside all
            periods. Those that decide the states do, so that every later analysis finds the states of its rows.
    """

    run: Callable[..., Tables]
    scope: Scope
    reads: tuple[str, ...]
    writes: tuple[str, ...]
    neighbours: bool = False
    empty_periods: bool = False
    weekly: bool = False
    both_cuts: bool = False

    @property
    def name(self) -> str:
        """Of its function, and so of its stage in the manifest and of its Prefect task."""
        return self.run.__name__

    @property
    def needs(self) -> tuple[str, ...]:
        """The tables that its jobs rest on."""
        return (*self.reads, *["states"] * (not self.both_cuts), *["neighbours"] * self.neighbours)
