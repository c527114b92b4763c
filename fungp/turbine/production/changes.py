"""The dated changes of a turbine, from its episodes and its events, as the trend and the account need them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats, Integers

OPEN = 2**31  # days since 1970: the end of a change that lasts


@dataclass(frozen=True)
class Change:
    """A span of days (since 1970; `end` is exclusive) in which the turbine, or its anemometer, was different.

    `kind` is an episode's (loss, gain, anemometer) or an event's (repair, upgrade, sensor).
    """

    kind: str
    start: int
    end: int = OPEN
    ramp_days: int = 0  # over which it grew to its size
    change_pct: float = 0.0
    mwh: float | None = None  # so far; a loss is negative
    moved_reading: bool = False  # the anemometer moved with the power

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

    def shape(self, days: Integers) -> Floats:
        """The share of its size that it has on each day."""
        return np.asarray(self.holds(days) * np.minimum((days - self.start + 1) / (self.ramp_days + 1), 1))


@dataclass(frozen=True)
class Changes:
    """All that is dated about one turbine."""

    episodes: Sequence[Change] = ()
    levels: Sequence[Change] = ()  # the steps and drifts within the episodes
    events: Sequence[Change] = ()


def list_episodes(episodes: pl.DataFrame) -> list[Change]:
    """One turbine's `episodes`, each with its last size and its energy."""
    return [
        Change(
            row["kind"],
            _day(row["start"]),
            _day(row["end"]) if row["end"] else OPEN,
            change_pct=row["change_pct"] or 0.0,
            mwh=row["mwh_so_far"],
            moved_reading=row["attribution"] == "mixed" or row["signal"] == "uplift",
        )
        for row in episodes.iter_rows(named=True)
    ]


def list_events(events: pl.DataFrame) -> list[Change]:
    """Those of a turbine's `events` that can move its curve, each from the end of its works."""
    rows = events.select("kind", "start", "end").rows() if events.height else []
    changes = {Change(kind, _day((end or start).date())) for kind, start, end in rows}
    return sorted((change for change in changes if change.is_logged), key=lambda change: (change.start, change.kind))


def list_levels(episodes: Sequence[Change], onsets: pl.DataFrame) -> list[Change]:
    """The steps and drifts within the episodes, each of which holds until its episode ends."""
    rows = onsets.select("date", "date_end", "change_pct").rows() if onsets.height else []
    levels = []
    for episode in episodes:
        within = [
            Change(episode.kind, _day(day), episode.end, (levelled - day).days if levelled else 0, pct or 0.0)
            for day, levelled, pct in rows
            if episode.start <= _day(day) < episode.end
        ]
        levels += within if within and within[0].start == episode.start else [episode, *within]
    return levels


def _day(day: date) -> int:
    return (day - date(1970, 1, 1)).days
