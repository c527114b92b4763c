"""Cells to numbers, whatever their decimal and thousands marks, and the numbers that stand for "no value".

Most values show which mark is the decimal one (7,5 or 1,234.5). For those that do not (1,234) the setting decides, else
their column, else the rest of the table.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.labels import unit_of
from preprocessing.reading.sources.table import LINE, Table, as_text
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import Floats, Indices, Mask

_OTHER = {".": ",", ",": "."}
DOUBTFUL = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
# With a decimal mark D: without thousands marks T, or with them (also in the Indian way).
_SPELT = r"^[-+]?(?:\d*[D]\d*(?:[eE][-+]?\d+)?|[1-9]\d{0,2}(?:[T]\d{2,3})*[T]\d{3}(?:[D]\d*)?)$"
_SPELT_WITH = {mark: _SPELT.replace("D", mark).replace("T", other) for mark, other in _OTHER.items()}
_GAPS = r"(?i)^(?:[-–—?.*/]*|[-+]?(?:nan|inf(?:inity)?)|n[./]?a\.?|null|none|nil|nat|#.*|\\n|<na>|missing|-?1\.#.*)$"
Marks = Mapping[int, set[str]]  # the decimal marks that each column may have; with two, 1,234 is in doubt
_MEND = "Mend the cells, or if they mean no value, add them to input.missing_values."
_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 9999.999, 99999, 99999.9, 99999.99, 999999, 9999999)
_REGISTERS = (3276.7, 3276.8, 6553.5, 32767, 32768, 65535, 2**31)  # the ends of 16 and 32 bits, also in tenths
_NEGATIVE = (-9.99, -9.999, -77.77, -88.88, -99, -99.9, -99.99, -99.999, -99.9999, -999.999, -6999, -7999, -8888, -8999)
_MARKS = np.array([*_NEGATIVE, -9998, *(sign * mark for mark in (*_NINES, *_REGISTERS) for sign in (1, -1))], "f4")
_NO_WIND = -90  # a wind speed such as -99.9 or -6999 is the logger's own mark, in its other columns too
_DRAWN_SHARE = 0.04  # of its greatest power; heaters, pumps and yaw drives take 1 or 2 %
_OVERFLOW = 1e20  # such as the largest 32-bit float
_GLANCE = 50  # rows, which mostly show a column's decimal mark


def detect_marks(batches: Iterable[pl.DataFrame], is_large: Mapping[int, bool], options: InputOptions) -> Marks:
    """The marks of columns whose values can reach a thousand or not. Further `batches` are read only while in doubt."""
    marks = {position: set(options.decimal_mark or ()) for position in is_large}
    for batch in batches if not options.decimal_mark else ():
        texts = [position for position in is_large if batch[str(position)].dtype == pl.String]
        for position, rows in ((p, rows) for p in texts for rows in (_GLANCE, len(batch)) if not marks[p]):
            text, _ = _tidy(batch[str(position)].head(rows).unique(), ())
            marks[position] = {mark for mark in _OTHER if _shows(text, mark)}
            if not (is_large[position] or marks[position] or rows < len(batch)):  # a wind of 7,123 is no thousands
                marks[position] = set(text.filter(text.str.contains(DOUBTFUL)).str.extract("[.,]", 0))
        if any(marks.values()) or not texts:
            break
    return {position: own or set().union(*marks.values()) or set(_OTHER) for position, own in marks.items()}


class NumberReader:
    """Reads the numeric columns of one table, batch by batch, and counts the cells that are no numbers."""

    def __init__(self, table: Table, marks: Marks, options: InputOptions) -> None:
        self._table, self._marks, self._declared = table, marks, options.decimal_mark
        self._missing = [word for word in options.missing_values if isinstance(word, str)]
        self._words, self._garbled = ({position: Tally(table.where) for position in marks} for _ in range(2))
        self._numbers: Counter[int] = Counter()
        self.units: dict[int, str] = {}  # units that stand in the cells, as in "7.5 m/s"

    def read(self, batch: pl.DataFrame) -> dict[int, pl.Series]:
        """Float64 by position; null for anything that is not a finite number."""
        numbers = {}
        for position, marks in self._marks.items():
            plain = cells = batch[str(position)]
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
            cause = f"in {quoted(self._table.header[position])} is not a number{declared}"
            garbled.tell(log, cause, _MEND, among=0 if strict else count if position in required else inf)
            if position in required and words.count and not (count or garbled.count or strict):
                wordy[position] = f"{words.first} {cause}. {_MEND}"
            else:
                words.tell(log, cause, _MEND, among=0 if strict else inf)
        return wordy

    def _parse(self, position: int, cells: pl.Series, lines: pl.Series) -> pl.Series:
        (text, unit), marks = _tidy(cells, self._missing, self.units.get(position)), self._marks[position]
        self.units |= {position: unit} if unit else {}
        if not self._declared:  # a spreadsheet may mix its own numbers with typed ones
            marks = marks | {mark for mark in _OTHER.keys() - marks if _shows(text, mark)}
        if len(marks) > 1 and len(doubtful := text.filter(text.str.contains(DOUBTFUL))):
            told = f"{quoted(doubtful[0])} in {quoted(self._table.header[position])} may have a decimal mark or a"
            raise InputError(f"{told} thousands mark, and the other numbers do not settle it. Set input.decimal_mark.")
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


def without_marks(rows: pl.DataFrame, given: Sequence[float | str], log: Log) -> pl.DataFrame:
    """Null the usual marks, and those `given`, in one turbine's rows while they are in the file's units."""
    numbers = pl.Series(list(map(str, given)), dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    wind = rows["wind_speed"].to_numpy() if "wind_speed" in rows.columns else np.zeros(len(rows))
    is_nines = (wind >= 99) & (wind < 100) & ~((wind > 80) & (wind < 99)).any()  # km/h can get there
    no_wind = np.where((wind <= _NO_WIND) | (is_nines & np.isin(wind.round(2), (99, 99.9, 99.99))), wind, np.nan)
    for name in [name for name in SIGNALS if rows.schema.get(name) == pl.Float64]:  # the wind speed comes first
        values = rows[name].fill_null(np.nan).to_numpy()
        is_mark = np.isin(values, numbers) | (values == no_wind) | (np.abs(values) > _OVERFLOW)
        odd = np.flatnonzero(((values < -9) | (values >= 999)) & ~is_mark)
        rounded = values[odd].astype(np.float32)  # a mark may have been stored so
        is_usual = np.isin(rounded, np.append(_MARKS, np.unique(no_wind[no_wind < 0]).astype(np.float32)))
        others = np.where(is_mark, np.nan, values)
        others[odd[is_usual]] = np.nan
        for mark in np.unique(rounded[is_usual]):
            at = odd[rounded == mark]
            is_mark[at] = _is_mark(name, float(mark), others, len(at))
            if name == "power" and mark > 0 and "wind_speed" in rows.columns:
                is_mark[at] |= _is_out_of_place(at, values, rows["wind_speed"].to_numpy())
        if name == "power":
            is_mark |= _far_below(np.where(is_mark, np.nan, values))
        if is_mark.any():
            shown = ", ".join(f"{mark:g}" for mark in np.unique(values[is_mark])[:3])
            log.count(f"Values of {name} read as missing, since they are marks ({shown})", is_mark.sum(), lost=True)
            rows = rows.with_columns(rows[name].set(pl.Series(is_mark), None))
    return rows


def _is_mark(name: str, mark: float, others: Floats, count: int) -> bool:
    """Whether a number that is often a mark is one here, where it occurs `count` times beside the `others`.

    A stopped turbine may draw 99 kW, a nacelle may stand at -99°, and a 10 MW turbine gives 9999 kW; but then other
    rows hold numbers near that.
    """
    if mark > 0 and (not SIGNALS[name].is_large or mark < 1000):
        return not SIGNALS[name].is_large
    others, share = others[~np.isnan(others)], 0.01 if mark > 0 else 0.25 if mark <= _NO_WIND else 0.05
    near = int((np.abs(others - mark) <= share * abs(mark)).sum())
    if mark < 0:
        return count > 2 * max(near, mark > _NO_WIND)
    low, high = np.quantile(others, [0.002, 0.998]) if len(others) else (0, 0)
    return not (low - 0.1 * abs(low) <= mark <= 1.1 * high and count <= 2 + near)


def _is_out_of_place(at: Indices, power: Floats, wind: Floats) -> Mask:
    """Of the rows `at` one power such as 999, those in which it is a mark.

    All are, if it often comes in a wind in which the turbine never gives so much. A limit of 999 kW does not.
    """
    mark, has_wind = power[at[0]], ~np.isnan(wind)
    strong, weak = wind[(power > 0.8 * mark) & (power != mark) & has_wind], wind[(power < 0.5 * mark) & has_wind]
    least = np.quantile(strong, 0.02) if len(strong) else 0.8 * weak.max(initial=0)
    is_frequent = np.count_nonzero(wind[at] < 0.9 * least) >= max(2, 0.1 * len(at))
    return np.asarray(is_frequent | (~has_wind[at] & (mark > 1000)))


def _far_below(power: Floats) -> Mask:
    """Any other number is a mark in the power if it recurs exactly, and no turbine of this size draws so much."""
    lowest, top = np.fmin.reduce(power, initial=0), np.fmax.reduce(power, initial=0)
    is_lowest = power == lowest
    is_alone = is_lowest.sum() >= 3 and not (power[~is_lowest] <= lowest / 2).any()
    return np.asarray(is_lowest & (is_alone and -top < lowest <= min(_NO_WIND, -_DRAWN_SHARE * top)))
