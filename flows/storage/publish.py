"""The output folder: one run at a time, run folders that appear only when complete, and the pruning of old ones."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from flows.execution.faults import plain_errors
from flows.settings.run_options import RunOptions
from flows.storage import disk
from flows.storage.store import Store
from preprocessing.errors import InputError
from reports.manifest import Manifest

_RUN_ID = "[0-9]" * 8 + "T" + "[0-9]" * 6 + ".*Z"
_CLAIMED = ".claimed"  # dates the start of the run by the same clock as the cache, which may be a file server's


@contextmanager
def claim(out: Path) -> Iterator[None]:
    """Hold the output folder for one run; a second run waits for the first. The lock dies with its process."""
    lock = FileLock(out / ".lock")
    try:
        (out / "runs").mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        print(f"Another run is using {out}; waiting for it to end.", file=sys.stderr)
        lock.acquire(poll_interval=0.2)
    except OSError as error:
        raise InputError(f"{out}: cannot write here ({error.strerror}). Choose another folder with --out.") from error
    try:
        for draft in [*out.glob(f"runs/{disk.DRAFT}*"), *out.glob(f"cache/*/{disk.DRAFT}*")]:  # left by a killed run
            shutil.rmtree(draft, ignore_errors=True)
        (out / _CLAIMED).touch()
        yield
    finally:
        lock.release()


def run_id(created: datetime) -> str:
    """An id that sorts by time."""
    return created.strftime("%Y%m%dT%H%M%S.%fZ")


def newest_fleet_run(out: Path) -> Path | None:
    """The folder of the newest complete run on the whole fleet."""
    for folder in _runs(out):
        try:
            if Manifest.model_validate_json((folder / "manifest.json").read_bytes()).whole_fleet:
                return folder
        except (OSError, ValueError):
            continue
    return None


@contextmanager
def drafting(run_dir: Path) -> Iterator[Path]:
    """An empty folder that becomes `run_dir` when the block ends well and all that it holds is on the disk."""
    draft = run_dir.with_name(disk.DRAFT + run_dir.name)
    draft.mkdir()
    try:
        with plain_errors(run_dir.parent):
            yield draft
            for path in (*draft.rglob("*"), draft):
                disk.sync(path)
        draft.rename(run_dir)
        disk.sync(run_dir.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def prune(options: RunOptions, published: Path) -> None:
    """Delete the runs and cached results that are past what the settings keep. The caller holds the output folder.

    The run just `published` stays, and so does the newest on the whole fleet. A run on a part of the fleet says
    nothing of what the other turbines need, so it leaves the cache alone.
    """
    out = options.out
    fleet_run = newest_fleet_run(out)
    if options.keep_runs is not None:
        for folder in set(_runs(out)[options.keep_runs :]) - {published, fleet_run}:
            shutil.rmtree(folder.rename(folder.with_name(disk.DRAFT + folder.name)), ignore_errors=True)
    if published == fleet_run:
        started = (out / _CLAIMED).stat().st_mtime
        Store(out / "cache").prune(unused_since=started - timedelta(days=options.keep_cache_days).total_seconds())


def _runs(out: Path) -> list[Path]:
    """The newest first."""
    return sorted((path for path in (out / "runs").glob(_RUN_ID) if path.is_dir()), reverse=True)
