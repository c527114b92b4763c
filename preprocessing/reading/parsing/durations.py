"""Cells to spans of time."""

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import quoted
from preprocessing.reading.parsing.labels import words_of
from preprocessing.reading.sources.table import as_text

_UNITS = {  # in seconds
    "w(?:eeks?|k)?": 604_800, "(?:d|days?|tage?)": 86_400, "(?:h|hrs?|hours?|std)": 3600, "m(?:in[a-z]*)?": 60,
    "s(?:ec[a-z]*)?": 1, "ms": 0.001,
}  # fmt: skip
_SPOKEN = "^" + "".join(rf"(?:(\d{{1,9}}(?:\.\d+)?) ?{unit}\.? ?)?" for unit in _UNITS) + "$"


def read_durations(cells: pl.Series, name: str, *, has_hours_first: bool = False) -> pl.Series:
    """Spans such as 26:05:00, 2 days and 1h 5m, or numbers in the unit that the column's `name` ends with.

    01:30 needs a name that ends with hh:mm, unless it `has_hours_first`. Raises InputError for any other figures.
    """
    if isinstance(cells.dtype, pl.Duration):
        return cells.cast(pl.Duration("us"))
    text = as_text(cells).str.to_lowercase().str.replace(r"^1899-12-3[01] ", "").str.replace_all(",", ".")
    if has_hours_first or words_of(name)[-2:] in (("hh", "mm"), ("h", "mm")):
        text = text.str.replace(r"^(\d+:\d\d)$", "${1}:00")
    text = text.str.replace(r"^(\d+)\.(\d+:\d\d:)", "${1}d $2")
    text = text.str.replace(r"(\d+):(\d\d):([\d.]+)$", "${1}h ${2}m ${3}s")
    text = text.str.replace(r"^([\d.]+)$", "${1} " + "".join(words_of(name)[-1:]))
    fields = text.str.extract_groups(_SPOKEN).struct.unnest().cast(pl.Float64)
    total = pl.sum_horizontal(pl.nth(index) * size for index, size in enumerate(_UNITS.values()))
    seconds = fields.select(pl.when(pl.any_horizontal(pl.all().is_not_null()), total < 4e9).then(total)).to_series()
    for unread in as_text(cells).filter(seconds.is_null() & text.str.contains(r"\d"))[:1]:
        mend = "Write it with its unit, as in 90 min, or put that in the column's name, as in Duration (s)."
        raise InputError(f"{quoted(unread)} in {quoted(name)} is not a duration. {mend}")
    return (seconds * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))
