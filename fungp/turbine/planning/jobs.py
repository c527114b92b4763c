"""The jobs of each declared analysis follow from its scope. Whoever runs them, their tables go to the turbines."""

from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from inspect import getfullargspec

import polars as pl

from fungp.turbine.analysis import Analysis
from fungp.turbine.planning.outcome import Failure, Fault, Outcome, deal, table_of
from fungp.turbine.planning.piece import Piece, keyed
from fungp.turbine.planning.record import ALL_TIME, Record
from fungp.turbine.planning.view import TurbineView
from fungp.turbine.tables import SCHEMAS, Tables, conform
from fungp.turbine.tables.columns import PAIR, TEXT, TIME
from preprocessing.options import Options
from preprocessing.periods import Period

_PERIOD_KEYS = {"period": ("period",), "site_period": ("period",), "pair": ("period_1", "period_2")}


@dataclass(frozen=True)
class Job:
    """An analysis's function with its settings, on one turbine or on those of a site; `keys` join its tables."""

    run: Callable[..., Tables]
    settings: Mapping[str, object]
    views: tuple[TurbineView, ...]
    keys: Mapping[str, str | None]
    writes: tuple[str, ...]

    def tables(self) -> Tables:
        """Do the job. Its tables are in their stored form, and those without rows are left out."""
        turbines = [view.open() for view in self.views]
        tables = self.run(turbines[0] if "turbine" in self.keys else turbines, **self.settings)
        if undeclared := tables.keys() - set(self.writes):
            raise ValueError(f"{self.run.__name__} does not declare that it writes {sorted(undeclared)}")
        return keyed(tables, **self.keys)


Runner = Callable[[Analysis, Sequence[Job]], Sequence[dict[str, Piece] | Failure]]
"""Gives each job's tables, or why there are none."""


def settings_of(analysis: Analysis, settings: object) -> dict[str, object]:
    """The keywords of an analysis's function: sections of the settings, or keys that only one section has."""
    sections = [vars(each) for each in vars(settings).values() if isinstance(each, Options)]
    known = ChainMap(vars(settings), *sections)
    return {name: known[name] for name in getfullargspec(analysis.run).kwonlyargs}


def run_analyses(analyses: Sequence[Analysis], outcomes: Sequence[Outcome], settings: object, runner: Runner) -> None:
    """Run those of every scope but `run`, in order."""
    sites: dict[str, dict[str, Outcome]] = defaultdict(dict)
    for outcome in outcomes:
        sites[outcome.asset.site][outcome.asset.turbine] = outcome
    wanted = [site for site in sites.values() if any(outcome.chosen for outcome in site.values())]
    analyses = [each for each in analyses if each.scope != "run"]
    # What a job reads of other turbines must be there for a chosen turbine's whole site.
    looking = (each for each in analyses if each.neighbours or each.scope.startswith("site"))
    shared = needed_for(analyses, (table for each in looking for table in each.needs))
    for analysis in analyses:
        keywords = settings_of(analysis, settings)
        everyone = analysis in shared or analysis.scope.startswith("site")
        asked = ((site, [each for each in site.values() if everyone or each.chosen]) for site in wanted)
        planned = [each for site, own in asked for each in plan_site(analysis, site, keywords, own)]
        results = iter(runner(analysis, [job for *_, job in planned if isinstance(job, Job)]))
        for owners, periods, settled, job in planned:
            result = next(results) if isinstance(job, Job) else job
            if not isinstance(result, dict):
                for outcome in owners:
                    outcome.faults.append(Fault(analysis, periods, result))
                continue
            for name, piece in result.items():
                piece = replace(piece, periods=periods, settled=settled if analysis.both_cuts else None)
                if analysis.scope.startswith("site"):
                    deal(name, piece, owners)
                else:
                    owners[0].tables[name].append(piece)


def aggregate(analyses: Sequence[Analysis], outcomes: Sequence[Outcome], settings: object) -> Tables:
    """Every stored table of these turbines, after the `run` analyses. None of this is cached.

    A `run` analysis may also read `pairs`, all that were planned, and `failures`, a row for each job that gave nothing.
    """
    last = [analysis for analysis in analyses if analysis.scope == "run"]
    tables = {name: table_of(name, outcomes) for name in {*SCHEMAS}.union(*(each.reads for each in last))}
    pairs, failures = [], []
    for outcome in outcomes:
        key = outcome.asset.site, outcome.asset.turbine
        pairs += [(*key, first.name, second.name, first.start, second.end) for first, second in outcome.pairs]
        failures += [
            (*key, *(*fault.periods, None, None)[:2], fault.analysis.name, fault.failure.message)
            for fault in outcome.faults
        ]
    tables["pairs"] = pl.DataFrame(pairs, {**PAIR, "start": TIME, "end": TIME}, orient="row")
    tables["failures"] = pl.DataFrame(failures, {**PAIR, "analysis": TEXT, "message": TEXT}, orient="row")
    for analysis in last:
        written = analysis.run({name: tables[name] for name in analysis.reads}, **settings_of(analysis, settings))
        tables |= {name: conform(name, [written[name]]) for name in analysis.writes}
    return {name: tables[name] for name in SCHEMAS}


def needed_for(analyses: Sequence[Analysis], tables: Iterable[str]) -> list[Analysis]:
    """Those of the analyses on which these tables rest, in order."""
    wanted, needed = set(tables), []
    for analysis in reversed(analyses):
        if wanted.intersection(analysis.writes):
            needed.append(analysis)
            wanted.update(analysis.needs)
    return needed[::-1]


def plan_site(
    analysis: Analysis, site: Mapping[str, Outcome], keywords: Mapping[str, object], asked: Iterable[Outcome]
) -> Iterator[tuple[list[Outcome], tuple[str, ...], bool, Job | Failure]]:
    """The jobs of those `asked`, each with whose it is, its periods, and whether it is an open period's second cut.

    A neighbour, or a member of the site, whose own job failed is left out.
    """

    def job(views: Iterable[TurbineView], periods: Sequence[str], **keys: str) -> Job:
        named = dict(zip(_PERIOD_KEYS.get(analysis.scope, ()), (name or None for name in periods), strict=True))
        return Job(analysis.run, keywords, tuple(views), {**keys, **named}, analysis.writes)

    @cache  # a turbine is the neighbour of several
    def view(name: str, scope: tuple[Period, ...], settled: bool) -> TurbineView | Failure:
        weekly = analysis.weekly or analysis.scope in ("pair", "site_period")
        return site[name].view(analysis, scope, weekly=settled if analysis.both_cuts else weekly)

    members: dict[tuple[tuple[str, ...], bool], dict[Outcome, TurbineView]] = defaultdict(dict)
    for name, outcome in ((each.asset.turbine, each) for each in asked):
        others = outcome.table("neighbours")["neighbour"].to_list() if analysis.neighbours else []
        for scope, settled in _scopes(analysis, outcome):
            own, periods = view(name, scope, settled), tuple(period.name for period in scope)
            if not isinstance(own, TurbineView):
                yield [outcome], periods, settled, own
            elif analysis.scope.startswith("site"):
                members[periods, settled][outcome] = own
            else:
                seen = tuple(each for other in others if isinstance(each := view(other, scope, settled), TurbineView))
                keys = {"site": outcome.asset.site, "turbine": name}
                yield [outcome], periods, settled, job([replace(own, neighbours=seen)], periods, **keys)
    for (periods, settled), views in members.items():
        yield list(views), periods, settled, job(views.values(), periods, site=next(iter(views)).asset.site)


def _scopes(analysis: Analysis, outcome: Outcome) -> Sequence[tuple[tuple[Period, ...], bool]]:
    record = outcome.record
    if analysis.scope == "pair":
        return [(pair, False) for pair in outcome.pairs]
    if analysis.scope not in _PERIOD_KEYS:
        return [((), False)]
    periods = outcome.periods
    if isinstance(record, Record) and (analysis.scope == "period" or analysis.both_cuts):
        wanted = {name for name, each in record.whole.items() if each.facts.rows}
        wanted |= {period.name for period in periods if analysis.empty_periods}
        periods = tuple(period for period in (*periods, ALL_TIME) if period.name in wanted)
    open_ones = record.settled if analysis.both_cuts and isinstance(record, Record) else {}
    return [((each,), False) for each in periods] + [((each,), True) for each in periods if each.name in open_ones]
