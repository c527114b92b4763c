"""The automations that `fungp serve` sets up; `deployments/automations.yaml` holds the same for a work pool."""

from datetime import timedelta
from uuid import UUID

from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.orchestration import get_client
from prefect.events.schemas.automations import AutomationCore

_OUR_FLOWS = {"prefect.resource.role": "flow", "prefect.resource.name": ["fungp-fleet", "fungp-run"]}
_BLOCK = "fungp-alerts"


def notifying(block: UUID) -> AutomationCore:
    """Each alert, and each crash, as a message to a notification block."""
    return AutomationCore.model_validate(
        {
            "name": "fungp: notify",
            "trigger": {
                "type": "event",
                "posture": "Reactive",
                "expect": ["fungp.*", "prefect.flow-run.Crashed"],
                "match_related": _OUR_FLOWS,
                "for_each": ["prefect.resource.id"],
            },
            "actions": [
                {
                    "type": "send-notification",
                    "block_document_id": block,
                    "subject": "{{ event.event }}",
                    "body": "{{ event.payload.message "
                    "or 'The run crashed: ' ~ event.resource['prefect.state-message'] }}"
                    "{% if event.payload.report %} Report: {{ event.payload.report }}{% endif %}",
                }
            ],
        }
    )


def watchdog() -> AutomationCore:
    """Marks a run as crashed once three heartbeats are missing: a dead machine cannot say so itself."""
    return AutomationCore.model_validate(
        {
            "name": "fungp: mark dead runs as crashed",
            "trigger": {
                "type": "event",
                "posture": "Proactive",
                "after": ["prefect.flow-run.heartbeat"],
                "expect": ["prefect.flow-run.*"],
                "match": {"prefect.resource.id": "prefect.flow-run.*"},
                "match_related": _OUR_FLOWS,
                "for_each": ["prefect.resource.id"],
                "within": timedelta(minutes=10),
            },
            "actions": [{"type": "change-flow-run-state", "state": "CRASHED", "message": "its heartbeats stopped."}],
        }
    )


def install(webhook: str | None) -> None:
    """Create or update the watchdog and, with a `webhook`, the automation that posts alerts to it as JSON."""
    wanted = [watchdog()]
    if webhook is not None:
        block = CustomWebhookNotificationBlock.model_validate(
            {
                "name": _BLOCK,
                "url": "{{url}}",
                "secrets": {"url": webhook},  # such an address is a password, which the UI must not show
                "json_data": {"text": "{{body}}", "event": "{{subject}}"},
            }
        )
        block_id = block.save(_BLOCK, overwrite=True)
        assert isinstance(block_id, UUID)
        wanted.append(notifying(block_id))
    with get_client(sync_client=True) as client:
        for automation in wanted:
            if existing := client.read_automations_by_name(automation.name):
                client.update_automation(existing[0].id, automation)
            else:
                client.create_automation(automation)
