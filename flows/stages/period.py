"""One period's filtered rows, keyed by the content of its input, so that a closed period is filtered once."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from flows.stages.job import write_tables
from flows.storage.store import CacheLocation, Entry, digest
from fungp.turbine.production import summaries
from preprocessing.filters.chain import PeriodFacts, clean
from preprocessing.filters.options import FilterOptions
from preprocessing.periods import Period
from preprocessing.vocabulary import Asset, PowerUnit

ROWS = "rows.parquet"


@dataclass(frozen=True)
class RawPeriod:
    """A period's merged rows, labelled with its name. Rows that get no summaries have no `period`."""

    rows: pl.DataFrame
    period: Period | None

    @cached_property
    def key(self) -> object:
        """Its content."""
        return self.period, str(self.rows.schema), digest(self.rows.hash_rows().to_numpy().tobytes())


@dataclass(frozen=True)
class PeriodFilter:
    """Filters one turbine's periods. `base` is keyed on the code, the asset and the options."""

    base: CacheLocation
    asset: Asset
    power_unit: PowerUnit
    options: FilterOptions

    def __call__(self, raw: RawPeriod, like: RawPeriod | None = None) -> Entry:
        """The entry holds the rows, their summaries, and as its record their `facts` and their lines of `quality`.

        A period that shows no curve or no rated power is costed and drawn by those of the period that it is `like`.
        """
        location = self.base.narrowed(self.power_unit, raw.key, like and like.key)
        return location.load() or location.save(lambda folder: self._fill(raw, like, folder))

    def _fill(self, raw: RawPeriod, like: RawPeriod | None, folder: Path) -> dict[str, Any]:
        frame = raw.rows if like is None else pl.concat([raw.rows, like.rows])
        cleaned = clean(frame, asset=self.asset, power_unit=self.power_unit, options=self.options)
        name = raw.rows["period"][0] if raw.rows.height else None
        own = pl.col("period").eq_missing(pl.lit(name, pl.String))
        rows, quality = cleaned.rows if like is None else cleaned.rows.filter(own), cleaned.quality.filter(own)
        # Equal rows give equal bytes, whatever their chunks, so that the file's digest can key later jobs.
        rows.rechunk().write_parquet(folder / ROWS, compression="lz4", statistics=False, row_group_size=len(rows) or 1)
        if raw.period is not None:
            tables = summaries.summarise(rows, raw.period, quality, cleaned.rated_power, in_kw=self.power_unit == "kW")
            write_tables(folder, tables, site=self.asset.site, turbine=self.asset.turbine, period=name)
        return {"facts": cleaned.periods[name], "quality": quality.rows()}


def facts_of(entry: Entry) -> PeriodFacts:
    """What the period in an entry shows."""
    return PeriodFacts(**entry.record["facts"])
