"""Stage: one turbine's charts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flows.stages.job import StoredJob, read_table
from flows.storage.store import Entry, Store
from reports.charts.turbine import CHART_TABLES, draw_turbine


@dataclass(frozen=True)
class DrawJob(StoredJob):
    """The entries that hold one turbine's tables."""

    entries: tuple[Entry, ...]


def plan_draw(store: Store, name: str, entries: Sequence[Entry]) -> DrawJob:
    """The key is the content of the tables that the charts show."""
    shown = [[entry.digests.get(f"{table}.parquet") for table in CHART_TABLES] for entry in entries]
    return DrawJob(name, store.slot("draw", shown), tuple(entries))


def draw_charts(job: DrawJob) -> Entry:
    """The entry's files are the images."""

    def fill(folder: Path) -> dict[str, Any]:
        for name, image in draw_turbine({table: read_table(table, job.entries) for table in CHART_TABLES}).items():
            (folder / name).write_bytes(image)
        return {}

    return job.slot.save(fill)
