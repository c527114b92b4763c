"""Turns one fleet's events on the Prefect server into messages in its outbox.

The addresses stay in the process of `fungp serve`, so no flow run, and no log of one, can show them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events import Event
from prefect.events.filters import EventFilter
from prefect.exceptions import ObjectNotFound

from flows.orchestration.alerts import EVENT_HISTORY
from flows.orchestration.automations import CRASHED, FLOWS, LATE, LATE_TEXT, PATIENCE
from flows.orchestration.fleet import fleet_of
from flows.orchestration.outbox import Outbox, now

_OVERLAP = timedelta(minutes=10)  # events are stored late, and dated by other machines' clocks
_MOST_LINES = 30


@dataclass(frozen=True)
class Notice:
    """An alert as it is told. `report` is the words that lead to its report, if it has one."""

    event: str
    message: str
    report: str = ""


@dataclass(frozen=True)
class Relay:
    """`title` names the fleet to a reader. With `server_posts`, the server tells the webhook of dead and late runs."""

    outbox: Outbox
    fleet: str
    title: str
    server_posts: bool = False
    patience: timedelta = PATIENCE

    def collect(self) -> None:
        """Queue the alerts of each run that has ended, and one for a run that no worker takes."""
        record, started = self.outbox.record, now()
        before = set(record.seen)
        with get_client(sync_client=True) as client:
            ended = {run for run in self._unseen(client) if _has_ended(client, run)}
            unseen = self._unseen(client)  # a run stores its events before it ends, so now none of them is missing
            for run in [run for run in unseen if run in ended]:
                events = unseen.pop(run)
                self._queue([_notice(event) for event in events])
                record.seen |= {str(event.id): event.occurred for event in events}
            for late in self._late_runs(client):
                if str(late) not in record.seen:
                    self._queue([Notice(LATE, LATE_TEXT)])
                record.seen[str(late)] = started
        waiting = [event.occurred for events in unseen.values() for event in events]
        record.read_until = max(record.read_until, min([started - _OVERLAP, *waiting]))
        record.seen = {key: when for key, when in record.seen.items() if when >= record.read_until}
        if set(record.seen) != before:
            self.outbox.save()

    def _unseen(self, client: SyncPrefectClient) -> dict[UUID, list[Event]]:
        """This fleet's alerts that have not become messages, by flow run."""
        by_run = defaultdict(list)
        for event in _events(client, max(self.outbox.record.read_until, now() - EVENT_HISTORY)):
            tags = [tag.id.removeprefix("prefect.tag.") for tag in event.resources_in_role["tag"]]
            ours = any(flow.name in FLOWS for flow in event.resources_in_role["flow"]) and fleet_of(tags) == self.fleet
            runs = [each.id for each in event.involved_resources if each.id.startswith("prefect.flow-run.")]
            if ours and runs and str(event.id) not in self.outbox.record.seen:
                by_run[UUID(runs[0].removeprefix("prefect.flow-run."))].append(event)
        return by_run

    def _late_runs(self, client: SyncPrefectClient) -> list[UUID]:
        """Only the oldest, since a dead worker makes every later run late too."""
        late = {"state": {"name": {"any_": ["Late"]}}, "expected_start_time": {"before_": now() - self.patience}}
        runs = client.read_flow_runs(
            flow_filter=FlowFilter.model_validate({"name": {"any_": FLOWS}}),
            flow_run_filter=FlowRunFilter.model_validate(late),
            sort=FlowRunSort.EXPECTED_START_TIME_ASC,
        )
        return [run.id for run in runs if fleet_of(run.tags) == self.fleet][:1]

    def _queue(self, notices: Sequence[Notice]) -> None:
        for channel in self.outbox.channels:
            if not channel.is_webhook:
                self.outbox.add(channel, *digest(self.title, notices))
                continue
            for notice in notices:
                if not (self.server_posts and notice.event in (CRASHED, LATE)):
                    self.outbox.add(channel, notice.event, f"{notice.message} {notice.report}".strip())


def digest(fleet: str, notices: Sequence[Notice]) -> tuple[str, str]:
    """The title and the text of the one message for a run."""
    fleet = " ".join(fleet.split())
    lines = [notice.message for notice in notices[:_MOST_LINES]]
    if len(notices) > _MOST_LINES:
        lines.append(f"The report has {len(notices) - _MOST_LINES} more.")
    count = f"{len(notices)} alert{'s' * (len(notices) > 1)}"
    report = next(([notice.report] for notice in notices if notice.report), [])
    return f"{fleet}: {count}", "\n\n".join([f"News of {fleet}:", *lines, *report])


def _events(client: SyncPrefectClient, since: datetime) -> Iterator[Event]:
    query = {"occurred": {"since": since, "until": now() + _OVERLAP}, "event": {"prefix": ["fungp.", CRASHED]}}
    page = client.read_events(EventFilter.model_validate({**query, "order": "ASC"}), limit=50)
    yield from page.events
    while page.next_page:
        page = client.read_events_page(str(page.next_page))
        yield from page.events


def _has_ended(client: SyncPrefectClient, run: UUID) -> bool:
    try:
        state = client.read_flow_run(run).state
    except ObjectNotFound:
        return True
    return state is None or not state.is_running()


def _notice(event: Event) -> Notice:
    if event.event == CRASHED:
        return Notice(CRASHED, f"The run crashed: {event.resource.get('prefect.state-message', '')}")
    places = (("Report", event.payload.get("report")), ("Link", event.payload.get("report_url")))
    report = " ".join(f"{label}: {place}" for label, place in places if place)
    return Notice(event.event, event.payload.get("message", event.event), report)
