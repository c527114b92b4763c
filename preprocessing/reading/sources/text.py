"""Text: the dialect and the header, which are found together, and the rows, which Polars parses in chunks."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from io import TextIOWrapper
from itertools import accumulate, islice, takewhile
from json import detect_encoding
from typing import NamedTuple

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally
from preprocessing.reading.parsing.labels import is_qualifier, is_statistic
from preprocessing.reading.sources.table import LINE, NotScada, Opener, Recognise, Table, check_columns, check_limit

CHUNK_BYTES = 2**21  # also the limit of a line's length
BATCH_CELLS = 2_000_000
_BETWEEN = "\x1f"  # parts the cells of lines that the csv module had to split
_MARKS = ("\t", ";", ",", "|")
# Where spaces part the cells: aligned columns, whose names may hold single spaces; words; and words but for a time.
_WORD = r'"[^"]*"|\S+(?: [(\[]\S+)?'
_SPACED = (r"\S+(?: \S+)*", _WORD, rf"\d+[-/.]\w+[-/.]\d+ +\d+:[\d:.]+(?: [AP]M\b)?(?:Z|[-+][\d:]+)?|{_WORD}")


HEAD_ROWS = 300  # the header is looked for among these
_UNIT_ROWS = 10
_DATUM = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?$|\d+:\d\d|\d+[-/.]\w+[-/.]\d\d")
_RULE = re.compile(r"[-=_+:| ]*")


class Dialect(NamedTuple):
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


class Heading(NamedTuple):
    """The beginning of a table. Names include what the rows above and below add to them, such as a unit."""

    names: tuple[str, ...]
    preamble: tuple[str, ...]
    skipped: int  # the lines above the first row
    score: int  # how many wanted things the names stand for
    rows: Sequence[Sequence[str]]  # the first that are not blank

    def sample(self, position: int) -> list[str]:
        """A column's first cells."""
        return [row[position] if position < len(row) else "" for row in self.rows]


def read_chunks(opener: Opener, encoding: str | None, log: Log) -> Iterator[bytes]:
    """Whole lines in UTF-8, with plain line feeds. `encoding` serves for what is not Unicode."""
    with opener() as stream:
        wide = detect_encoding(stream.read(4))  # by the byte-order mark, or by the zero bytes of Latin letters
        is_narrow = wide.startswith("utf-8")
        stream.seek(0)
        with TextIOWrapper(stream, "latin-1" if is_narrow else wide, errors="replace") as text:
            while chunk := text.read(CHUNK_BYTES):
                chunk += text.readline(CHUNK_BYTES)
                check_limit(len(chunk) - chunk.rfind("\n", 0, -1), CHUNK_BYTES, "bytes in a line", "Give a row a line.")
                # A quote that stays open for longer is a stray one.
                for _ in range(20 * ('"' in chunk and chunk.count('"') % 2)):
                    chunk += (line := text.readline(CHUNK_BYTES))
                    if line.count('"') % 2:
                        break
                plain = _in_utf8(chunk.encode("latin-1"), encoding, log) if is_narrow else chunk.encode()
                # Loggers pad with zeros, DOS marks the end, and joined exports each bring a byte-order mark.
                plain = plain.replace(b"\0", b"").replace(b"\x1a", b"")
                yield plain if plain.isascii() else plain.replace(b"\xef\xbb\xbf", b"")


def _in_utf8(lines: bytes, encoding: str | None, log: Log) -> bytes:
    """Line by line where it is not UTF-8 throughout, since exports of both kinds get joined."""
    with suppress(UnicodeDecodeError):
        return lines if lines.isascii() else lines.decode().encode()
    if b"\n" in lines:
        return b"\n".join(_in_utf8(line, encoding, log) for line in lines.split(b"\n"))
    if encoding is None:
        told = "The text is not Unicode and was read as Windows-1252; if names look wrong, set input.encoding."
        log.note(told, warn=re.search(rb"[\x80-\xff]{4}", lines) is not None)  # no Western word has four accents on end
    return lines.decode(encoding or "cp1252", errors="backslashreplace").encode()


def open_text(opener: Opener, encoding: str | None, recognise: Recognise, log: Log) -> Table:
    """The table in a stream of text, which `opener` opens anew for each pass."""
    dialect, heading = find_dialect(b"".join(islice(read_chunks(opener, encoding, log), 1)), recognise)
    width, skipped, where = len(heading.names), heading.skipped, "line {}".format

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        line, misfits, held = skipped + 1, Tally(where), list[pl.DataFrame]()
        for number, chunk in enumerate(read_chunks(opener, encoding, log)):
            chunk = chunk if number else b"".join(chunk.split(b"\n", skipped)[skipped:])
            span = range(line, line := line + chunk.count(b"\n") + (chunk[-1:] not in b"\n"))
            if chunk and not chunk.isspace():
                held.append(_parse(chunk, span, dialect, width, sorted(positions), misfits))
            if sum(frame.height * frame.width for frame in held) > BATCH_CELLS:
                yield pl.concat(held, rechunk=True)
                held = []
        mend = "Export it with a separator, such as ; or a tab, that no value or decimal mark uses."
        misfits.tell(log, f"does not have the header's {width} cells", mend, among=line)
        log.raise_faults()
        yield from [pl.concat(held, rechunk=True)] if held else []

    def typed_rows() -> Iterator[tuple[int, list[str]]]:
        lines, number = b"".join(read_chunks(opener, encoding, log)).decode().split("\n")[skipped:], skipped
        lines = ["" if each.startswith(("#", "```")) else re.sub(r'" +(?=[,;\t|]|$)', '"', each) for each in lines]
        try:
            for index, cells in dialect.rows(lines, strict=True):
                # What follows the last column keeps its separator, which may have been a comma in a note.
                extra = [f"{dialect.separator.strip()} {cell}".rstrip() for cell in cells[width:] if cell.strip()]
                yield (number := skipped + index + 1), [cell.strip() for cell in cells[:width]] + extra
        except csv.Error:
            raise InputError(f"line {number + 1}: a quotation mark is not closed. Close it, or remove it.") from None

    return Table(heading.names, heading.preamble, heading.sample, batches, where, 0, typed_rows, dialect.separator)


def _parse(chunk: bytes, span: range, dialect: Dialect, width: int, wanted: list[int], misfits: Tally) -> pl.DataFrame:
    """The rows of a chunk that has the lines of `span`, without those whose cells cannot be told to their columns."""
    line, count = span.start, len(span)
    read_csv = partial(pl.read_csv, infer_schema=False, columns=[*wanted, width], truncate_ragged_lines=True)

    def read(text: bytes, separator: str, quote: str | None) -> pl.DataFrame:
        header = separator.join(map(str, range(width + 1))).encode() + b"\n"  # one more, to catch a cell too many
        return read_csv(header + text, separator=separator, quote_char=quote).with_row_index(LINE, line)

    rows, too_short = pl.DataFrame(), []
    is_padded = b'"' in chunk and (b' "' in chunk or b'" ' in chunk)  # Polars would keep such quotes
    if not (dialect.cell or dialect.wrapped or dialect.quote != '"' or is_padded):
        with suppress(pl.exceptions.PolarsError):
            rows = read(chunk, dialect.separator, '"')
    if len(rows) != count:
        lines = [_BETWEEN] * count
        for index, cells in dialect.loose_rows(chunk.decode().split("\n")[:count]):
            lines[index] = _BETWEEN.join(cells).replace("\n", " ") + _BETWEEN
            is_cut = bool(dialect.cell) or "\n" in "".join(cells)  # else blank cells at the end were left off
            too_short += [line + index] * (is_cut and len(cells) < width)
        rows = read("\n".join(lines).encode(), _BETWEEN, None)
    if not chunk.endswith(b"\n") and len(dialect.loose_rows([chunk.rpartition(b"\n")[2].decode()])[0][1]) < width:
        too_short.append(line + count - 1)  # a file that is still being written
    is_misfit = rows[LINE].is_in(too_short) | rows[str(width)].str.contains(r"\S").fill_null(False)
    if is_misfit.any():
        texts = pl.Series(chunk.decode().split("\n")[:count])
        misfits.add(is_misfit & texts.str.contains(r"^[^#]?\d|^[^#].{0,40}\d[-/.:]\d"), rows[LINE], texts)  # no footer
    return rows.filter(~is_misfit).drop(str(width))


def find_dialect(chunk: bytes, recognise: Recognise) -> tuple[Dialect, Heading]:
    """The dialect of greatest merit and the header, from a table's first chunk."""
    if not chunk.strip():
        raise NotScada("is empty. Export it again.")
    lines = [line.decode() for line in chunk.removesuffix(b"\n").split(b"\n", HEAD_ROWS)[:HEAD_ROWS]]
    check_columns(max(line.count(mark) for line in lines for mark in _MARKS) + 1)
    dialects = [Dialect(mark) for mark in _MARKS if mark in "".join(lines)] or [Dialect(",")]
    if (text := "\n".join(lines)).count("'") > 2 * len(lines):
        dialects = [Dialect(each.separator, "'") for each in dialects if f"'{each.separator}" in text] + dialects
    if 2 * sum(_unwrapped(line) != line for line in lines) > len(lines):
        dialects += [dialect._replace(wrapped=True) for dialect in dialects]
    found = [(dialect, find_heading(dialect.loose_rows(lines), recognise)) for dialect in dialects]
    if not any(score >= 3 or fitting > max(2, len(lines) / 2) for _, score, fitting in map(_merit, found)):
        found += [(own := Dialect(cell=cell), find_heading(own.loose_rows(lines), recognise)) for cell in _SPACED]
    dialect, heading = max(found, key=_merit)
    check_columns(width := len(heading.names))
    numbers = {row[0] for row in heading.rows if len(row) == width + 1 and re.fullmatch(r"\d{1,7}", row[0]) and row[-1]}
    is_numbered = len(numbers) == len(heading.rows) > 1  # R numbers the rows in a first column that has no name
    return dialect, heading._replace(names=("", *heading.names)) if is_numbered else heading


def _merit(reading: tuple[Dialect, Heading]) -> tuple[bool, int, int]:
    """Whether the rows are split, how many wanted columns the header names, and how many rows fit it."""
    dialect, (names, _, _, score, rows) = reading
    fitting = sum(len(row) == len(names) > 1 for row in rows)
    is_split = len(names) > 1 and max(map(len, rows), default=2) > 1
    return is_split and (not dialect.cell or 2 * fitting >= len(rows)), score, fitting


def _unwrapped(line: str) -> str:
    inner = line[1:-1]
    is_one_cell = len(line) > 1 and line[0] == line[-1] == '"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if is_one_cell else line


def find_heading(numbered: Sequence[tuple[int, Sequence[str]]], recognise: Recognise) -> Heading:
    """Of the first rows, each with the lines above it, that with most wanted names; else the first of the widest."""
    rows = [[cell.strip() for cell in row] for _, row in numbered]
    scores = [0 if len(row) < 2 or _holds_data(row) else len({*map(recognise, row)} - {None}) for row in rows]
    # Of two rows that name the same columns, the one that is no comment is the header.
    merits = [(score, not "".join(row[:1]).startswith("#")) for score, row in zip(scores, rows, strict=True)]
    top = merits.index(max(merits)) if max(scores) > 1 else max(range(len(rows)), key=lambda i: sum(map(bool, rows[i])))
    names, score, below = [*(name.lstrip("#").strip() for name in rows[top][:1]), *rows[top][1:]], scores[top], top + 1
    above, under = (rows[index] if score and 0 <= index < len(rows) else [] for index in (top - 1, below))
    repeats = len(set(filter(None, names))) < sum(map(bool, names))
    if repeats and _is_group_row(above):
        names, top = _grouped(above, names), top - 1
    elif repeats and _is_group_row(under) and not _adds_to_names(under):
        names, below = _grouped(under, names), below + 1
    elif sum(map(is_qualifier, above)) > any(above[:1]):  # one alone after a label, as in Turbine | C, is no unit
        names, top = list(_qualified(names, above)), top - 1
    heads = takewhile(lambda cells: score and not any(map(_DATUM.match, cells)), rows[below : below + _UNIT_ROWS])
    for index, cells in enumerate(heads, below):  # descriptions may stand between the names and the units
        if _adds_to_names(cells) and (index == below or any(map(is_qualifier, cells))):
            names, below = list(_qualified(names, cells)), index + 1
    preamble = tuple(statement for row in rows[:top] for statement in _statements(row))
    skipped = numbered[below][0] if below < len(rows) else numbered[-1][0] + 1
    return Heading(tuple(names), preamble, skipped, score, [row for row in rows[below:] if any(row)])


def _holds_data(row: Sequence[str]) -> bool:
    return 3 * sum(bool(_DATUM.match(cell)) for cell in row[:50]) > sum(map(bool, row[:50]))


def _grouped(groups: Sequence[str], names: Sequence[str]) -> list[str]:
    titles = _carried([*groups, *[""] * len(names)])
    return [f"{title} {name}".strip() for title, name in zip(titles, names, strict=False)]


def _is_group_row(row: Sequence[str]) -> bool:
    return len(set(row[1:]) - {""}) >= 2 and not _holds_data(row)


def _adds_to_names(row: Sequence[str]) -> bool:
    """Blank rows, rules, and rows of units or of words such as Avg and Max."""
    filled = [cell for cell in row if not _RULE.fullmatch(cell)]
    return not filled or (any(map(is_qualifier, filled)) and not any(map(_DATUM.match, filled)))


def _qualified(names: Sequence[str], row: Sequence[str]) -> Iterator[str]:
    """The Max under a merged cell "Power" belongs to that name too."""
    extras = [cell.lstrip("#").strip(" ()[]") for cell in row] + [""] * len(names)
    for name, title, extra in zip(names, _carried(names), extras, strict=False):
        yield name if _RULE.fullmatch(extra) else f"{name or title * is_statistic(extra)} [{extra}]".strip()


def _statements(row: Sequence[str]) -> list[str]:
    """A title row as lines such as "Turbine: T01", whether key and value share a cell or not."""
    filled = [cell for cell in row if cell.strip("# ")]
    if len(filled) == 2 and not re.search("[:=]", filled[0]):
        return [f"{filled[0]}: {filled[1]}"]
    statements = filled[:1]
    for cell in filled[1:]:
        is_new = re.match(r"[^\d:]+:", cell) and ":" in statements[-1]
        statements.append(cell if is_new else f"{statements.pop()} {cell}")
    return statements


def _carried(cells: Sequence[str]) -> Iterable[str]:
    """A title in a merged cell holds until the next one."""
    return accumulate(cells, lambda last, cell: cell or last)
