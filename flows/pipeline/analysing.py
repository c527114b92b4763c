"""Runs the analyses' jobs through the store and the driver."""

from collections.abc import Sequence

from flows.pipeline.dispatch import Dispatcher
from flows.settings import Settings
from flows.stages.analyse import analyse, plan_analysis
from flows.stages.job import stored_tables
from flows.storage.store import Entry
from fungp.turbine.analysis import Analysis
from fungp.turbine.planning.jobs import Job, Runner
from fungp.turbine.planning.piece import Piece
from reports.manifest import Failure


def stored_runner(settings: Settings, dispatcher: Dispatcher) -> Runner:
    """Takes a job's tables from the store where they are there."""

    def run(analysis: Analysis, jobs: Sequence[Job]) -> list[dict[str, Piece] | Failure]:
        stored = [plan_analysis(dispatcher.store, job) for job in jobs]
        own_tasks = "comparisons" in analysis.writes and settings.run.pair_tasks
        results = dispatcher.run(analysis.title, analyse, stored, name=analysis.name, batched=not own_tasks)
        return [stored_tables(result) if isinstance(result, Entry) else result for result in results]

    return run
