"""Which Prefect API a command talks to: the configured one, or a server of its own on loopback."""

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from uuid import UUID

import httpx
from prefect.settings import get_current_settings

from flows.execution import children
from flows.orchestration.server_process import LOOPBACK, PORT_TAKEN
from preprocessing.errors import InputError

_DEFAULTS = {  # the user's own variables win
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_LOGGING_LEVEL": "ERROR",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    # By default each task's event is a transaction of its own, which costs more than comparing the pair.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
}
_TEMPORARY = {  # it only records: no UI, no scheduler, no automations
    "PREFECT_SERVER_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
}
_GRACE_SECONDS = 10


@dataclass(frozen=True)
class LocalServer:
    """A server that is starting."""

    process: "subprocess.Popen[bytes]"
    ports: Sequence[int]

    def address(self) -> str:
        """Wait until it answers, and return the address of its UI; the API is under `/api`. Call this once."""
        assert self.process.stdout is not None
        if address := self.process.stdout.readline().decode().strip():
            return address
        if self.process.wait() == PORT_TAKEN:
            raise InputError(f"Port {self.ports[0]} is taken or not allowed. Choose another with --port.")
        raise InputError(
            f"The Prefect server did not start. Check that {get_current_settings().home} is writable and that its "
            "database is sound; or set PREFECT_HOME to a new folder; or run with --direct."
        )


def configured_api() -> str | None:
    """The address in PREFECT_API_URL or in the active Prefect profile."""
    return get_current_settings().api.url or None


def form_address(deployment: UUID) -> str:
    """The page that starts a deployment's run. Of a server's two UIs, only the one under /v2 has date fields."""
    settings = get_current_settings()
    ui = (settings.ui_url or "").rstrip("/")
    if "/account/" not in ui and not ui.endswith("/v2"):  # Prefect Cloud has one UI
        ui += "/v2"
    return f"{ui}/deployments/deployment/{deployment}/run"


def require_reachable() -> None:
    """Refuse a configured API that does not answer, or that refuses our key, before any work is done."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        api = client.api_url.copy_with(userinfo=b"")
        error = client.api_healthcheck()
        if error is None:
            try:
                client.read_flow_runs(limit=1)  # the health check needs no login
            except httpx.HTTPError as refusal:
                error = refusal
    if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
        raise InputError(
            f"The Prefect API at {api} refused the login. Correct PREFECT_API_KEY, or PREFECT_API_AUTH_STRING for a "
            "server of your own."
        )
    if error is not None:
        why = f"status {error.response.status_code}" if isinstance(error, httpx.HTTPStatusError) else error
        raise InputError(
            f"The Prefect API at {api} does not answer ({why}). "
            "Start it; or unset PREFECT_API_URL, and a local server is started."
        )


@contextmanager
def local_server(*, temporary: bool, ports: Sequence[int] = (0,)) -> Iterator[LocalServer]:
    """Start a server on the database in PREFECT_HOME, without waiting for it. It stops when the block ends."""
    get_current_settings().home.mkdir(parents=True, exist_ok=True)
    env = {name: value for name, value in _DEFAULTS.items() if name not in os.environ}
    env |= {"PREFECT_HOME": str(get_current_settings().home), **(_TEMPORARY if temporary else {})}
    arguments = map(str, (os.getpid(), int(temporary), *ports))
    with children.environment(_no_proxy()):
        process = subprocess.Popen(
            [sys.executable, "-m", "flows.orchestration.server_process", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **env, **children.import_environment()},
            start_new_session=True,  # Ctrl-C reaches only this process, which then stops the server
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same on Windows
        )
        grace_seconds = _GRACE_SECONDS
        with process:
            try:
                yield LocalServer(process, ports)
            except KeyboardInterrupt:
                grace_seconds = 1
                raise
            finally:
                with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                    process.communicate(timeout=grace_seconds)
                process.kill()


def _no_proxy() -> dict[str, str]:
    """Keeps requests for our own server away from the web proxy, where one is set."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt == "*":
        return {}
    return dict.fromkeys(("no_proxy", "NO_PROXY"), f"{exempt},{LOOPBACK}" if exempt else LOOPBACK)
