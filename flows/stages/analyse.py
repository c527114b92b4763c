"""Stage: one job of a declared analysis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flows.stages.job import StoredJob, write_tables
from flows.stages.turbine import TurbineView
from flows.storage.store import Entry, Store
from fungp.turbine.analysis import Analysis
from fungp.turbine.tables import Tables


@dataclass(frozen=True)
class AnalysisJob(StoredJob):
    """An analysis's function, its settings, and one turbine or those of a site; `keys` are added to its tables."""

    run: Callable[..., Tables]
    settings: Mapping[str, object]
    subject: TurbineView | tuple[TurbineView, ...]
    keys: Mapping[str, str | None]
    writes: tuple[str, ...]


def plan_analysis(
    store: Store, analysis: Analysis, settings: Mapping[str, object], subject: TurbineView | Sequence[TurbineView]
) -> AnalysisJob:
    """The key holds the code that the analysis imports, the settings that it declares and what it is shown."""
    keys: dict[str, str | None]
    if isinstance(subject, TurbineView):
        asset, shown = subject.turbine.asset, subject.key()
        name, arguments = subject.turbine.name, {"turbine": subject.turbine.name}
        keys = {"site": asset.site, "turbine": asset.turbine}
        if analysis.scope == "period":
            period = subject.periods[0].name
            name, arguments["period"], keys["period"] = f"{name} {period}".strip(), period, period or None
        elif analysis.scope == "pair":
            first, second = (period.name for period in subject.periods)
            name = f"{name} {first} vs {second}"
            arguments |= {"first": first, "second": second}
            keys |= {"period_1": first, "period_2": second}
    else:
        subject, shown = tuple(subject), [view.key() for view in subject]
        name = subject[0].turbine.asset.site
        arguments, keys = {"site": name}, {"site": name}
        if analysis.scope == "site_period":
            arguments["period"] = keys["period"] = subject[0].periods[0].name
            name = f"{name} {keys['period']}"
    location = store.locate(analysis.name, [analyse, analysis.run], settings, shown)
    return AnalysisJob(name, arguments, location, analysis.run, settings, subject, keys, analysis.writes)


def analyse(job: AnalysisJob) -> Entry:
    """The entry's files are the tables that have rows."""

    def fill(folder: Path) -> dict[str, Any]:
        views = job.subject
        subject = views.open() if isinstance(views, TurbineView) else [view.open() for view in views]
        tables = job.run(subject, **job.settings)
        if undeclared := tables.keys() - set(job.writes):
            raise ValueError(f"{job.run.__name__} does not declare that it writes {sorted(undeclared)}")
        write_tables(folder, tables, **job.keys)
        return {}

    return job.location.save(fill)
