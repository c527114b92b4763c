"""Sends alerts as Prefect events: each finding once, and each failed run."""

from collections.abc import Sequence
from pathlib import Path
from uuid import UUID

from filelock import FileLock
from prefect import get_run_logger
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext
from prefect.events import Event
from prefect.events.clients import get_events_client
from prefect.utilities.asyncutils import run_coro_as_sync
from pydantic import ValidationError

from flows.orchestration.ledger import Alert, Ledger, advance
from flows.pipeline.run_folder import RunResult
from flows.settings.run_options import RunOptions
from flows.storage import disk
from reports.storage import Run

_PAGE = 50  # the most events that the API returns at once


def announce_news(result: RunResult, options: RunOptions) -> None:
    """Send what the ledger has not seen.

    The alerts are written to the ledger's outbox before they are sent. After a crash, the next run sends those of
    them that the server does not have.
    """
    path = options.out / "alerts.json"
    with FileLock(options.out / ".alerts.lock"):
        before = _load(path)
        run = Run(result.manifest, result.tables)
        ledger = advance(before, run, stalled_days=options.stalled_days, report=str(result.report))
        _save(path, ledger)
        if ledger.outbox and _send(ledger.outbox, doubtful=[alert.id for alert in before.outbox]):
            _save(path, ledger.model_copy(update={"outbox": ()}))


def announce_run(event: str, message: str, **payload: object) -> None:
    """Send an alert about this flow run. It needs no disk, which may be what failed."""
    run = _context().flow_run
    assert run is not None
    payload = {"message": message, **payload}
    _send([Alert(event=event, resource=f"fungp.run.{run.id}", name=run.name, payload=payload)])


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


def _send(alerts: Sequence[Alert], *, doubtful: Sequence[UUID] = ()) -> bool:
    """Whether the server has them all. A fault here must not fail a run whose report is already out."""
    logger = get_run_logger()
    try:
        received = _received(doubtful)
        unsent = [alert for alert in alerts if alert.id not in received]
        run_coro_as_sync(_emit([_event(alert) for alert in unsent]))
    except Exception as error:
        logger.error("%d alerts could not be sent: %r", len(alerts), error)
        return False
    for alert in unsent:
        logger.warning("Alert: %s", alert.payload["message"])
    return True


def _received(ids: Sequence[UUID]) -> set[UUID]:
    found: set[UUID] = set()
    for start in range(0, len(ids), _PAGE):
        query = {"filter": {"id": {"id": [str(each) for each in ids[start : start + _PAGE]]}}, "limit": _PAGE}
        with get_client(sync_client=True) as client:
            response = client.request("POST", "/events/filter", json=query)
        found |= {UUID(event["id"]) for event in response.json()["events"]}
    return found


async def _emit(events: Sequence[Event]) -> None:
    """Prefect's `emit_event` only queues; this returns once the server has acknowledged each event."""
    async with get_events_client(checkpoint_every=1) as client:
        for event in events:
            await client.emit(event)


def _event(alert: Alert) -> Event:
    context = _context()
    assert context.flow is not None and context.flow_run is not None
    owners = (
        ("flow-run", context.flow_run.id, context.flow_run.name),
        ("flow", context.flow_run.flow_id, context.flow.name),
    )
    return Event.model_validate(
        {
            "id": alert.id,
            "event": alert.event,
            "resource": {"prefect.resource.id": alert.resource, "prefect.resource.name": alert.name},
            "related": [
                {
                    "prefect.resource.id": f"prefect.{role}.{key}",
                    "prefect.resource.role": role,
                    "prefect.resource.name": name,
                }
                for role, key, name in owners
            ],
            "payload": alert.payload,
        }
    )


def _context() -> FlowRunContext:
    context = FlowRunContext.get()
    assert context is not None
    return context
