"""Stage: what a year of a turbine's parts shows together, and the small summary by which its clock is checked."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from flows.stages.job import StoredJob, StoredPart, write_tables
from flows.storage.store import Store
from preprocessing.clocks import Lag, hourly_wind, move_part
from preprocessing.reading.merge import merge_year


def plan_survey(store: Store, name: str, parts: Sequence[StoredPart]) -> StoredJob:
    """The job for one year of one turbine."""
    location = store.locate("survey", [survey_year], [each.digest for each in parts])
    return StoredJob(name, location, partial(survey_year, [each.path for each in parts]), name)


def survey_year(paths: Sequence[Path], folder: Path) -> dict[str, Any]:
    """The record is the `Survey`."""
    rows, survey = merge_year(paths)
    write_tables(folder, {"hourly_wind": hourly_wind(rows)})
    return vars(survey)


def plan_move(store: Store, name: str, parts: Sequence[StoredPart], lags: Sequence[Lag]) -> StoredJob:
    """The job of putting one turbine's clock right."""
    location = store.locate("survey", [move_parts], [(each.digest, each.part) for each in parts], lags)
    return StoredJob(name, location, partial(move_parts, parts, lags))


def move_parts(parts: Sequence[StoredPart], lags: Sequence[Lag], folder: Path) -> dict[str, Any]:
    """The entry holds the moved `parts`."""
    return {"parts": [move_part(e.path, e.part, lags, folder / f"{n:05}.arrows") for n, e in enumerate(parts)]}
