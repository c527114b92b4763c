"""Plans the jobs of each declared analysis from its scope, and hands their tables to the turbines."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from operator import attrgetter

from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.outcome import Fault, Outcome, deal
from flows.settings import Settings
from flows.stages.analyse import AnalysisJob, analyse, plan_analysis
from flows.stages.job import TABLE, read_frame
from flows.stages.turbine import CleanTurbine, TurbineView
from fungp.turbine.analysis import OUTSIDE, Analysis
from preprocessing.periods import Period
from reports.manifest import Failure

_OUTSIDE = Period(OUTSIDE, datetime(1970, 1, 1, tzinfo=UTC), datetime(3000, 1, 1, tzinfo=UTC))
_Planned = list[tuple[list[Outcome], tuple[str, ...], AnalysisJob | Failure]]  # whose job, on which periods


def settings_of(analysis: Analysis, settings: Settings) -> dict[str, object]:
    """The keywords of an analysis's function."""
    return {name.rpartition(".")[2]: attrgetter(name)(settings) for name in analysis.settings}


def run_analyses(
    analyses: Sequence[Analysis], outcomes: Sequence[Outcome], settings: Settings, dispatcher: Dispatcher
) -> None:
    """Run those of every scope but `run`, in order."""
    sites: dict[str, dict[str, Outcome]] = defaultdict(dict)
    for outcome in outcomes:
        sites[outcome.asset.site][outcome.asset.turbine] = outcome
    wanted = [site for site in sites.values() if any(outcome.chosen for outcome in site.values())]
    shared = _site_wide(analyses)
    for analysis in (each for each in analyses if each.scope != "run"):
        planned: _Planned = []
        for site in wanted:
            planned += _plan(analysis, site, settings, dispatcher, everyone=analysis.name in shared)
        _run(analysis, planned, settings, dispatcher)


def _site_wide(analyses: Sequence[Analysis]) -> set[str]:
    """The analyses that must run on a chosen turbine's whole site, because a later one reads their tables there."""
    names: set[str] = set()
    read: set[str] = set()
    for analysis in reversed(analyses):
        if read.intersection(analysis.writes) and analysis.scope != "run":
            names.add(analysis.name)
        if analysis.name in names or analysis.neighbours or analysis.scope.startswith("site"):
            read.update(analysis.reads)
    return names


def _plan(
    analysis: Analysis, site: Mapping[str, Outcome], settings: Settings, dispatcher: Dispatcher, *, everyone: bool
) -> _Planned:
    """The jobs at one site. A neighbour, or a member of the site, whose own job failed is left out."""

    def job(subject: TurbineView | list[TurbineView]) -> AnalysisJob:
        return plan_analysis(dispatcher.store, analysis, settings_of(analysis, settings), subject)

    @cache  # a turbine is the neighbour of several
    def view(name: str, scope: tuple[Period, ...]) -> TurbineView | Failure:
        return site[name].view(analysis, scope)

    planned: _Planned = []
    together = analysis.scope.startswith("site")
    members: dict[tuple[str, ...], dict[Outcome, TurbineView]] = defaultdict(dict)
    for name, outcome in site.items():
        if not (everyone or outcome.chosen or together):
            continue
        others = outcome.table("neighbours")["neighbour"].to_list() if analysis.neighbours else []
        for scope in _scopes(analysis, outcome):
            own, periods = view(name, scope), tuple(period.name for period in scope)
            if isinstance(own, Failure):
                planned.append(([outcome], periods, own))
            elif together:
                members[periods][outcome] = own
            else:
                neighbours = tuple(seen for other in others if isinstance(seen := view(other, scope), TurbineView))
                planned.append(([outcome], periods, job(replace(own, neighbours=neighbours))))
    return planned + [(list(views), periods, job(list(views.values()))) for periods, views in members.items()]


def _scopes(analysis: Analysis, outcome: Outcome) -> Sequence[tuple[Period, ...]]:
    if analysis.scope == "pair":
        return outcome.pairs
    if analysis.scope == "site_period":
        return [(period,) for period in outcome.periods]
    if analysis.scope == "period" and isinstance(outcome.turbine, CleanTurbine):
        with_rows = {name for name, each in outcome.turbine.stored().items() if each["rows"]}
        with_rows |= {period.name for period in outcome.periods if analysis.empty_periods}
        return [(period,) for period in (*outcome.periods, _OUTSIDE) if period.name in with_rows]
    return [()]


def _run(analysis: Analysis, planned: _Planned, settings: Settings, dispatcher: Dispatcher) -> None:
    jobs = [job for _, _, job in planned if isinstance(job, AnalysisJob)]
    own_tasks = "comparisons" in analysis.writes and settings.run.pair_tasks
    results = iter(dispatcher.run(analysis.title, analyse, jobs, name=analysis.name, batched=not own_tasks))
    for owners, periods, job in planned:
        result = job if isinstance(job, Failure) else next(results)
        if isinstance(result, Failure):
            for outcome in owners:
                outcome.faults.append(Fault(analysis, periods, result))
        elif analysis.scope.startswith("site"):
            for file in result.digests:
                deal(file.removesuffix(TABLE), read_frame(result.folder / file), owners)
        else:
            owners[0].take(result, periods)
