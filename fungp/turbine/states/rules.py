"""The `[[rules]]` of the settings: permits and schedules under which turbines stop or hold back."""

from datetime import date
from typing import Annotated, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from fungp.arrays import Flags, Floats, Integers
from fungp.turbine.calendar import DAY, HOUR
from preprocessing.filters.options import Exclusion
from preprocessing.filters.series import column
from preprocessing.vocabulary import Cause

Hour = Annotated[float, Field(ge=0, le=24)]
Degrees = Annotated[float, Field(ge=0, le=360)]


class Rule(Exclusion):
    """A permit or a schedule. It explains the stops and limits in rows that meet all its conditions."""

    cause: Cause = Field(description="Why the turbines are held, such as noise, wildlife, shadow, sector or grid.")
    first_day: date | None = Field(default=None, description="The first day on which it holds, in the site's time.")
    last_day: date | None = Field(default=None, description="The last day on which it holds; it is included.")
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = Field(
        default=(), description="The months, from 1 to 12, in which it holds each year."
    )
    hours: tuple[Hour, Hour] | None = Field(
        default=None, description="From which hour until which, in the site's time; [22, 6] runs past midnight."
    )
    wind_speeds: tuple[float, float] | None = Field(
        default=None, description="From which wind speed to which, in m/s as measured."
    )
    directions: tuple[Degrees, Degrees] | None = Field(
        default=None, description="From which wind direction to which, in degrees clockwise."
    )
    temperatures: tuple[float, float] | None = Field(default=None, description="From which °C to which.")
    power_limit_kw: float | None = Field(
        default=None, ge=0, description="The power to which each turbine is held; 0 for a stop. By default any."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name in ("wind_speeds", "temperatures"):
            if (ends := getattr(self, name)) and ends[0] >= ends[1]:
                raise ValueError(f"{name} is {list(ends)}; give the lower value first")
        for name in ("hours", "directions"):
            if (ends := getattr(self, name)) and ends[0] == ends[1]:
                raise ValueError(f"{name} begins where it ends; give both edges, or leave it out")
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(f"last_day {self.last_day} is before first_day {self.first_day}; swap them")
        return self

    def met_in(self, rows: pl.DataFrame, clock: Integers) -> Flags:
        """The rows that meet its conditions; `clock` is the site's time at each, in seconds since 1970.

        A row that lacks a signal does not meet a condition on it.
        """
        days = (clock // DAY).astype("datetime64[D]")
        met = (days >= np.datetime64(self.first_day or date.min)) & (days <= np.datetime64(self.last_day or date.max))
        if self.months:
            met &= np.isin(days.astype("datetime64[M]").astype(int) % 12 + 1, self.months)
        if self.hours:
            met &= within_arc(clock % DAY / HOUR, *self.hours, 24)
        if self.directions:
            met &= within_arc(column(rows, "wind_direction"), *self.directions, 360)
        for name, ends in (("measured_wind_speed", self.wind_speeds), ("temperature", self.temperatures)):
            if ends:
                met &= (column(rows, name) >= ends[0]) & (column(rows, name) <= ends[1])
        return np.asarray(met)


def within_arc(values: Floats, start: float, end: float, circle: float) -> Flags:
    """Whether each value lies from `start` up to `end` on a circle; a whole turn holds them all."""
    return np.asarray((values - start) % circle < ((end - start) % circle or circle))
