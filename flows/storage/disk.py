"""Locks, and writes that survive a power cut, on Linux, macOS and Windows."""

import ctypes
import os
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from preprocessing.errors import InputError

DRAFT = ".draft-"
"""Begins the name of whatever is being written or deleted. The next run sweeps such things away."""

_RENAME_PAUSES_SECONDS = (0.1, 0.3, 1.0) if sys.platform == "win32" else ()
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # of renameat2(2)


def locked(file: Path, when_taken: Callable[[Path], None]) -> AbstractContextManager[object]:
    """Lock an output folder for a `with` block, or until the process dies. `when_taken` gets it before a wait."""
    lock, out = FileLock(file), file.parent
    try:
        out.mkdir(parents=True, exist_ok=True)
        return lock.acquire(timeout=1)
    except Timeout:
        when_taken(out)
        return lock.acquire(poll_interval=0.2)
    except OSError as error:
        raise InputError(f"{out}: cannot write here ({error.strerror}). Choose another folder with --out.") from error


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk.

    On macOS `fsync` only hands data to the drive. Syncing a folder there also empties the drive's own cache.
    """
    folder = path.is_dir()
    if folder and sys.platform == "win32":  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin" and folder:
            import fcntl

            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    except OSError:
        if not folder:  # some network file systems refuse it for folders
            raise
    finally:
        os.close(descriptor)


def rename(source: Path, target: Path) -> None:
    """Rename over `target`. Windows refuses while a file is open, which for a virus scanner passes in a moment."""
    for pause in _RENAME_PAUSES_SECONDS:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def swap(draft: Path, folder: Path) -> None:
    """Put the folder `draft` in the place of `folder`. The caller deletes what is then at `draft`.

    Linux exchanges the two in one step. Elsewhere, and on NFS, `folder` is absent between two renames.
    """
    exchange = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if exchange and exchange(_AT_FDCWD, bytes(draft), _AT_FDCWD, bytes(folder), _RENAME_EXCHANGE) == 0:
        return
    old = draft.with_name(f"{draft.name}-old")
    shutil.rmtree(old, ignore_errors=True)  # left by a killed run
    with suppress(FileNotFoundError):
        rename(folder, old)
    rename(draft, folder)
    shutil.rmtree(old, ignore_errors=True)


def replace(path: Path, content: bytes) -> None:
    """Give a file its new content whole, or not at all. The caller holds a lock on it."""
    draft = path.with_name(DRAFT + path.name)
    try:
        draft.write_bytes(content)
        sync(draft)
        sync(path.parent)
        rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)
