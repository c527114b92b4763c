"""What a run has of each turbine so far."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple, Protocol

import polars as pl

from fungp.turbine.analysis import DISPENSABLE, Analysis
from fungp.turbine.planning.piece import Piece, with_keys
from fungp.turbine.planning.record import Record
from fungp.turbine.planning.view import TurbineView
from fungp.turbine.tables import SCHEMAS, conform, stack
from fungp.turbine.tables.columns import TURBINE
from preprocessing.errors import InputError
from preprocessing.periods import Period, PeriodOptions, period_pairs
from preprocessing.vocabulary import Asset


class Failure(Protocol):
    """Why a job gave nothing."""

    @property
    def message(self) -> str: ...


class Fault(NamedTuple):
    """A job of an analysis that failed, or that could not run because an earlier one did."""

    analysis: Analysis
    periods: tuple[str, ...]
    failure: Failure


@dataclass(eq=False)
class Outcome:
    """A turbine's record, or why there is none, and its tables. One that is not `chosen` only serves others."""

    asset: Asset
    record: Record | Failure
    periods: tuple[Period, ...]
    pairs: tuple[tuple[Period, Period], ...]
    chosen: bool = True
    tables: dict[str, list[Piece]] = field(default_factory=lambda: defaultdict(list))
    faults: list[Fault] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, piece in self.record.tables.items() if isinstance(self.record, Record) else ():
            self.tables[name].append(piece)

    def table(self, name: str) -> pl.DataFrame:
        """Its rows of one table."""
        return table_of(name, [self])

    def view(self, analysis: Analysis, scope: tuple[Period, ...], *, weekly: bool = False) -> TurbineView | Failure:
        """What a job on these periods (on all time, where there are none) may see; or why it cannot run.

        With `weekly`, a period that is still open ends with its last whole week.
        """
        if not isinstance(self.record, Record):
            return self.record
        names = tuple(period.name for period in scope)
        for fault in self.faults:
            if set(analysis.needs).intersection(fault.analysis.writes) - DISPENSABLE and _within(fault.periods, names):
                return fault.failure
        settled = self.record.settled if weekly else {}
        rows = {name: each for name, each in {**self.record.whole, **settled}.items() if name in names or not scope}
        given = (name for name in analysis.needs if name != "neighbours" or name in analysis.reads)
        tables = {name: tuple(_cut(self.tables[name], scope, settled)) for name in given}
        return TurbineView(replace(self.record, tables={}), rows, scope or self.periods, tables)  # less to send


def plan_outcomes(
    records: Mapping[Asset, Record | Failure], chosen: set[Asset], periods: Sequence[Period], options: PeriodOptions
) -> list[Outcome]:
    """Every turbine gets the periods in which its site has rows, so one with a year missing keeps its place."""
    of_site: dict[str, set[str]] = defaultdict(set)
    for asset, record in records.items():
        if isinstance(record, Record):
            of_site[asset.site].update(record.periods)
    of_fleet = set().union(*of_site.values())
    covered = [period for period in periods if period.name in of_fleet]
    if len(covered) < (2 if options.ranges else 1):  # named periods ask for a comparison
        held = f"only the period {covered[0].name}" if covered else "none of the periods"
        raise InputError(f"periods.ranges: the input covers {held}. Name two that lie within the data.")

    outcomes = []
    for asset, record in records.items():
        names = of_site[asset.site] if len(of_site[asset.site]) > bool(options.ranges) else of_fleet
        wanted = record.baseline if isinstance(record, Record) else options.baseline
        own = tuple(period for period in periods if period.name in names or period.name == wanted)
        baseline = next((period for period in own if period.name == wanted), own[0])
        outcomes.append(Outcome(asset, record, own, period_pairs(own, options, baseline), asset in chosen))
    asked = [each for each in outcomes if each.chosen]
    if any(len(each.periods) > 1 for each in asked) and not any(each.pairs for each in asked):
        raise InputError(f'periods.pairs = "{options.pairs}" gives no pair of these periods. Set it to "all".')
    return outcomes


def table_of(name: str, outcomes: Sequence[Outcome]) -> pl.DataFrame:
    """These turbines' rows of one table, with their keys."""
    own = ((each.asset, piece.read()) for each in outcomes for piece in each.tables[name] if not piece.settled)
    return stack(
        name, (rows if name in SCHEMAS else with_keys(rows, site=of.site, turbine=of.turbine) for of, rows in own)
    )


def deal(name: str, piece: Piece, outcomes: Sequence[Outcome]) -> None:
    """Give each turbine its rows of a table. An absent or null `site` or `turbine` stands for all."""
    table = conform(name, [piece.read()])
    table = with_keys(table, **{key: None for key in TURBINE if key not in table.columns})
    lines = table[list(TURBINE)].with_row_index().group_by(*TURBINE).agg("index")
    places = dict(zip(lines[list(TURBINE)].rows(), lines["index"], strict=True))
    for outcome in outcomes:
        site, turbine = outcome.asset.site, outcome.asset.turbine
        if own := [places[key] for key in product((site, None), (turbine, None)) if key in places]:
            rows = with_keys(table[pl.concat(own).sort() if own[1:] else own[0]], site=site, turbine=turbine)
            outcome.tables[name].append(replace(piece, rows=rows, digest=""))


def _within(periods: Iterable[str], scope: Sequence[str]) -> bool:
    return not scope or set(periods) <= set(scope)


def _cut(pieces: Sequence[Piece], scope: Sequence[Period], settled: Mapping[str, object]) -> Iterable[Piece]:
    """Leave out what concerns other periods or later days, so that new data leave the jobs of old periods cached."""
    names = [period.name for period in scope]
    for piece in pieces:
        if piece.periods or not scope:
            is_cut = piece.settled is not None and any(name in settled for name in piece.periods)
            if _within(piece.periods, names) and bool(piece.settled) == is_cut:
                yield piece
            continue
        rows, end = piece.read(), max(period.end for period in scope)
        keep = [pl.col(key).fill_null("").is_in(names) for key in ("period", "period_1", "period_2") if key in rows]
        keep += [pl.col(key).cast(pl.Date) <= end.date() for key in ("date", "start") if key in rows]
        if (rows := rows.filter(keep) if keep else rows).height:
            yield Piece(rows)
