"""The one pipeline: read, filter, analyse, judge, draw, publish. A driver decides where the jobs run."""

import sys
from collections.abc import Sequence
from dataclasses import replace

from flows.execution.driver import Driver
from flows.pipeline.analysing import analyse_all, clean_all
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import Fleet, read_fleet, span
from flows.pipeline.planning import many_pairs_warning, require_change, require_data, require_turbine, select
from flows.pipeline.run_folder import Kind, RunResult, describe_run, publish_run
from flows.settings import Settings
from flows.stages.draw import plan_draws
from flows.storage import publish
from flows.storage.store import Entry
from fungp.turbine.analyses import ANALYSES, TWO_FILES
from fungp.turbine.planning.jobs import aggregate
from fungp.turbine.planning.outcome import Outcome, plan_outcomes
from preprocessing.periods import resolve_periods
from reports.storage import Run


def run_fleet(settings: Settings, driver: Driver, *, question: bool = False) -> RunResult:
    """Compare the turbines in `settings.run.inputs`, and publish a run folder in `settings.run.out`.

    A `question`, like a run on a part of the fleet, gets its own folder and changes nothing that stands.
    """
    with publish.claim(settings.run.out) as store:
        dispatcher = Dispatcher(store, driver)
        fleet = read_fleet(settings.run.inputs, settings, dispatcher)
        chosen = select(fleet.turbines, settings.run.turbines, dispatcher.failures)
        periods = resolve_periods(*span(fleet.turbines), settings.periods)
        if question and settings.periods.ranges:
            require_data(periods, *span(fleet.turbines))
        if settings.assessment.asked:
            require_change([turbine for turbine in fleet.turbines if turbine.asset in chosen], settings)
            question = True
        weekly = not settings.periods.ranges  # named ranges are a question about those days
        cleaned = clean_all([{raw: periods} for raw in fleet.turbines], settings, dispatcher, weekly=weekly)
        require_turbine(cleaned)
        outcomes = plan_outcomes(cleaned, chosen, periods, settings.periods)
        if warning := many_pairs_warning(outcomes):
            print(warning, file=sys.stderr)  # before the wait
            fleet = replace(fleet, warnings=(*fleet.warnings, warning))
        kind: Kind = "part" if len(chosen) < len(cleaned) else "question" if question else "standing"
        return finish_run(kind, fleet, outcomes, settings, dispatcher)


def finish_run(
    kind: Kind, fleet: Fleet, outcomes: Sequence[Outcome], settings: Settings, dispatcher: Dispatcher
) -> RunResult:
    """From cleaned turbines to the published run. The caller holds the output folder."""
    analyses = [each for each in ANALYSES if each.run in TWO_FILES or kind != "two files"]
    analyse_all(analyses, fleet, outcomes, settings, dispatcher)
    tables = aggregate(analyses, [outcome for outcome in outcomes if outcome.chosen], settings)
    drawn = dispatcher.run("draw_charts", "Drawing charts", plan_draws(dispatcher.store, tables))
    charts = {folder: entry for folder, entry in drawn.items() if isinstance(entry, Entry)}
    return publish_run(Run(describe_run(kind, fleet, settings, dispatcher), tables), charts, fleet, settings)
