"""Stage: what only all of a turbine's parts together show, and the small summary by which its clock is checked."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flows.stages.job import StoredJob
from flows.storage.store import Entry, Store
from preprocessing.clocks import Lag, hourly_wind, move_part
from preprocessing.errors import InputError
from preprocessing.reading.merge import merge_parts
from preprocessing.reading.parts import Part

HOURLY_WIND = "hourly_wind.arrows"


@dataclass(frozen=True)
class SurveyJob(StoredJob):
    """A turbine's parts with their files, and the `lags` of its clock, where those are known."""

    parts: tuple[tuple[Path, Part], ...]
    lags: tuple[Lag, ...]


def plan_survey(store: Store, name: str, parts: Sequence[tuple[Entry, Part]], lags: Sequence[Lag] = ()) -> SurveyJob:
    """The job for one turbine."""
    content = [(entry.digests[part.file_name], part.model_dump_json() if lags else "") for entry, part in parts]
    location = store.locate("survey", [survey_turbine], content, tuple(lags))
    files = tuple((entry.folder / part.file_name, part) for entry, part in parts)
    return SurveyJob(name, {"turbine": name}, location, files, tuple(lags))


def survey_turbine(job: SurveyJob) -> Entry:
    """The record has the `warnings` of merging the parts. With lags, the entry holds the moved `parts` too."""

    def fill(folder: Path) -> dict[str, Any]:
        moved = [move_part(*each, job.lags, folder / f"{n:05}.parquet") for n, each in enumerate(job.parts) if job.lags]
        with suppress(InputError):  # cleaning the turbine will fail with it
            merged = merge_parts([folder / part.file_name for part in moved] or [path for path, _ in job.parts])
            hourly_wind(merged.frame).write_ipc_stream(folder / HOURLY_WIND, compression="lz4")
            return {"parts": moved, "warnings": merged.warnings}
        return {"parts": moved, "warnings": ()}

    return job.location.save(fill)
