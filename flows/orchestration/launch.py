"""`fungp run` without `--direct`: one flow run, on the configured Prefect API or on a temporary server."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import cast

import httpx
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.execution.interrupts import interrupt_afterwards
from flows.orchestration.server import configured_api, local_server, require_reachable
from flows.pipeline.run_folder import RunResult
from flows.settings import Settings


def run_flow(settings: Settings) -> RunResult:
    """Run the fleet as a flow. A temporary server runs no automations, so alerts wait for a run on a lasting one."""
    with ExitStack() as stack:
        server = None if configured_api() else stack.enter_context(local_server(temporary=True))
        if server is not None:
            print("Starting a temporary Prefect server (--direct needs none)", file=sys.stderr)
        with interrupt_afterwards():  # imported while the server starts
            from prefect.logging.handlers import APILogWorker

            from flows.orchestration.flow import command_flow

        if server is None:
            require_reachable()
        else:
            stack.enter_context(temporary_settings({PREFECT_API_URL: f"{server.address()}/api"}))
        stack.enter_context(_quiet_console())
        stack.callback(APILogWorker.drain_all)
        try:
            return cast(RunResult, command_flow(settings, alerts=server is None, return_state=True).result())
        except httpx.HTTPError as error:
            raise ConnectionError(f"the Prefect API failed during the run ({error!r})") from error


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Keep Prefect's log off the progress bars; it still reaches the API."""
    from prefect.logging.configuration import ensure_logging_setup
    from prefect.logging.handlers import PrefectConsoleHandler

    def silence(record: logging.LogRecord) -> bool:
        return False

    ensure_logging_setup()
    handlers = [handler for handler in logging.root.handlers if isinstance(handler, PrefectConsoleHandler)]
    for handler in handlers:
        handler.addFilter(silence)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(silence)
