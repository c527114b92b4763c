"""The budget, the meter and the prices, read together for the turbines of a run."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from preprocessing.budget import read_budget
from preprocessing.meter import read_meter
from preprocessing.prices import read_prices
from preprocessing.reading.log import Log, listed
from preprocessing.reading.options import InputOptions
from preprocessing.vocabulary import Asset

READERS = {"budget": read_budget, "meter": read_meter, "prices": read_prices}
_ABSENT = "No rows of {} were read to judge, or to set against a budget or meter. Add them, or a decommissioned date."


def read_commercial(
    paths: Mapping[str, Sequence[Path]], assets: Mapping[Asset, bool], options: InputOptions, flat_price: float | None
) -> tuple[dict[str, pl.DataFrame], tuple[str, ...]]:
    """The tables `budget`, `meter` and `prices`, and the warnings.

    `assets` tells of each turbine in service whether it has rows. The `flat_price` fills the prices' gaps.
    """
    log = Log()
    tables = {name: read(paths[name], list(assets), options, log) for name, read in READERS.items()}
    tables["prices"] = tables["prices"].with_columns(flat_price=pl.lit(flat_price, pl.Float64))
    if absent := [each.turbine for each, has_rows in assets.items() if not has_rows]:
        log.note(_ABSENT.format(listed(absent)), warn=True)
    return {name: table for name, table in tables.items() if "site" in table.columns}, log.warnings


def describe_commercial(tables: Mapping[str, pl.DataFrame]) -> Iterator[str]:
    """A line on what was read of each site's budget, meter and prices, by which a wrong unit or date shows."""
    day, start, price = pl.col("day"), pl.from_epoch("start").dt.date(), pl.col("price_per_mwh").round(2)
    lines = {
        "budget": pl.format("{} months, of {} MWh on average", pl.len(), pl.mean("budget_mwh").round(1)),
        "meter": pl.format("{} MWh from {} to {}", pl.sum("metered_mwh").round(1), day.min(), day.max()),
        "prices": pl.format("{} to {} a MWh, from {} to {}", price.min(), price.max(), start.min(), start.max()),
    }
    for name in filter(tables.__contains__, lines):
        for site, line in tables[name].group_by("site", maintain_order=True).agg(line=lines[name]).rows():
            yield f"The {name} of {site}: {line}."
