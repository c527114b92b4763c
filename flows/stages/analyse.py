"""Stage: one job of a declared analysis."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flows.stages.job import StoredJob, write_tables
from flows.storage.store import Entry, Store
from fungp.turbine.planning.jobs import Job
from fungp.turbine.planning.view import TurbineView

_ARGUMENTS = {"period": "period", "period_1": "first", "period_2": "second"}


@dataclass(frozen=True)
class AnalysisJob(StoredJob):
    """A job, with its place in the store."""

    job: Job


def plan_analysis(store: Store, job: Job) -> AnalysisJob:
    """The key holds the code that the analysis imports, the settings that it declares and what it is shown."""
    if isinstance(job.subject, TurbineView):
        whose, shown = {"turbine": job.subject.record.name}, job.subject.key()
    else:
        whose, shown = {"site": job.subject[0].record.asset.site}, [view.key() for view in job.subject]
    periods = {word: job.keys[key] or "" for key, word in _ARGUMENTS.items() if key in job.keys}
    name = " ".join([*whose.values(), " vs ".join(periods.values())]).strip()
    location = store.locate(job.run.__name__, [analyse, job.run], job.settings, shown)
    return AnalysisJob(name, whose | periods, location, job)


def analyse(stored: AnalysisJob) -> Entry:
    """The entry's files are the tables that have rows."""

    def fill(folder: Path) -> dict[str, Any]:
        write_tables(folder, stored.job.tables())
        return {}

    return stored.location.save(fill)
