"""Stage: a turbine's parts to checked rows, a file for each period, and the tables that describe them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl

from flows.stages.job import StoredJob, stored_tables, write_tables
from flows.storage.store import CacheLocation, Entry, Store, digest, link
from fungp.turbine.analysis import OUTSIDE
from fungp.turbine.planning.jobs import keyed
from fungp.turbine.planning.piece import Piece
from fungp.turbine.planning.record import PeriodRows, Record, cut_periods, describe
from preprocessing.errors import InputError
from preprocessing.filters.checks import PeriodFacts, check_period
from preprocessing.filters.exclusions import Span, mark_spans
from preprocessing.filters.options import FilterOptions
from preprocessing.periods import Period, PeriodOptions
from preprocessing.reading.merge import Merged, merge_parts
from preprocessing.status_log import lay_on_rows
from preprocessing.vocabulary import Asset, PowerUnit

_ROWS = "rows.parquet"


@dataclass(frozen=True)
class Source:
    """Parts that are merged into one series, their digests, and the periods to cut it into."""

    paths: tuple[Path, ...]
    digests: tuple[str, ...]
    periods: tuple[Period, ...]
    status_events: pl.DataFrame | None = field(default=None, compare=False)  # to be laid on the rows
    notes: tuple[str, ...] = ()  # on what the files as a whole left in doubt
    excluded: tuple[Span, ...] = ()  # by events.csv
    settled: datetime | None = None  # the end of the last whole week of a period that is still open

    def merge(self) -> Merged:
        """One row for each ten minutes, with the logged events."""
        merged = merge_parts(self.paths)
        frame = merged.frame if self.status_events is None else lay_on_rows(merged.frame, self.status_events)
        return replace(merged, frame=mark_spans(frame, self.excluded), notes=(*self.notes, *merged.notes))


@dataclass(frozen=True)
class CleanJob(StoredJob):
    """A turbine of a fleet has one source; `fungp compare` gives one for each file."""

    asset: Asset
    sources: tuple[Source, ...]
    filters: FilterOptions
    periods: PeriodOptions
    of_periods: CacheLocation


def plan_clean(
    store: Store, name: str, asset: Asset, sources: Sequence[Source], filters: FilterOptions, periods: PeriodOptions
) -> CleanJob:
    """The job of cleaning one turbine."""
    logs = [digest(each.status_events.write_csv().encode()) for each in sources if each.status_events is not None]
    content = [
        (sorted(source.digests), source.periods, source.notes, source.excluded, source.settled) for source in sources
    ]
    location = store.locate("clean", [clean_turbine], content, logs, asset, filters, periods.baseline)
    of_periods = store.locate("clean_period", [clean_turbine], asset, filters)
    return CleanJob(name, {"turbine": name}, location, asset, tuple(sources), filters, periods, of_periods)


def clean_turbine(job: CleanJob) -> Entry:
    """Merge, label and check. The entry links those of its periods, so that a closed period is checked once."""
    merged = [source.merge() for source in job.sources]
    unit = merged[0].power_unit
    if any(other.power_unit != unit for other in merged):
        raise InputError(
            f"{job.name}: power is in kW on one side and in % on the other. Give the rated power in assets.csv."
        )
    whole: dict[str, Entry] = {}
    settled: dict[str, Entry] = {}
    for series, source in zip(merged, job.sources, strict=True):
        for entries, cuts in zip(
            (whole, settled), cut_periods(series.frame, source.periods, source.settled), strict=True
        ):
            entries |= {name: _checked(job, unit, rows) for name, rows in cuts.items()}
    whole[OUTSIDE] = whole.pop(OUTSIDE)  # last, also with two sources

    def fill(folder: Path) -> dict[str, Any]:
        tables, baseline = describe(
            job.asset,
            unit,
            pl.concat(series.frame.select("timestamp", "power") for series in merged),
            {name: PeriodFacts(**entry.record) for name, entry in whole.items()},
            [period for source in job.sources for period in source.periods],
            job.periods,
            [note for series in merged for note in series.notes],
        )
        if untimed := sum(series.rows_without_time for series in merged):
            tables["quality"] = pl.DataFrame({"reason": ["no_timestamp"], "rows": [untimed]})
        write_tables(folder, keyed(tables, site=job.asset.site, turbine=job.asset.turbine))
        cuts = {"whole": whole, "settled": settled}
        files = {cut: {name: (link(e, _ROWS), e.record) for name, e in of.items()} for cut, of in cuts.items()}
        return {**files, "power_unit": unit, "baseline": baseline}

    return job.location.save(fill, linked=[*whole.values(), *settled.values()])


def stored_record(job: CleanJob, entry: Entry) -> Record:
    """The turbine that a job left in the store."""

    def periods(files: Mapping[str, tuple[str, dict[str, Any]]]) -> dict[str, PeriodRows]:
        return {
            name: PeriodRows(Piece(entry.folder / file, entry.digests[file]), PeriodFacts(**facts))
            for name, (file, facts) in files.items()
        }

    stored = entry.record
    cuts = periods(stored["whole"]), periods(stored["settled"])
    return Record(job.name, job.asset, stored["power_unit"], stored["baseline"], *cuts, stored_tables(entry))


def _checked(job: CleanJob, unit: PowerUnit, rows: pl.DataFrame) -> Entry:
    """One period's checked rows, keyed by the content of its input; the record holds what they show."""

    def fill(folder: Path) -> dict[str, Any]:
        checked, facts = check_period(rows, asset=job.asset, power_unit=unit, options=job.filters)
        # Equal rows give equal bytes, whatever their chunks, so that the file's digest can key later jobs.
        checked.rechunk().write_parquet(
            folder / _ROWS, compression="lz4", statistics=False, row_group_size=len(rows) or 1
        )
        return vars(facts)

    location = job.of_periods.narrowed(unit, Piece(rows).key())
    return location.load() or location.save(fill)
