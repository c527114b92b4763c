"""The `[input]` settings: where the side tables are, and how the files are laid out."""

import codecs
import re
from datetime import date
from fnmatch import fnmatch
from functools import cache
from pathlib import Path, PurePath
from typing import Literal
from zoneinfo import available_timezones

from pydantic import Field, field_validator

from preprocessing.options import Options

FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])\s*(0?\d|1[0-4])(?::?(00|30|45))?", re.IGNORECASE)


@cache
def is_time_zone(zone: str) -> bool:
    """Whether a text is a zone's name, such as Europe/Paris, or a fixed offset."""
    return FIXED_OFFSET.fullmatch(zone) is not None or zone in available_timezones()


class LayoutOptions(Options):
    """What is declared of a file's layout. It is obeyed, or the file is refused."""

    time_zone: str | None = Field(
        default=None,
        examples=["Europe/Paris"],
        description="The zone of times that carry none, as Europe/Paris or +01:00; by default the file's, else UTC.",
    )
    day_first: bool | None = Field(
        default=None,
        examples=[True],
        description="Whether 03/04/2021 is the third of April; by default as the other dates of the file show.",
    )
    time_format: str | None = Field(
        default=None,
        min_length=2,
        examples=["%y%m%d %H%M"],
        description="The spelling of the times in text, such as %y%m%d %H%M; by default it is detected.",
    )
    first_day: date | None = Field(
        default=None,
        ge=date(1980, 1, 1),
        examples=["2021-01-01"],
        description="The date of day 1, for files that number their days and give no dates.",
    )
    stamped_at: Literal["start", "end"] | None = Field(
        default=None,
        examples=["end"],
        description="Which end of its interval a time marks; by default as the files say, else the start.",
    )
    decimal_mark: Literal[".", ","] | None = Field(
        default=None,
        examples=[","],
        description="The decimal mark; by default as the numbers of the file show.",
    )
    encoding: str | None = Field(
        default=None,
        examples=["cp1251"],
        description="The encoding of text files that are neither Unicode nor Western European, such as cp1251.",
    )
    missing_values: tuple[float | str, ...] = Field(
        default=(),
        examples=[[-99, "Bad"]],
        description="Numbers or words that mean no value, besides the usual ones such as NaN and -9999.",
    )
    turbine_pattern: str | None = Field(
        default=None,
        examples=["(T[0-9]+)_"],
        description="A regular expression whose first group finds the turbine in the path of a file without one.",
    )
    power_unit: Literal["W", "kW", "MW", "percent", "fraction", "Wh", "kWh", "MWh"] | None = Field(
        default=None,
        examples=["MW"],
        description="The unit of power (percent or fraction of rated, energy per row); by default the header's, or kW.",
    )
    wind_speed_unit: Literal["m/s", "km/h", "knots", "mph"] | None = Field(
        default=None, examples=["km/h"], description="The unit of wind speed; by default the header's, or m/s."
    )
    temperature_unit: Literal["C", "K", "F"] | None = Field(
        default=None,
        examples=["K"],
        description="The unit of temperature; by default the header's, or degrees Celsius.",
    )
    pressure_unit: Literal["hPa", "Pa", "kPa", "bar", "inHg", "mmHg"] | None = Field(
        default=None, examples=["Pa"], description="The unit of air pressure; by default the header's, or hPa."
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
            if encoding is not None:
                "".encode(encoding)
                return codecs.lookup(encoding).name
        except LookupError:
            raise ValueError(f"{encoding!r} is not a text encoding. Give a name such as cp1251") from None
        return None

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

    assets: Path | None = Field(
        default=None,
        examples=["assets.csv"],
        description="The table of rated power, rotor and coordinates; by default an assets.csv beside the input.",
    )
    events: Path | None = Field(
        default=None,
        examples=["events.csv"],
        description="The table of repairs, upgrades and spans to leave out; by default an events.csv beside the input.",
    )
    power_curves: Path | None = Field(
        default=None,
        examples=["power_curves.csv"],
        description="The table of reference power curves; by default a power_curves.csv beside the input.",
    )
    instance_metadata: bool = Field(
        default=False,
        description="Whether cloud libraries that find no key may ask the machine's instance metadata service for one.",
    )
    correct_clocks: bool = Field(
        default=True,
        description="Whether to move a turbine's rows where its clock is whole hours off against its neighbours'.",
    )
    files: tuple[FileOptions, ...] = Field(
        default=(),
        examples=[[{"match": "2022/*.csv", "power_unit": "MW"}]],
        description="Any of the keys from time_zone to pressure_unit, for the files that match a glob; the last wins.",
    )

    def for_file(self, path: PurePath) -> "InputOptions":
        """The settings that hold for one file."""
        own = (each.model_dump(exclude_defaults=True, exclude={"match"}) for each in self.files if each.fits(path))
        return self.model_copy(update={name: value for each in own for name, value in each.items()})
