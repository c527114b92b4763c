"""A stream of text in any encoding, as UTF-8 chunks of whole lines."""

import codecs
from collections.abc import Iterator
from typing import IO

from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.sources.limits import MAX_LINE_BYTES

BLOCK_BYTES = 2**18
CHUNK_BYTES = 2**23
CHUNK_LINES = 200_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or by the zero bytes of Latin letters."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    even, odd = start[0:200:2], start[1:200:2]
    if odd.count(0) > 0.6 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.6 * len(even) and not odd.count(0) else None


def read_lines(stream: IO[bytes], encoding: str | None, log: Log) -> Iterator[bytes]:
    """Small blocks of whole lines, each line ending in one line feed (but for a last one that has none).

    `encoding` serves for what is not Unicode.
    """
    rest = b""
    for block in _narrow_blocks(stream):
        text = rest + block
        ended = text.rstrip(b"\r")  # a line feed may follow in the next block
        cut = max(ended.rfind(b"\n"), ended.rfind(b"\r")) + 1
        if len(text) > MAX_LINE_BYTES + BLOCK_BYTES or len(text) - cut > MAX_LINE_BYTES:
            raise InputError(
                f"has a line longer than the limit of {MAX_LINE_BYTES // 2**20} MiB. Export it with one row a line."
            )
        rest = text[cut:]
        if cut:
            yield _plain(text[:cut], encoding, log)
    if rest:
        yield _plain(rest, encoding, log)


def gather(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Join blocks into chunks of bounded size, which do not end within a quoted cell."""
    held: list[bytes] = []
    size = lines = quotes = 0
    for block in blocks:
        held.append(block)
        size, lines, quotes = size + len(block), lines + block.count(b"\n"), quotes + block.count(b'"')
        fullness = max(size / CHUNK_BYTES, lines / CHUNK_LINES)
        if fullness >= (3 if quotes % 2 else 1):  # a quote that stays open so long is a stray one
            yield b"".join(held)
            held, size, lines, quotes = [], 0, 0, 0
    if held:
        yield b"".join(held)


def _narrow_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    block = stream.read(BLOCK_BYTES)
    wide = wide_encoding(block)
    decoder = codecs.getincrementaldecoder(wide)(errors="replace") if wide else None
    while block:
        yield decoder.decode(block).encode() if decoder else block
        block = stream.read(BLOCK_BYTES)


def _plain(lines: bytes, encoding: str | None, log: Log) -> bytes:
    if b"\r" in lines:
        lines = lines.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in lines or b"\x1a" in lines:  # the padding of loggers, and the end mark of DOS
        lines = lines.translate(None, b"\0\x1a")
    if lines.isascii():
        return lines
    lines = lines.replace(codecs.BOM_UTF8, b"")
    try:
        lines.decode()
    except UnicodeDecodeError:
        if encoding is None:
            log.note("The text is not Unicode and was read as Windows-1252; if names look wrong, set input.encoding.")
        return b"\n".join(_recoded(line, encoding or "cp1252") for line in lines.split(b"\n"))
    return lines


def _recoded(line: bytes, encoding: str) -> bytes:
    """Line by line, since exports of both kinds get joined."""
    try:
        line.decode()
    except UnicodeDecodeError:
        return line.decode(encoding, errors="backslashreplace").encode()
    return line
