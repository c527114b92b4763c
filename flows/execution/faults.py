"""Which errors are tried again, which fail one job, and which end the run."""

import errno
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from polars.exceptions import PanicException

from flows.execution.driver import J, failure
from reports.manifest import Failure

RETRY_DELAYS_SECONDS = (1.0, 4.0)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_RUST_OS_ERROR = re.compile(r"\(os error (\d+)\)")


def worth_retrying(error: BaseException) -> bool:
    """I/O faults and dead workers may pass. Bad data and bugs give the same error again, and so does a full disk."""
    return isinstance(error, OSError) and error.errno not in _NO_ROOM


def give_up(stage: Callable[[J], object], job: J, error: BaseException) -> Failure:
    """The job's failure. A full disk is raised instead: it would fail every job, and bury the last good report."""
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        raise error
    return failure(stage, job, error)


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
        number = getattr(error, "errno", None) or (found and int(found[1]))
        if number in _NO_ROOM or (found and not isinstance(error, ValueError)):  # an InputError is a ValueError
            assert isinstance(number, int)
            raise OSError(number, os.strerror(number), os.fspath(place)) from error
        raise
