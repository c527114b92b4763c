"""Stage: what a year of a turbine's parts shows together, and the small summary by which its clock is checked."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import TypeAdapter

from flows.stages.job import StoredJob, stored_tables, write_tables
from flows.storage.store import Entry, Store
from fungp.turbine.tables import stack
from preprocessing.clocks import Lag, hourly_wind, move_part
from preprocessing.reading.log import Log
from preprocessing.reading.merge import Survey, merge_year
from preprocessing.reading.parts import Part
from reports.manifest import Failure

_SURVEY = TypeAdapter(Survey)


def plan_survey(store: Store, name: str, parts: Sequence[Part]) -> StoredJob:
    """The job for one year of one turbine."""
    location = store.locate("survey", [survey_year], [each.digest for each in parts])
    return StoredJob(name, location, partial(survey_year, parts), name)


def survey_year(parts: Sequence[Part], folder: Path) -> dict[str, Any]:
    """The record is the `Survey`."""
    rows, survey = merge_year(parts)
    write_tables(folder, {"hourly_wind": hourly_wind(rows)})
    return vars(survey)


def stored_surveys(years: Sequence[Entry | Failure]) -> tuple[list[Survey], pl.DataFrame]:
    """The surveys of a turbine's years, and its hourly wind. A year whose job failed refuses the turbine."""
    entries = [each for each in years if isinstance(each, Entry)]
    failed = [Survey(Log([each.message])) for each in years if isinstance(each, Failure)]
    wind = stack("hourly_wind", (stored_tables(entry)["hourly_wind"].read() for entry in entries))
    return [*failed, *(_SURVEY.validate_python(entry.record) for entry in entries)], wind


def plan_move(store: Store, name: str, parts: Sequence[Part], lags: Sequence[Lag]) -> StoredJob:
    """The job of putting one turbine's clock right."""
    location = store.locate("survey", [move_parts], parts, lags)
    return StoredJob(name, location, partial(move_parts, parts, lags))


def move_parts(parts: Sequence[Part], lags: Sequence[Lag], folder: Path) -> dict[str, Any]:
    """The entry holds the moved `parts`."""
    return {"parts": [move_part(part, lags, folder / f"{n:05}.arrows") for n, part in enumerate(parts)]}
