"""Stage: a turbine's parts to filtered rows, a file for each period, and the tables that describe them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from flows.stages.job import StoredJob, read_table, write_tables
from flows.stages.period import ROWS, PeriodFilter, RawPeriod, facts_of
from flows.storage.store import CacheLocation, Entry, Store, digest, link
from fungp.turbine.analysis import OUTSIDE
from fungp.turbine.tables import SCHEMAS, Tables, conform
from preprocessing import periods as calendar
from preprocessing.errors import InputError
from preprocessing.filters.chain import turbine_notes
from preprocessing.filters.exclusions import Span, mark_spans
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.quality import SCHEMA as QUALITY
from preprocessing.periods import Period, PeriodOptions
from preprocessing.reading.merge import Merged, merge_parts
from preprocessing.status_log import lay_on_rows
from preprocessing.vocabulary import Asset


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
    of_periods = store.locate("clean_period", [PeriodFilter], asset, filters)
    return CleanJob(name, {"turbine": name}, location, asset, tuple(sources), filters, periods, of_periods)


def clean_turbine(job: CleanJob) -> Entry:
    """Merge, label and filter. The entry links those of its periods, and holds `turbines` and `quality` itself."""
    merged = [source.merge() for source in job.sources]
    unit = merged[0].power_unit
    if any(other.power_unit != unit for other in merged):
        raise InputError(
            f"{job.name}: power is in kW on one side and in % on the other. Give the rated power in assets.csv."
        )
    filtered = PeriodFilter(job.of_periods, job.asset, unit, job.filters)
    entries: dict[str, Entry] = {}
    settled: dict[str, Entry] = {}
    for series, source in zip(merged, job.sources, strict=True):
        raw = _periods(series.frame, source.periods)
        entries |= _filter_all(raw, filtered)
        for name, each in raw.items():
            if each.period and source.settled and each.period.start <= source.settled <= each.rows["timestamp"][-1]:
                settled[name] = filtered(RawPeriod(each.rows.filter(pl.col("timestamp") < source.settled), None))
    entries[OUTSIDE] = entries.pop(OUTSIDE)  # last, also with two sources

    def described(of: Mapping[str, Entry]) -> dict[str, dict[str, object]]:
        return {
            name: {
                "file": link(entry, ROWS),
                "rated_power": facts_of(entry).rated_power,
                "rows": bool(entry.record["quality"]),
            }
            for name, entry in of.items()
        }

    def fill(folder: Path) -> dict[str, Any]:
        baseline = _baseline(job, entries)
        write_tables(folder, _tables(job, merged, entries, baseline), site=job.asset.site, turbine=job.asset.turbine)
        return {"periods": described(entries), "settled": described(settled), "power_unit": unit, "baseline": baseline}

    return job.location.save(fill, linked=[*entries.values(), *settled.values()])


def _periods(frame: pl.DataFrame, periods: Sequence[Period]) -> dict[str, RawPeriod]:
    """Those that have rows, and last the rows OUTSIDE them, of which there may be none."""
    rows = calendar.label_periods(frame, periods)
    times = rows["timestamp"]
    spans = {each: (times.search_sorted(each.start), times.search_sorted(each.end)) for each in periods}
    raw = {each.name: RawPeriod(rows[first:stop], each) for each, (first, stop) in spans.items() if stop > first}
    return raw | {OUTSIDE: RawPeriod(rows.filter(pl.col("period").is_null()), None)}


def _filter_all(raw: Mapping[str, RawPeriod], filtered: PeriodFilter) -> dict[str, Entry]:
    entries = {name: filtered(each) for name, each in raw.items()}
    best = max(raw, key=lambda name: facts_of(entries[name]).standing)
    for name, entry in entries.items():
        if raw[name].rows.height and not facts_of(entry).has_curve and facts_of(entries[best]).has_curve:
            entries[name] = filtered(raw[name], raw[best])
    return entries


def _baseline(job: CleanJob, entries: Mapping[str, Entry]) -> str:
    periods = [period for source in job.sources for period in source.periods]
    full = read_table("periods", entries.values()).filter(~pl.col("partial"))["period"].to_list()
    known = [period for period in periods if period.name in entries or period.name == job.periods.baseline]
    return calendar.baseline(known or periods, full, job.periods).name


def _tables(job: CleanJob, merged: Sequence[Merged], entries: Mapping[str, Entry], baseline: str) -> Tables:
    lines = [line for entry in entries.values() for line in entry.record["quality"]]
    quality = pl.DataFrame(lines, QUALITY, orient="row")
    untimed = pl.DataFrame({"reason": ["no_timestamp"], "rows": [sum(series.rows_without_time for series in merged)]})
    facts = [facts_of(entry) for entry in entries.values() if entry.record["quality"]]
    notes = dict.fromkeys(chain(*(series.notes for series in merged), turbine_notes(facts, quality)))
    times = pl.concat(series.frame.select(pl.col("timestamp").filter(pl.col("power").is_finite())) for series in merged)
    turbine = times.select(
        **{name: pl.lit(value) for name, value in asdict(job.asset).items() if name in SCHEMAS["turbines"]},
        power_unit=pl.lit(merged[0].power_unit),
        rated_power=pl.lit(max((each.standing for each in facts), default=(False, 0))[1] or None),
        first_timestamp=pl.min("timestamp"),
        last_timestamp=pl.max("timestamp"),
        baseline=pl.lit(baseline),
        note=pl.lit(" ".join(notes) or None),
    )
    return {"turbines": turbine, "quality": conform("quality", [quality, untimed.filter(pl.col("rows") > 0)])}
