"""The `[input]` settings: where the side tables are, and how the files are laid out."""

import re
from contextlib import suppress
from datetime import date, timedelta, timezone, tzinfo
from fnmatch import fnmatch
from functools import cache
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from preprocessing.options import Options

FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])\s*(0?\d|1[0-4])(?::?(00|30|45))?", re.IGNORECASE)


@cache
def is_time_zone(zone: str) -> bool:
    """Whether a text is a zone's name, such as Europe/Paris, or a fixed offset."""
    return FIXED_OFFSET.fullmatch(zone) is not None or zone in available_timezones()


def zone_of(name: str | None) -> tzinfo:
    """The zone of such a text; UTC without one."""
    if offset := FIXED_OFFSET.fullmatch(name or "+0"):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    return ZoneInfo(str(name))


def _optional(example: object, description: str, default: object = None, **limits: Any) -> Any:
    """A setting that may be left out."""
    return Field(default=default, examples=[example], description=description, **limits)


def _known_zone(zone: str) -> str:
    if not is_time_zone(zone):
        raise ValueError(f"{zone!r} is not a time zone. Give a name such as Europe/Paris, or an offset such as +01:00")
    return zone


def _known_encoding(encoding: str) -> str:
    with suppress(LookupError):
        "".encode(encoding or "ascii")
        return encoding
    raise ValueError(f"{encoding!r} is not a text encoding. Give a name such as cp1251")


def _one_group(pattern: str) -> str:
    with suppress(re.error):
        if re.compile(pattern).groups:
            return pattern
    raise ValueError(f"{pattern!r} is no regular expression with brackets around the turbine, as '(T[0-9]+)_' is")


_Power = Literal["W", "kW", "MW", "percent", "fraction", "Wh", "kWh", "MWh"]
_Pressure = Literal["hPa", "Pa", "kPa", "bar", "inHg", "mmHg"]
_Zone = Annotated[str, AfterValidator(_known_zone)]
_Encoding = Annotated[str, AfterValidator(_known_encoding)]
_Pattern = Annotated[str, AfterValidator(_one_group)]


class LayoutOptions(Options):
    """What is declared of a file's layout. It is obeyed, or the file is refused; what is left out is detected."""

    time_zone: _Zone | None = _optional("Europe/Paris", "The zone or offset of times that carry none; by default UTC.")
    day_first: bool | None = _optional(True, "Whether 03/04/2021 is the third of April; by default as the file shows.")
    time_format: str | None = _optional("%y%m%d %H%M", "The spelling of times; by default detected.", min_length=2)
    first_day: date | None = _optional("2021-01-01", "The date of day 1, where days are numbered.", ge=date(1980, 1, 1))
    stamped_at: Literal["start", "end"] | None = _optional("end", "Which end of its interval a time marks.")
    decimal_mark: Literal[".", ","] | None = _optional(",", "The decimal mark; by default as the file shows.")
    encoding: _Encoding | None = _optional("cp1251", "The encoding of non-Unicode text; by default Windows-1252.")
    missing_values: tuple[float | str, ...] = _optional([-99, "Bad"], "More numbers or words for no value.", ())
    turbine_pattern: _Pattern | None = _optional("(T[0-9]+)_", "A regular expression whose group is a path's turbine.")
    power_unit: _Power | None = _optional("MW", "A power, a share of rated or a row's energy; by default the header's.")
    wind_speed_unit: Literal["m/s", "km/h", "knots", "mph"] | None = _optional("km/h", "By default the header's.")
    temperature_unit: Literal["C", "K", "F"] | None = _optional("K", "By default the header's, or degrees Celsius.")
    pressure_unit: _Pressure | None = _optional("Pa", "By default the header's, or hPa.")


class FileOptions(LayoutOptions):
    """What holds for some files only."""

    match: str = Field(min_length=1, description="A glob for the end of a file's path or of a folder above it.")

    def fits(self, path: PurePath) -> bool:
        """Whether these settings are for a file, or for a member of an archive."""
        return any(fnmatch(each.as_posix(), "*/" + self.match.strip("/")) for each in (path, *path.parents))


_FOR_FILES = "Any of the keys from time_zone to pressure_unit, for the files that match a glob; the last wins."


class InputOptions(LayoutOptions):
    """How to read the files."""

    assets: Path | None = _optional("assets.csv", "The table of turbines; by default an assets.csv beside the input.")
    events: Path | None = _optional("events.csv", "The table of works and spans; by default an events.csv, likewise.")
    power_curves: Path | None = _optional("power_curves.csv", "The reference curves; by default a power_curves.csv.")
    budget: Path | None = _optional("budget.csv", "The MWh budgeted for each month; by default a budget.csv.")
    meter: Path | None = _optional("meter.csv", "The readings of the site's meter; by default a meter.csv.")
    prices: Path | None = _optional("prices.csv", "The price of a MWh over time; by default a prices.csv.")
    instance_metadata: bool = Field(default=False, description="Whether a cloud machine's own role may give the key.")
    correct_clocks: bool = Field(default=True, description="Whether to put right a turbine's clock that is off.")
    files: tuple[FileOptions, ...] = _optional([{"match": "2022/*.csv", "power_unit": "MW"}], _FOR_FILES, ())

    def for_file(self, path: PurePath) -> "InputOptions":
        """The settings that hold for one file."""
        own = (each.model_dump(exclude_defaults=True, exclude={"match"}) for each in self.files if each.fits(path))
        settings = {name: value for each in own for name, value in each.items()}
        return self.model_copy(update=settings | {"files": ()}) if self.files else self
