"""The messages that `fungp serve` has yet to deliver, kept in `OUT/outbox.json` until a channel has taken them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pydantic import BaseModel, Field

from flows.orchestration.channels import Channel, Undelivered
from flows.storage import disk

_FIRST_PAUSE = timedelta(seconds=15)  # it doubles with each failure
_LONGEST_PAUSE = timedelta(hours=1)
_GIVE_UP_AFTER = timedelta(days=30)


def now() -> datetime:
    """The present moment."""
    return datetime.now(UTC)


class Message(BaseModel):
    """One message for one channel, which is known by its key."""

    channel: str
    title: str
    text: str
    created: datetime = Field(default_factory=now)
    due: datetime = Field(default_factory=now)
    attempts: int = 0


class Record(BaseModel):
    """The file's content. Every event before `read_until` has become messages, and so have those in `seen`."""

    format_version: int = 1
    read_until: datetime = Field(default_factory=now)
    seen: dict[str, datetime] = {}
    channels: list[str] = []
    messages: list[Message] = []


class Outbox:
    """Delivers each message once; twice only where a channel took it without saying so. `tell` hears of failures."""

    def __init__(self, path: Path, channels: Sequence[Channel], tell: Callable[[str], None]) -> None:
        self.channels, self._path, self.tell = channels, path, tell
        try:
            self.record = Record.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            self.record = Record()
        except ValueError:
            tell(f"{path} is damaged, so alerts that were waiting in it are lost. The report lists every finding.")
            self.record = Record()
        self._readdress()

    def save(self) -> None:
        """On a full disk the messages stay in memory, so that the alert about that still goes out."""
        with suppress(OSError):
            disk.replace(self._path, self.record.model_dump_json(indent=1).encode())

    def deliver(self) -> None:
        """Send what is due. A message that keeps failing goes behind the others, so that it cannot block them."""
        for channel in self.channels:
            waiting = [message for message in self.record.messages if message.channel == channel.key]
            for message in sorted(waiting, key=lambda message: message.attempts):
                if message.due > now():
                    break
                try:
                    channel.send(message.title, message.text)
                except Undelivered as error:
                    self._postpone(channel, message, error)
                    break
                self.record.messages.remove(message)
                self.save()

    def add(self, channel: Channel, title: str, text: str) -> None:
        """Queue a message. It waits as long as the channel's others do. Call `save` afterwards."""
        dues = [message.due for message in self.record.messages if message.channel == channel.key]
        self.record.messages.append(Message(channel=channel.key, title=title, text=text, due=min(dues, default=now())))

    def _postpone(self, channel: Channel, failed: Message, error: Undelivered) -> None:
        pause = min(_FIRST_PAUSE * 2 ** min(failed.attempts, 16), _LONGEST_PAUSE)
        if error.retry_after is not None:
            pause = timedelta(seconds=min(max(error.retry_after, 1), _GIVE_UP_AFTER.total_seconds()))
        failed.attempts += 1
        for message in self.record.messages:
            if message.channel == channel.key:
                message.due = now() + pause
        then = f"It is tried again in {pause.total_seconds():.0f} s."
        if now() - failed.created > _GIVE_UP_AFTER:
            self.record.messages.remove(failed)
            then = f"It is given up after {_GIVE_UP_AFTER.days} days."
        self.tell(f"An alert did not reach {channel.name}: {error}. {then}")
        self.save()

    def _readdress(self) -> None:
        """What waits for an address that was corrected goes to the new one; for one that was removed, nowhere."""
        keys = [channel.key for channel in self.channels]
        added = [key for key in keys if key not in self.record.channels]
        for gone in [key for key in self.record.channels if key not in keys]:
            heir = next((key for key in added if key.partition("-")[0] == gone.partition("-")[0]), None)
            orphans = [message for message in self.record.messages if message.channel == gone]
            for message in orphans:
                if heir is None:
                    self.record.messages.remove(message)
                else:
                    message.channel, message.due = heir, now()
            if heir is not None:
                added.remove(heir)
            elif orphans:
                self.tell(
                    f"Alerts that were waiting for an address that is no longer given are dropped: {len(orphans)}."
                )
        if not self.record.channels:  # nobody was listening, so a first address starts with what happens next
            self.record.read_until, self.record.seen = now(), {}
        self.record.channels = keys
        self.save()
