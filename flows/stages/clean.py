"""Stage: a turbine's parts to filtered rows, a file for each period, and the tables that describe them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from flows.stages.job import StoredJob, write_tables
from flows.storage.store import Entry, Store, digest
from fungp.turbine.analysis import OUTSIDE
from fungp.turbine.production import summaries
from fungp.turbine.tables import SCHEMAS, conform
from preprocessing import periods as calendar
from preprocessing.errors import InputError
from preprocessing.filters import clean
from preprocessing.filters.exclusions import Span, mark_spans
from preprocessing.filters.options import FilterOptions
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


def plan_clean(
    store: Store, name: str, asset: Asset, sources: Sequence[Source], filters: FilterOptions, periods: PeriodOptions
) -> CleanJob:
    """The job of cleaning one turbine."""
    logs = [digest(each.status_events.write_csv().encode()) for each in sources if each.status_events is not None]
    content = [(sorted(source.digests), source.periods, source.notes, source.excluded) for source in sources], logs
    location = store.locate("clean", [clean_turbine], content, asset, filters, periods.baseline)
    return CleanJob(name, {"turbine": name}, location, asset, tuple(sources), filters, periods)


def clean_turbine(job: CleanJob) -> Entry:
    """Merge, label and filter."""
    return job.location.save(lambda folder: _fill(job, folder))


def _fill(job: CleanJob, folder: Path) -> dict[str, Any]:
    merged = [source.merge() for source in job.sources]
    unit = merged[0].power_unit
    if any(other.power_unit != unit for other in merged):
        raise InputError(
            f"{job.name}: power is in kW on one side and in % on the other. Give the rated power in assets.csv."
        )
    cleaned = [
        clean(
            calendar.label_periods(series.frame, source.periods),
            asset=job.asset,
            power_unit=unit,
            options=job.filters,
        )
        for series, source in zip(merged, job.sources, strict=True)
    ]
    rows = pl.concat([part.rows for part in cleaned], how="diagonal")
    untimed = pl.DataFrame({"reason": ["no_timestamp"], "rows": [sum(series.rows_without_time for series in merged)]})
    quality = conform("quality", [*(part.quality for part in cleaned), untimed.filter(pl.col("rows") > 0)])
    rated_power = max(part.rated_power for part in cleaned)

    periods = [period for source in job.sources for period in source.periods]
    by_period = rows.partition_by("period", as_dict=True)
    files: dict[str, str] = {}
    described: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for period in periods:
        if (own := by_period.get((period.name,))) is not None:
            files[period.name] = _write_rows(own, folder / f"rows-{len(files)}.parquet")
            counts = quality.filter(period=period.name)
            for name, frame in summaries.summarise(own, period, counts, rated_power, in_kw=unit == "kW").items():
                if frame.height:
                    described[name].append(frame.with_columns(period=pl.lit(period.name)))
    tables = {name: conform(name, described[name]) for name in ("periods", "scatter", "profiles")}

    full = tables["periods"].filter(~pl.col("partial"))["period"].to_list()
    known = [period for period in periods if period.name in files or period.name == job.periods.baseline]
    baseline = calendar.baseline(known or periods, full, job.periods).name
    notes = dict.fromkeys(chain(*(series.notes for series in merged), *(part.notes for part in cleaned)))
    tables["turbines"] = rows.filter(pl.col("power").is_not_null()).select(
        **{name: pl.lit(value) for name, value in asdict(job.asset).items() if name in SCHEMAS["turbines"]},
        power_unit=pl.lit(unit),
        rated_power=pl.lit(rated_power or None),
        first_timestamp=pl.min("timestamp"),
        last_timestamp=pl.max("timestamp"),
        baseline=pl.lit(baseline),
        note=pl.lit(" ".join(notes) or None),
    )
    write_tables(folder, {**tables, "quality": quality}, site=job.asset.site, turbine=job.asset.turbine)
    files[OUTSIDE] = _write_rows(by_period.get((None,), rows.clear()), folder / "rows-outside.parquet")
    rated = {name or OUTSIDE: value for part in cleaned for name, value in part.rated_powers.items()}
    return {"files": files, "power_unit": unit, "rated_powers": rated, "baseline": baseline}


def _write_rows(rows: pl.DataFrame, path: Path) -> str:
    """Equal rows give equal bytes, whatever their chunks, so that the file's digest can key a pair."""
    rows.rechunk().write_parquet(path, compression="lz4", statistics=False, row_group_size=max(rows.height, 1))
    return path.name
