"""A Prefect server on loopback, as a child process: prints its address once it answers, and ends with its parent."""

import gc
import os
import socket
import sys
import threading
import time
from contextlib import suppress

from filelock import FileLock

from flows.execution import children

PORT_TAKEN = 98  # the exit status
LOOPBACK = "127.0.0.1"
_SHUTDOWN_SECONDS = 10


def main(ports: list[int]) -> None:
    """Serve on the first of the ports that is free; 0 is any port."""
    parent = children.take_stdout()
    orphaned = threading.Event()
    threading.Thread(target=_watch_parent, args=(orphaned,), daemon=True).start()
    listener = _listen(ports)
    address = f"http://{LOOPBACK}:{listener.getsockname()[1]}"
    os.environ.update(PREFECT_API_URL=f"{address}/api", PREFECT_UI_API_URL="/api", PREFECT_UI_URL=address)
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", address)  # no other site's page may drive it

    gc.disable()  # start-up makes millions of objects that all stay
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    config = uvicorn.Config(create_app(final=True), log_level="critical", timeout_graceful_shutdown=1, lifespan="on")
    server = uvicorn.Server(config)
    serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with FileLock(get_current_settings().home / "fungp-server.lock"):  # two servers must not migrate one database
        serving.start()
        while serving.is_alive() and not server.started:
            time.sleep(0.02)
    gc.freeze()
    gc.enable()
    if server.started:
        with suppress(BrokenPipeError), parent:
            parent.write(f"{address}\n".encode())
        while serving.is_alive() and not orphaned.wait(1):
            pass
    server.should_exit = True
    serving.join()
    os._exit(0)  # all is written, and freeing so many objects takes seconds


def _listen(ports: list[int]) -> socket.socket:
    for port in ports:
        with suppress(OSError):
            return socket.create_server((LOOPBACK, port))
    os._exit(PORT_TAKEN)


def _watch_parent(orphaned: threading.Event) -> None:
    os.read(sys.stdin.fileno(), 1)
    orphaned.set()
    time.sleep(_SHUTDOWN_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    main([int(port) for port in sys.argv[1:]])
