"""Takes over what the releases of formats 1 and 2 stored about alerts.

They kept what was announced in `alerts.json`. Format 2 also kept a message for each address in `outbox.json`.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from flows.alerts.record import FILE, PREFECT, STALLED, Alert, Outbox
from flows.storage import disk, history
from flows.storage.history import Finding
from reports.manifest import Manifest

_LEDGER = "alerts.json"
_KINDS = {"webhook", "notify"}  # the key that all channels of a kind have


def migrate(out: Path) -> None:
    """Replace the two earlier files by today's outbox. Does nothing where that has been done."""
    ledger, queue = _read(out / _LEDGER), _read(out / FILE)
    if (ledger or queue) and queue.get("format_version", 1) == 1:
        disk.replace(out / FILE, _merged(ledger, queue).model_dump_json(indent=1).encode())
    (out / _LEDGER).unlink(missing_ok=True)


def was_question(earlier: Manifest, now: Manifest) -> bool:
    """A run of format 1 does not say whether it was a question, so its settings decide."""
    return earlier.format_version == 1 and not history.asks_the_same(earlier.settings, now.settings)


def _read(path: Path) -> dict[str, Any]:
    with suppress(FileNotFoundError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _merged(ledger: dict[str, Any], queue: dict[str, Any]) -> Outbox:
    channels, seen = queue.get("channels", []), queue.get("seen", {})
    fields = {"arrivals": ledger.get("arrivals", {}), "recipients": [{key} for key in channels], "noted": list(seen)}
    if queue:
        fields["listening_since"] = max([queue["read_until"], *seen.values()])
    outbox = Outbox.model_validate(fields)
    # Format 1 posted from the server, and left no trace of who had heard.
    heard = _KINDS if ledger.get("format_version") == 1 else {key.partition("-")[0] for key in channels}
    last_read = outbox.listening_since.strftime("%Y%m%dT%H%M%S.%fZ")
    announced = [Finding.model_validate(each) for each in ledger.get("findings", [])]
    for site, arrival in ledger.get("arrivals", {}).items():
        announced += [Finding(site=site, turbine="", kind=STALLED)] * arrival["announced"]
    told = {
        each.key: Alert(event="", covers=[each], taken={PREFECT, *(heard if each.news <= last_read else ())})
        for each in announced
    }
    for unsent in ledger.get("outbox", []):  # written down, but the Prefect server may lack it
        payload = unsent["payload"]
        names = payload.get("turbines", [payload.get("turbine", "")])
        keys = [(payload["site"], name, payload.get("kind", STALLED)) for name in names]
        covers = [finding for key in keys if key in told for finding in told.pop(key).covers]
        taken = heard if unsent["id"] in seen else set()
        outbox.alerts.append(Alert(**unsent, message=payload["message"], covers=covers, taken=taken))
    outbox.alerts += [*told.values(), *_waiting(queue)]
    return outbox


def _waiting(queue: dict[str, Any]) -> Iterator[Alert]:
    """Each message once, as taken by the addresses for which it no longer waited."""
    copies: dict[tuple[str, str, str], list[dict[str, Any]]] = {}
    for message in queue.get("messages", []):
        copies.setdefault((message["channel"].partition("-")[0], message["title"], message["text"]), []).append(message)
    for (kind, title, text), messages in copies.items():
        taken = {PREFECT, *queue["channels"], *_KINDS} - {kind, *(message["channel"] for message in messages)}
        words = text if kind == "webhook" else text.partition("\n\n")[2]  # without the digest's greeting
        yield Alert(event=title, message=words, created=messages[0]["created"], taken=taken)
