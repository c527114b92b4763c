"""What a run records about itself, as `manifest.json`."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from preprocessing.reading.log import once_each

FORMAT_VERSION = 3


class InputFile(BaseModel, frozen=True):
    """A file that was read, and how."""

    path: str
    bytes: int
    sha256: str
    rows: int
    notes: tuple[str, ...] = ()


class SkippedFile(BaseModel, frozen=True):
    """A file that holds no SCADA data."""

    path: str
    reason: str


class EventsFile(BaseModel, frozen=True):
    """How a table of events is laid out, so that the report can offer lines that fit it."""

    path: str
    header: tuple[str, ...] = ()
    roles: tuple[str | None, ...] = ()
    separator: str = ","


class Failure(BaseModel, frozen=True):
    """A file, turbine or pair on which a stage failed."""

    stage: str
    name: str
    message: str


class ClearedFinding(BaseModel, frozen=True):
    """An earlier finding that this run does not have."""

    site: str
    turbine: str
    kind: str


class Manifest(BaseModel, frozen=True):
    """The settings, inputs and failures of one run."""

    format_version: int = FORMAT_VERSION
    package_version: str
    run_id: str
    created: datetime
    settings: dict[str, Any]
    inputs: tuple[InputFile, ...] = ()
    skipped: tuple[SkippedFile, ...] = ()
    warnings: tuple[str, ...] = ()  # doubts about the input that only the user can settle
    layouts: dict[str, dict[str, list[str]]] = {}  # by turbine and signal, the columns, units and clocks that were read
    events_files: tuple[EventsFile, ...] = ()
    failures: tuple[Failure, ...] = ()
    whole_fleet: bool = True
    standing: bool = Field(default_factory=lambda fields: fields["whole_fleet"])  # else it is a question
    settings_changed: bool = False  # its periods or method differ from the previous run's, so it clears nothing
    previous_run: str | None = None
    cleared: tuple[ClearedFinding, ...] = ()
    held: tuple[ClearedFinding, ...] = ()  # earlier findings that it lacks, but could not judge
    computed: dict[str, int] = {}  # for each stage, the jobs that ran
    reused: dict[str, int] = {}  # and those that the cache answered
    seconds: dict[str, float] = {}  # and its wall time

    @property
    def distinct_failures(self) -> list[Failure]:
        """The failures to show: of those that several files or turbines share, the first, which names the others."""
        stages = {failure.name: failure.stage for failure in self.failures}
        told = once_each((failure.name, failure.message) for failure in self.failures)
        return [Failure(stage=stages[name], name=name, message=message) for name, message in told]
