"""`prices.csv`: the price of a MWh over time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from preprocessing.commercial import TIME, read_by_site, says, spans, timed
from preprocessing.errors import InputError
from preprocessing.reading.log import quoted
from preprocessing.reading.parsing.names import Glossary, Meaning
from preprocessing.reading.side_tables import SideTable
from preprocessing.signals import SIGNALS, Signal
from preprocessing.vocabulary import Asset

_MAX_ROWS = 2_000_000  # 57 years of quarter hours
_CENTS = r"(?:euro?|us)?c(?:(?:en)?ts?|eur|entimes?)?|p|pence|rappen|rp\.|[oøö]re|(?-i:GBp)"


class _Names(Glossary):
    """Exchanges put the market and the currency into the price's name, so any name with the word serves."""

    def _meanings(self, name: str) -> tuple[Meaning, ...]:
        if says(name, r"price|preis|prix|precio|prezzo|tarif|(?:/|per[ _]) ?[km]wh"):
            return (Meaning("price_per_mwh", 0, None),)
        return super()._meanings(name)


_TIME = replace(TIME, names=f"{TIME.names} mtu delivery")
_NAMES = _Names({"timestamp": _TIME, "price_per_mwh": Signal({"MWh": (1, 0)}, is_large=True), "site": SIGNALS["site"]})


def _prices(table: SideTable, turbines: Sequence[Asset]) -> pl.DataFrame:
    """`start` and `end` (seconds since 1970) and `price_per_mwh`, in order of time."""
    name = table.columns["price_per_mwh"].name
    if not says(name, "mwh|(?<!rp/)kwh"):  # Rp without a full stop may be Rappen or rupiah
        raise InputError(f"the column {quoted(name)} does not say its unit. Name it as in price_per_mwh.")
    is_cents = says(name, rf"(?<![a-z])(?:{_CENTS})(?![a-z$\d])|¢|(?-i:Ct)")
    factor = (10 if is_cents else 1000) if says(name, "kwh") else 1
    rows = spans(table, timed(table, "price_per_mwh", turbines[0].time_zone))
    return rows.select("start", "end", price_per_mwh=factor * pl.col("value"))


_FORM = _NAMES, ["timestamp", "price_per_mwh"], _MAX_ROWS
read_prices = partial(read_by_site, name="prices", form=_FORM, read=_prices)
