"""A worker process: runs the jobs that come down its standard input, one at a time, and ends when that closes."""

import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, BinaryIO

from flows.execution import children, driver

Stage = Callable[[Any], Any]


@dataclass(frozen=True)
class Called:
    """The job has begun a `driver.call`, whose own `Ended` comes before the job's."""

    stage: str
    name: str


@dataclass(frozen=True)
class Ended:
    """What a job returned, or raised."""

    result: Any = None
    error: Exception | None = None


def send(pipe: BinaryIO, message: object) -> None:
    """Write one message, its length first."""
    data = pickle.dumps(message)
    pipe.write(len(data).to_bytes(8) + data)
    pipe.flush()


def receive(pipe: BinaryIO) -> bytes:
    """Read one message, still pickled. Raises EOFError where the other side has gone."""
    size = int.from_bytes(pipe.read(8))
    data = pipe.read(size)
    if not size or len(data) < size:
        raise EOFError
    return data


def main() -> None:
    """Serve the parent."""
    replies = children.take_stdout()
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(receive(sys.stdin.buffer))
        finally:
            os._exit(0)  # also in the middle of a job

    def reply(message: Called | Ended) -> None:
        try:
            send(replies, message)
        except BrokenPipeError:
            os._exit(0)

    def call(stage: Stage, job: driver.Job) -> Any:
        reply(Called(stage.__name__, job.name))
        ended = _run(lambda: stage(job))
        reply(Ended(error=ended.error))
        if ended.error is not None:
            raise ended.error
        return ended.result

    def answer() -> Any:
        stage, job = pickle.loads(requests.get())
        return stage(job)

    threading.Thread(target=listen, daemon=True).start()
    with driver.calling(call):
        while True:
            reply(_run(answer))


def _run(work: Callable[[], Any]) -> Ended:
    try:
        return Ended(work())
    except BaseException as error:  # a panic in Polars is no Exception
        sendable = _sendable(error)
        sendable.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
        return Ended(error=sendable)


def _sendable(error: BaseException) -> Exception:
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = None
    return copy if isinstance(copy, Exception) else RuntimeError(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    from flows.execution import worker  # so that messages are pickled under the module's real name

    worker.main()
