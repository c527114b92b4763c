"""Wall time and peak memory of a command with all its children, and a Prefect server to run against."""

import os
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from flows.cli import QUIET_PREFECT

BIN = Path(sys.executable).parent


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int
    cpu_seconds: float  # of the command and all its children


def measure(command, environment=None):
    """Memory is the sum of the resident sets, so shared libraries count once for each process."""
    start, peak, before = time.perf_counter(), 0, os.times()
    with psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while True:
            with suppress(psutil.Error):
                children = process.children(recursive=True)
                peak = max(peak, sum(each.memory_info().rss for each in [process, *children]))
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.5)
                break
    if status:
        raise subprocess.CalledProcessError(status, command)
    return Cost(time.perf_counter() - start, peak, sum(os.times()[2:4]) - sum(before[2:4]))


@contextmanager
def prefect_server(home):
    """Yields the environment of a client of a fresh server on loopback."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    api = f"http://127.0.0.1:{port}/api"
    environment = {**os.environ, **QUIET_PREFECT, "PREFECT_HOME": str(home), "PREFECT_API_URL": api}
    command = [BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            _wait_for(f"{api}/health")
            yield environment
        finally:
            server.terminate()


def _wait_for(url):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(240):
        with suppress(OSError), opener.open(url, timeout=5):
            return
        time.sleep(0.5)
    raise TimeoutError(f"{url} did not answer")
