"""The automations that `fungp serve` sets up; `deployments/automations.yaml` holds the like for a work pool."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any

from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.blocks.webhook import Webhook
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.events.schemas.automations import AutomationCore
from prefect.exceptions import ObjectNotFound

from flows.orchestration.fleet import fleet_tag

FLOWS = ["fungp-fleet", "fungp-run"]
CRASHED, LATE = "prefect.flow-run.Crashed", "prefect.flow-run.Late"
PATIENCE = timedelta(minutes=15)  # Prefect calls a run late after 15 seconds, which a worker's restart can take
LATE_TEXT = "A run is over 15 minutes late, because no worker has taken it. Check the worker, or fungp serve."
_OUR_FLOWS = {"prefect.resource.role": "flow", "prefect.resource.name": FLOWS}
_SHARED_BLOCK = "fungp-alerts"  # in which version 0.1 kept one webhook for all fleets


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
    crashed = {"type": "event", "expect": [CRASHED], "match_related": of_fleet, "for_each": ["prefect.resource.id"]}
    why = "{{ ('The run crashed: ' ~ event.resource['prefect.state-message']) | tojson }}"
    posts = {
        f"fungp {fleet}: post crashed runs": (crashed, CRASHED, why),
        f"fungp {fleet}: post late runs": (_silence_after(LATE, PATIENCE, of_fleet), LATE, json.dumps(LATE_TEXT)),
    }
    with get_client(sync_client=True) as client:
        _remove_shared_webhook(client)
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
        "type": "event",
        "posture": "Proactive",
        "after": [event],
        "expect": ["prefect.flow-run.*"],
        "match": {"prefect.resource.id": "prefect.flow-run.*"},
        "match_related": related,
        "for_each": ["prefect.resource.id"],
        "within": within,
    }


def _automation(name: str, trigger: Mapping[str, Any], action: Mapping[str, Any]) -> AutomationCore:
    return AutomationCore.model_validate({"name": name, "trigger": trigger, "actions": [action]})


def _put(client: SyncPrefectClient, automation: AutomationCore) -> None:
    if existing := client.read_automations_by_name(automation.name):
        client.update_automation(existing[0].id, automation)
    else:
        client.create_automation(automation)


def _remove_shared_webhook(client: SyncPrefectClient) -> None:
    """An automation of the same name that notifies a block of the user's own stays."""
    with suppress(ObjectNotFound):
        slug = CustomWebhookNotificationBlock.get_block_type_slug()
        block = client.read_block_document_by_name(_SHARED_BLOCK, slug, include_secrets=False)
        for automation in client.read_automations_by_name("fungp: notify"):
            if any(getattr(action, "block_document_id", None) == block.id for action in automation.actions):
                client.delete_automation(automation.id)
                client.delete_block_document(block.id)
