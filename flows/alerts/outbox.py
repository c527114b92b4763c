"""Opens and saves an output folder's outbox. Runs and `fungp serve` share it under a lock."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from filelock import FileLock

from flows.alerts.migration import migrate
from flows.alerts.record import FILE, Outbox, now
from flows.execution.progress import tell
from flows.storage import disk

GIVE_UP_AFTER = timedelta(days=30)


@contextmanager
def opened(out: Path) -> Iterator[Outbox]:
    """The outbox, which no other process reads or writes until the block ends. Call `save` to keep a change."""
    with FileLock(out / ".outbox.lock"):
        try:
            migrate(out)
            outbox = Outbox.model_validate_json((out / FILE).read_bytes())
        except FileNotFoundError:
            outbox = Outbox()
        except (ValueError, KeyError):
            tell(f"{out / FILE} is damaged, so the next standing run announces every finding again.")
            save(out, outbox := Outbox())
        yield outbox


def save(out: Path, outbox: Outbox) -> None:
    """An alert that no longer stands is left out once every recipient has taken it, or after `GIVE_UP_AFTER`."""
    waiting = {
        alert.id for keys in outbox.recipients for alert in outbox.owed(*keys) if now() - alert.created < GIVE_UP_AFTER
    }
    outbox.alerts = [alert for alert in outbox.alerts if alert.covers or alert.id in waiting]
    disk.replace(out / FILE, outbox.model_dump_json(indent=1).encode())
