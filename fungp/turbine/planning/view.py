"""The part of a turbine's record and tables that one job may see."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import polars as pl

from fungp.turbine.analysis import OUTSIDE, Turbine
from fungp.turbine.planning.piece import Piece, with_keys
from fungp.turbine.planning.record import PeriodRows, Record
from fungp.turbine.tables import stack
from preprocessing.periods import Period
from preprocessing.vocabulary import Asset, PowerUnit


@dataclass(frozen=True)
class TurbineView:
    """Fit to send to another process. `rows` are those of the periods in scope."""

    record: Record
    rows: Mapping[str, PeriodRows]
    periods: tuple[Period, ...]
    tables: Mapping[str, tuple[Piece, ...]]
    neighbours: tuple["TurbineView", ...] = ()

    @property
    def facts(self) -> tuple[Asset, PowerUnit, float, tuple[Period, ...]]:
        """The first fields of its `Turbine`. The rated power is the largest that the periods in scope show."""
        rated_power = max((each.facts.rated_power for each in self.rows.values()), default=0.0)
        return self.record.asset, self.record.power_unit, rated_power, self.periods

    def key(self) -> object:
        """All that `open` gives, by content."""
        rows = [(name, each.rows.key) for name, each in self.rows.items()]
        tables = {name: [piece.key for piece in pieces] for name, pieces in self.tables.items()}
        return self.facts, rows, tables, [neighbour.key() for neighbour in self.neighbours]

    def open(self) -> Turbine:
        """The turbine as an analysis takes it."""
        neighbours = {view.record.asset.turbine: view.open() for view in self.neighbours}
        return Turbine(*self.facts, self._rows, self._table, neighbours)

    def _rows(self, period: str | None = None, columns: Collection[str] | None = None) -> pl.DataFrame:
        states, frames = {piece.periods[0]: piece for piece in self.tables.get("states", ())}, {}
        for name, each in self.rows.items():
            if period in (name, None) and each.facts.rows:
                decided = states[name].select(columns) if name in states else {}
                frames[name] = pl.DataFrame(each.rows.select(columns) | decided)
        if not frames:
            fullest = max(self.record.whole.values(), key=lambda each: each.facts.rows)
            frames[OUTSIDE] = pl.DataFrame(fullest.rows.select(columns)).clear()
        if columns is None or "period" in columns:
            frames = {name: with_keys(frame, period=name or None) for name, frame in frames.items()}
        rows = pl.concat(frames.values(), how="diagonal")
        in_order = len(frames) == 1 or "timestamp" not in rows.columns or rows["timestamp"].is_sorted()
        return (rows if in_order else rows.sort("timestamp", maintain_order=True)).rechunk()

    def _table(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            raise KeyError(f"the analysis does not declare that it reads the table {name}")
        return stack(name, [piece.read() for piece in self.tables[name]])
