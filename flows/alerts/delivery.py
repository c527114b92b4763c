"""Delivers the outbox: a post to the webhook for each alert, and a digest to every other recipient."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from flows.alerts.channels import Channel, Undelivered
from flows.alerts.outbox import GIVE_UP_AFTER, opened, save
from flows.alerts.record import FILE, PREFECT, Alert, Outbox, now
from flows.execution.progress import tell

_FIRST_PAUSE = timedelta(seconds=15)  # it doubles with each failure
_LONGEST_PAUSE = timedelta(hours=1)
_DISK = "disk"  # is paused like a recipient
_MOST_LINES = 30  # of one delivery; the report has the rest


@dataclass
class Courier:
    """Gives each recipient each alert once; twice only where one took it without saying so.

    One that is called again and again, as by `fungp serve`, leaves a failing recipient alone for ever longer.
    """

    channels: Sequence[Channel]
    _pauses: dict[str, tuple[datetime, timedelta]] = field(default_factory=dict)

    def deliver(self, out: Path | None) -> None:
        """Send what is due. While the outbox cannot be written nothing is sent, since it would be sent again."""
        if not self.channels or out is None or not out.is_dir() or self._paused(_DISK):
            return
        try:
            with opened(out) as outbox:
                if self._enrol(outbox) or any(self._due(outbox, channel) for channel in self.channels):
                    save(out, outbox)
                    self._send(outbox, partial(save, out, outbox))
        except OSError as error:
            self._pause(_DISK)
            tell(f"Alerts are held up: the outbox in {out} cannot be written ({error.strerror}).")

    def post(self, out: Path | None, alert: Alert) -> None:
        """Queue an alert about a run. Where the output folder is unknown or is what failed, it is tried once, now."""
        alert.taken.add(PREFECT)  # that is the flow's to emit
        if out is not None and out.is_dir() and (self.channels or (out / FILE).exists()):
            with suppress(OSError), opened(out) as outbox:
                self._enrol(outbox)
                outbox.alerts.insert(0, alert)
                save(out, outbox)
                return
        self._send(Outbox(alerts=[alert]), lambda: None)

    def _enrol(self, outbox: Outbox) -> bool:
        """Make these channels the outbox's recipients, and say whether that is a change."""
        given = [set(channel.keys) for channel in self.channels]
        if not given or given == outbox.recipients:
            return False
        if not outbox.recipients:
            outbox.listening_since = now()
        outbox.recipients = given
        return True

    def _due(self, outbox: Outbox, channel: Channel) -> list[Alert]:
        moment, key = now(), channel.keys[0]
        return [] if self._paused(key) or moment < outbox.retry_after.get(key, moment) else outbox.owed(*channel.keys)

    def _paused(self, key: str) -> bool:
        return key in self._pauses and now() < self._pauses[key][0]

    def _pause(self, key: str) -> None:
        pause = min(2 * self._pauses[key][1], _LONGEST_PAUSE) if key in self._pauses else _FIRST_PAUSE
        self._pauses[key] = now() + pause, pause

    def _send(self, outbox: Outbox, keep: Callable[[], None]) -> None:
        for channel in self.channels:
            failure = None
            for title, text, alerts in _messages(channel, outbox.fleet, self._due(outbox, channel)):
                try:
                    channel.send(title, text)
                except Undelivered as error:
                    failure = error
                    if error.alone:
                        continue
                    break
                self._pauses.pop(channel.keys[0], None)
                for alert in alerts:
                    alert.taken.add(channel.keys[0])
                keep()
            if failure is not None:
                self._postpone(outbox, channel, failure)
                keep()

    def _postpone(self, outbox: Outbox, channel: Channel, error: Undelivered) -> None:
        key = channel.keys[0]
        if error.retry_after is None:
            self._pause(key)
        else:
            seconds = min(max(error.retry_after, 1), GIVE_UP_AFTER.total_seconds())
            outbox.retry_after[key] = now() + timedelta(seconds=seconds)
        tell(f"An alert did not reach {channel.name}: {error}. The next run, or `fungp serve`, tries again.")


def _messages(channel: Channel, fleet: str, alerts: Sequence[Alert]) -> Iterator[tuple[str, str, Sequence[Alert]]]:
    """Each message's title, its text, and the alerts that it settles. A digest is cut between alerts to fit."""
    if isinstance(channel.target, str):
        yield from ((alert.event, f"{alert.text} {_links([alert])}".strip(), [alert]) for alert in alerts)
        return
    fleet, shown, first = " ".join(fleet.split()), alerts[:_MOST_LINES], 0

    def digest(start: int, end: int) -> tuple[str, str, Sequence[Alert]]:
        settled = alerts[start:] if end == len(shown) else alerts[start:end]
        lines = [f"News of {fleet}:", *(alert.text for alert in shown[start:end])]
        if more := len(settled) - (end - start):
            lines.append(f"The report has {more} more.")
        title = f"{fleet}: {len(settled)} alert{'s' * (len(settled) > 1)}"
        return title, "\n\n".join([*lines, _links(settled)]).strip(), settled

    for end in range(1, len(shown) + 1):
        if end == len(shown) or len("\r\n".join(digest(first, end + 1)[:2])) > channel.target.body_maxlen:
            yield digest(first, end)
            first = end


def _links(alerts: Sequence[Alert]) -> str:
    """The words that lead to the newest of their reports."""
    source = max((alert.payload for alert in alerts), key=lambda payload: payload.get("run_id", ""))
    places = ("Report", source.get("report")), ("Link", source.get("report_url"))
    return " ".join(f"{label}: {place}" for label, place in places if place)
