"""What a run has of each turbine so far, and the part of it that a job may see."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

import polars as pl

from flows.stages.turbine import CleanTurbine, Piece, TurbineView
from flows.storage.store import Entry
from fungp.turbine.analysis import Analysis
from fungp.turbine.tables import conform, stack
from preprocessing.periods import Period
from preprocessing.vocabulary import Asset
from reports.manifest import Failure


@dataclass(frozen=True)
class Fault:
    """A job of an analysis that failed, or that could not run because an earlier one did."""

    analysis: Analysis
    periods: tuple[str, ...]
    failure: Failure


@dataclass(eq=False)
class Outcome:
    """A turbine's cleaned rows, or why there are none, and its tables. One that is not `chosen` only serves others."""

    asset: Asset
    turbine: CleanTurbine | Failure
    periods: tuple[Period, ...]
    pairs: tuple[tuple[Period, Period], ...]
    chosen: bool = True
    tables: dict[str, list[Piece]] = field(default_factory=lambda: defaultdict(list))
    faults: list[Fault] = field(default_factory=list)

    def __post_init__(self) -> None:
        if isinstance(self.turbine, CleanTurbine):
            self.take(self.turbine.entry)

    def take(self, entry: Entry, periods: tuple[str, ...] = ()) -> None:
        """Add the tables of a job on this turbine."""
        for file, digest in entry.digests.items():
            self.tables[PurePosixPath(file).stem].append(Piece(entry.folder / file, digest, periods))

    def table(self, name: str) -> pl.DataFrame:
        """Its rows of one table."""
        return stack(name, [piece.read() for piece in self.tables[name]])

    def view(self, analysis: Analysis, scope: tuple[Period, ...]) -> TurbineView | Failure:
        """What a job on these periods (on all time, where there are none) may see; or why it cannot run."""
        if isinstance(self.turbine, Failure):
            return self.turbine
        names = tuple(period.name for period in scope)
        needed = {*analysis.reads, *["neighbours"] * analysis.neighbours} - set(analysis.optional)
        for fault in self.faults:
            if needed.intersection(fault.analysis.writes) and _within(fault.periods, names):
                return fault.failure
        stored = self.turbine.stored(weekly=analysis.weekly or analysis.scope in ("pair", "site_period"))
        files = {name: each for name, each in stored.items() if name in names or not scope}
        tables = {name: tuple(_cut(self.tables[name], scope)) for name in analysis.reads}
        return TurbineView(self.turbine, files, scope or self.periods, () if scope else self.pairs, tables)


def deal(name: str, table: pl.DataFrame, outcomes: Sequence[Outcome]) -> None:
    """Give each turbine its rows of a table. An absent or null `site` or `turbine` stands for all."""
    table = conform(name, [table])
    for outcome in outcomes:
        keys = {"site": outcome.asset.site, "turbine": outcome.asset.turbine}
        own = [pl.col(key).fill_null(value) == value for key, value in keys.items() if key in table.columns]
        rows = table.filter(own) if own else table
        if rows.height:
            outcome.tables[name].append(Piece.of(rows.with_columns(**{key: pl.lit(keys[key]) for key in keys})))


def _within(periods: Iterable[str], scope: Sequence[str]) -> bool:
    return not scope or set(periods) <= set(scope)


def _cut(pieces: Sequence[Piece], scope: Sequence[Period]) -> Iterable[Piece]:
    """Leave out what concerns other periods or later days, so that new data leave the jobs of old periods cached."""
    names = [period.name for period in scope]
    for piece in pieces:
        if piece.periods or not scope:
            if _within(piece.periods, names):
                yield piece
            continue
        rows, end = piece.read(), max(period.end for period in scope)
        keep = [pl.col(key).fill_null("").is_in(names) for key in ("period", "period_1", "period_2") if key in rows]
        keep += [pl.col(key).cast(pl.Date) <= end.date() for key in ("date", "start") if key in rows]
        if (rows := rows.filter(keep) if keep else rows).height:
            yield Piece.of(rows)
