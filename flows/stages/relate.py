"""Stage: a turbine against its neighbours. North offsets, the evidence for each pair's cause, and the onset."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flows.stages.clean import CleanTurbine
from flows.stages.job import StoredJob, write_tables
from flows.storage.store import Entry, Store
from fungp.turbine.neighbours.comparison import NEIGHBOUR_COLUMNS, survey
from fungp.turbine.neighbours.options import NeighbourOptions


@dataclass(frozen=True)
class RelateJob(StoredJob):
    """A turbine, its neighbours, nearest first, and its pairs of periods."""

    turbine: CleanTurbine
    neighbours: tuple[CleanTurbine, ...]
    pairs: tuple[tuple[str, str], ...]
    options: NeighbourOptions


def plan_relate(
    store: Store,
    turbine: CleanTurbine,
    neighbours: Sequence[CleanTurbine],
    pairs: Sequence[tuple[str, str]],
    options: NeighbourOptions,
) -> RelateJob:
    """The job of setting one turbine against its neighbours."""
    slot = store.slot("relate", [other.entry.digests for other in (turbine, *neighbours)], pairs, options)
    return RelateJob(turbine.name, slot, turbine, tuple(neighbours), tuple(pairs), options)


def relate_turbine(job: RelateJob) -> Entry:
    """Writes `north_offsets`, `evidence`, `monthly` and `onsets`."""

    def fill(folder: Path) -> dict[str, Any]:
        others = {other.asset.turbine: other.rows(columns=NEIGHBOUR_COLUMNS) for other in job.neighbours}
        write_tables(folder, survey(job.turbine.rows(), others, job.pairs, job.options), **job.turbine.key)
        return {}

    return job.slot.save(fill)
