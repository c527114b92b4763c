"""Greenbyte's columns "Lost Production to Curtailment (...)", which say on whose order a turbine was held back."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from preprocessing.reading.parsing.labels import parse_label
from preprocessing.vocabulary import Cause

_NAME = re.compile("lostproduction(?:to|dueto)?curtailment(.*?)(?:[km]wh)?")
_CAUSES: dict[str, Cause] = {
    "grid": "grid", "gridconstraint": "grid", "marketing": "market", "market": "market", "noise": "noise",
    "bats": "wildlife", "birds": "wildlife", "shadow": "shadow", "sectormanagement": "sector", "sector": "sector",
    "boataction": "owner", "owner": "owner",
}  # fmt: skip


def curtailment_columns(header: Sequence[str]) -> dict[int, Cause | None]:
    """The cause that each such column stands for, by its position; None for the total."""
    kinds = {p: found[1] for p, name in enumerate(header) if (found := _NAME.fullmatch(parse_label(name).keys[0]))}
    return {p: None if kind in ("", "total") else _CAUSES.get(kind, "site") for p, kind in kinds.items()}


def curtailment_cause(columns: Mapping[int, Cause | None], lost: Mapping[int, pl.Series]) -> pl.Expr:
    """In each row the cause that lost most energy; `site` where only the total is above zero, and else null."""
    kinds = {position: cause for position, cause in columns.items() if cause}
    most = pl.max_horizontal(0.0, *(lost[position] for position in kinds))
    named = [pl.when(most > 0, most == lost[position]).then(pl.lit(cause)) for position, cause in kinds.items()]
    return pl.coalesce(*named, pl.when(pl.max_horizontal(lost[p] for p in columns) > 0).then(pl.lit("site")))
