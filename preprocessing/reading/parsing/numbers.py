"""Cells to numbers, whatever their decimal and thousands marks.

Most values show which mark is the decimal one (7,5 or 1,234.5). For those that do not (1,234) their column decides,
then the rest of the table, then the setting.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.labels import unit_of
from preprocessing.reading.sources.table import LINE, Table, as_text

_OTHER = {".": ",", ",": "."}
_DOUBTFUL = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SPELT_WITH = {  # by decimal mark: without thousands marks, or with them (also in the Indian way)
    mark: rf"^[-+]?(?:\d*[{mark}]\d*(?:[eE][-+]?\d+)?"
    rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}(?:[{mark}]\d*)?)$"
    for mark, other in _OTHER.items()
}
_USUAL_GAPS = (
    r"(?i)^(?:[-–—?.*/]*|[-+]?(?:nan|inf(?:inity)?)|n[./]?a\.?|null|none|nil|nat|#.*|\\n|<na>|missing|-?1\.#.*)$"
)
_WITH_UNIT = r"^([-+]?[\d.,]*\d)\s*([%°º\p{L}][^\d]*)$"


class NumberReader:
    """Reads the numeric columns of one table, batch by batch.

    `columns` tells for each position whether its values can reach a thousand.
    """

    def __init__(self, table: Table, columns: Mapping[int, bool], options: InputOptions, log: Log) -> None:
        self._table, self._is_large, self._options, self._log = table, columns, options, log
        self._proofs: dict[int, set[str]] = defaultdict(set)  # the decimal marks that each column has shown
        self._assumed: dict[int, tuple[str, str]] = {}  # the mark used for doubtful values, and one of them
        self._words: dict[int, Tally] = defaultdict(Tally)
        self._garbled: dict[int, Tally] = defaultdict(Tally)
        self._numbers: Counter[int] = Counter()
        self._has_looked_ahead = False
        self.units: dict[int, str] = {}  # units that stand in the cells, as in "7.5 m/s"
        self.only_words: dict[
            int, str
        ] = {}  # the fault of each required column that is a wrong one, or a dead sensor's

    def read(self, batch: pl.DataFrame) -> dict[int, pl.Series]:
        """Float64 by position; null for anything that is not a finite number."""
        numbers, texts = {}, {}
        for position in self._is_large:
            cells = batch[str(position)]
            if cells.dtype.is_numeric() or cells.dtype == pl.Null:
                numbers[position] = cells.cast(pl.Float64)
                continue
            if cells.dtype == pl.String and not self._options.missing_values:
                plain = cells.cast(pl.Float64 if self._proofs[position] == {"."} else pl.Int64, strict=False)
                if plain.null_count() == cells.null_count():
                    numbers[position] = plain.cast(pl.Float64)
                    continue
            texts[position] = self._tidy(position, cells)
            self._learn(position, texts[position])
        numbers |= {position: self._parse(position, text, batch[LINE]) for position, text in texts.items()}
        for position, values in numbers.items():
            if not (finite := values.is_finite()).all():
                numbers[position] = values.set(~finite.fill_null(True), None)
            self._numbers[position] += numbers[position].count()
        return numbers

    def finish(self, required: set[int], *, strict: bool = False) -> None:
        """Record cells that were no numbers: in a `required` column a fault, if they are many or if `strict`."""
        for position, (mark, example) in self._assumed.items():
            if _OTHER[mark] in self._proofs[position]:
                self._log.fault(self._doubt(position, example))
        if any("," in marks for marks in self._proofs.values()):
            self._log.note("Numbers have a decimal comma.")
        for position in self._is_large:
            words, garbled, count = self._words[position], self._garbled[position], self._numbers[position]
            bad, name = garbled if garbled.count else words, quoted(self._table.header[position])
            where = f"{self._table.line_word} {bad.line}"
            message = (
                f"{where}: {quoted(bad.text)} in {name} is not a number ({bad.count:,} such cells). "
                "Mend the cells, or if they mean no value, add them to input.missing_values."
            )
            is_garbled = garbled.count and (not count or (garbled.count > 1 and garbled.is_excessive(count)))
            if position in required and (is_garbled or (strict and bad.count)):
                self._log.fault(message)
            elif position in required and bad.count and not count:
                self.only_words[position] = message
            elif bad.count:
                self._log.note(
                    f"Cells of {name} that are no numbers were read as missing: {words.count + garbled.count:,}, "
                    f"such as {quoted(bad.text)} in {where}."
                )

    def _tidy(self, position: int, cells: pl.Series) -> pl.Series:
        text = as_text(cells)
        if words := [mark for mark in self._options.missing_values if isinstance(mark, str)]:
            text = text.set(text.is_in(words).fill_null(False), None)
        if not (
            text.str.contains(r"[^0-9.,+-].*\d|\d.*[^0-9.,]|[０-９]") & text.cast(pl.Float64, strict=False).is_null()
        ).any():
            return text
        text = text.str.normalize("NFKC")
        text = text.str.replace(r"^[−–]\s*(\d)", "-$1").str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", "-$1$2")
        text = text.str.replace(r"^(?:'|=\")([^\"]*)\"?$", "$1")
        for _ in range(2):  # matches overlap in 1 234 567
            text = text.str.replace_all(r"(\d)[\s'’](\d{3})\b", "$1$2")
        parts = text.str.extract_groups(_WITH_UNIT).struct.unnest()
        for spelling in parts["2"].drop_nulls().unique().sort().head(20):
            if (unit := unit_of(spelling)) and self.units.setdefault(position, unit) == unit:
                text = parts["1"].zip_with((parts["2"] == spelling).fill_null(False), text)
        return text

    def _learn(self, position: int, text: pl.Series) -> None:
        is_doubtful = text.str.contains(_DOUBTFUL)
        telling = text.filter(~is_doubtful & text.str.contains(r"\d"))
        self._proofs[position] |= {mark for mark in _OTHER if telling.str.contains(_SPELT_WITH[mark]).any()}
        if not self._is_large[position] and not self._proofs[position]:  # a wind speed of 7,123 is not in thousands
            self._proofs[position] |= set(text.filter(is_doubtful).str.extract("[.,]", 0).unique())

    def _parse(self, position: int, text: pl.Series, lines: pl.Series) -> pl.Series:
        is_doubtful = text.str.contains(_DOUBTFUL).fill_null(False)
        marks = set(self._proofs[position])
        mark = self._mark(position, text.filter(is_doubtful)[0]) if is_doubtful.any() else None
        values = text.set(is_doubtful, None).cast(pl.Float64, strict=False)
        for tried in sorted(marks | ({mark} if mark else set())):
            fits = text.str.contains(_SPELT_WITH[tried]).fill_null(False) & (~is_doubtful | (tried == mark))
            plain = text.str.replace_all(_OTHER[tried], "", literal=True).str.replace(",", ".", literal=True)
            values = plain.cast(pl.Float64, strict=False).zip_with(fits, values)
        failed = values.is_null() & text.is_not_null()
        if failed.any():
            failed &= ~text.str.contains(_USUAL_GAPS).fill_null(True)
            has_figures = text.str.contains(r"^\W*\d").fill_null(False)
            for tally, rows in ((self._garbled, failed & has_figures), (self._words, failed & ~has_figures)):
                if rows.any():
                    tally[position].add(int(rows.sum()), lines.filter(rows)[0], text.filter(rows)[0])
        return values

    def _mark(self, position: int, example: str) -> str:
        if position not in self._assumed:
            if not any(self._proofs.values()) and not self._has_looked_ahead:
                self._look_ahead()
            marks = self._proofs[position] or set().union(*self._proofs.values())
            if len(marks) != 1 and self._options.decimal_mark:
                return self._options.decimal_mark
            if len(marks) != 1:
                raise InputError(self._doubt(position, example))
            self._assumed[position] = (min(marks), example)
        return self._assumed[position][0]

    def _look_ahead(self) -> None:
        self._has_looked_ahead = True
        for batch in self._table.batches(list(self._is_large)):
            for position in self._is_large:
                if batch[str(position)].dtype == pl.String:
                    self._learn(position, self._tidy(position, batch[str(position)]))
            if any(self._proofs.values()):
                return

    def _doubt(self, position: int, example: str) -> str:
        return (
            f"{quoted(example)} in {quoted(self._table.header[position])} may have a decimal mark or a thousands mark, "
            "and the other numbers do not settle it. Set input.decimal_mark in fleet.toml."
        )
