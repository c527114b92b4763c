"""Loaded by every Python that a slow test starts: notes its pid, and notes and refuses any address beyond loopback."""

import os
import sys

_LOOPBACK = ("127.0.0.1", "::1", "localhost", b"127.0.0.1", b"localhost")


def _note(kind, text):
    with open(os.path.join(os.environ["FUNGP_TEST_PROBE"], kind), "a") as file:  # noqa: PTH118, PTH123
        file.write(f"{text}\n")


def _audit(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else "localhost"  # else a Unix socket
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = "localhost" if arguments[0] == os.uname().nodename else arguments[0]  # SMTP greets with this name
    else:
        return
    if host not in _LOOPBACK:
        _note("strangers", f"{event} {host!r} by {sys.orig_argv}")
        raise PermissionError(f"{event} {host!r}: the tests allow only loopback")


if "FUNGP_TEST_PROBE" in os.environ:
    _note("pids", os.getpid())
    sys.addaudithook(_audit)
