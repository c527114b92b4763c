"""The automations that `fungp serve` sets up; `deployments/automations.yaml` holds the like for a work pool."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any

from prefect.blocks.webhook import Webhook
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.events.schemas.automations import AutomationCore

from flows.storage.served import UNNAMED

FLOWS = ["fungp-fleet", "fungp-run"]
CRASHED, LATE = "prefect.flow-run.Crashed", "prefect.flow-run.Late"
PATIENCE = timedelta(minutes=15)  # Prefect calls a run late after 15 seconds, which a worker's restart can take
LATE_TEXT = "A run is over 15 minutes late, because no worker has taken it. Check the worker, or fungp serve."
_OUR_FLOWS = {"prefect.resource.role": "flow", "prefect.resource.name": FLOWS}
_EACH_RUN = {"type": "event", "for_each": ["prefect.resource.id"]}
_TAG = "fleet:"


def fleet_tag(name: str) -> str:
    """The tag of a fleet's deployments and flow runs."""
    return _TAG + name


def fleet_of(tags: Iterable[str]) -> str:
    """The name of the fleet that a flow run with these tags belongs to."""
    return next((tag.removeprefix(_TAG) for tag in sorted(tags) if tag.startswith(_TAG)), UNNAMED)


def watchdog() -> AutomationCore:
    """Marks a run as crashed once three heartbeats are missing: a dead machine cannot say so itself."""
    trigger = _silence_after("prefect.flow-run.heartbeat", timedelta(minutes=10), _OUR_FLOWS)
    action = {"type": "change-flow-run-state", "state": "CRASHED", "message": "its heartbeats stopped."}
    return _automation("fungp: mark dead runs as crashed", trigger, action)


def install(fleet: str, webhook: str | None) -> None:
    """Set up the watchdog. With a `webhook`, the server posts this fleet's crashed and late runs there by itself.

    That is for a server that outlives `fungp serve`. Without one, whatever posted for this fleet is deleted.
    """
    block_name = f"fungp-webhook-{hashlib.sha256(fleet.encode()).hexdigest()[:12]}"  # few characters are allowed
    of_fleet = {"prefect.resource.role": "tag", "prefect.resource.id": f"prefect.tag.{fleet_tag(fleet)}"}
    crashed = {**_EACH_RUN, "posture": "Reactive", "expect": [CRASHED], "match_related": of_fleet}
    why = "{{ ('The run crashed: ' ~ event.resource['prefect.state-message']) | tojson }}"
    posts = {
        f"fungp {fleet}: post crashed runs": (crashed, CRASHED, why),
        f"fungp {fleet}: post late runs": (_silence_after(LATE, PATIENCE, of_fleet), LATE, json.dumps(LATE_TEXT)),
    }
    with get_client(sync_client=True) as client:
        _put(client, watchdog())
        if webhook is None:
            for name in posts:
                for stale in client.read_automations_by_name(name):
                    client.delete_automation(stale.id)
            with suppress(ValueError):  # there is none
                Webhook.delete(block_name)
            return
        block = Webhook.model_validate({"url": webhook, "headers": {"Content-Type": "application/json"}})
        action = {"type": "call-webhook", "block_document_id": block.save(block_name, overwrite=True)}
        for name, (trigger, event, text) in posts.items():
            _put(client, _automation(name, trigger, {**action, "payload": f'{{"text": {text}, "event": "{event}"}}'}))


def _silence_after(event: str, within: timedelta, related: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **_EACH_RUN,
        "posture": "Proactive",
        "after": [event],
        "expect": ["prefect.flow-run.*"],
        "match": {"prefect.resource.id": "prefect.flow-run.*"},
        "match_related": related,
        "within": within,
    }


def _automation(name: str, trigger: Mapping[str, Any], action: Mapping[str, Any]) -> AutomationCore:
    return AutomationCore.model_validate({"name": name, "trigger": trigger, "actions": [action]})


def _put(client: SyncPrefectClient, automation: AutomationCore) -> None:
    if existing := client.read_automations_by_name(automation.name):
        client.update_automation(existing[0].id, automation)
    else:
        client.create_automation(automation)
