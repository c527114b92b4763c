"""Serves the scheduled and the on-demand deployment from this process, and delivers their alerts."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any
from uuid import UUID

from prefect.runner import Runner
from prefect.schedules import Schedule

from flows.orchestration.fleet import UNNAMED, fleet_tag
from flows.orchestration.flow import fleet_flow
from flows.orchestration.relay import Relay
from flows.orchestration.server import LocalServer

_RUNS_AT_ONCE = 2  # one works and one waits for the output folder
_POLL_SECONDS = 3
_STOP_SECONDS = 30


async def serve_deployments(
    parameters: Mapping[str, Any],
    *,
    schedule: Schedule,
    name: str | None,
    ready: Callable[[UUID], None],
    server: LocalServer | None,
    relay: Relay,
) -> None:
    """Serve until interrupted, or until our own `server` dies. `ready` gets the on-demand deployment's id."""
    prefix = f"{name}-" if name else ""
    tags = [fleet_tag(name or UNNAMED)]
    runner = Runner(name="fungp", limit=_RUNS_AT_ONCE, query_seconds=_POLL_SECONDS)
    # Given the flow itself, the runner sends it to the run's process. From an entry point it would import it there,
    # and find a `flows` package in the working folder first.
    await runner.aadd_flow(
        fleet_flow,
        name=f"{prefix}scheduled",
        schedule=schedule,
        tags=tags,
        parameters=dict(parameters),
        description="Compares the whole fleet, with whatever files have arrived, and sends an alert for what is new.",
    )
    on_demand = await runner.aadd_flow(
        fleet_flow,
        name=f"{prefix}on-demand",
        tags=tags,
        parameters=dict(parameters),
        description="Choose Run, then Custom run, to compare some turbines or periods of your own, as after a repair.",
    )
    ready(on_demand)
    serving = asyncio.create_task(runner.start())
    relaying = asyncio.create_task(_relay(relay))
    try:
        while not serving.done():
            if server is not None and server.process.poll() is not None:
                raise ConnectionError("the Prefect server stopped")  # so that a service manager starts both again
            await asyncio.wait([serving], timeout=1)
        serving.result()
    finally:
        relaying.cancel()
        serving.cancel()
        await asyncio.wait([serving], timeout=_STOP_SECONDS)


async def _relay(relay: Relay) -> None:
    """What waits is delivered also while the server does not answer. A fault is told once, until it has passed."""
    failing: set[Callable[[], None]] = set()
    while relay.outbox.channels:
        for step in (relay.collect, relay.outbox.deliver):
            try:
                await asyncio.to_thread(step)
                failing.discard(step)
            except Exception as error:  # only its type is shown, since its text may hold an address
                if step not in failing:
                    relay.outbox.tell(f"Alerts are held up: {step.__name__} met {type(error).__name__}. Trying again.")
                failing.add(step)
        await asyncio.sleep(_POLL_SECONDS)
