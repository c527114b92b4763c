"""The dated changes of a turbine, from its episodes and its events, as the trend and the account need them."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Flags, Integers
from fungp.turbine.production.calendar import DAY

OPEN = 2**31  # days since 1970: the end of a change that lasts


@dataclass(frozen=True)
class Change:
    """A span of days (since 1970; `end` is exclusive) in which the turbine, or its anemometer, was different.

    `kind` is an episode's (loss, gain, anemometer) or an event's (repair, upgrade, sensor).
    """

    kind: str
    start: int
    end: int = OPEN
    is_drift: bool = False
    change_pct: float = 0.0
    mwh: float | None = None  # so far; a loss is negative

    @property
    def is_logged(self) -> bool:
        """Whether the operator gave it, so that it needs no proof."""
        return self.kind in ("repair", "upgrade", "sensor")

    @property
    def is_of_sensor(self) -> bool:
        """Whether it moves the wind reading and not the power."""
        return self.kind in ("anemometer", "sensor")

    def holds(self, days: Integers) -> Flags:
        """Which of the days lie in it."""
        return np.asarray((days >= self.start) & (days < self.end))


def list_changes(episodes: pl.DataFrame, events: pl.DataFrame) -> list[Change]:
    """One turbine's `episodes`, and those of its `events` that can move its curve, each from the end of its works."""
    changes = []
    if episodes.height:
        days = episodes.with_columns(pl.col("start", "end").cast(pl.Date).cast(pl.Int64))
        changes += [
            Change(
                row["kind"],
                row["start"],
                OPEN if row["end"] is None else row["end"],
                row["shape"] == "drift",
                row["change_pct"] or 0.0,
                row["mwh_so_far"],
            )
            for row in days.iter_rows(named=True)
        ]
    if events.height:
        days = events.select("kind", pl.coalesce("end", "start").dt.epoch("s") // DAY)
        changes += [change for kind, day in days.rows() if (change := Change(kind, day)).is_logged]
    return sorted(set(changes), key=lambda change: (change.start, change.end, change.kind))
