"""Rows gathered by turbine, in memory while they are few and in a scratch file beyond that."""

from collections import defaultdict
from collections.abc import Iterator
from io import SEEK_END
from typing import IO

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.sources.table import MAX_TURBINES

MEMORY_BYTES = 2**26
Key = tuple[str | None, str | None]  # site and turbine, as far as the rows give them


class Spool:
    """Keeps each turbine's rows in the order in which they were added."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._held: dict[Key, list[pl.DataFrame]] = defaultdict(list)
        self._stored: dict[Key, list[tuple[int, int]]] = {}  # offsets and lengths in the scratch file
        self._bytes = 0

    def add(self, key: Key, rows: pl.DataFrame) -> None:
        """Append rows to those of `key`."""
        self._stored.setdefault(key, [])
        if len(self._stored) > MAX_TURBINES:
            raise InputError(f"names more than the limit of {MAX_TURBINES:,} turbines. Check turbine under [columns].")
        self._held[key].append(rows)
        self._bytes += int(rows.estimated_size()) + 500 * rows.width
        if self._bytes > MEMORY_BYTES:
            self._store()

    @property
    def keys(self) -> list[Key]:
        """Those that have rows, sorted."""
        return sorted(self._stored, key=lambda key: (key[0] or "", key[1] or ""))

    def drain(self) -> Iterator[tuple[Key, pl.DataFrame]]:
        """All rows of one key after another."""
        for key in self.keys:
            frames = []
            for offset, length in self._stored[key]:
                self._scratch.seek(offset)
                frames.append(pl.read_ipc(self._scratch.read(length)))
            yield key, pl.concat([*frames, *self._held.pop(key, [])], rechunk=True)

    def _store(self) -> None:
        while self._held:
            key, frames = self._held.popitem()
            content = pl.concat(frames, rechunk=True).write_ipc(None).getbuffer()
            self._stored[key].append((self._scratch.seek(0, SEEK_END), len(content)))
            self._scratch.write(content)
        self._bytes = 0
