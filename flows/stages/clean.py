"""Stage: a turbine's parts to checked rows, a file for each period, and the tables that describe them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import TypeAdapter

from flows.stages.job import StoredJob, stored_piece, stored_tables, write_tables
from flows.storage.store import Entry, Store, link
from fungp.turbine.planning.piece import Piece
from fungp.turbine.planning.record import PeriodRows, Record, Spans, make_record, within
from preprocessing.errors import InputError
from preprocessing.filters.checks import PeriodFacts, check_period
from preprocessing.filters.exclusions import Span, mark_spans
from preprocessing.filters.options import FilterOptions
from preprocessing.periods import Period, PeriodOptions
from preprocessing.reading.merge import Merged, Survey, by_year, judged, merge_year
from preprocessing.reading.parts import Part, write_rows
from preprocessing.signals import SIGNALS
from preprocessing.status_log import lay_on_rows
from preprocessing.vocabulary import Asset

_ROWS = "rows.arrows"
_SEEN = "seen"  # an empty file, by which a turbine's entry links an entry that has no other, and so keeps it
_FACTS = TypeAdapter(PeriodFacts)


@dataclass(frozen=True, eq=False)
class RawTurbine:
    """A turbine as the files hold it. Its name has the site in front only where the fleet has several."""

    name: str
    asset: Asset
    parts: Sequence[Part]
    surveys: Sequence[Survey]  # of its years
    status_events: pl.DataFrame | None = None  # None without a status log
    notes: tuple[str, ...] = ()  # on what the files as a whole left in doubt
    excluded: tuple[Span, ...] = ()  # by events.csv

    def judge(self) -> Merged:
        """What is known without its rows. Raises `InputError` where its parts cannot be one turbine's record."""
        merged = judged(self.surveys, pl.DataFrame())
        return replace(merged, notes=(*self.notes, *merged.notes))

    def merge(self) -> Merged:
        """One row for each ten minutes, with the logged events."""
        return replace(self.judge(), frame=self.rows(self.parts))

    def rows(self, parts: Sequence[Part]) -> pl.DataFrame:
        """The rows of these parts, which are whole years. A signal that only other years have is null."""
        absent = {name: pl.String if SIGNALS[name].kind == "text" else pl.Float64 for name in self._elsewhere(parts)}
        years = [merge_year(year)[0] for year in by_year(parts)]
        frame = pl.concat([*years, pl.DataFrame(schema=absent)], how="diagonal")
        frame = frame if self.status_events is None else lay_on_rows(frame, self.status_events)
        return mark_spans(frame, self.excluded)

    def key(self, parts: Sequence[Part]) -> object:
        """All that `rows` gives, by content. Later events do not count."""
        events, end = self.status_events, max(part.span[1] for part in parts) + 1
        log = None if events is None else Piece(events.filter(pl.col("start").dt.epoch("d") <= end)).key
        return [part.digest for part in parts], self._elsewhere(parts), log, self.excluded

    def _elsewhere(self, parts: Sequence[Part]) -> list[str]:
        here, anywhere = ({name for part in own for name in part.contents.signals} for own in (parts, self.parts))
        return sorted(anywhere - here)


Sources = Mapping[RawTurbine, Sequence[Period]]
"""A turbine of a fleet, with the periods to cut it into; `fungp compare` gives one for each file."""


def plan_clean(
    store: Store, sources: Sources, settled: datetime | None, filters: FilterOptions, options: PeriodOptions
) -> StoredJob:
    """The job of cleaning one turbine. The last whole week of a period that is still open ends at `settled`."""
    first, content = next(iter(sources)), [(raw.key(raw.parts), raw.notes, own) for raw, own in sources.items()]
    location = store.locate("clean", [clean_turbine], first.asset, filters, content, settled, options.baseline)
    return StoredJob(first.name, location, partial(clean_turbine, store, sources, settled, filters, options))


def clean_turbine(
    store: Store, sources: Sources, settled: datetime | None, filters: FilterOptions, options: PeriodOptions, into: Path
) -> dict[str, Any]:
    """The entry links those of its periods, so that a period whose parts are unchanged is not even read."""
    first, linked = next(iter(sources)), dict[str, str]()
    if len({unit := raw.judge().power_unit for raw in sources}) > 1:
        raise InputError(
            f"{first.name}: power is in kW on one side and in % on the other. Give the rated power in assets.csv."
        )
    years = {raw: by_year(raw.parts) for raw in sources}
    of_periods = store.locate("clean_period", [clean_turbine], first.asset, filters)

    def write(rows: pl.DataFrame, place: Path) -> dict[str, Any]:
        checked, facts = check_period(rows, asset=first.asset, power_unit=unit, options=filters)
        write_rows(checked, place / _ROWS)
        return {"facts": facts}

    @lru_cache(1)  # an open period is cut twice
    def merged(raw: RawTurbine, places: tuple[int, ...]) -> pl.DataFrame:
        return raw.rows([part for place in places for part in years[raw][place]])

    def check(raw: RawTurbine, spans: Spans) -> PeriodRows:
        """New parts may leave the rows as they were, such as the whole weeks, so the rows are a second key."""
        places = tuple(at for at, year in enumerate(years[raw]) if any(_meets(each, spans) for each in year))
        places = places or (0,)  # for the columns

        def find(place: Path) -> dict[str, Any]:
            rows = within(merged(raw, places), spans)
            entry = of_periods.narrowed(unit, Piece(rows).key).fetch(partial(write, rows))
            (place / _SEEN).touch()
            return entry.record | {"linked": {link(entry.folder / _ROWS): entry.digests[_ROWS]}}

        entry = of_periods.narrowed(unit, [raw.key(years[raw][at]) for at in places], spans).fetch(find)
        (file,) = entry.digests.keys() - {_SEEN}
        linked.update({file: entry.digests[file], link(entry.folder / _SEEN): entry.digests[_SEEN]})
        return PeriodRows(stored_piece(entry, file), _FACTS.validate_python(entry.record["facts"]))

    series = [(raw.judge(), periods, partial(check, raw)) for raw, periods in sources.items()]
    record = make_record(first.asset, series, settled, options)
    write_tables(into, {name: piece.read() for name, piece in record.tables.items()})
    cuts = [{name: (each.rows.key, each.facts) for name, each in cut.items()} for cut in (record.whole, record.settled)]
    return {"power_unit": unit, "baseline": record.baseline, "cuts": cuts, "linked": linked}


def _meets(part: Part, spans: Spans) -> bool:
    return any((part.first_timestamp or end) < end and (part.last_timestamp or start) >= start for start, end in spans)


def stored_record(raw: RawTurbine, entry: Entry) -> Record:
    """The turbine that a job left in the store."""
    stored, files = entry.record, {digest: stored_piece(entry, file) for file, digest in entry.digests.items()}
    whole, settled = (
        {name: PeriodRows(files[digest], _FACTS.validate_python(facts)) for name, (digest, facts) in cut.items()}
        for cut in stored["cuts"]
    )
    return Record(raw.name, raw.asset, stored["power_unit"], stored["baseline"], whole, settled, stored_tables(entry))
