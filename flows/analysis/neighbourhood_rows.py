"""A turbine's running rows as arrays, and the rows that two turbines share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from fungp.turbine.index import loads
from fungp.turbine.neighbour_vote import Floats, Integers

DAY_US = 86_400_000_000
EPOCH_MONDAY = -3  # 1970-01-01 was a Thursday


def kept() -> pl.Expr:
    """Rows at which the turbine ran normally."""
    return pl.col("reason").is_null() & pl.col("wind_speed").is_not_null() & pl.col("power").is_not_null()


def day_number() -> pl.Expr:
    """Days since 1970-01-01, in UTC."""
    return pl.col("timestamp").dt.epoch("us") // DAY_US


class Running:
    """The kept rows of a turbine, in order of time. Each array is made when it is first used."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self._rows = rows
        self.places: Integers = np.flatnonzero(rows.select(kept()).to_series().to_numpy())
        self.times: Integers = rows["timestamp"].dt.epoch("us").to_numpy()[self.places]

    def _column(self, name: str) -> Floats:
        if name not in self._rows.columns:
            return np.full(len(self.places), np.nan)
        return self._rows[name].cast(pl.Float64).to_numpy()[self.places]

    @cached_property
    def days(self) -> Integers:
        """Days since 1970-01-01."""
        return self.times // DAY_US

    @cached_property
    def direction(self) -> Floats:
        """Degrees; NaN where unknown."""
        return self._column("wind_direction")

    @cached_property
    def wind_speed(self) -> Floats:
        """In m/s."""
        return self._column("wind_speed")

    @cached_property
    def loads(self) -> tuple[Floats, Floats]:
        """Power and expected power, as shares of the reference curve's peak."""
        return loads(self.days, self.wind_speed, self._column("power"))

    def shared_with(self, other: "Running") -> "Shared":
        """The timestamps at which both turbines ran."""
        if len(other.times) == 0:
            return Shared(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))
        theirs = np.minimum(np.searchsorted(other.times, self.times), len(other.times) - 1)
        own = np.flatnonzero(other.times[theirs] == self.times)
        return Shared(own, theirs[own])


@dataclass(frozen=True)
class Shared:
    """Places in two turbines' arrays that have the same timestamps."""

    own: Integers
    theirs: Integers

    def where(self, mask: np.typing.NDArray[np.bool_]) -> "Shared":
        """Those of the rows that the mask marks."""
        return Shared(self.own[mask], self.theirs[mask])
