"""`fungp serve`."""

import asyncio
import signal
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit
from uuid import UUID
from zoneinfo import available_timezones

from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, get_current_settings, temporary_settings

from flows.alerts.channels import open_channels
from flows.alerts.delivery import Courier
from flows.commands.terminal import say
from flows.execution.children import environment
from flows.orchestration.report_server import report_server
from flows.orchestration.server import configured_api, form_address, local_server, require_reachable
from flows.pipeline.loading import require_input
from flows.settings import load_settings, suggest
from flows.storage import disk
from flows.storage.served import UNNAMED, Served
from preprocessing.errors import InputError

_USUAL_PORT = 4200
_USUAL_REPORT_PORT = 4201


def serve(
    config: Path | None,
    inputs: Sequence[str],
    out: Path | None,
    cron: str,
    timezone: str,
    notify: Sequence[str],
    webhook: str | None,
    *,
    port: int | None,
    report_port: int | None,
    name: str | None,
) -> int:
    """Serve the two deployments until interrupted, on the configured API or on a lasting server of our own."""
    _check(cron, timezone, port, name)
    channels = open_channels(webhook, notify)
    settings = load_settings(config, inputs=inputs, out=out)
    require_input(settings.run)
    parameters = {  # what the command line left to the file stays there, so that an edit reaches the next run
        "config": config and str(config.absolute()),
        "inputs": list(settings.run.inputs) if inputs else [],
        "out": str(settings.run.out) if out or not config else None,
    }

    folder, fleet = settings.run.out, name or UNNAMED

    def ready(on_demand: UUID) -> None:
        say(f"Prefect UI: {get_current_settings().ui_url}", style="bold")
        say(f"Start a run: {form_address(on_demand)}")
        say(f"Newest report: {reports}/ or {folder / 'index.html'}")
        say(f"Scheduled at {cron} ({timezone}). Ctrl-C stops serving.")

    with ExitStack() as stack, suppress(KeyboardInterrupt):
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        stack.enter_context(disk.locked(folder / ".serve.lock", _second_server))
        last_port = urlsplit(Served.load(folder).address or "").port  # the links of earlier runs lead there
        report_ports = (last_port or _USUAL_REPORT_PORT, 0) if report_port is None else (report_port,)
        server, ports = None, (_USUAL_PORT, 0) if port is None else (port,)
        if not configured_api():
            say("Starting a Prefect server")
            server = stack.enter_context(local_server(temporary=False, ports=ports))
        from flows.orchestration.automations import install  # imported while the server starts
        from flows.orchestration.flow import SERVED_OUT
        from flows.orchestration.serving import serve_deployments
        from flows.orchestration.watch import queue_dead_runs

        if server is None:
            require_reachable()
        else:
            address = server.address()
            stack.enter_context(temporary_settings({PREFECT_API_URL: f"{address}/api", PREFECT_UI_URL: address}))
        reports = stack.enter_context(report_server(folder, report_ports))
        Served(name=fleet, address=reports).save(folder)
        install(fleet, webhook if server is None else None)
        listed = " ".join("%20".join(address.split()) for address in notify)  # each run delivers; this process retries
        for_runs = {"FUNGP_WEBHOOK": webhook or "", "FUNGP_NOTIFY": listed, SERVED_OUT: str(folder)}
        stack.enter_context(environment(for_runs))
        watch = partial(queue_dead_runs, folder, fleet, server_posts=server is None)
        chores = [partial(Courier(channels).deliver, folder), watch] if channels else []
        asyncio.run(serve_deployments(parameters, Cron(cron, timezone=timezone), name, ready, server, chores))
    return 0


def _second_server(out: Path) -> None:
    """Two servers of one folder would run every morning twice."""
    raise InputError(f"Another `fungp serve` is using {out}. Stop it, or choose another --out.")


def _check(cron: str, timezone: str, port: int | None, name: str | None) -> None:
    faults = []
    try:
        Cron(cron)
    except ValueError:
        faults.append(f'--cron {cron!r} is no cron expression. Give minute, hour, day, month and weekday: "0 6 * * *".')
    if port is not None and configured_api():
        faults.append("--port is for a server of our own, but a Prefect API is configured. Leave out one of the two.")
    if timezone not in (zones := available_timezones()):
        faults.append(f"--timezone {timezone!r} is no time zone. {suggest(timezone, sorted(zones))}")
    if name is not None and not name.replace("-", "").replace("_", "").isalnum():
        faults.append(f"--name {name!r} cannot name a deployment. Use letters, digits, hyphens and underscores.")
    if faults:
        raise InputError("\n".join(faults))
