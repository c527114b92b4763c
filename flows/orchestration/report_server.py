"""Shows an output folder's reports and tables to a browser on this machine, read-only."""

import mimetypes
import os
import re
import shutil
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import unquote

from flows.orchestration.server_process import LOOPBACK, OUR_HOST
from preprocessing.errors import InputError

_TYPES = mimetypes.MimeTypes()  # Python's own table; Windows' registry is often wrong


@contextmanager
def report_server(out: Path, ports: Sequence[int]) -> Iterator[str]:
    """Serve on the first of the ports that is free, where 0 is any, and yield the address."""
    with _listen(out, ports) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{server.server_address[1]}"
        finally:
            server.shutdown()


class _Server(ThreadingTCPServer):  # an HTTPServer would ask a name server for this machine's name
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use
    daemon_threads = True
    request_queue_size = 64  # a page asks for all its charts at once


def _listen(out: Path, ports: Sequence[int]) -> _Server:
    for port in ports:
        with suppress(OSError):
            return _Server((LOOPBACK, port), partial(_Handler, out=out))
    raise InputError(f"Port {ports[0]} is taken or not allowed. Choose another with --report-port.")


class _Handler(BaseHTTPRequestHandler):
    timeout = 60

    def __init__(self, *arguments: Any, out: Path) -> None:
        self._out = out
        with suppress(ConnectionError):  # the browser has gone
            super().__init__(*arguments)

    def do_GET(self) -> None:
        if not OUR_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, explain="Open the report at 127.0.0.1 or localhost")
            return
        address = unquote(self.path.partition("?")[0])
        if address in ("/", "/index.html") and _newest(self._out):  # so that a reloaded tab shows the newest run
            self.send_response(HTTPStatus.FOUND)
            self.send_header("Location", "newest/report/index.html")
            self.end_headers()
            return
        try:
            path = _locate(self._out, address)
            file = path.open("rb")
        except (OSError, ValueError, RuntimeError):  # RuntimeError is a loop of links
            self.send_error(HTTPStatus.NOT_FOUND, explain="No run has ended yet, or run.keep_runs has deleted this one")
            return
        with file:
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", _TYPES.guess_type(path.name)[0] or "application/octet-stream")
            self.send_header("Content-Length", str(os.fstat(file.fileno()).st_size))
            self.send_header("Cache-Control", "no-cache")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            if self.command == "GET":
                shutil.copyfileobj(file, self.wfile)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass


def _newest(out: Path) -> str:
    """The id of the run that the landing page leads to; empty without one."""
    with suppress(OSError, ValueError):
        if found := re.search(r"url=runs/([^/]+)/", (out / "index.html").read_text(encoding="utf-8")):
            return found[1]
    return ""


def _locate(out: Path, address: str) -> Path:
    """The landing page, or a file within `runs`, `latest` or the `newest` run. Raises ValueError for anything else."""
    top, _, rest = (address + "index.html" * address.endswith("/")).removeprefix("/").partition("/")
    if top == "index.html" and not rest and not (out / top).is_symlink():
        return out / top
    if top == "newest":
        top, rest = "runs", f"{_newest(out)}/{rest}"
    if top not in ("runs", "latest") or re.search(r"(^|/)[./]|[\\:]", rest):  # drafts, `..`, drives and shares
        raise ValueError(address)
    root = (out / top).resolve()
    return root / (root / rest).resolve().relative_to(root)
