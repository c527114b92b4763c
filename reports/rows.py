"""A table's rows by turbine."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import polars as pl


def by_turbine(table: pl.DataFrame) -> Mapping[Any, pl.DataFrame]:
    """Any turbine's rows, by its site and name and without these. Rows that follow each other are not copied."""
    runs = table.select("site", "turbine").to_struct().rle().struct.unnest().unnest("value").rows()
    ends, rest = accumulate(rows for rows, *_ in runs), table.drop("site", "turbine")
    parts = {(site, name): rest.slice(end - rows, rows) for (rows, site, name), end in zip(runs, ends, strict=True)}
    whole = parts if len(parts) == len(runs) else table.partition_by("site", "turbine", as_dict=True, include_key=False)
    return defaultdict(rest.clear, whole)
