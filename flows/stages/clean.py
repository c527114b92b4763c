"""Stage: a turbine's parts to filtered rows, a file for each period, and the tables that describe them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from flows.settings import Settings
from flows.stages.job import StoredJob, read_frame, write_tables
from flows.storage.store import Entry, Store
from fungp.turbine.neighbours.comparison import signature
from fungp.turbine.production import summaries
from fungp.turbine.production.metrics import turbine_metrics
from fungp.turbine.tables import SCHEMAS, conform
from preprocessing import periods as calendar
from preprocessing.errors import InputError
from preprocessing.filters import clean
from preprocessing.periods import Period
from preprocessing.reading.merge import merge_parts
from preprocessing.vocabulary import Asset, PowerUnit

_SIGNATURE = "signature.parquet"


@dataclass(frozen=True)
class Source:
    """Parts that are merged into one series, their digests, and the periods to cut it into."""

    paths: tuple[Path, ...]
    digests: tuple[str, ...]
    periods: tuple[Period, ...]


@dataclass(frozen=True)
class CleanJob(StoredJob):
    """A turbine of a fleet has one source; `fungp compare` gives one for each file."""

    asset: Asset
    sources: tuple[Source, ...]
    settings: Settings


@dataclass(frozen=True)
class CleanTurbine:
    """A turbine whose filtered rows are in the store."""

    name: str
    asset: Asset
    entry: Entry

    @property
    def key(self) -> dict[str, str]:
        """The key columns of its tables."""
        return {"site": self.asset.site, "turbine": self.asset.turbine}

    @property
    def periods(self) -> list[str]:
        """The periods in which it has rows, in order of time."""
        return list(self.entry.record["files"])

    @property
    def power_unit(self) -> PowerUnit:
        """The unit of its power."""
        unit: PowerUnit = self.entry.record["power_unit"]
        return unit

    def digest(self, period: str) -> str | None:
        """A digest of one period's rows; None where it has none."""
        return self.entry.digests.get(self.entry.record["files"].get(period))

    def rows(self, period: str | None = None, columns: Collection[str] | None = None) -> pl.DataFrame:
        """The rows, kept and removed, of one period; by default of all time, in and out of periods."""
        files: dict[str, str] = self.entry.record["files"]
        outside: str = self.entry.record["outside"]
        if period is None:
            frames = [read_frame(self.entry.folder / file, columns) for file in (*files.values(), outside)]
            return pl.concat(frames, how="diagonal").sort("timestamp", maintain_order=True).rechunk()
        frame = read_frame(self.entry.folder / files.get(period, outside), columns)
        return frame if period in files else frame.clear()

    def signature(self) -> pl.DataFrame:
        """The summary from which neighbours are chosen."""
        return read_frame(self.entry.folder / _SIGNATURE)


def plan_clean(store: Store, name: str, asset: Asset, sources: Sequence[Source], settings: Settings) -> CleanJob:
    """The job of cleaning one turbine."""
    content = [(sorted(source.digests), source.periods) for source in sources]
    used = settings.filters, settings.periods, settings.compare.confidence, settings.compare.seed
    return CleanJob(name, store.slot("clean", content, asset, used), asset, tuple(sources), settings)


def clean_turbine(job: CleanJob) -> Entry:
    """Merge, label and filter."""
    return job.slot.save(lambda folder: _fill(job, folder))


def _fill(job: CleanJob, folder: Path) -> dict[str, Any]:
    merged = [merge_parts(source.paths) for source in job.sources]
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
            options=job.settings.filters,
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
    confidence, seed = job.settings.compare.confidence, job.settings.compare.seed
    tables["metrics"] = turbine_metrics(rows, asset=job.asset, power_unit=unit, confidence=confidence, seed=seed)

    full = tables["periods"].filter(~pl.col("partial"))["period"].to_list()
    known = [period for period in periods if period.name in files or period.name == job.settings.periods.baseline]
    baseline = calendar.baseline(known or periods, full, job.settings.periods).name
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
    signature(rows.sort("timestamp", maintain_order=True)).write_parquet(folder / _SIGNATURE)
    outside = _write_rows(by_period.get((None,), rows.clear()), folder / "rows-outside.parquet")
    return {"files": files, "outside": outside, "power_unit": unit, "rated_power": rated_power, "baseline": baseline}


def _write_rows(rows: pl.DataFrame, path: Path) -> str:
    """Equal rows give equal bytes, whatever their chunks, so that the file's digest can key a pair."""
    rows.rechunk().write_parquet(path, compression="lz4", statistics=False, row_group_size=max(rows.height, 1))
    return path.name
