"""Stage: what only all of a turbine's parts together show, and the small summary by which its clock is checked."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from flows.stages.job import StoredJob, StoredPart, write_tables
from flows.storage.store import Store
from preprocessing.clocks import Lag, hourly_wind, move_part
from preprocessing.errors import InputError
from preprocessing.reading.merge import merge_parts


def plan_survey(store: Store, name: str, parts: Sequence[StoredPart], lags: Sequence[Lag]) -> StoredJob:
    """The job for one turbine, with the `lags` of its clock where those are known."""
    content = [(each.digest, each.part.model_dump_json() if lags else "") for each in parts]
    location = store.locate("survey", [survey_turbine], content, lags)
    return StoredJob(name, location, partial(survey_turbine, parts, lags))


def survey_turbine(parts: Sequence[StoredPart], lags: Sequence[Lag], folder: Path) -> dict[str, Any]:
    """The record has the `warnings` of merging the parts. With lags, the entry holds the moved `parts` too."""
    moved = [move_part(e.path, e.part, lags, folder / f"{n:05}.parquet") for n, e in enumerate(parts) if lags]
    with suppress(InputError):  # cleaning the turbine will fail with it
        merged = merge_parts([folder / part.file_name for part in moved] or [each.path for each in parts])
        write_tables(folder, {"hourly_wind": hourly_wind(merged.frame)})
        return {"parts": moved, "warnings": merged.warnings}
    return {"parts": moved, "warnings": ()}
