"""Cells to numbers, whatever their decimal and thousands marks.

Most values show which mark is the decimal one (7,5 or 1,234.5). For those that do not (1,234) the setting decides, else
their column, else the rest of the table.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import BULK_ROWS, Log, Tally, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.labels import unit_of
from preprocessing.reading.sources.table import LINE, Table, as_text

Marks = dict[int, set[str]]  # the decimal marks that each column may have; with two, 1,234 is in doubt
_OTHER = {".": ",", ",": "."}
DOUBTFUL = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SPELT_WITH = {  # by decimal mark: without thousands marks, or with them (also in the Indian way)
    mark: rf"^[-+]?(?:\d*[{mark}]\d*(?:[eE][-+]?\d+)?"
    rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}(?:[{mark}]\d*)?)$"
    for mark, other in _OTHER.items()
}
_GAPS = r"(?i)^(?:[-–—?.*/]*|[-+]?(?:nan|inf(?:inity)?)|n[./]?a\.?|null|none|nil|nat|#.*|\\n|<na>|missing|-?1\.#.*)$"


def detect_marks(batches: Iterable[pl.DataFrame], is_large: Mapping[int, bool], options: InputOptions) -> Marks:
    """The marks of columns whose values can reach a thousand or not. Further `batches` are read only while in doubt."""
    marks: Marks = {position: {options.decimal_mark} if options.decimal_mark else set() for position in is_large}
    for batch in batches if not options.decimal_mark else ():
        texts = [position for position in is_large if batch[str(position)].dtype == pl.String]
        for position in texts:
            cells = batch[str(position)]
            present = {mark for mark in _OTHER if cells.str.contains(mark, literal=True).any()}
            if len(present) == 1 and _shows(cells.head(50), *present):
                marks[position] |= present
                continue
            text, _ = _tidy(cells.unique(), ())
            marks[position] |= {mark for mark in _OTHER if _shows(text, mark)}
            if not is_large[position] and not marks[position]:  # a wind speed of 7,123 is not in thousands
                marks[position] = set(text.filter(text.str.contains(DOUBTFUL)).str.extract("[.,]", 0))
        if any(marks.values()) or not texts:
            break
    return {position: own or set().union(*marks.values()) or set(_OTHER) for position, own in marks.items()}


class NumberReader:
    """Reads the numeric columns of one table, batch by batch, and counts the cells that are no numbers."""

    def __init__(self, table: Table, marks: Marks, options: InputOptions) -> None:
        self._table, self._marks, self._declared = table, marks, options.decimal_mark
        self._missing = [word for word in options.missing_values if isinstance(word, str)]
        self._words, self._garbled = defaultdict[int, Tally](Tally), defaultdict[int, Tally](Tally)
        self._numbers: Counter[int] = Counter()
        self.units: dict[int, str] = {}  # units that stand in the cells, as in "7.5 m/s"

    def read(self, batch: pl.DataFrame) -> dict[int, pl.Series]:
        """Float64 by position; null for anything that is not a finite number."""
        numbers = {}
        for position, marks in self._marks.items():
            cells = batch[str(position)]
            plain = cells
            if marks == {","} and cells.dtype == pl.String and not cells.str.contains(".", literal=True).any():
                plain, marks = cells.str.replace(",", ".", literal=True), {"."}
            is_plain = cells.dtype.is_numeric() or (cells.dtype == pl.String and marks == {"."} and not self._missing)
            if not is_plain or (values := plain.cast(pl.Float64, strict=False)).null_count() > cells.null_count():
                values = self._parse(position, cells, batch[LINE])
            numbers[position] = values if (finite := values.is_finite()).all() else values.set(~finite, None)
            self._numbers[position] += numbers[position].count()
        return numbers

    def finish(self, required: Collection[int], log: Log, *, strict: bool = False) -> dict[int, str]:
        """Tell of cells that were no numbers: in a `required` column a fault, if they are many or if `strict`.

        Gives the fault of each required column that holds only words, and so is a wrong one or a dead sensor's.
        """
        wordy, declared = {}, f' with the input.decimal_mark "{self._declared}"' * bool(self._declared)
        if {","} in self._marks.values():
            log.note("Numbers have a decimal comma.")
        for position in self._marks:
            words, garbled, count = self._words[position], self._garbled[position], self._numbers[position]
            if not (bad := garbled if garbled.count else words).count:
                continue
            told = (
                f"{self._table.where(bad.line)}: {quoted(bad.text)} in {quoted(self._table.header[position])} is not a "
                f"number{declared} ({words.count + garbled.count:,} such cells)."
            )
            mend = "Mend the cells, or if they mean no value, add them to input.missing_values."
            if position in required and (strict or garbled.is_excessive(count) or (garbled.count and not count)):
                log.fault(f"{told} {mend}")
            elif position in required and not count:
                wordy[position] = f"{told} {mend}"
            else:
                log.note(f"Read as missing: {told}", warn=words.count + garbled.count >= BULK_ROWS)
        return wordy

    def _parse(self, position: int, cells: pl.Series, lines: pl.Series) -> pl.Series:
        (text, unit), marks = _tidy(cells, self._missing, self.units.get(position)), self._marks[position]
        self.units |= {position: unit} if unit else {}
        if not self._declared:  # a spreadsheet may mix its own numbers with typed ones
            marks = marks | {mark for mark in _OTHER.keys() - marks if _shows(text, mark)}
        if len(marks) > 1 and len(doubtful := text.filter(text.str.contains(DOUBTFUL))):
            raise InputError(
                f"{quoted(doubtful[0])} in {quoted(self._table.header[position])} may have a decimal mark or a "
                "thousands mark, and the other numbers do not settle it. Set input.decimal_mark."
            )
        values = text.set(text.str.contains(".", literal=True).fill_null(False), None).cast(pl.Float64, strict=False)
        for mark in sorted(marks):
            plain = text.str.replace_all(_OTHER[mark], "", literal=True).str.replace(",", ".", literal=True)
            fits = text.str.contains(_SPELT_WITH[mark]).fill_null(False)
            values = plain.cast(pl.Float64, strict=False).zip_with(fits, values)
        if values.null_count() > text.null_count():
            failed, has_figures = values.is_null() & ~text.str.contains(_GAPS), text.str.contains(r"^\W*\d")
            self._garbled[position].add(failed & has_figures, lines, text)
            self._words[position].add(failed & ~has_figures, lines, text)
        return values


def _shows(text: pl.Series, mark: str) -> bool:
    """Whether some cell can only have this decimal mark."""
    fitting = text.filter(text.str.contains(_SPELT_WITH[mark]))
    return (fitting.str.contains(r"\d") & ~fitting.str.contains(DOUBTFUL)).any()


def _tidy(cells: pl.Series, missing: Collection[str], unit: str | None = None) -> tuple[pl.Series, str | None]:
    """Cells with plain signs and figures and without spaces, and the unit that followed them: `unit`, or the first."""
    text = as_text(cells)
    text = text.set(text.is_in(missing).fill_null(False), None) if missing else text
    if not text.str.contains(r"[^0-9.,+eE-].*\d|\d.*[^0-9.,]$|\d.*[^0-9.,+eE-]|[０-９]").any():
        return text, unit
    text = text.str.normalize("NFKC").str.replace(r"^(?:'|=\")([^\"]*)\"?$", "$1")
    text = text.str.replace(r"^[−–]\s*(\d)", "-$1").str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", "-$1$2")
    for _ in range(2):  # matches overlap in 1 234 567
        text = text.str.replace_all(r"(\d)[\s'’](\d{3})\b", "$1$2")
    parts = text.str.extract_groups(r"^([-+]?[\d.,]*\d)\s*([%°º\p{L}][^\d]*)$").struct.unnest()
    for spelling in parts["2"].drop_nulls().unique().sort().head(20):
        if unit_of(spelling) and (unit := unit or unit_of(spelling)) == unit_of(spelling):
            text = parts["1"].zip_with((parts["2"] == spelling).fill_null(False), text)
    return text, unit
