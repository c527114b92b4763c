"""Checks the turbines' readings and runs their analyses, through the store and the driver."""

from collections.abc import Sequence

from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import Fleet, span
from flows.settings import Settings
from flows.stages.analyse import plan_analysis
from flows.stages.clean import Sources, plan_clean, stored_record
from flows.stages.job import stored_tables
from flows.storage.store import Entry
from fungp.turbine.analyses import ANALYSES
from fungp.turbine.analysis import Analysis
from fungp.turbine.planning.jobs import Job, needed_for, run_analyses
from fungp.turbine.planning.outcome import Outcome, deal
from fungp.turbine.planning.piece import Piece
from fungp.turbine.planning.record import Record
from preprocessing.periods import last_whole_week, resolve_periods
from preprocessing.vocabulary import Asset
from reports.manifest import Failure


def clean_all(
    turbines: Sequence[Sources], settings: Settings, dispatcher: Dispatcher, *, weekly: bool = False
) -> dict[Asset, Record | Failure]:
    """Each turbine's record. With `weekly`, an open period is also cut to the whole weeks of its site."""
    ends = ((raw.asset.site, part.last_timestamp) for sources in turbines for raw in sources for part in raw.parts)
    newest, jobs = dict(sorted((site, end) for site, end in ends if end and weekly)), {}  # each site's last stays
    for sources in turbines:
        raw, periods = next(iter(sources.items()))
        settled = last_whole_week(periods, newest[raw.asset.site]) if raw.asset.site in newest else None
        jobs[raw] = plan_clean(dispatcher.store, sources, settled, settings.filters, settings.periods)
    results = dispatcher.run("clean_turbine", "Checking readings", jobs)
    return {raw.asset: stored_record(raw, each) if isinstance(each, Entry) else each for raw, each in results.items()}


def analyse_all(
    analyses: Sequence[Analysis], fleet: Fleet, outcomes: Sequence[Outcome], settings: Settings, dispatcher: Dispatcher
) -> None:
    """Give the turbines the fleet's input tables, and then those of the analyses."""

    def run(analysis: Analysis, jobs: Sequence[Job]) -> list[dict[str, Piece] | Failure]:
        stored = {place: plan_analysis(dispatcher.store, job) for place, job in enumerate(jobs)}
        own_tasks = "comparisons" in analysis.writes and settings.run.pair_tasks
        title = f"Analysing: {analysis.name.replace('_', ' ')}"
        results = dispatcher.run(analysis.name, title, stored, alone=own_tasks, minor=not own_tasks)
        return [stored_tables(result) if isinstance(result, Entry) else result for result in results.values()]

    for name, table in fleet.tables.items():
        deal(name, Piece(table), outcomes)
    run_analyses(analyses, outcomes, settings, run)


def work_out(table: str, fleet: Fleet, settings: Settings, dispatcher: Dispatcher) -> list[Outcome]:
    """Every turbine with one working table and all that this rests on, as a run would find them."""
    periods = resolve_periods(*span(fleet.turbines), settings.periods)
    cleaned = clean_all([{raw: periods} for raw in fleet.turbines], settings, dispatcher)
    outcomes = [Outcome(asset, record, periods, ()) for asset, record in cleaned.items()]
    analyse_all(needed_for(ANALYSES, [table]), fleet, outcomes, settings, dispatcher)
    return outcomes
