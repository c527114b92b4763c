"""A turbine in the store: its filtered rows, and the part of them and of its tables that one job may see."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from flows.stages.job import read_frame
from flows.storage.store import Entry, digest
from fungp.turbine.analysis import OUTSIDE, Turbine
from fungp.turbine.tables import stack
from preprocessing.periods import Period
from preprocessing.vocabulary import Asset, PowerUnit


@dataclass(frozen=True)
class CleanTurbine:
    """A turbine whose filtered rows are in the store, a file for each period."""

    name: str
    asset: Asset
    entry: Entry

    def stored(self, *, weekly: bool = False) -> dict[str, dict[str, Any]]:
        """The `file` and `rated_power` of each period with rows, in order of time, and last of the rows OUTSIDE.

        With `weekly`, a period that is still open ends with its last whole week.
        """
        return {**self.entry.record["periods"], **(self.entry.record["settled"] if weekly else {})}

    @property
    def periods(self) -> list[str]:
        """The periods in which it has rows."""
        return [name for name in self.stored() if name != OUTSIDE]

    @property
    def power_unit(self) -> PowerUnit:
        """The unit of its power."""
        unit: PowerUnit = self.entry.record["power_unit"]
        return unit


@dataclass(frozen=True)
class Piece:
    """Some rows of a table, as a stored file or a small frame. `periods` are those of the job that gave them."""

    rows: Path | pl.DataFrame
    digest: str
    periods: tuple[str, ...] = ()

    @classmethod
    def of(cls, frame: pl.DataFrame) -> "Piece":
        """A frame, keyed by its content."""
        return cls(frame, digest(f"{frame.schema}{frame.write_ndjson()}".encode()))

    def read(self) -> pl.DataFrame:
        """Its rows."""
        return read_frame(self.rows) if isinstance(self.rows, Path) else self.rows


@dataclass(frozen=True)
class TurbineView:
    """What a job may see of a turbine, fit to send to another process. `files` are those of the periods in scope."""

    turbine: CleanTurbine
    files: Mapping[str, Mapping[str, Any]]
    periods: tuple[Period, ...]
    pairs: tuple[tuple[Period, Period], ...]
    tables: Mapping[str, tuple[Piece, ...]]
    neighbours: tuple["TurbineView", ...] = ()

    @property
    def rated_power(self) -> float:
        """The largest that the periods in scope show."""
        return max((each["rated_power"] for each in self.files.values()), default=0.0)

    def key(self) -> object:
        """All that `open` gives, by content."""
        turbine = self.turbine
        rows = [(name, turbine.entry.digests[each["file"]]) for name, each in self.files.items()]
        tables = {name: [piece.digest for piece in pieces] for name, pieces in self.tables.items()}
        facts = turbine.asset, turbine.power_unit, self.rated_power, self.periods, self.pairs
        return facts, rows, tables, [neighbour.key() for neighbour in self.neighbours]

    def open(self) -> Turbine:
        """The turbine as an analysis takes it."""
        neighbours = {view.turbine.asset.turbine: view.open() for view in self.neighbours}
        facts = self.turbine.asset, self.turbine.power_unit, self.rated_power, self.periods, self.pairs
        return Turbine(*facts, self._rows, self._table, neighbours)

    def _rows(self, period: str | None = None, columns: Collection[str] | None = None) -> pl.DataFrame:
        folder = self.turbine.entry.folder
        files = [each["file"] for name, each in self.files.items() if period in (name, None) and each["rows"]]
        frames = [read_frame(folder / file, columns) for file in files]
        if not frames:  # a period's file has the columns that the filters add for it
            return read_frame(folder / next(iter(self.turbine.stored().values()))["file"], columns).clear()
        if len(frames) == 1:
            return frames[0]
        rows = pl.concat(frames, how="diagonal")
        return (rows.sort("timestamp", maintain_order=True) if "timestamp" in rows.columns else rows).rechunk()

    def _table(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            raise KeyError(f"the analysis does not declare that it reads the table {name}")
        return stack(name, [piece.read() for piece in self.tables[name]])
