"""The content of `OUT/outbox.json`: the alerts that stand or still wait, and who has taken each."""

from datetime import UTC, datetime
from typing import Any, Literal
from uuid import UUID, uuid4

from pydantic import BaseModel, Field

from flows.storage.history import Finding

FILE = "outbox.json"
PREFECT = "prefect"  # in `Alert.taken`: it has been emitted as an event
STALLED = "stalled"  # a site without new data is followed like a finding of this kind, without a turbine


def now() -> datetime:
    """The present moment."""
    return datetime.now(UTC)


class Alert(BaseModel):
    """One piece of news, stored once for all recipients.

    `covers` are the findings that it tells of. While they stand it stays, so that a new recipient hears of them and
    an old one does not again. One without a `message` only records who has heard. `taken` holds keys of channels.
    """

    id: UUID = Field(default_factory=uuid4)
    event: str
    message: str = ""
    resource: str = ""
    payload: dict[str, Any] = {}
    covers: list[Finding] = []
    site_wide: bool = False
    remark: str = ""  # why it is told again
    created: datetime = Field(default_factory=now)
    taken: set[str] = set()

    @property
    def text(self) -> str:
        """What a recipient reads."""
        return f"{self.message} {self.remark}".strip()


def run_failed(error: Exception) -> Alert:
    """The alert about a run that published nothing."""
    return Alert(event="fungp.run.failed", message=f"The run failed: {error}")


class Arrival(BaseModel, frozen=True):
    """A site's newest timestamp, and when a run first saw it."""

    newest: datetime
    seen: datetime


class Outbox(BaseModel):
    """`recipients` are the keys of the channels that were last given; a run without an address leaves them alone."""

    format_version: Literal[2] = 2
    fleet: str = "The fleet"
    alerts: list[Alert] = []
    arrivals: dict[str, Arrival] = {}
    recipients: list[set[str]] = []
    retry_after: dict[str, datetime] = {}  # as a receiver asked for
    listening_since: datetime = Field(default_factory=now)  # earlier crashes are no news
    noted: list[str] = []  # the crashed and late runs that have become alerts

    def owed(self, *keys: str) -> list[Alert]:
        """The alerts that the recipient with these keys has yet to take."""
        return [alert for alert in self.alerts if alert.message and alert.taken.isdisjoint(keys)]
