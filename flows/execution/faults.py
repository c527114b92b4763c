"""Which errors are tried again, which fail one job, and which end the run."""

import errno
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from polars.exceptions import PanicException

from flows.execution.driver import Job, R
from preprocessing.errors import InputError
from reports.manifest import Failure

RETRY_DELAYS_SECONDS = (1.0, 4.0)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
# Rust gives Windows' own codes: DISK_FULL, HANDLE_DISK_FULL, DISK_QUOTA_EXCEEDED, FILE_TOO_LARGE and WRITE_PROTECT.
_WINDOWS_CODES = {112: errno.ENOSPC, 39: errno.ENOSPC, 1295: errno.EDQUOT, 223: errno.EFBIG, 19: errno.EROFS}
_RUST_OS_ERROR = re.compile(r"\(os error (\d+)\)")


def worth_retrying(error: object) -> bool:
    """I/O faults and dead workers may pass. Bad data and bugs give the same error again, and so does a full disk."""
    return isinstance(error, OSError) and error.errno not in _NO_ROOM


def give_up(job: Job[R], error: BaseException) -> Failure:
    """The job's failure. A full disk is raised instead: it would fail every job, and bury the last good report."""
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        raise error
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, MemoryError):
        message = "MemoryError: memory ran out. Lower run.workers, close other programs, or split a large file."
    return Failure(stage=job.stage, name=job.name, message=message)


def in_turn(jobs: Sequence[Job[R]]) -> list[R | Failure]:
    """The work of a batch: each job's result or failure. After an I/O fault the whole batch is tried again."""
    results: list[R | Failure] = []
    for job in jobs:
        try:
            results.append(job.work())
        except OSError:
            raise
        except Exception as error:
            results.append(give_up(job, error))
    return results


def blame_machine(failures: Sequence[Failure]) -> None:
    """For a run that these failures have left with nothing: where memory ran out, the input is not at fault."""
    starved = [each for each in failures if each.message.startswith(("MemoryError: ", "ChildProcessError: "))]
    if starved:
        raise OSError("\n".join(f"{each.name}: {each.message.partition(': ')[2]}" for each in starved).rstrip("."))


@contextmanager
def plain_errors(place: os.PathLike[str]) -> Iterator[None]:
    """Raise Polars' I/O faults, which carry the error's number only in their text, as Python raises its own.

    A panic in Polars, which is no Exception and would end the whole run, becomes a RuntimeError.
    """
    try:
        yield
    except PanicException as error:
        raise RuntimeError(f"Polars panicked: {error}") from error
    except Exception as error:
        found = _RUST_OS_ERROR.search(str(error))
        number = getattr(error, "errno", None) or (found and _errno(int(found[1])))
        if number in _NO_ROOM or (found and not isinstance(error, ValueError)):  # an InputError is a ValueError
            assert isinstance(number, int)
            raise OSError(number, os.strerror(number), os.fspath(place)) from error
        raise


def _errno(code: int) -> int:
    return _WINDOWS_CODES.get(code, errno.EIO) if sys.platform == "win32" else code
