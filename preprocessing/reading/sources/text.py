"""Delimited and aligned text, which Polars parses chunk by chunk."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import TextIOWrapper
from itertools import islice
from json import detect_encoding

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import BULK_ROWS, Log, Tally, quoted
from preprocessing.reading.sources.dialect import Start, find_dialect
from preprocessing.reading.sources.heading import HEAD_ROWS
from preprocessing.reading.sources.table import LINE, NotScada, Opener, Recognise, Table, sample_of

CHUNK_BYTES = 2**21  # also the limit of a line's length
BATCH_CELLS = 1_000_000
_BETWEEN = "\x1f"  # parts the cells of lines that the csv module had to split


def read_chunks(opener: Opener, encoding: str | None, log: Log) -> Iterator[bytes]:
    """Whole lines in UTF-8, with plain line feeds. `encoding` serves for what is not Unicode."""
    with opener() as stream:
        wide = detect_encoding(stream.read(4))  # by the byte-order mark, or by the zero bytes of Latin letters
        is_narrow = wide.startswith("utf-8")
        stream.seek(0)
        with TextIOWrapper(stream, "latin-1" if is_narrow else wide, errors="replace") as text:
            while chunk := text.read(CHUNK_BYTES):
                chunk += text.readline(CHUNK_BYTES)
                if len(chunk) - chunk.rfind("\n", 0, -1) > CHUNK_BYTES:
                    raise InputError("has a line longer than the limit of 2 MiB. Export it with one row a line.")
                for _ in range(
                    20 * ('"' in chunk and chunk.count('"') % 2)
                ):  # a quote that stays open for longer is a stray one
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


def find_start(chunk: bytes, recognise: Recognise) -> Start:
    """The dialect and the header, from a table's first chunk."""
    if not chunk.strip():
        raise NotScada("is empty. Export it again.")
    lines = chunk.removesuffix(b"\n").split(b"\n", HEAD_ROWS)[:HEAD_ROWS]
    return find_dialect([line.decode() for line in lines], recognise)


def open_text(opener: Opener, encoding: str | None, recognise: Recognise, log: Log) -> Table:
    """The table in a stream of text, which `opener` opens anew for each pass."""
    start = find_start(b"".join(islice(read_chunks(opener, encoding, log), 1)), recognise)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        line, misfits, held = 1, Tally(), list[pl.DataFrame]()
        for chunk in read_chunks(opener, encoding, log):
            if line == 1:
                chunk, line = (chunk + b"\n" * (b"\n" not in chunk)), start.skipped_lines + 1
                chunk = b"".join(chunk.split(b"\n", start.skipped_lines)[start.skipped_lines :])
            span = range(line, line := line + chunk.count(b"\n") + (chunk[-1:] not in b"\n"))
            if chunk and not chunk.isspace():
                held.append(_parse(chunk, span, start, sorted(positions), misfits))
            if sum(frame.height * frame.width for frame in held) > BATCH_CELLS:
                yield pl.concat(held, rechunk=True)
                held = []
        told = f"line {misfits.line}: {quoted(misfits.text)} does not have the header's {len(names)} cells"
        if misfits.is_excessive(line):
            mend = "Export it with a separator, such as ; or a tab, that no value or decimal mark uses."
            raise InputError(f"{told} ({misfits.count:,} such lines). {mend}")
        if misfits.count:
            log.note(f"Lines that were left out: {misfits.count:,}, as {told}.", warn=misfits.count >= BULK_ROWS)
        yield from [pl.concat(held, rechunk=True)] if held else []

    def typed_rows() -> Iterator[tuple[int, list[str]]]:
        lines = b"".join(read_chunks(opener, encoding, log)).decode().split("\n")[start.skipped_lines :]
        lines = ["" if each.startswith(("#", "```")) else re.sub(r'" +(?=[,;\t|]|$)', '"', each) for each in lines]
        number, width = start.skipped_lines, len(names)
        try:
            for index, cells in start.dialect.rows(lines, strict=True):
                number = start.skipped_lines + index + 1
                # What follows the last column keeps its separator, which may have been a comma in a note.
                extra = [f"{start.dialect.separator.strip()} {cell}".rstrip() for cell in cells[width:] if cell.strip()]
                yield number, [cell.strip() for cell in cells[:width]] + extra
        except csv.Error:
            raise InputError(f"line {number + 1}: a quotation mark is not closed. Close it, or remove it.") from None

    names, preamble = start.heading.names, start.heading.preamble
    sample, separator = sample_of(start.sample), start.dialect.separator
    return Table(names, preamble, sample, batches, "line {}".format, typed_rows=typed_rows, separator=separator)


def _parse(chunk: bytes, span: range, start: Start, positions: list[int], misfits: Tally) -> pl.DataFrame:
    """The rows of a chunk that has the lines of `span`, without those whose cells cannot be told to their columns."""
    dialect, width, line, count = start.dialect, len(start.heading.names), span.start, len(span)

    def read(text: bytes, separator: str, quote: str | None) -> pl.DataFrame:
        header = separator.join(map(str, range(width + 1))).encode() + b"\n"  # one more, to catch a cell too many
        return pl.read_csv(
            header + text,
            separator=separator,
            quote_char=quote,
            infer_schema=False,
            columns=[*positions, width],
            truncate_ragged_lines=True,
        ).with_row_index(LINE, line)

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
