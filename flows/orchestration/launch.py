"""`fungp run` without `--direct`: one flow run, on the configured Prefect API or on a temporary server."""

import atexit
import logging
import sys
from contextlib import ExitStack
from typing import cast

import httpx
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.execution.interrupts import interrupt_afterwards
from flows.orchestration.server import configured_api, local_server, require_reachable
from flows.pipeline.run_folder import RunResult
from flows.settings import Settings
from flows.storage.served import Served


def run_flow(settings: Settings) -> RunResult:
    """Run the fleet as a flow. Nobody listens to a temporary server, so events wait for a run on a lasting one."""
    with ExitStack() as stack:
        server = None if configured_api() else stack.enter_context(local_server(temporary=True))
        if server is not None:
            print("Starting a temporary Prefect server (--direct needs none)", file=sys.stderr)
        with interrupt_afterwards():  # imported while the server starts
            from prefect import tags

            from flows.orchestration.automations import fleet_tag
            from flows.orchestration.flow import command_flow

        if server is None:
            require_reachable()
        else:
            api = f"{server.address()}/api"
            atexit.register(stack.pop_all().close)  # Prefect sends its last task states and log lines as Python exits
            stack.enter_context(temporary_settings({PREFECT_API_URL: api}))
        _quiet_console()
        stack.enter_context(tags(fleet_tag(Served.load(settings.run.out).name)))
        try:
            return cast(RunResult, command_flow(settings, events=server is None, return_state=True).result())
        except httpx.HTTPError as error:
            raise ConnectionError(f"the Prefect API failed during the run ({error!r})") from error


def _quiet_console() -> None:
    """Keep Prefect's log off the progress bars; it still reaches the API."""
    from prefect.logging.configuration import setup_logging
    from prefect.logging.handlers import PrefectConsoleHandler

    setup_logging()
    for handler in logging.root.handlers:
        if isinstance(handler, PrefectConsoleHandler):
            handler.addFilter(lambda _: False)
