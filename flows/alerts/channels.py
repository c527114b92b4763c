"""Where alerts are sent: a webhook, and the recipients of Apprise addresses. An address is a password, never shown."""

import copy
import hashlib
import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any

import httpx
from apprise import Apprise, NotifyFormat, NotifyType, OverflowMode

from preprocessing.errors import InputError

_TIMEOUT_SECONDS = 20
_BUSY = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)


class Undelivered(Exception):
    """Why a message was not taken, without the address.

    `retry_after` is the pause in seconds that was asked for. A message refused `alone` does not hold back the next.
    """

    def __init__(self, reason: str, retry_after: float | None = None, *, alone: bool = False) -> None:
        super().__init__(reason)
        self.retry_after, self.alone = retry_after, alone


@dataclass(frozen=True)
class Channel:
    """One recipient. `target` is the webhook's address, or a service of Apprise that sends to this recipient only.

    `keys` stand for it on disk: its own, that of its whole address, and `webhook` or `notify`.
    """

    name: str
    keys: tuple[str, ...]
    target: Any = field(repr=False)

    def send(self, title: str, text: str) -> None:
        """Raises Undelivered. A webhook gets the title as its `event`."""
        if isinstance(self.target, str):
            _post(self.target, {"text": text, "event": title})
        elif not Apprise(self.target).notify(text, title, NotifyType.WARNING, body_format=NotifyFormat.TEXT):
            raise Undelivered("it did not answer, or refused the message")


def open_channels(webhook: str | None, notify: Sequence[str]) -> list[Channel]:
    """The channels of `--webhook` and `--notify`. Raises InputError. Nothing is contacted."""
    for library in ("apprise", "httpx", "httpcore", "urllib3", "requests"):  # their log lines hold addresses
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
        logging.getLogger(library).propagate = False
        logging.getLogger(library).addHandler(logging.NullHandler())
    channels, faults = [], []
    if webhook:
        channels.append(Channel("the webhook", (_key("webhook", webhook), "webhook"), webhook))
        if not _is_web_address(webhook):
            faults.append("--webhook is no web address. Give one that begins with https:// or http://.")
    for number, address in enumerate(dict.fromkeys(notify), 1):
        name, services = f"--notify address {number}", Apprise()
        if not services.add(address):
            faults.append(f"{name} is none that Apprise knows. Give one such as mailtos://user:password@example.com.")
        recipients, shared = [each for service in services for each in _recipients(service)], _key("notify", address)
        for place, (identity, service) in enumerate(recipients, 1):
            own = f"recipient {place} of {name}" if recipients[1:] else name
            channels.append(Channel(own, (_key("recipient", identity), shared, "notify"), service))
    if faults:
        raise InputError("\n".join(faults))
    return channels


def _recipients(service: Any) -> Iterator[tuple[str, Any]]:
    """Who each recipient is, and a service for them alone: Apprise only says whether all of a service's took a message.

    Correcting one recipient of an address, or a mail server's password, leaves the others who they were.
    """
    if service.overflow_mode == OverflowMode.UPSTREAM:  # the receiver would refuse a message that is too long
        service.overflow_mode = OverflowMode.SPLIT
    if hasattr(service, "smtp_host"):
        everyone = {mail: name for name, mail in service.targets} | dict.fromkeys(sorted(service.cc | service.bcc))
        for mail, name in everyone.items():
            alone = _changed(service, targets=[(name, mail)], cc=set(), bcc=set())
            yield f"{service.smtp_host}:{service.port} {mail.casefold()}", alone
        if everyone:
            return
    for name in ("targets", "channels", "topics"):
        targets = getattr(service, name, None)
        if isinstance(targets, list) and len(targets) == len(service):
            yield from ((f"{service.url_id()} {each}", _changed(service, **{name: [each]})) for each in targets)
            return
    yield service.url_id() or service.url(), service


def _changed(service: Any, **attributes: object) -> Any:
    alone = copy.copy(service)
    vars(alone).update(attributes)
    return alone


def _key(kind: str, identity: str) -> str:
    """The hash is slow, since an address may hold a weak password."""
    return f"{kind}-{hashlib.pbkdf2_hmac('sha256', identity.encode(), b'fungp', 100_000).hex()[:16]}"


def _post(address: str, payload: dict[str, str]) -> None:
    try:
        response = httpx.post(address, json=payload, timeout=_TIMEOUT_SECONDS)
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        raise Undelivered(f"it could not be reached ({type(error).__name__})") from None
    if not response.is_success:
        status, pause = response.status_code, _seconds(response.headers.get("Retry-After", ""))
        raise Undelivered(f"it answered {status}", pause, alone=pause is None and status not in _BUSY)


def _seconds(retry_after: str) -> float | None:
    """The header holds seconds or a date (RFC 9110, section 10.2.3)."""
    with suppress(ValueError, OverflowError):
        if retry_after.strip().isdecimal():
            return float(retry_after)
        when = parsedate_to_datetime(retry_after)
        return (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return None


def _is_web_address(text: str) -> bool:
    with suppress(httpx.InvalidURL):
        return httpx.URL(text).scheme in ("http", "https") and bool(httpx.URL(text).host)
    return False
