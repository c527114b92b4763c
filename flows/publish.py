"""The output folder: one run at a time, and run folders that appear only when complete."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from filelock import FileLock

from preprocessing.errors import InputError
from reports.manifest import Manifest


@contextmanager
def claim(out: Path) -> Iterator[None]:
    """Hold the output folder for one run; a second run waits for the first."""
    try:
        (out / "runs").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot write here ({error.strerror}). Choose another folder with --out.") from error
    with FileLock(out / ".lock"):
        yield


def run_id(created: datetime) -> str:
    """An id that sorts by time."""
    return created.strftime("%Y%m%dT%H%M%S.%fZ")


def newest_fleet_run(out: Path) -> Path | None:
    """The folder of the newest complete run on the whole fleet."""
    for path in sorted((out / "runs").glob("[0-9]*/manifest.json"), reverse=True):
        try:
            if Manifest.model_validate_json(path.read_bytes()).whole_fleet:
                return path.parent
        except (OSError, ValueError):
            continue
    return None


@contextmanager
def drafting(run_dir: Path) -> Iterator[Path]:
    """An empty folder that becomes `run_dir` when the block ends well."""
    draft = run_dir.with_name(f".draft-{run_dir.name}")
    draft.mkdir()
    try:
        yield draft
        draft.rename(run_dir)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
