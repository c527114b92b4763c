"""Two-hour means of each turbine's normal running, and a turbine's means beside its neighbours'.

A gust takes minutes to cross a farm, so neighbours agree far better over two hours than over ten minutes. On placebos
the means give as sharp an uplift as the rows do, at a twelfth of the work.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from fungp.arrays import Flags, Floats
from fungp.turbine.model.fitting import TOGETHER
from preprocessing.filters.series import usual_step

COLUMNS = ("timestamp", "reason", "power", "wind_speed", "measured_wind_speed", "wind_direction")
SCHEMA = pl.Schema(
    {"timestamp": pl.Datetime("us", "UTC"), "slots": pl.UInt16()} | dict.fromkeys(COLUMNS[2:], pl.Float64())
)
SLOT_MINUTES = 10
SLOTS = 12
ROWS_AN_HOUR = 60 // SLOT_MINUTES


def block_means(rows: pl.DataFrame) -> pl.DataFrame:
    """The means of the kept rows in each two hours of UTC; `rows` are cleaned and in order of time.

    `timestamp` is the block's start, and `slots` has a bit for each ten minutes of it that the rows cover.
    """
    minutes = rows["timestamp"].dt.epoch("s").to_numpy() // 60
    covered = 2 ** (usual_step(minutes) // SLOT_MINUTES) - 1
    kept = np.flatnonzero(rows["reason"].is_null().to_numpy())
    block, slot = np.divmod(minutes[kept] // SLOT_MINUTES, SLOTS)
    starts = np.flatnonzero(np.diff(block, prepend=block[:1] - 1))
    counts = np.diff(starts, append=len(block))
    means = {name: np.add.reduceat(rows[name].to_numpy()[kept], starts) / counts for name in COLUMNS[2:5]}
    direction = np.full(len(starts), np.nan)
    if "wind_direction" in rows.columns:
        angle = np.radians(rows["wind_direction"].to_numpy()[kept].astype(np.float32))
        east, north = (np.add.reduceat(np.nan_to_num(part(angle)), starts) for part in (np.sin, np.cos))
        direction = np.where(np.hypot(east, north) > 0, np.degrees(np.arctan2(east, north)) % 360, direction)
    return pl.DataFrame(
        {
            "timestamp": pl.Series(block[starts] * SLOTS * SLOT_MINUTES * 60_000_000).cast(pl.Datetime("us", "UTC")),
            "slots": (np.bitwise_or.reduceat(covered << slot, starts) % 2**SLOTS).astype(np.uint16),
            **means,
            "wind_direction": pl.Series(direction, dtype=pl.Float64, nan_to_null=True),
        }
    )


@dataclass(frozen=True)
class ConcurrentBlocks:
    """A turbine's blocks and its neighbours' of the same times. A neighbour is NaN where it did not run alike.

    Attributes:
        own: The turbine's `block_means`.
        second: Marks the blocks of the second side.
        names: The neighbours.
        power: Their power, each in its own unit, with shape (neighbours, blocks).
        wind_speed: Their readings (m/s), normalised with the turbine's air density, since they share the air.
        direction: Their readings (degrees).
    """

    own: pl.DataFrame
    second: Flags
    names: tuple[str, ...]
    power: Floats
    wind_speed: Floats
    direction: Floats

    @property
    def hours(self) -> Floats:
        """How long the turbine ran in each block."""
        return np.asarray(np.bitwise_count(self.own["slots"].to_numpy()) / ROWS_AN_HOUR)


def side_by_side(
    first: pl.DataFrame, second: pl.DataFrame, neighbours: Mapping[str, tuple[pl.DataFrame, pl.DataFrame]]
) -> ConcurrentBlocks:
    """Line up the `block_means` of two sides of a turbine with each neighbour's of those sides."""
    own = pl.concat([first, second])
    signals = np.full((3, len(neighbours), own.height), np.nan)
    for place, (their_first, their_second) in enumerate(neighbours.values()):
        signals[:, place] = np.hstack([_beside(first, their_first), _beside(second, their_second)])
    normalised, measured = own["wind_speed"].to_numpy(), own["measured_wind_speed"].to_numpy()
    to_reference = np.divide(normalised, measured, out=np.ones(own.height), where=measured > 0)
    later = np.arange(own.height) >= first.height
    return ConcurrentBlocks(own, later, tuple(neighbours), signals[0], signals[1] * to_reference, signals[2])


def _beside(own: pl.DataFrame, other: pl.DataFrame) -> Floats:
    """The other's power, measured wind speed and direction at each of the turbine's blocks."""
    if other.is_empty():
        return np.full((3, own.height), np.nan)
    times, their_times = (blocks["timestamp"].to_physical().to_numpy() for blocks in (own, other))
    found = np.minimum(np.searchsorted(their_times, times), other.height - 1)
    slots, their_slots = own["slots"].to_numpy(), other["slots"].to_numpy()[found]
    overlap = np.bitwise_count(slots & their_slots) >= TOGETHER * np.bitwise_count(slots | their_slots)
    signals = [other[name].to_numpy()[found] for name in ("power", "measured_wind_speed", "wind_direction")]
    return np.where(overlap & (their_times[found] == times), signals, np.nan)
