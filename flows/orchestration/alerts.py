"""Sends alerts as Prefect events: each finding once, and each failed run."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import UUID

from filelock import FileLock
from prefect import get_run_logger
from prefect.client.orchestration import get_client
from prefect.events import emit_event
from prefect.events.filters import EventFilter
from prefect.runtime import flow_run
from pydantic import ValidationError

from flows.orchestration.fleet import report_url
from flows.orchestration.ledger import Alert, Ledger, advance
from flows.pipeline.run_folder import RunResult
from flows.settings.run_options import RunOptions
from flows.storage import disk
from flows.storage.history import load_history
from reports.storage import Run

EVENT_HISTORY = timedelta(days=13)  # Prefect Cloud answers no query for events over more than 14 days
_PAGE = 50  # the most events that the API returns at once
_CONFIRM_SECONDS = 90  # a server stores events in batches, by default every five seconds


def source_of(result: RunResult, options: RunOptions) -> dict[str, str | None]:
    """The fields by which an alert leads to its run."""
    run_id = result.manifest.run_id
    return {"run_id": run_id, "report": str(result.report), "report_url": report_url(options, run_id)}


def announce_news(result: RunResult, options: RunOptions) -> None:
    """Send the news of a standing run that has not been announced.

    The alerts are written to the ledger's outbox before they are sent. After a crash, the next run sends those of
    them that the server does not have.
    """
    path = options.out / "alerts.json"
    with FileLock(options.out / ".alerts.lock"):
        before = _load(path)
        if before.fleet_run > result.manifest.run_id and (options.out / "runs" / before.fleet_run).exists():
            return  # a newer run has overtaken this one
        run, history = Run(result.manifest, result.tables), load_history(result.run_dir)
        ledger = advance(before, run, history, stalled_days=options.stalled_days, source=source_of(result, options))
        _save(path, ledger)
        if ledger.outbox and _send(ledger.outbox):
            _save(path, ledger.model_copy(update={"outbox": ()}))


def announce_run(event: str, message: str, **payload: object) -> None:
    """Send an alert about this flow run. It needs no disk, which may be what failed."""
    payload = {"message": message, **payload}
    _send([Alert(event=event, resource=f"fungp.run.{flow_run.id}", name=flow_run.name, payload=payload)])


def _load(path: Path) -> Ledger:
    try:
        return Ledger.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Ledger()
    except ValidationError:
        get_run_logger().warning("%s is damaged, so every standing finding is announced again.", path)
        return Ledger()


def _save(path: Path, ledger: Ledger) -> None:
    disk.replace(path, ledger.model_dump_json(indent=1).encode())


def _send(alerts: Sequence[Alert]) -> bool:
    """Whether the server has stored them all. A fault here must not fail a run whose report is already out."""
    logger, deadline = get_run_logger(), time.monotonic() + _CONFIRM_SECONDS
    try:
        missing = _not_stored(alerts)
        for alert in missing:
            resource = {"prefect.resource.id": alert.resource, "prefect.resource.name": alert.name}
            emit_event(alert.event, resource, id=alert.id, payload=alert.payload)
            logger.warning("Alert: %s", alert.payload["message"])
        while missing := _not_stored(missing):  # `emit_event` only queues
            if time.monotonic() > deadline:
                raise TimeoutError("the server did not store them")
            time.sleep(0.5)
    except Exception as error:
        logger.error("%d alerts could not be sent: %r", len(alerts), error)
        return False
    return True


def _not_stored(alerts: Sequence[Alert]) -> list[Alert]:
    stored: set[UUID] = set()
    occurred = {"since": datetime.now(UTC) - EVENT_HISTORY, "until": datetime.now(UTC)}
    with get_client(sync_client=True) as client:
        for start in range(0, len(alerts), _PAGE):
            query = {"occurred": occurred, "id": {"id": [alert.id for alert in alerts[start : start + _PAGE]]}}
            stored |= {event.id for event in client.read_events(EventFilter.model_validate(query), limit=_PAGE).events}
    return [alert for alert in alerts if alert.id not in stored]
