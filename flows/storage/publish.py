"""The output folder: one run at a time, run folders that appear only when complete, and the pruning of old ones."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from flows.execution.faults import plain_errors
from flows.execution.progress import tell
from flows.settings.run_options import RunOptions
from flows.storage import disk
from flows.storage.store import Store
from reports.manifest import Manifest

_RUN_ID = "[0-9]" * 8 + "T" + "[0-9]" * 6 + ".*Z"
_ID_FORMAT = "%Y%m%dT%H%M%S.%fZ"
_CLAIMED = ".claimed"  # dates the start of the run by the same clock as the cache, which may be a file server's
_PUBLISHING = ".publishing"  # holds the id of the last standing run that was published to the end


@contextmanager
def claim(out: Path) -> Iterator[Store]:
    """Hold the output folder for one run, and give its cache. A second run waits for the first."""
    with disk.locked(out / ".lock", lambda _: tell(f"Another run is using {out}; waiting for it to end.")):
        (out / "runs").mkdir(exist_ok=True)
        for place in ("runs", "cache/*"):
            for draft in out.glob(f"{place}/{disk.DRAFT}*"):  # left by a killed run
                shutil.rmtree(draft, ignore_errors=True)
        (out / _CLAIMED).touch()
        yield Store(out / "cache")


def run_id(created: datetime, out: Path | None = None) -> str:
    """An id that sorts by time, and after every run in `out`, also where the clock has been set back."""
    for newest in _runs(out)[:1] if out else ():
        with suppress(ValueError):
            last = datetime.strptime(newest.name, _ID_FORMAT).replace(tzinfo=UTC)
            created = max(created, last + timedelta(microseconds=1))
    return created.strftime(_ID_FORMAT)


def standing_runs(out: Path) -> Iterator[tuple[Path, Manifest]]:
    """The standing runs that were published to the end, the newest first."""
    last = (out / _PUBLISHING).read_text() if (out / _PUBLISHING).exists() else None
    for folder in _runs(out):
        try:
            manifest = Manifest.model_validate_json((folder / "manifest.json").read_bytes())
        except (OSError, ValueError):
            continue
        if manifest.standing and (last is None or folder.name <= last):
            yield folder, manifest


@contextmanager
def replacing_standing_run(out: Path) -> Iterator[None]:
    """A standing run counts only once this block has ended well. Until then the next run takes its news as new."""
    newest = next((folder.name for folder, _ in standing_runs(out)), "")
    disk.replace(out / _PUBLISHING, newest.encode())
    yield
    disk.sync(out)
    (out / _PUBLISHING).unlink()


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
    """Make `OUT/latest` a copy of a run's tables and manifest, all in one step.

    Where another program holds it, as Excel does on Windows, it stays whole as it is, and that is said.
    """
    latest = (out / "latest").resolve()
    draft = latest.with_name(disk.DRAFT + latest.name)
    shutil.rmtree(draft, ignore_errors=True)  # left by a killed run
    try:
        draft.mkdir()
        for path in (*run_dir.glob("*.parquet"), *run_dir.glob("*.csv"), run_dir / "manifest.json"):
            disk.sync(shutil.copyfile(path, draft / path.name))
        disk.sync(draft)
        disk.swap(draft, latest)
    except OSError as error:
        if not (isinstance(error, PermissionError) or error.errno == errno.EBUSY):
            raise
        tell(f"{latest} cannot be replaced, and still holds an earlier run. Close the program that has it open.")
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def prune(options: RunOptions, published: Path) -> None:
    """Delete the runs and cached results that are past what the settings keep. The caller holds the output folder.

    The run just `published` stays, and so does the newest standing run; after a standing run that was cut short, all
    stay. A question says nothing of what the fleet needs, so it leaves the cache alone.
    """
    out = options.out
    fleet_run = next((folder for folder, _ in standing_runs(out)), None)
    if options.keep_runs is not None and not (out / _PUBLISHING).exists():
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
