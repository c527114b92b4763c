"""Stage, for the paper's method only: all of a turbine's periods matched at once."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from flows.settings import Settings
from flows.stages.clean import CleanTurbine
from flows.stages.job import StoredJob, read_frame
from flows.storage.store import Entry, Store
from fungp.turbine.curves.options import CompareOptions
from fungp.turbine.curves.pair import INPUT_COLUMNS, match_all
from fungp.turbine.neighbours import north_tables as north
from fungp.turbine.weeks import count_weeks

_MATCHED = "matched.parquet"


@dataclass(frozen=True)
class MatchJob(StoredJob):
    """A turbine and its north offsets."""

    turbine: CleanTurbine
    offsets: pl.DataFrame
    settings: Settings


def plan_match(store: Store, turbine: CleanTurbine, offsets: pl.DataFrame, settings: Settings) -> MatchJob:
    """The job of matching one turbine's periods."""
    digests = [turbine.digest(period) for period in turbine.periods]
    least = settings.compare.min_rows, settings.compare.min_weeks
    slot = store.slot("match", digests, offsets.rows(), settings.matching, least)
    return MatchJob(turbine.name, slot, turbine, offsets, settings)


def match_turbine(job: MatchJob) -> Entry:
    """A period with too few rows or weeks stays out, or it would cut all the others to its size."""

    def fill(folder: Path) -> dict[str, Any]:
        rows = {name: north.correct(job.turbine.rows(name, INPUT_COLUMNS), job.offsets) for name in job.turbine.periods}
        rows = {name: frame for name, frame in rows.items() if _enough(frame, job.settings.compare)}
        if len(rows) < 2:
            return {"periods": []}
        matched = match_all(list(rows.values()), job.settings.matching)
        pl.DataFrame({str(position): indices for position, indices in enumerate(matched)}).write_parquet(
            folder / _MATCHED
        )
        return {"periods": list(rows)}

    return job.slot.save(fill)


def _enough(rows: pl.DataFrame, options: CompareOptions) -> bool:
    kept = rows.filter(pl.col("reason").is_null())
    return kept.height >= options.min_rows and count_weeks(kept) >= options.min_weeks


def matched_rows(entry: Entry, first: str, second: str) -> tuple[NDArray[np.intp], NDArray[np.intp]] | None:
    """The matched rows of two periods; None where one of them stayed out."""
    periods: list[str] = entry.record["periods"]
    if first not in periods or second not in periods:
        return None
    matched = read_frame(entry.folder / _MATCHED)
    return matched[str(periods.index(first))].to_numpy(), matched[str(periods.index(second))].to_numpy()
