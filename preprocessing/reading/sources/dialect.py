"""How the lines of a text table divide into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from preprocessing.reading.sources.heading import Heading, find_heading
from preprocessing.reading.sources.limits import check_columns
from preprocessing.reading.sources.table import Cells, Recognise

GAPS = "  "  # aligned columns, whose names may hold single spaces
_SEPARATORS = ("\t", ";", ",", "|", GAPS, " ")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_STAMP_OR_WORD = re.compile(r'"([^"]*)"|(\d+[-/.]\w+[-/.]\d+ +\d+:[\d:.]+(?: [AP]M\b)?(?:Z|[-+][\d:]+)?|\S+)')
_UNIT_AFTER_NAME = re.compile(r'(?<=[^\s"]) (?=[(\[])')


@dataclass(frozen=True)
class Dialect:
    """The separator, and the oddities that a plain CSV parser does not expect."""

    separator: str
    quote: str = '"'
    wrapped: bool = False  # every line is one quoted cell, as a spreadsheet saves a table that it did not split
    joins_stamps: bool = False  # between spaces, a date and its time are one cell

    @property
    def is_spaced(self) -> bool:
        """Whether blank cells leave no trace."""
        return self.separator in (GAPS, " ")

    @property
    def is_plain(self) -> bool:
        """Whether one character parts the cells, and nothing else needs doing."""
        return not (self.is_spaced or self.wrapped) and self.quote == '"'

    def rows(self, lines: Sequence[str], *, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each row with the position of its first line. Raises csv.Error."""
        if self.wrapped:
            lines = [_unwrapped(line) for line in lines]
        if self.is_spaced:
            words = _STAMP_OR_WORD if self.joins_stamps else _WORD
            for index, line in enumerate(lines):
                if self.separator == GAPS and not self.joins_stamps:
                    yield index, [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]
                else:
                    yield index, [inner or bare for inner, bare in words.findall(line)]
            return
        reader = csv.reader(
            (line + "\n" for line in lines),
            delimiter=self.separator,
            quotechar=self.quote,
            skipinitialspace=True,
            strict=strict,
        )
        start = 0
        for row in reader:
            yield start, row
            start = reader.line_num


@dataclass(frozen=True)
class Start:
    """The beginning of a text table."""

    dialect: Dialect
    heading: Heading
    skipped_lines: int
    sample: Cells


def find_dialect(lines: Sequence[str], recognise: Recognise) -> Start:
    """The dialect under which the header names most wanted columns, and then fits most rows."""
    text = "\n".join(lines)
    dialects = [Dialect(separator) for separator in _SEPARATORS if separator in text] or [Dialect(",")]
    check_columns(max(line.count(mark) for line in lines for mark in _SEPARATORS[:4]) + 1)
    if text.count("'") > 2 * len(lines):
        dialects = [replace(dialect, quote="'") for dialect in dialects if f"'{dialect.separator}" in text] + dialects
    if 2 * sum(_unwrapped(line) != line for line in lines) > len(lines):
        dialects += [replace(dialect, wrapped=True) for dialect in dialects]
    starts = [_start(lines, dialect, recognise) for dialect in dialects if not dialect.is_spaced]
    if not any(score >= 3 or fitting > max(2, len(lines) / 2) for _, score, fitting in map(_merit, starts)):
        spaced = [dialect for dialect in dialects if dialect.is_spaced]
        starts += [_start(lines, dialect, recognise) for dialect in spaced]
        starts += [_start(lines, replace(dialect, joins_stamps=True), recognise) for dialect in spaced]
    best = max(starts, key=_merit)
    check_columns(len(best.heading.names))
    return _with_row_names(best)


def _start(lines: Sequence[str], dialect: Dialect, recognise: Recognise) -> Start:
    rows = _head_rows(lines, dialect)
    heading = find_heading([row for _, row in rows], recognise)
    if dialect.is_spaced:
        heading = _spaced_heading(lines, heading, [row for _, row in rows], dialect, recognise)
    data = rows[heading.first_data_row :]
    return Start(dialect, heading, data[0][0] if data else len(lines), [row for _, row in data if any(row)])


def _head_rows(lines: Sequence[str], dialect: Dialect) -> list[tuple[int, list[str]]]:
    """A cell may span lines; but a stray quote in a title must not swallow the header."""
    try:
        return list(dialect.rows(lines, strict=True))
    except csv.Error:
        short = [line[: csv.field_size_limit()] if line.count(dialect.separator) < 100 else line for line in lines]
        return [(index, row) for index, line in enumerate(short) for _, row in dialect.rows([line])]


def _spaced_heading(
    lines: Sequence[str], heading: Heading, rows: Cells, dialect: Dialect, recognise: Recognise
) -> Heading:
    """Between spaces, a comment mark or a unit in brackets is no column of its own."""
    line = lines[heading.row].lstrip("# ")
    if dialect.separator == " " and '"' not in line:
        line = _UNIT_AFTER_NAME.sub("", line)
    ((_, names),) = replace(dialect, joins_stamps=False).rows([line])
    return find_heading([*rows[: heading.row], names, *rows[heading.row + 1 :]], recognise)


def _merit(start: Start) -> tuple[bool, int, int]:
    width = len(start.heading.names)
    fitting = sum(len(row) == width for row in start.sample) if width > 1 else 0
    split = width > 1 and (not start.sample or any(len(row) > 1 for row in start.sample))
    return split and (not start.dialect.is_spaced or 2 * fitting >= len(start.sample)), start.heading.score, fitting


def _with_row_names(start: Start) -> Start:
    """R numbers the rows in a first column that has no name."""
    names, sample = start.heading.names, start.sample
    numbered = all(len(row) == len(names) + 1 and row[0].isdigit() and row[-1] for row in sample)
    if len(sample) < 2 or not numbered or len({row[0] for row in sample}) < len(sample) or len(sample[0][0]) > 7:
        return start
    return replace(start, heading=replace(start.heading, names=("", *names)))


def _unwrapped(line: str) -> str:
    inner = line[1:-1]
    is_one_cell = len(line) > 1 and line[0] == line[-1] == '"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if is_one_cell else line
