"""One pass over a table: cells become times and numbers, and rows go to their turbines."""

from collections.abc import Iterator

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.curtailment import curtailment_cause
from preprocessing.reading.parsing.layout import Layout
from preprocessing.reading.parsing.numbers import NumberReader
from preprocessing.reading.parsing.times import TimeReader
from preprocessing.reading.sources.spool import Key
from preprocessing.reading.sources.table import LINE, Table, as_name, as_text
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import CAUSES, NUMBERS, VALUES

_FIGURES = tuple(name for name in NUMBERS if SIGNALS[name].kind != "switch")
_ON = "1 1.0 1,0 on true yes y enabled active ein an ja wahr oui vrai marche si sí"
_OFF = "0 0.0 0,0 off false no n disabled inactive aus nein falsch non faux arrêt"
_SWITCH = dict.fromkeys(_ON.split(), 1.0) | dict.fromkeys(_OFF.split(), 0.0)


class Scan:
    """Yields rows in the file's units and zone: `timestamp`, `zoned` and the signals. Faults go to the log."""

    def __init__(self, table: Table, layout: Layout, options: InputOptions, log: Log) -> None:
        self._table, self._layout, self._log = table, layout, log
        signals = [(role, column.position) for chosen in layout.signals.values() for role, column in chosen.items()]
        self._required = {position for role, position in signals if role in ("wind_speed", "power")}
        self._checked = self._required or {position for _, position in signals}
        keys = [column.position for column in layout.keys.values()]
        self._positions = sorted(
            {*layout.time.positions, *keys, *layout.curtailment, *(position for _, position in signals)}
        )
        self._times = TimeReader(table, layout.time, options, log)
        is_large = {position: SIGNALS[role].is_large for role, position in signals if role in _FIGURES}
        self.numbers = NumberReader(table, is_large | dict.fromkeys(layout.curtailment, False), options, log)
        self.repeats_header = False
        self._nameless, self._rows = Tally(), 0

    def __iter__(self) -> Iterator[tuple[Key, pl.DataFrame]]:
        try:
            for batch in self._table.batches(self._positions):
                yield from self._split(*self._timed(batch))
        except InputError as error:
            self._log.fault(str(error))
            return
        self._times.finish()
        self.numbers.finish(self._required)
        if self._nameless.is_excessive(self._rows) and self._nameless.count > 1:
            self._log.fault(
                f"{self._table.line_word} {self._nameless.line}: {quoted(self._nameless.text)} is blank "
                f"({self._nameless.count:,} such rows). Fill it in on every row."
            )
        else:
            self._log.count("Rows left out, since they name no turbine", self._nameless.count)

    def _timed(self, batch: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The batch and its times, without blank rows, remarks and repeated headers."""
        times = self._times.read(batch)
        untimed = times["timestamp"].is_null()
        if untimed.any():
            self._check_headers(batch.filter(untimed))
            figures = [as_text(batch[str(position)]).str.contains(r"^\W*\d") for position in sorted(self._checked)]
            kept = ~untimed | pl.select(pl.any_horizontal(figures).fill_null(False)).to_series()
            batch, times, untimed = batch.filter(kept), times.filter(kept), untimed.filter(kept)
        self._times.count(batch, untimed)
        self._rows += len(batch)
        return batch, times

    def _check_headers(self, untimed: pl.DataFrame) -> None:
        """Exports that were joined end to end may have their columns in different orders."""
        header = self._table.header
        names = {name.partition(" [")[0] for name in header} | set(header)
        for position in sorted(self._checked):
            text = as_text(untimed[str(position)])
            is_name = text.is_in(sorted(names - {""})).fill_null(False)
            self.repeats_header |= is_name.any()
            for line, name in zip(untimed[LINE].filter(is_name), text.filter(is_name), strict=True):
                if name not in (header[position], header[position].partition(" [")[0]):
                    raise InputError(
                        f"{self._table.line_word} {line}: a second header has its columns in another order. "
                        "Give each export as a file of its own."
                    )

    def _split(self, batch: pl.DataFrame, times: pl.DataFrame) -> Iterator[tuple[Key, pl.DataFrame]]:
        if batch.is_empty():
            return
        numbers = self.numbers.read(batch)
        for turbine, chosen in self._layout.signals.items():
            positions = {role: chosen[role].position for role in (*VALUES, "power_unit") if role in chosen}
            rows = times.with_columns(
                (numbers[position] if role in _FIGURES else self._words(role, batch[str(position)])).alias(role)
                for role, position in positions.items()
            )
            if self._layout.curtailment:
                rows = rows.with_columns(curtailment_cause=curtailment_cause(self._layout.curtailment, numbers))
            for names, group in self._groups(batch, rows):
                yield (names.get("site"), names.get("turbine", turbine)), group

    def _words(self, role: str, cells: pl.Series) -> pl.Series:
        """Cells that hold no measurement: text as it is, and a switch as 1 or 0."""
        text = as_name(cells)
        if role == "curtailment_cause":
            return text.str.to_lowercase().replace_strict(CAUSES, CAUSES, default=None, return_dtype=pl.String)
        if role not in NUMBERS:
            return text
        words = text.str.to_lowercase().str.replace(r"([.,]0)0+$", "$1")
        states = words.replace_strict(_SWITCH, default=None, return_dtype=pl.Float64)
        self._log.count(
            f"Values of {role} read as missing, since they are not on or off, true or false, 1 or 0",
            states.null_count() - text.null_count(),
        )
        return states

    def _groups(self, batch: pl.DataFrame, rows: pl.DataFrame) -> Iterator[tuple[dict[str, str | None], pl.DataFrame]]:
        keys = {role: batch[str(column.position)] for role, column in self._layout.keys.items()}
        is_one = all(cells.eq_missing(cells.head(1)).all() for cells in keys.values())
        names = {role: as_name(cells.head(1) if is_one else cells) for role, cells in keys.items()}
        if "turbine" in names and names["turbine"].has_nulls():
            nameless = batch[LINE].filter(as_name(keys["turbine"]).is_null() & rows["timestamp"].is_not_null())
            if len(nameless):
                self._nameless.add(len(nameless), nameless[0], self._layout.keys["turbine"].name)
        if is_one:
            groups = {tuple(cells[0] for cells in names.values()): rows}
        else:
            groups = rows.with_columns(**names).partition_by(list(names), as_dict=True, include_key=False)
        for values, group in groups.items():
            if (named := dict(zip(names, values, strict=True))).get("turbine", "") is not None:
                yield named, group
