"""`prices.csv`: the price of a MWh over time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from preprocessing.commercial import read_by_site, says, spans, timed
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.names import Glossary, Meaning
from preprocessing.reading.side_tables import SideTable
from preprocessing.signals import SIGNALS, Signal
from preprocessing.vocabulary import Asset

MAX_ROWS = 2_000_000  # 57 years of quarter hours


class _Names(Glossary):
    """Exchanges put the market and the currency into the price's name, so any name with the word serves."""

    def _meanings(self, name: str) -> tuple[Meaning, ...]:
        if says(name, r"price|preis|prix|precio|prezzo|tarif|(?:/|per[ _]) ?[km]wh"):
            return (Meaning("price_per_mwh", 0, None),)
        return super()._meanings(name)


_NAMES = _Names(
    {
        "timestamp": replace(SIGNALS["timestamp"], kind="time", names=f"{SIGNALS['timestamp'].names} mtu delivery"),
        "price_per_mwh": Signal({"MWh": (1, 0)}, is_large=True),
        "site": SIGNALS["site"],
    }
)


def read_prices(paths: Sequence[Path], assets: Sequence[Asset], options: InputOptions, log: Log) -> pl.DataFrame:
    """`site`, `start` and `end` (seconds since 1970) and `price_per_mwh`, in order of time."""
    form = _NAMES, ("timestamp", "price_per_mwh"), MAX_ROWS
    return read_by_site("prices", paths, assets, options, log, form, _prices)


def _prices(table: SideTable, turbines: Sequence[Asset]) -> pl.DataFrame:
    name = table.columns["price_per_mwh"].name
    if not says(name, "[km]wh"):
        raise InputError(f"the column {quoted(name)} does not say its unit. Name it as in price_per_mwh.")
    factor = (1000 if says(name, "kwh") else 1) / (
        100 if says(name, r"(?<![a-z])(?:ct?|cents?|p|pence|øre|öre)(?![a-z])|¢") else 1
    )
    rows = spans(table, timed(table, "price_per_mwh", turbines[0].time_zone))
    return rows.select("start", "end", price_per_mwh=factor * pl.col("value"))
