"""Progress on standard error: a bar on a terminal, else one line a stage."""

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

T = TypeVar("T")


def tell(message: str) -> None:
    """Say something on the terminal, and in the log of a flow run."""
    print(message, file=sys.stderr)
    logging.getLogger(__name__).info(message)


def track(items: Iterable[T], *, total: int, title: str, lasting: bool = True) -> Iterator[T]:
    """Yield the items, showing how many of `total` are done. A line that is not `lasting` shows only meanwhile."""
    columns = TextColumn("{task.description:<22}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    console = Console(stderr=True)
    hidden = not (lasting or console.is_terminal)
    with Progress(*columns, console=console, refresh_per_second=4, transient=not lasting, disable=hidden) as progress:
        yield from progress.track(items, total, description=title)
