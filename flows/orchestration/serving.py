"""Serves the scheduled and the on-demand deployment from this process, and does the chores of their alerts."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any
from uuid import UUID

from prefect.runner import Runner
from prefect.schedules import Schedule

from flows.execution.progress import tell
from flows.orchestration.automations import fleet_tag
from flows.orchestration.flow import fleet_flow
from flows.orchestration.server import LocalServer
from flows.storage.served import UNNAMED

_RUNS_AT_ONCE = 2  # one works and one waits for the output folder
_POLL_SECONDS = 3
_STOP_SECONDS = 30
_SCHEDULED = "Compares the whole fleet, with whatever files have arrived, and sends an alert for what is new."
_ON_DEMAND = "Choose Run, then Custom run, to compare some turbines or periods of your own, as after a repair."


async def serve_deployments(
    parameters: Mapping[str, Any],
    schedule: Schedule,
    name: str | None,
    ready: Callable[[UUID], None],
    server: LocalServer | None,
    chores: Sequence[Callable[[], None]],
) -> None:
    """Serve until interrupted, or until our own `server` dies. `ready` gets the on-demand deployment's id.

    Each of the `chores` is done every few seconds.
    """
    prefix = f"{name}-" if name else ""
    runner = Runner(name="fungp", limit=_RUNS_AT_ONCE, query_seconds=_POLL_SECONDS)
    # Given the flow itself, the runner sends it to the run's process. From an entry point it would import it there,
    # and find a `flows` package in the working folder first.
    deploy = partial(runner.aadd_flow, fleet_flow, tags=[fleet_tag(name or UNNAMED)], parameters=dict(parameters))
    await deploy(name=f"{prefix}scheduled", schedule=schedule, description=_SCHEDULED)
    ready(await deploy(name=f"{prefix}on-demand", description=_ON_DEMAND))
    serving = asyncio.create_task(runner.start())
    repeating = [asyncio.create_task(_repeat(chore)) for chore in chores]
    try:
        while not serving.done():
            if server is not None and server.process.poll() is not None:
                raise ConnectionError("the Prefect server stopped")  # so that a service manager starts both again
            await asyncio.wait([serving], timeout=1)
        serving.result()
    finally:
        for task in (*repeating, serving):
            task.cancel()
        await asyncio.wait([serving], timeout=_STOP_SECONDS)


async def _repeat(chore: Callable[[], None]) -> None:
    """A fault is told once, until it has passed."""
    failing = False
    while True:
        try:
            await asyncio.to_thread(chore)
            failing = False
        except Exception as error:  # only its type is shown, since its text may hold an address
            if not failing:
                tell(f"Alerts are held up by {type(error).__name__}. Trying again.")
            failing = True
        await asyncio.sleep(_POLL_SECONDS)
