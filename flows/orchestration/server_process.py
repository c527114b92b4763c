"""A Prefect server on loopback, as a child process.

It prints its address once it answers, and shuts down when its standard input closes.
"""

import gc
import os
import re
import socket
import sys
import threading
import time
from contextlib import suppress

from filelock import FileLock

from flows.execution import children
from flows.orchestration.replay import App, Message, Receive, Send, replaying

PORT_TAKEN = 98  # the exit status
LOOPBACK = "127.0.0.1"
# Any port, since a tunnel may change it. Another name means that a web page has pointed its own name at loopback.
OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?", re.IGNORECASE)


def main(parent: int, temporary: int, *ports: int) -> None:
    """Serve on the first of the ports that is free; 0 is any port."""
    children.end_with(parent)
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever else is printed goes to standard error
    listener = _listen(ports)
    address = f"http://{LOOPBACK}:{listener.getsockname()[1]}"
    os.environ.update(PREFECT_API_URL=f"{address}/api", PREFECT_UI_API_URL="/api", PREFECT_UI_URL=address)
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", address)  # no other site's page may drive it

    gc.disable()  # start-up makes millions of objects that all stay
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    app = _for_loopback(replaying(create_app(ephemeral=bool(temporary), final=True)))
    server = uvicorn.Server(uvicorn.Config(app, log_level="critical", timeout_graceful_shutdown=1, lifespan="on"))

    def serve() -> None:
        try:
            server.run([listener])
        finally:
            os._exit(0)  # all is written, and freeing so many objects takes seconds

    serving = threading.Thread(target=serve)
    with FileLock(get_current_settings().home / "fungp-server.lock"):  # two servers must not migrate one database
        serving.start()
        while not server.started:
            time.sleep(0.02)
    gc.freeze()
    gc.enable()
    with suppress(BrokenPipeError), pipe:
        pipe.write(f"{address}\n".encode())
    sys.stdin.read()  # only now: on Windows, waiting on it can make an import hang
    server.should_exit = True
    serving.join()


def _for_loopback(app: App) -> App:
    """Refuse a request for another host, and a web socket from another site's page, which CORS does not cover."""

    async def guarded(scope: Message, receive: Receive, send: Send) -> None:
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope.get("headers", ())}
        names = [headers.get("host", "")]
        if scope["type"] == "websocket" and "origin" in headers:
            names.append(headers["origin"].partition("://")[2])
        if scope["type"] == "lifespan" or all(map(OUR_HOST.fullmatch, names)):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send({"type": "http.response.body", "body": b"Open the Prefect UI at 127.0.0.1 or localhost."})

    return guarded


def _listen(ports: tuple[int, ...]) -> socket.socket:
    for port in ports:
        with suppress(OSError):
            return socket.create_server((LOOPBACK, port))
    os._exit(PORT_TAKEN)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
