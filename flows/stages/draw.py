"""Stage: one turbine's charts."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flows.stages.job import StoredJob
from flows.storage.store import Entry, Store
from fungp.turbine.planning.piece import Piece
from fungp.turbine.tables import Tables
from reports.charts.turbine import draw_turbine


@dataclass(frozen=True)
class DrawJob(StoredJob):
    """One turbine's rows of the tables that its charts show."""

    tables: Tables


def plan_draw(store: Store, name: str, tables: Tables) -> DrawJob:
    """The key is the content of those tables."""
    shown = [Piece(table).key() for table in tables.values()]
    return DrawJob(name, {"turbine": name}, store.locate("draw", [draw_charts], shown), tables)


def draw_charts(job: DrawJob) -> Entry:
    """The entry's files are the images."""

    def fill(folder: Path) -> dict[str, Any]:
        for name, image in draw_turbine(job.tables).items():
            (folder / name).write_bytes(image)
        return {}

    return job.location.save(fill)
