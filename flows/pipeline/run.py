"""The one pipeline: read, filter, analyse, judge, draw, publish. A driver decides where the jobs run."""

import sys
from collections.abc import Sequence
from dataclasses import replace

from flows.execution.driver import Driver
from flows.pipeline.analysing import stored_runner
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import Fleet, read_fleet, span
from flows.pipeline.planning import (
    clean_all,
    many_pairs_warning,
    plan_sources,
    require_change,
    require_data,
    require_turbine,
    select,
)
from flows.pipeline.run_folder import RunResult, write_run_folder
from flows.settings import Settings
from flows.stages.draw import draw_charts, plan_draw
from flows.storage import publish
from flows.storage.store import Entry, Store
from fungp.turbine.analyses import ANALYSES
from fungp.turbine.planning.jobs import aggregate, run_analyses
from fungp.turbine.planning.outcome import Outcome, deal, plan_outcomes
from fungp.turbine.planning.piece import Piece
from fungp.turbine.planning.record import Record
from fungp.turbine.tables import Tables
from preprocessing.periods import resolve_periods
from preprocessing.vocabulary import Asset
from reports.charts.turbine import CHART_TABLES


def run_fleet(settings: Settings, driver: Driver, *, question: bool = False) -> RunResult:
    """Compare the turbines in `settings.run.inputs`, and publish a run folder in `settings.run.out`.

    A `question`, like a run on a part of the fleet, gets its own folder and changes nothing that stands.
    """
    with publish.claim(settings.run.out):
        dispatcher = Dispatcher(Store(settings.run.out / "cache"), driver)
        fleet = read_fleet(settings.run.inputs, settings, dispatcher)
        chosen = select(fleet.turbines, settings.run.turbines, dispatcher.failures)
        periods = resolve_periods(*span(fleet.turbines), settings.periods)
        if question and settings.periods.ranges:
            require_data(periods, *span(fleet.turbines))
        if settings.assessment.asked:
            require_change([turbine for turbine in fleet.turbines if turbine.asset in chosen], settings)
            question = True
        cleaned = clean_all(plan_sources(fleet.turbines, periods, settings.periods), settings, dispatcher)
        require_turbine(cleaned)
        outcomes = plan_outcomes(cleaned, chosen, periods, settings.periods)
        if warning := many_pairs_warning(outcomes):
            print(warning, file=sys.stderr)  # before the wait
            fleet = replace(fleet, warnings=(*fleet.warnings, warning))
        whole_fleet = len(chosen) == len(cleaned)
        return finish_run(fleet, outcomes, settings, dispatcher, whole_fleet=whole_fleet, question=question)


def finish_run(
    fleet: Fleet,
    outcomes: Sequence[Outcome],
    settings: Settings,
    dispatcher: Dispatcher,
    *,
    whole_fleet: bool,
    question: bool = False,
    two_files: bool = False,
) -> RunResult:
    """From cleaned turbines to the published run. The caller holds the output folder.

    With `two_files` there are no neighbours, and only the analyses that are declared for that run.
    """
    analyses = [each for each in ANALYSES if each.when(settings) and (each.two_files or not two_files)]
    for name, table in fleet.tables.items():
        deal(name, Piece(table), outcomes)
    run_analyses(analyses, outcomes, settings, stored_runner(settings, dispatcher))
    chosen = [outcome for outcome in outcomes if outcome.chosen]
    tables = aggregate(analyses, chosen, settings)
    charts = _draw([each.record for each in chosen if isinstance(each.record, Record)], tables, dispatcher)
    return write_run_folder(fleet, tables, charts, settings, dispatcher, whole_fleet=whole_fleet, question=question)


def _draw(turbines: Sequence[Record], tables: Tables, dispatcher: Dispatcher) -> dict[Asset, Entry]:
    parts = {name: tables[name].partition_by("site", "turbine", as_dict=True) for name in CHART_TABLES}
    jobs = []
    for turbine in turbines:
        key = turbine.asset.site, turbine.asset.turbine
        own = {name: parts[name].get(key, tables[name].clear()) for name in CHART_TABLES}
        jobs.append(plan_draw(dispatcher.store, turbine.name, own))
    results = zip(turbines, dispatcher.run("Drawing charts", draw_charts, jobs), strict=True)
    return {turbine.asset: result for turbine, result in results if isinstance(result, Entry)}
