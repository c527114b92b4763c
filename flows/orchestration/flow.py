"""The flows."""

from typing import Any

from prefect import flow
from prefect.client.schemas.objects import State
from prefect.states import Completed

from flows.orchestration.runners import task_driver
from flows.pipeline import run_fleet
from flows.settings import Settings


@flow(name="fungp-run", persist_result=False)
def command_flow(settings: Settings, *, alerts: bool) -> State[Any]:
    with task_driver(settings.run) as driver:
        return Completed(data=run_fleet(settings, driver))
