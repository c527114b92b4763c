"""What reading a file gives."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict

from preprocessing.errors import InputError
from preprocessing.vocabulary import PowerUnit


class NotScada(InputError):
    """A file that holds something other than SCADA rows; among others in a folder it is named and skipped."""


class Part(BaseModel):
    """One turbine's rows from one file, as canonical Parquet."""

    model_config = ConfigDict(frozen=True)

    site: str
    turbine: str
    file_name: str
    rows: int
    first_timestamp: datetime | None  # None where no row has a time
    last_timestamp: datetime | None
    power_unit: PowerUnit


class FileReading(BaseModel):
    """How a file was read."""

    model_config = ConfigDict(frozen=True)

    parts: tuple[Part, ...]
    rows: int
    columns: dict[str, str]  # canonical name -> the file's name
    units: dict[str, str]  # canonical name -> the unit that the file holds
    notes: tuple[str, ...]  # the assumptions made, as sentences
