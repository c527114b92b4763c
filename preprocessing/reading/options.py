"""The `[input]` settings: where the side tables are, and how the files are laid out."""

import re
from datetime import date
from fnmatch import fnmatch
from functools import cache
from pathlib import Path, PurePath
from typing import Any, Literal
from zoneinfo import available_timezones

from pydantic import Field, field_validator

from preprocessing.options import Options

FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])\s*(0?\d|1[0-4])(?::?(00|30|45))?", re.IGNORECASE)


@cache
def is_time_zone(zone: str) -> bool:
    """Whether a text is a zone's name, such as Europe/Paris, or a fixed offset."""
    return FIXED_OFFSET.fullmatch(zone) is not None or zone in available_timezones()


def _optional(example: object, description: str, **limits: Any) -> Any:
    """A setting without a default."""
    return Field(default=None, examples=[example], description=description, **limits)


class LayoutOptions(Options):
    """What is declared of a file's layout. It is obeyed, or the file is refused; what is left out is detected."""

    time_zone: str | None = _optional("Europe/Paris", "The zone or offset of times that carry none; by default UTC.")
    day_first: bool | None = _optional(True, "Whether 03/04/2021 is the third of April; by default as the file shows.")
    time_format: str | None = _optional("%y%m%d %H%M", "The spelling of times; by default detected.", min_length=2)
    first_day: date | None = _optional("2021-01-01", "The date of day 1, where days are numbered.", ge=date(1980, 1, 1))
    stamped_at: Literal["start", "end"] | None = _optional("end", "Which end of its interval a time marks.")
    decimal_mark: Literal[".", ","] | None = _optional(",", "The decimal mark; by default as the file shows.")
    encoding: str | None = _optional("cp1251", "The encoding of text that is not Unicode; by default Windows-1252.")
    missing_values: tuple[float | str, ...] = Field(
        default=(), examples=[[-99, "Bad"]], description="Numbers or words for no value, besides those such as -9999."
    )
    turbine_pattern: str | None = _optional("(T[0-9]+)_", "A regular expression whose group is a path's turbine.")
    power_unit: Literal["W", "kW", "MW", "percent", "fraction", "Wh", "kWh", "MWh"] | None = _optional(
        "MW", "The unit of power (percent or fraction of rated, energy per row); by default the header's, or kW."
    )
    wind_speed_unit: Literal["m/s", "km/h", "knots", "mph"] | None = _optional("km/h", "By default the header's.")
    temperature_unit: Literal["C", "K", "F"] | None = _optional("K", "By default the header's, or degrees Celsius.")
    pressure_unit: Literal["hPa", "Pa", "kPa", "bar", "inHg", "mmHg"] | None = _optional(
        "Pa", "By default the header's, or hPa."
    )

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is None or is_time_zone(zone):
            return zone
        raise ValueError(f"{zone!r} is not a time zone. Give a name such as Europe/Paris, or an offset such as +01:00")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "".encode(encoding or "ascii")
        except LookupError:
            raise ValueError(f"{encoding!r} is not a text encoding. Give a name such as cp1251") from None
        return encoding

    @field_validator("turbine_pattern")
    @classmethod
    def _one_group(cls, pattern: str | None) -> str | None:
        try:
            if pattern is None or re.compile(pattern).groups:
                return pattern
        except re.error as error:
            raise ValueError(f"{pattern!r} is not a regular expression: {error}") from None
        raise ValueError(f"{pattern!r} needs brackets around the turbine's name, as in '(T[0-9]+)_'")


class FileOptions(LayoutOptions):
    """What holds for some files only."""

    match: str = Field(min_length=1, description="A glob for the end of a file's path or of a folder above it.")

    def fits(self, path: PurePath) -> bool:
        """Whether these settings are for a file, or for a member of an archive."""
        return any(fnmatch(each.as_posix(), "*/" + self.match.strip("/")) for each in (path, *path.parents))


class InputOptions(LayoutOptions):
    """How to read the files."""

    assets: Path | None = _optional("assets.csv", "The table of turbines; by default an assets.csv beside the input.")
    events: Path | None = _optional("events.csv", "The table of works and spans; by default an events.csv, likewise.")
    power_curves: Path | None = _optional("power_curves.csv", "The reference curves; by default a power_curves.csv.")
    budget: Path | None = _optional("budget.csv", "The MWh budgeted for each month; by default a budget.csv.")
    meter: Path | None = _optional("meter.csv", "The readings of the site's meter; by default a meter.csv.")
    prices: Path | None = _optional("prices.csv", "The price of a MWh over time; by default a prices.csv.")
    instance_metadata: bool = Field(
        default=False, description="Whether a missing cloud key may be fetched from the metadata service."
    )
    correct_clocks: bool = Field(default=True, description="Whether to put right a turbine's clock that is off.")
    files: tuple[FileOptions, ...] = Field(
        default=(),
        examples=[[{"match": "2022/*.csv", "power_unit": "MW"}]],
        description="Any of the keys from time_zone to pressure_unit, for the files that match a glob; the last wins.",
    )

    def for_file(self, path: PurePath) -> "InputOptions":
        """The settings that hold for one file."""
        own = (each.model_dump(exclude_defaults=True, exclude={"match"}) for each in self.files if each.fits(path))
        return self.model_copy(update={name: value for each in own for name, value in each.items()})
