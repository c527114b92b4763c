"""How the lines of a text table divide into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from preprocessing.reading.sources.heading import Heading, find_heading
from preprocessing.reading.sources.table import Cells, Recognise, check_columns

_MARKS = ("\t", ";", ",", "|")
# Where spaces part the cells: aligned columns, whose names may hold single spaces; words; and words but for a time.
_WORD = r'"[^"]*"|\S+(?: [(\[]\S+)?'
_SPACED = (r"\S+(?: \S+)*", _WORD, rf"\d+[-/.]\w+[-/.]\d+ +\d+:[\d:.]+(?: [AP]M\b)?(?:Z|[-+][\d:]+)?|{_WORD}")


@dataclass(frozen=True)
class Dialect:
    """The separator, and the oddities that a plain CSV parser does not expect."""

    separator: str = " "
    quote: str = '"'
    wrapped: bool = False  # every line is one quoted cell, as a spreadsheet saves a table that it did not split
    cell: str | None = None  # the pattern of a cell between spaces, where a blank one leaves no trace

    def rows(self, lines: Sequence[str], *, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each row with the position of its first line. If `strict`, raises csv.Error for a stray quote."""
        lines = list(map(_unwrapped, lines)) if self.wrapped else lines
        if self.cell:
            words = re.compile(self.cell).findall
            yield from enumerate([cell.strip('"') for cell in words(line.removeprefix("# "))] for line in lines)
            return
        ended, start = (line + "\n" for line in lines), 0
        reader = csv.reader(ended, delimiter=self.separator, quotechar=self.quote, skipinitialspace=True, strict=strict)
        for row in reader:
            yield start, row
            start = reader.line_num

    def loose_rows(self, lines: Sequence[str]) -> list[tuple[int, list[str]]]:
        """A cell may span lines; but where there is a stray quote, no row may swallow the next."""
        try:
            return list(self.rows(lines, strict=True))
        except csv.Error:
            return [(index, row) for index, line in enumerate(lines) for _, row in self.rows([line[:100_000]])]


@dataclass(frozen=True)
class Start:
    """The beginning of a text table."""

    dialect: Dialect
    heading: Heading
    skipped_lines: int
    sample: Cells

    @property
    def merit(self) -> tuple[bool, int, int]:
        """Whether the rows are split, how many wanted columns the header names, and how many rows fit it."""
        width = len(self.heading.names)
        fitting = sum(len(row) == width for row in self.sample) if width > 1 else 0
        split = width > 1 and (not self.sample or any(len(row) > 1 for row in self.sample))
        return split and (not self.dialect.cell or 2 * fitting >= len(self.sample)), self.heading.score, fitting


def find_dialect(lines: Sequence[str], recognise: Recognise) -> Start:
    """The dialect of greatest merit."""

    def start(dialect: Dialect) -> Start:
        rows = dialect.loose_rows(lines)
        heading = find_heading([row for _, row in rows], recognise)
        data = rows[heading.first_data_row :]
        return Start(dialect, heading, data[0][0] if data else len(lines), [row for _, row in data if any(row)])

    text = "\n".join(lines)
    check_columns(max(line.count(mark) for line in lines for mark in _MARKS) + 1)
    dialects = [Dialect(mark) for mark in _MARKS if mark in text] or [Dialect(",")]
    if text.count("'") > 2 * len(lines):
        dialects = [replace(dialect, quote="'") for dialect in dialects if f"'{dialect.separator}" in text] + dialects
    if 2 * sum(_unwrapped(line) != line for line in lines) > len(lines):
        dialects += [replace(dialect, wrapped=True) for dialect in dialects]
    starts = list(map(start, dialects))
    if not any(each.merit[1] >= 3 or each.merit[2] > max(2, len(lines) / 2) for each in starts):
        starts += [start(Dialect(cell=pattern)) for pattern in _SPACED]
    best = max(starts, key=lambda each: each.merit)
    names, rows = best.heading.names, best.sample
    check_columns(len(names))
    numbers = {row[0] for row in rows if len(row) == len(names) + 1 and re.fullmatch(r"\d{1,7}", row[0]) and row[-1]}
    if len(numbers) == len(rows) > 1:  # R numbers the rows in a first column that has no name
        return replace(best, heading=replace(best.heading, names=("", *names)))
    return best


def _unwrapped(line: str) -> str:
    inner = line[1:-1]
    is_one_cell = len(line) > 1 and line[0] == line[-1] == '"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if is_one_cell else line
