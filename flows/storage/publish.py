"""The output folder: one run at a time, run folders that appear only when complete, and the pruning of old ones."""

import logging
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from flows.execution.faults import plain_errors
from flows.settings.run_options import RunOptions
from flows.storage import disk
from flows.storage.store import Store
from preprocessing.errors import InputError
from reports.manifest import Manifest

_RUN_ID = "[0-9]" * 8 + "T" + "[0-9]" * 6 + ".*Z"
_ID_FORMAT = "%Y%m%dT%H%M%S.%fZ"
_CLAIMED = ".claimed"  # dates the start of the run by the same clock as the cache, which may be a file server's


@contextmanager
def claim(out: Path) -> Iterator[None]:
    """Hold the output folder for one run; a second run waits for the first. The lock dies with its process."""
    lock = FileLock(out / ".lock")
    try:
        (out / "runs").mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        _tell(f"Another run is using {out}; waiting for it to end.")
        lock.acquire(poll_interval=0.2)
    except OSError as error:
        raise InputError(f"{out}: cannot write here ({error.strerror}). Choose another folder with --out.") from error
    try:
        for place in ("runs", "latest", "cache/*"):
            for draft in out.glob(f"{place}/{disk.DRAFT}*"):  # left by a killed run
                shutil.rmtree(draft, ignore_errors=True)
        (out / _CLAIMED).touch()
        yield
    finally:
        lock.release()


def run_id(created: datetime, out: Path | None = None) -> str:
    """An id that sorts by time, and after every run in `out`, also where the clock has been set back."""
    for newest in _runs(out)[:1] if out else ():
        with suppress(ValueError):
            last = datetime.strptime(newest.name, _ID_FORMAT).replace(tzinfo=UTC)
            created = max(created, last + timedelta(microseconds=1))
    return created.strftime(_ID_FORMAT)


def standing_runs(out: Path) -> Iterator[tuple[Path, Manifest]]:
    """The complete standing runs, the newest first."""
    for folder in _runs(out):
        try:
            manifest = Manifest.model_validate_json((folder / "manifest.json").read_bytes())
        except (OSError, ValueError):
            continue
        if manifest.standing:
            yield folder, manifest


def newest_fleet_run(out: Path) -> Path | None:
    """The folder of the newest standing run."""
    return next((folder for folder, _ in standing_runs(out)), None)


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
        disk.rename(draft, run_dir)
        disk.sync(run_dir.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def copy_to_latest(run_dir: Path, out: Path) -> None:
    """Copy a run's tables to `OUT/latest`, and then its manifest. Copies, since Windows restricts symbolic links.

    Each file is replaced whole. One that another program holds open, as Excel does, stays as it is and is named.
    """
    draft = out / "latest" / f"{disk.DRAFT}tables"
    names = [path.name for pattern in ("*.parquet", "*.csv", "manifest.json") for path in run_dir.glob(pattern)]
    draft.mkdir(parents=True, exist_ok=True)
    try:
        for name in names:
            disk.sync(shutil.copyfile(run_dir / name, draft / name))
        for name in names:
            try:
                disk.rename(draft / name, draft.parent / name)
            except PermissionError:
                _tell(f"{draft.parent / name} is open in another program, and still holds an earlier run. Close it.")
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def prune(options: RunOptions, published: Path) -> None:
    """Delete the runs and cached results that are past what the settings keep. The caller holds the output folder.

    The run just `published` stays, and so does the newest standing run. A question says nothing of what the
    fleet needs, so it leaves the cache alone.
    """
    out = options.out
    fleet_run = newest_fleet_run(out)
    if options.keep_runs is not None:
        for folder in set(_runs(out)[options.keep_runs :]) - {published, fleet_run}:
            with suppress(OSError):  # Windows keeps a folder with an open file; a later run deletes it
                shutil.rmtree(folder.rename(folder.with_name(disk.DRAFT + folder.name)), ignore_errors=True)
    if published == fleet_run:
        started = (out / _CLAIMED).stat().st_mtime
        unused_since = started - timedelta(days=options.keep_cache_days).total_seconds()
        Store(out / "cache").prune(unused_since=unused_since, started=started)


def _runs(out: Path) -> list[Path]:
    """The newest first."""
    return sorted((path for path in (out / "runs").glob(_RUN_ID) if path.is_dir()), reverse=True)


def _tell(message: str) -> None:
    """On the terminal, and in the log of a flow run."""
    print(message, file=sys.stderr)
    logging.getLogger(__name__).info(message)
