"""Fewer events and log lines for each task run. Three events cost a server half as much as a pair costs a worker."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from prefect.events import Event
from prefect.events.worker import EventsWorker, ProcessPoolForwardingEventsClient

from flows.orchestration.tasks import TASK_KEY

_HOLD_SECONDS = 3.0


class Sieve:
    """Reports one of our tasks as running only once it has run for a while, and never as pending.

    Each event carries the whole task run, its start time included, so the last one alone records it.
    """

    def __init__(self, send: Callable[[Event], None], hold_seconds: float = _HOLD_SECONDS) -> None:
        self._send = send
        self._hold_seconds = hold_seconds
        self._held: dict[str, asyncio.TimerHandle] = {}

    def put(self, item: tuple[str, Event]) -> None:
        """Take an event from Prefect's forwarding client, on its event loop."""
        _, event = item
        if event.payload.get("task_run", {}).get("task_key", "").startswith(TASK_KEY):
            event.follows = None  # else the server holds it back for the event that was left out
            if timer := self._held.pop(event.resource.id, None):
                timer.cancel()
            if event.event == "prefect.task-run.Pending":
                return
            if event.event == "prefect.task-run.Running":
                loop = asyncio.get_running_loop()
                self._held[event.resource.id] = loop.call_later(self._hold_seconds, self._send, event)
                return
        self._send(event)


@contextmanager
def thrifty() -> Iterator[None]:
    """Sieve this process's task events, drop the log line that says that a task completed, and flush at the end."""
    logger = logging.getLogger("prefect.task_runs")
    sender = EventsWorker.instance()

    def send(event: Event) -> None:
        with suppress(RuntimeError):  # the sender could not connect, and has said so
            sender.send(event)

    EventsWorker.set_client_override(ProcessPoolForwardingEventsClient, event_queue=Sieve(send))
    forwarder = EventsWorker.instance()
    logger.addFilter(_has_news)
    try:
        yield
    finally:
        logger.removeFilter(_has_news)
        EventsWorker.set_client_override(None)
        forwarder.drain()
        sender.drain()


def _has_news(record: logging.LogRecord) -> bool:
    return record.msg != "Finished in state Completed()"
