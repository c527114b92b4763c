"""Detect what the settings leave open of a table's layout, then read its rows by that layout in one pass."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.curtailment import curtailment_cause
from preprocessing.reading.parsing.layout import Layout
from preprocessing.reading.parsing.long_tables import TAG
from preprocessing.reading.parsing.numbers import NumberReader, detect_marks
from preprocessing.reading.parsing.times import Untimed, date_cells, detect_spelling, read_columns
from preprocessing.reading.sources.spool import Spool
from preprocessing.reading.sources.table import LINE, NotScada, Table, as_name, as_text
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import CAUSES, NUMBERS

NO_ROWS = "has a header, but no rows under it. Export it again."
_FIGURES = tuple(name for name in NUMBERS if SIGNALS[name].kind != "switch")
_ON = "1 1.0 1,0 on true yes y enabled active ein an ja wahr oui vrai marche si sí"
_OFF = "0 0.0 0,0 off false no n disabled inactive aus nein falsch non faux arrêt"
_WORDS: dict[str, Mapping[Any, object]] = {
    "toggle": dict.fromkeys(_ON.split(), 1.0) | dict.fromkeys(_OFF.split(), 0.0),
    "curtailment_cause": {cause: cause for cause in CAUSES},
}
_DAILY_ROWS = 28  # so many rows at midnight, and at no other time, are daily rows


class Scan:
    """Reads a table into a spool, in the file's units and zone: `timestamp`, `zoned` and the signals."""

    def __init__(self, table: Table, layout: Layout, options: InputOptions, log: Log) -> None:
        self._table, self._log, self.repeats_header = table, log, False
        signals = [(role, column.position) for chosen in layout.signals.values() for role, column in chosen.items()]
        self._required = {position for role, position in signals if role in ("wind_speed", "power")}
        self._checked = sorted(self._required or {position for _, position in signals})
        is_large = {position: SIGNALS[role].is_large for role, position in signals if role in _FIGURES}
        is_large |= dict.fromkeys(layout.curtailment, False)
        keys = (column.position for column in layout.keys.values())
        positions = sorted({*layout.time.positions, *keys, *is_large, *(position for _, position in signals)})
        self._rest = table.batches(positions)
        self._first = list(islice(self._rest, 1))

        def ahead() -> Iterator[pl.DataFrame]:
            yield from self._first
            yield from islice(table.batches(positions), 1, None)

        dates = (date_cells(batch, layout.time) for batch in ahead())
        spelling = detect_spelling(dates, layout.time.name, options, log, table.serial_shift)
        self.layout = replace(layout, spelling=spelling, marks=detect_marks(ahead(), is_large, options))
        self.numbers = NumberReader(table, self.layout.marks, options)

    def read(self, spool: Spool) -> dict[int, str]:
        """Faults go to the log; but gives those of required columns that hold only words."""
        layout, count = self.layout, 0
        untimed, nameless = Untimed(self._table, layout.spelling), Tally()
        for batch in chain(self._first, self._rest):
            times = read_columns(batch, layout.time, layout.spelling)
            if (lacks := times["timestamp"].is_null()).any():  # blank rows, remarks and repeated headers go
                self._check_headers(batch.filter(lacks))
                figures = [as_text(batch[str(position)]).str.contains(r"^\W*\d") for position in self._checked]
                has_values = pl.select(pl.any_horizontal(figures).fill_null(False)).to_series()
                untimed.add(batch.filter(lacks & has_values), layout.time)
                batch, times = batch.filter(~lacks | has_values), times.filter(~lacks | has_values)
            if not count:
                self._check_clock(times.drop_nulls("timestamp"))
            if len(batch):
                count += len(batch)
                self._split(batch, times.drop("is_day"), spool, nameless)
        if not count:
            raise NotScada(NO_ROWS)
        untimed.tell(layout.time.name, count, self._log)
        if nameless.is_excessive(count):
            told = f"{self._table.where(nameless.line)}: {quoted(layout.keys['turbine'].name)} is blank"
            self._log.fault(f"{told} ({nameless.count:,} such rows). Fill it in on every row.")
        self._log.count("Rows left out, since they name no turbine", nameless.count, lost=True)
        return self.numbers.finish(self._required, self._log)

    def _check_clock(self, times: pl.DataFrame) -> None:
        stamps = times["timestamp"]
        at_midnight = (stamps.dt.truncate("1d") == stamps).all() and stamps.n_unique() >= _DAILY_ROWS
        if at_midnight or (len(times) > 1 and times["is_day"].all()):
            self._log.fault(f"{quoted(self.layout.time.name)} holds dates without a time of day. Export times too.")

    def _check_headers(self, untimed: pl.DataFrame) -> None:
        """Exports that were joined end to end may have their columns in different orders."""
        names = [{name, name.partition(" [")[0]} - {""} for name in self._table.header]
        for position in self._checked:
            text = as_text(untimed[str(position)])
            self.repeats_header |= text.is_in(names[position]).any()
            for line in untimed[LINE].filter(text.is_in(set().union(*names) - names[position]))[:1]:
                told = "a second header has its columns in another order. Give each export as a file of its own."
                raise InputError(f"{self._table.where(line)}: {told}")

    def _split(self, batch: pl.DataFrame, times: pl.DataFrame, spool: Spool, nameless: Tally) -> None:
        numbers, cells = self.numbers.read(batch), {r: batch[str(c.position)] for r, c in self.layout.keys.items()}
        is_one = all(own.eq_missing(own.head(1)).all() for own in cells.values())
        keys = {role: as_name(own.head(1) if is_one else own) for role, own in cells.items()}
        if "turbine" in keys and keys["turbine"].has_nulls():
            nameless.add(keys["turbine"].is_null() & times["timestamp"].is_not_null(), batch[LINE], cells["turbine"])
        if self.layout.curtailment:
            times = times.with_columns(curtailment_cause=curtailment_cause(self.layout.curtailment, numbers))
        for lane, chosen in self.layout.signals.items():
            rows = times.hstack(batch.select(pl.selectors.by_name(TAG, require_all=False))).with_columns(
                (numbers[own.position] if role in _FIGURES else self._words(role, batch[str(own.position)])).alias(role)
                for role, own in chosen.items()
            )
            groups = {tuple(own[0] for own in keys.values()): rows}
            if not is_one:
                groups = rows.with_columns(**keys).partition_by(list(keys), as_dict=True, include_key=False)
            for values, group in groups.items():
                if (named := dict(zip(keys, values, strict=True))).get("turbine", "") is not None:
                    spool.add((named.get("site"), named.get("turbine", lane)), group)

    def _words(self, role: str, cells: pl.Series) -> pl.Series:
        """Cells that hold no measurement: text as it is, a switch as 1 or 0, and a cause as one of CAUSES."""
        if role not in _WORDS:
            return as_name(cells)
        words = as_name(cells).str.to_lowercase().str.replace(r"([.,]0)0+$", "$1")
        known = words.replace_strict(_WORDS[role], default=None)
        unknown = known.null_count() - words.null_count()
        self._log.count(f"Values of {role} read as missing, since they are not understood", unknown, lost=True)
        return known
