"""Finds a fleet's runs that crashed, or that no worker takes. Neither can put an alert into the outbox itself."""

from pathlib import Path
from typing import Any

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from flows.alerts.outbox import opened, save
from flows.alerts.record import PREFECT, Alert, now
from flows.orchestration.automations import CRASHED, FLOWS, LATE, LATE_TEXT, PATIENCE, fleet_of


def queue_dead_runs(out: Path, fleet: str, *, server_posts: bool) -> None:
    """Queue an alert for each, once. With `server_posts`, the server tells the webhook by itself."""
    crashed = _runs(fleet, "Crashed", FlowRunSort.EXPECTED_START_TIME_DESC)
    # Only the oldest, since a dead worker makes every later run late too.
    late = _runs(fleet, "Late", FlowRunSort.EXPECTED_START_TIME_ASC, expected_start_time={"before_": now() - PATIENCE})
    found = [Alert(id=run.id, event=LATE, message=LATE_TEXT) for run in late[:1]]
    with opened(out) as outbox:
        for state in (run.state for run in crashed):
            if state and state.timestamp > outbox.listening_since:
                found.append(Alert(id=state.id, event=CRASHED, message=f"The run crashed: {state.message or ''}"))
        if news := [alert for alert in found if str(alert.id) not in outbox.noted]:
            for alert in news:
                alert.taken = {PREFECT, "webhook"} if server_posts else {PREFECT}
            outbox.alerts[:0], outbox.noted = news, [str(alert.id) for alert in found]
            save(out, outbox)


def _runs(fleet: str, state: str, order: FlowRunSort, **conditions: Any) -> list[FlowRun]:
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": FLOWS}}),
            flow_run_filter=FlowRunFilter.model_validate({"state": {"name": {"any_": [state]}}, **conditions}),
            sort=order,
        )
    return [run for run in runs if fleet_of(run.tags) == fleet]
