"""What reading a file gives: canonical Arrow files of one turbine each, and the records that describe them."""

from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import polars as pl
import pyarrow as pa
from pydantic import BaseModel, Field

from preprocessing.vocabulary import PowerUnit

STEP_US = 600_000_000  # ten minutes
BREAK_DAYS = 2  # a longer gap ends a part; a shorter one never sets stray times apart
TWO_TURBINES = "so these are two turbines of one name, or exports that disagree. Give each farm a site (a column, or a "
TWO_TURBINES += "folder named site=NAME), set input.turbine_pattern, or leave one export out."


class Contents(BaseModel, frozen=True):
    """How a table was read for one turbine, and what about it only the other files can settle."""

    signals: tuple[str, ...] = ()
    columns: dict[str, str] = {}  # the file's name for each signal, for the time and for the keys
    units: dict[str, str] = {}  # that the file holds
    settings: dict[str, str | bool] = {}  # the rest of its layout, by the keys of [input]
    power_unit: PowerUnit = "kW"
    rated_power_kw: float | None = None
    lack: str | None = None  # without wind speed or power: the fault, unless other tables give them
    may_be_unrelated: bool = False  # it is then skipped, and not refused
    declares_direction: bool = False  # [columns] says which angle is the wind direction or the yaw error
    is_correction: bool = False  # by the file's name
    empty: tuple[str, ...] = ()  # signals without any believable value
    doubts: dict[str, str] = {}  # signals that were nulled, each with the fault unless other files overrule it
    unused: tuple[tuple[str, str], ...] = ()  # a signal that was not found, and a column that may hold it


class Part(BaseModel, frozen=True):
    """An unbroken stretch of one turbine's rows, of one year and from one table; or its entries in a status log."""

    site: str
    turbine: str  # a log's name for it may differ from that in the rows
    place: str  # the file, or its member or sheet
    file_name: str = ""
    folder: Path = Field(default=Path(), exclude=True)  # which a stored record may have left
    digest: str = ""  # of its rows and contents, where a store knows it
    rows: int = 0
    first_timestamp: datetime | None = None  # None where no row has a time
    last_timestamp: datetime | None = None
    contents: Contents = Contents()
    is_from_path: bool = False  # of a log: the turbine's name, which may then hold other words too

    @property
    def span(self) -> tuple[float, float]:
        """From the start of its first row to the end of its last, in days since 1970."""
        first, last = (time.timestamp() if time else 0 for time in (self.first_timestamp, self.last_timestamp))
        return first / 86_400, (last + STEP_US / 1e6) / 86_400

    def read(self) -> pl.DataFrame:
        """What `write_part` stored."""
        return pl.read_ipc_stream(self.folder / self.file_name)


class FileReading(BaseModel, frozen=True):
    """How a file was read."""

    parts: tuple[Part, ...] = ()
    logs: tuple[Part, ...] = ()
    notes: tuple[str, ...] = ()  # the assumptions made, as sentences
    warnings: tuple[str, ...] = ()  # those of the notes that a run must show too


def write_rows(frame: pl.DataFrame, path: Path) -> None:
    """As a plain Arrow stream, since rows are read often and by the column. Polars would first copy them all."""
    with path.open("wb") as file, pa.ipc.new_stream(file, (table := frame.rechunk().to_arrow()).schema) as writer:
        writer.write_table(table)


def write_part(frame: pl.DataFrame, part: Part, path: Path) -> Part:
    """Store rows or log entries, and complete their record."""
    write_rows(frame, path)
    span = {"first_timestamp": frame.to_series().min(), "last_timestamp": frame.to_series().max()}
    return part.model_copy(update={"folder": path.parent, "file_name": path.name, "rows": len(frame), **span})


def stretches(frame: pl.DataFrame) -> list[pl.DataFrame]:
    """One turbine's sorted rows, cut at each new year (UTC) and each gap that may set stray times apart.

    Rows that are added to a file so leave the earlier years' parts as they were. Rows without a time come last.
    """
    times = frame["timestamp"]
    days = ((times.to_physical() // (144 * STEP_US)).diff() != 0).arg_true()  # only a day's first row can begin one
    last, first = times[days - 1], times[days]
    begins = (first - last > timedelta(BREAK_DAYS)) | (first.dt.year() != last.dt.year())
    starts = [0, *days.filter(begins), len(frame)]
    return [frame[start:stop] for start, stop in pairwise(starts)]
