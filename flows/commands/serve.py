"""`fungp serve`."""

import asyncio
import signal
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit
from uuid import UUID

from prefect.client.schemas.schedules import CronSchedule
from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, get_current_settings, temporary_settings

from flows.commands.terminal import say
from flows.orchestration.server import configured_api, local_server, require_reachable
from flows.settings import load_settings
from preprocessing.errors import InputError
from preprocessing.reading.sources.discovery import find_files

_DAILY = "0 6 * * *"
_USUAL_PORT = 4200


def serve(
    config: Path | None,
    inputs: Sequence[str],
    out: Path | None,
    cron: str | None,
    *,
    port: int | None = None,
    webhook: str | None = None,
    name: str | None = None,
) -> int:
    """Serve the two deployments until interrupted, on the configured API or on a lasting server of our own."""
    cron = _DAILY if cron is None else cron
    _check(cron, port, webhook, name)
    settings = load_settings(config, inputs=inputs, out=out)
    if not settings.run.inputs:
        raise InputError("No input was given. Name files, folders or globs, or set run.inputs in fleet.toml.")
    find_files(settings.run.inputs, exclude=[settings.run.out])
    parameters = {  # what the command line left to the file stays there, so that an edit reaches the next run
        "config": config and str(config.absolute()),
        "inputs": list(settings.run.inputs) if inputs else [],
        "out": str(settings.run.out) if out or not config else None,
    }

    def ready(on_demand: UUID) -> None:
        ui = get_current_settings().ui_url
        say(f"Prefect UI: {ui}", style="bold")
        say(f"Start a run: {ui}/deployments/deployment/{on_demand}")
        say(f"Scheduled at {cron} (UTC). Newest report: {settings.run.out / 'index.html'}. Ctrl-C stops serving.")

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        server = None
        if not configured_api():
            say("Starting a Prefect server")
            server = stack.enter_context(
                local_server(temporary=False, ports=(_USUAL_PORT, 0) if port is None else (port,))
            )
        from flows.orchestration.automations import install  # imported while the server starts
        from flows.orchestration.serving import serve_deployments

        if server is None:
            require_reachable()
        else:
            address = server.address()
            stack.enter_context(temporary_settings({PREFECT_API_URL: f"{address}/api", PREFECT_UI_URL: address}))
        install(webhook)
        asyncio.run(serve_deployments(parameters, cron=cron, name=name, ready=ready, server=server))
    return 0


def _check(cron: str, port: int | None, webhook: str | None, name: str | None) -> None:
    faults = []
    try:
        CronSchedule(cron=cron)
    except ValueError:
        faults.append(f'--cron {cron!r} is no cron expression. Give minute, hour, day, month and weekday: "{_DAILY}".')
    if port is not None and configured_api():
        faults.append("--port is for a server of our own, but a Prefect API is configured. Leave out one of the two.")
    if webhook is not None and not _is_web_address(webhook):
        faults.append("--webhook is no web address. Give one that begins with https:// or http://.")
    if name is not None and not name.replace("-", "").replace("_", "").isalnum():
        faults.append(f"--name {name!r} cannot name a deployment. Use letters, digits, hyphens and underscores.")
    if faults:
        raise InputError("\n".join(faults))


def _is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname)
