"""Where alerts are sent: a webhook, and Apprise addresses. An address is a password, and is never shown."""

import hashlib
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cached_property
from urllib.parse import urlsplit

import httpx
from apprise import Apprise, NotifyFormat, NotifyType

from preprocessing.errors import InputError

_TIMEOUT_SECONDS = 20


class Undelivered(Exception):
    """Why a message was not taken, without the address. `retry_after` is the pause in seconds that was asked for."""

    def __init__(self, reason: str, retry_after: float | None = None) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


@dataclass(frozen=True)
class Channel:
    """A webhook takes each alert by itself; any other channel takes one message for a run."""

    name: str
    is_webhook: bool
    address: str = field(repr=False)

    @cached_property
    def key(self) -> str:
        """Stands for the address on disk. The hash is slow, since an address may hold a weak password."""
        digest = hashlib.pbkdf2_hmac("sha256", self.address.encode(), b"fungp", 100_000).hex()
        return f"{'webhook' if self.is_webhook else 'notify'}-{digest[:16]}"

    def send(self, title: str, text: str) -> None:
        """Raises Undelivered. A webhook gets the title as its `event`."""
        if self.is_webhook:
            _post(self.address, {"text": text, "event": title})
        elif not Apprise(self.address).notify(text, title, NotifyType.WARNING, body_format=NotifyFormat.TEXT):
            raise Undelivered("it did not answer, or refused the message")


def open_channels(webhook: str | None, notify: Sequence[str]) -> list[Channel]:
    """The channels of `--webhook` and `--notify`. Raises InputError. Nothing is contacted."""
    for library in ("apprise", "httpx", "httpcore", "urllib3", "requests"):  # their log lines hold addresses
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
        logging.getLogger(library).propagate = False
        logging.getLogger(library).addHandler(logging.NullHandler())
    channels = [] if webhook is None else [Channel("the webhook", True, webhook)]
    channels += [
        Channel(f"--notify address {number}", False, address) for number, address in enumerate(dict.fromkeys(notify), 1)
    ]
    faults = [
        "--webhook is no web address. Give one that begins with https:// or http://."
        if channel.is_webhook
        else f"{channel.name} is none that Apprise knows. Give one such as mailtos://user:password@example.com."
        for channel in channels
        if not (_is_web_address(channel.address) if channel.is_webhook else Apprise().add(channel.address))
    ]
    if faults:
        raise InputError("\n".join(faults))
    return channels


def _post(address: str, payload: dict[str, str]) -> None:
    try:
        response = httpx.post(address, json=payload, timeout=_TIMEOUT_SECONDS)
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        raise Undelivered(f"it could not be reached ({type(error).__name__})") from None
    if not response.is_success:
        raise Undelivered(f"it answered {response.status_code}", _seconds(response.headers.get("Retry-After", "")))


def _seconds(retry_after: str) -> float | None:
    """The header holds seconds or a date (RFC 9110, section 10.2.3)."""
    with suppress(ValueError, OverflowError):
        if retry_after.strip().isdecimal():
            return float(retry_after)
        when = parsedate_to_datetime(retry_after)
        return (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return None


def _is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname)
