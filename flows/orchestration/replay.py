"""Repeats, within our own server, the requests that SQLite turned away.

Prefect creates a run in a transaction that reads before it writes. If another writer comes between, as when a run is
starting, SQLite fails it at once, whatever its time-out, and Prefect rolls back and answers 503. Prefect's Python
client then asks again, but the form in the UI does not.
"""

import asyncio
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Message, Receive, Send], Awaitable[None]]

_PAUSES_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8, *[1.5] * 12)


def replaying(app: App) -> App:
    """An ASGI application that answers 503 only where `app` still does after twenty seconds."""

    async def replay(scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await app(scope, receive, send)
            return
        request = [await receive()]
        while request[-1].get("more_body"):
            request.append(await receive())
        for pause in (*_PAUSES_SECONDS, 0):
            if await _attempt(app, scope, request, receive, send, last=not pause):
                break
            await asyncio.sleep(pause)

    return replay


async def _attempt(app: App, scope: Message, request: list[Message], receive: Receive, send: Send, last: bool) -> bool:
    """Whether the answer was passed on."""
    unread, refused = list(request), False

    async def read() -> Message:
        return unread.pop(0) if unread else await receive()

    async def answer(message: Message) -> None:
        nonlocal refused
        refused = refused or (message.get("status") == 503 and not last)
        if not refused:
            await send(message)

    try:
        await app(dict(scope), read, answer)
    except Exception:  # Starlette raises the database's error again after it has answered
        if not refused:
            raise
    return not refused
