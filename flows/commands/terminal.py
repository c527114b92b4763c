"""Tables and lines on the terminal, with users' text shown as it is."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(0x20), *range(0x7F, 0xA0)) if code != ord("\n")}
_PIPE_WIDTH = 200


def say(text: str = "", *, style: str = "") -> None:
    """Print a line unwrapped, so that a path can be copied."""
    Console().print(_literal(text, style), soft_wrap=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, numbers_from: int | None = None) -> None:
    """Print a table; columns from `numbers_from` on are aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        numeric = numbers_from is not None and position >= numbers_from
        table.add_column(_literal(header), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_literal, row))
    console = Console()
    (console if console.is_terminal else Console(width=_PIPE_WIDTH)).print(table)


def cell(value: object, form: str = "") -> str:
    """A value in a format such as `+.2f`; blank where it is unknown."""
    return "" if value is None else format(value, form)


def _literal(text: str, style: str = "") -> Text:
    """Control characters, and those that the terminal's encoding lacks, become escapes."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not text.isascii() and getattr(sys.stdout, "errors", None) == "surrogateescape":
        with suppress(UnicodeEncodeError):  # a path that the locale could not decode goes out as it came
            text.encode(encoding, "surrogateescape")
            return Text(text.translate(_CONTROLS), style)
    return Text(text.translate(_CONTROLS).encode(encoding, "backslashreplace").decode(encoding), style)
