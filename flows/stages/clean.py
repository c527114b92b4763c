"""Stage: a turbine's parts to checked rows, a file for each period, and the tables that describe them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from flows.stages.job import StoredJob, StoredPart, stored_piece, stored_tables, write_tables
from flows.storage.store import CacheLocation, Entry, Store, link
from fungp.turbine.planning.piece import Piece
from fungp.turbine.planning.record import PeriodRows, Record, make_record
from preprocessing.errors import InputError
from preprocessing.filters.checks import PeriodFacts, check_period
from preprocessing.filters.exclusions import Span, mark_spans
from preprocessing.filters.options import FilterOptions
from preprocessing.periods import Period, PeriodOptions
from preprocessing.reading.merge import Merged, merge_parts
from preprocessing.status_log import lay_on_rows
from preprocessing.vocabulary import Asset

_ROWS = "rows.parquet"


@dataclass(frozen=True, eq=False)
class RawTurbine:
    """A turbine as the files hold it. Its name has the site in front only where the fleet has several."""

    name: str
    asset: Asset
    parts: tuple[StoredPart, ...]
    status_events: pl.DataFrame | None = None  # None without a status log
    notes: tuple[str, ...] = ()  # on what the files as a whole left in doubt
    excluded: tuple[Span, ...] = ()  # by events.csv

    def merge(self) -> Merged:
        """One row for each ten minutes, with the logged events."""
        merged = merge_parts([each.path for each in self.parts])
        frame = merged.frame if self.status_events is None else lay_on_rows(merged.frame, self.status_events)
        return replace(merged, frame=mark_spans(frame, self.excluded), notes=(*self.notes, *merged.notes))

    def key(self) -> object:
        """All that `merge` gives, by content."""
        log = None if self.status_events is None else Piece(self.status_events).key
        return sorted(each.digest for each in self.parts), log, self.notes, self.excluded


Sources = Mapping[RawTurbine, Sequence[Period]]
"""A turbine of a fleet, with the periods to cut it into; `fungp compare` gives one for each file."""


def plan_clean(
    store: Store, sources: Sources, settled: datetime | None, filters: FilterOptions, options: PeriodOptions
) -> StoredJob:
    """The job of cleaning one turbine. The last whole week of a period that is still open ends at `settled`."""
    first, content = next(iter(sources)), [(raw.key(), periods) for raw, periods in sources.items()]
    of_periods = store.locate("clean_period", [clean_turbine], first.asset, filters)
    location = store.locate("clean", [clean_turbine], first.asset, filters, content, settled, options.baseline)
    return StoredJob(first.name, location, partial(clean_turbine, sources, settled, filters, options, of_periods))


def clean_turbine(
    sources: Sources,
    settled: datetime | None,
    filters: FilterOptions,
    options: PeriodOptions,
    of_periods: CacheLocation,
    folder: Path,
) -> dict[str, Any]:
    """Merge, label and check. The entry links those of its periods, so that a closed period is checked once."""
    first, series = next(iter(sources)), [(raw.merge(), periods) for raw, periods in sources.items()]
    unit, linked = series[0][0].power_unit, {}
    if any(merged.power_unit != unit for merged, _ in series):
        raise InputError(
            f"{first.name}: power is in kW on one side and in % on the other. Give the rated power in assets.csv."
        )

    def write(rows: pl.DataFrame, place: Path) -> dict[str, Any]:
        checked, facts = check_period(rows, asset=first.asset, power_unit=unit, options=filters)
        # Equal rows give equal bytes, whatever their chunks, so that the file's digest can key later jobs.
        checked.rechunk().write_parquet(
            place / _ROWS, compression="lz4", statistics=False, row_group_size=len(rows) or 1
        )
        return vars(facts)

    def check(rows: pl.DataFrame) -> PeriodRows:
        entry = of_periods.narrowed(unit, Piece(rows).key).fetch(partial(write, rows))
        linked[link(entry.folder / _ROWS)] = entry.digests[_ROWS]
        return PeriodRows(stored_piece(entry, _ROWS), PeriodFacts(**entry.record))

    record = make_record(first.asset, series, settled, options, check)
    write_tables(folder, {name: piece.read() for name, piece in record.tables.items()})
    cuts = [{name: (each.rows.key, each.facts) for name, each in cut.items()} for cut in (record.whole, record.settled)]
    return {"power_unit": unit, "baseline": record.baseline, "cuts": cuts, "linked": linked}


def stored_record(raw: RawTurbine, entry: Entry) -> Record:
    """The turbine that a job left in the store."""
    stored, files = entry.record, {digest: stored_piece(entry, file) for file, digest in entry.digests.items()}
    whole, settled = (
        {name: PeriodRows(files[digest], PeriodFacts(**facts)) for name, (digest, facts) in cut.items()}
        for cut in stored["cuts"]
    )
    return Record(raw.name, raw.asset, stored["power_unit"], stored["baseline"], whole, settled, stored_tables(entry))
