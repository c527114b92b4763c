"""Stage: one pair of periods of one turbine."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from flows.execution import driver
from flows.settings import Settings
from flows.stages.clean import CleanTurbine
from flows.stages.job import StoredJob, write_tables
from flows.stages.match import matched_rows
from flows.storage.store import Entry, Store
from fungp.turbine.curves.pair import INPUT_COLUMNS, compare_periods
from fungp.turbine.curves.surface_tables import compare_surface
from fungp.turbine.neighbours import north_tables as north
from preprocessing.periods import Period
from reports.manifest import Failure


@dataclass(frozen=True)
class PairJob(StoredJob):
    """Two periods of a turbine; `matched` is the result of the match stage, under the paper's method."""

    turbine: CleanTurbine
    first: str
    second: str
    offsets: pl.DataFrame
    matched: Entry | None
    settings: Settings


@dataclass(frozen=True)
class TurbinePairs:
    """Pairs of one turbine, sent to a worker together."""

    name: str
    pairs: tuple[PairJob, ...]


def plan_pair(
    store: Store,
    turbine: CleanTurbine,
    pair: tuple[Period, Period],
    offsets: pl.DataFrame,
    matched: Entry | None,
    settings: Settings,
) -> PairJob:
    """The key holds these two periods' rows and no others, so data for another period leave the fit in the store."""
    first, second = (period.name for period in pair)
    offsets = offsets.filter(pl.col("date") <= max(period.end for period in pair).date())
    rows = turbine.digest(first), turbine.digest(second), offsets.rows(), matched and matched.digests
    used = settings.matching, settings.compare, settings.surface
    slot = store.slot("compare", turbine.key, turbine.power_unit, first, second, rows, used)
    return PairJob(f"{turbine.name} {first} vs {second}", slot, turbine, first, second, offsets, matched, settings)


def compare_pair(job: PairJob) -> Entry:
    """Writes the pair's row of `comparisons`, not yet judged, and its curves, regions and balance."""

    def fill(folder: Path) -> dict[str, Any]:
        turbine, settings = job.turbine, job.settings
        first, second = (
            north.correct(turbine.rows(name, INPUT_COLUMNS), job.offsets) for name in (job.first, job.second)
        )
        tables = compare_periods(
            first,
            second,
            power_unit=turbine.power_unit,
            matching=settings.matching,
            options=settings.compare,
            matched=matched_rows(job.matched, job.first, job.second) if job.matched else None,
        )
        if settings.surface.covariate and tables["comparisons"]["verdict"][0] != "insufficient_data":
            surface = compare_surface(
                first, second, matching=settings.matching, options=settings.compare, surface=settings.surface
            )
            tables |= {**surface, "comparisons": _beside(tables["comparisons"], surface["comparisons"])}
        write_tables(folder, tables, **turbine.key, period_1=job.first, period_2=job.second)
        return {}

    return job.slot.save(fill)


def compare_turbine(job: TurbinePairs) -> list[Entry | Failure]:
    """Each pair fails alone."""
    results: list[Entry | Failure] = []
    for pair in job.pairs:
        try:
            results.append(compare_pair(pair))
        except OSError:
            raise  # the whole job is retried
        except Exception as error:
            results.append(driver.failure(compare_pair, pair, error))
    return results


def _beside(curve: pl.DataFrame, surface: pl.DataFrame) -> pl.DataFrame:
    """The rows of the two tests as one, with both their notes."""
    note = " ".join(filter(None, (curve["note"][0], surface["note"][0])))
    return curve.with_columns(surface["surface_p_value"], note=pl.lit(note or None, pl.String))
