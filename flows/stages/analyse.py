"""Stage: one job of a declared analysis."""

from functools import partial
from pathlib import Path

from flows.stages.job import StoredJob, write_tables
from flows.storage.store import Store
from fungp.turbine.planning.jobs import Job


def plan_analysis(store: Store, job: Job) -> StoredJob:
    """The key holds the code that the analysis imports, the settings that it declares and what it is shown."""
    turbine = job.views[0].record.name if "turbine" in job.keys else ""
    periods = " vs ".join(name or "" for key, name in job.keys.items() if key.startswith("period"))
    location = store.locate(job.run.__name__, [analyse, job.run], job.settings, [view.key() for view in job.views])
    return StoredJob(f"{turbine or job.keys['site']} {periods}".strip(), location, partial(analyse, job), turbine)


def analyse(job: Job, folder: Path) -> None:
    """The entry's files are the tables that have rows."""
    write_tables(folder, job.tables())
