"""Delimited and aligned text, read chunk by chunk.

Polars parses a chunk whose lines all have the header's number of cells. Any other chunk goes through the slower `csv`
module, where each row can be looked at.
"""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import IO

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, Tally, quoted
from preprocessing.reading.parsing.records import NotScada
from preprocessing.reading.sources.dialect import Start, find_dialect
from preprocessing.reading.sources.heading import HEAD_ROWS
from preprocessing.reading.sources.lines import gather, read_lines
from preprocessing.reading.sources.table import LINE, Recognise, Table

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
_HEAD_BYTES = 2**21


def open_text(opener: Opener, encoding: str | None, recognise: Recognise, log: Log) -> Table:
    """The table in a stream of text, which `opener` opens anew for each pass."""
    head = b""
    with opener() as stream:
        for block in read_lines(stream, encoding, log):
            head += block
            if head.count(b"\n") > HEAD_ROWS or len(head) > _HEAD_BYTES:
                break
    if not head.strip():
        raise NotScada("is empty. Export it again.")
    lines = [line.decode() for line in head.removesuffix(b"\n").split(b"\n", HEAD_ROWS)[:HEAD_ROWS]]
    start = find_dialect(lines, recognise)

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        with opener() as stream:
            yield from _Parser(start, sorted(positions), Tally()).parse(read_lines(stream, encoding, log), log)

    return Table(start.heading.names, start.heading.preamble, lambda: start.sample, batches, "line")


@dataclass
class _Parser:
    start: Start
    positions: list[int]
    misfits: Tally
    line: int = 1  # of the chunk's first line

    @property
    def width(self) -> int:
        return len(self.start.heading.names)

    def parse(self, blocks: Iterator[bytes], log: Log) -> Iterator[pl.DataFrame]:
        for chunk in gather(blocks):
            if (skip := self.start.skipped_lines - self.line + 1) > 0:
                *skipped, chunk = chunk.split(b"\n", skip)
                self.line += len(skipped)
                if len(skipped) < skip:
                    continue
            if chunk.strip():
                regular = self._regular(chunk)
                yield self._irregular(chunk) if regular is None else regular
            self.line += chunk.count(b"\n")
        if self.misfits.count > 1 and self.misfits.is_excessive(self.line):
            raise InputError(
                f"line {self.misfits.line}: {quoted(self.misfits.text)} does not have the header's {self.width} cells, "
                f"and {self.misfits.count - 1:,} more lines do not, so values cannot be told to their columns. "
                "Export it with a separator, such as ; or a tab, that no value or decimal mark uses."
            )
        if self.misfits.count:
            log.note(
                f"Lines that are cut short or have too many cells were left out: {self.misfits.count:,}, "
                f"the first being line {self.misfits.line}."
            )

    def _regular(self, chunk: bytes) -> pl.DataFrame | None:
        separator = self.start.dialect.separator
        chunk = chunk.rstrip(b"\n") + b"\n"
        if not self.start.dialect.is_plain or (b'"' in chunk and (b' "' in chunk or b'" ' in chunk)):
            return None
        codes = np.frombuffer(chunk, np.uint8)
        ends = np.flatnonzero(codes == ord("\n"))
        counts = np.diff(np.searchsorted(np.flatnonzero(codes == ord(separator)), ends), prepend=0)
        width = int(counts[0]) + 1
        trailing = width == self.width + 1 and (codes[ends - 1] == ord(separator)).all()
        if (counts != counts[0]).any() or not (width == self.width or trailing):
            return None
        header = separator.join(map(str, range(width))).encode() + b"\n"
        try:
            frame = pl.read_csv(header + chunk, separator=separator, infer_schema=False, columns=self.positions)
        except pl.exceptions.PolarsError:
            return None
        return frame.with_row_index(LINE, self.line) if len(frame) == len(ends) else None

    def _irregular(self, chunk: bytes) -> pl.DataFrame:
        lines = chunk.decode().split("\n")
        unfinished = len(lines) - 1  # the position of a line without its line feed
        kept = []
        for index, row in self._rows(lines):
            if len(row) != self.width:
                if not any(row) or row[0].startswith("#"):
                    continue
                short = len(row) < self.width and (self.start.dialect.is_spaced or index == unfinished)
                if short or any(cell.strip() for cell in row[self.width :]):
                    if any(cell[:1].isdigit() for cell in row[:3]):  # else a footer in words
                        self.misfits.add(1, self.line + index, lines[index])
                    continue
                row += [""] * (self.width - len(row))
            kept.append((self.line + index, *(row[position] or None for position in self.positions)))
        schema = {LINE: pl.UInt32, **dict.fromkeys(map(str, self.positions), pl.String)}
        return pl.DataFrame(kept, schema=schema, orient="row")

    def _rows(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        """After a stray quote, each line is a row of its own: no row may swallow the next."""
        resume = 0
        with suppress(csv.Error):
            for index, row in self.start.dialect.rows(lines, strict=True):
                yield index, row
                resume = index + 1
            return
        for index in range(resume, len(lines)):
            try:
                ((_, row),) = self.start.dialect.rows([lines[index]])
            except csv.Error:
                row = []
            if lines[index].count('"') % 2 and len(row) < self.width:
                self.misfits.add(1, self.line + index, lines[index])
            else:
                yield index, row
