"""Writes that survive a power cut."""

import os
from pathlib import Path

DRAFT = ".draft-"
"""Begins the name of whatever is being written or deleted. The next run sweeps such things away."""


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    if path.is_dir() and os.name == "nt":  # Windows cannot open a folder
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # some network file systems refuse it for folders
            raise
    finally:
        os.close(descriptor)


def replace(path: Path, content: bytes) -> None:
    """Give a file its new content whole, or not at all. The caller holds a lock on it."""
    draft = path.with_name(DRAFT + path.name)
    try:
        draft.write_bytes(content)
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)
