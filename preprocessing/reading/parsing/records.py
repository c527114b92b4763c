"""What reading a file gives."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict

from preprocessing.errors import InputError
from preprocessing.vocabulary import PowerUnit


class NotScada(InputError):
    """A file that holds something other than SCADA rows; among others in a folder it is named and skipped."""


class Contents(BaseModel):
    """What a table gave for one turbine, and what about it only the other files can settle."""

    model_config = ConfigDict(frozen=True)

    signals: tuple[str, ...] = ()
    lack: str | None = None  # without wind speed or power: the fault, unless other tables give them
    may_be_unrelated: bool = False  # it is then skipped, and not refused
    measured: tuple[tuple[str, str], ...] = ()  # signals that hold believable values, with the file's name for each
    doubts: tuple[
        tuple[str, str, str], ...
    ] = ()  # those that were nulled: signal, name, and the fault unless overruled
    unused: tuple[tuple[str, str], ...] = ()  # a signal that was not found, and a column that may hold it
    wind_speed_unit: str | None = None
    rated_power_kw: float | None = None


class Part(BaseModel):
    """One turbine's rows of one year from one file, as canonical Parquet."""

    model_config = ConfigDict(frozen=True)

    site: str
    turbine: str
    file_name: str
    rows: int
    first_timestamp: datetime | None  # None where no row has a time
    last_timestamp: datetime | None
    power_unit: PowerUnit
    place: str = ""  # the file, or its member or sheet
    contents: Contents = Contents()


class LogPart(BaseModel):
    """One turbine's entries from one status log, as Parquet."""

    model_config = ConfigDict(frozen=True)

    site: str
    turbine: str  # as the log has it, which may differ from the name in the rows
    file_name: str
    entries: int
    place: str
    is_from_path: bool  # the turbine's name, which may then hold other words too


class FileReading(BaseModel):
    """How a file was read."""

    model_config = ConfigDict(frozen=True)

    parts: tuple[Part, ...]
    rows: int
    columns: dict[str, str]  # canonical name -> the file's name
    units: dict[str, str]  # canonical name -> the unit that the file holds
    notes: tuple[str, ...]  # the assumptions made, as sentences
    warnings: tuple[str, ...] = ()  # those of the notes that a run must show too
    logs: tuple[LogPart, ...] = ()
