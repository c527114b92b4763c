"""The flows: `fleet_flow` for deployments, and `command_flow` for `fungp run`, whose settings are already loaded."""

import logging
import os
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal
from uuid import UUID

import polars as pl
from prefect import flow, get_run_logger
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State
from prefect.events import emit_event
from prefect.logging.handlers import APILogHandler
from prefect.runtime import deployment, flow_run
from prefect.states import Completed, Failed
from pydantic import Field

from flows.alerts import outbox
from flows.alerts.channels import open_channels
from flows.alerts.delivery import Courier
from flows.alerts.record import PREFECT, Alert, run_failed
from flows.orchestration.answer import Answer
from flows.orchestration.artifacts import create_artifacts, dates_covered
from flows.orchestration.automations import fleet_of
from flows.orchestration.overrides import Dates, override
from flows.orchestration.runners import task_driver
from flows.pipeline.run import run_fleet
from flows.pipeline.run_folder import RunResult
from flows.settings import Settings, load_settings
from flows.storage.served import url_of
from preprocessing.errors import InputError

SERVED_OUT = "FUNGP_SERVED_OUT"  # the outbox for a run of `fungp serve` that cannot read its settings
_MOST_LINES = 50
_LONGEST_NAME = 300  # characters of an alert that the event feed shows


@flow(name="fungp-fleet", persist_result=False)
def fleet_flow(
    turbines: list[str] = [],  # noqa: B006 (a list without None makes a plainer form, and it is never changed)
    periods: list[Dates | Annotated[int, Field(ge=1970, le=2999, title="Calendar year")]] = [],  # noqa: B006
    *,
    change_day: date | None = None,
    toggle: bool = False,
    confidence: Annotated[float, Field(ge=0.5, le=0.999)] | None = None,
    method: Literal["default", "paper"] | None = None,
    inputs: list[str] = [],  # noqa: B006
    config: str | None = None,
    out: str | None = None,
) -> State[Any]:
    """Judge the fleet, or answer a question about some turbines. An empty field means: as in the settings file.

    Args:
        turbines: Judge only these turbines, each as `name` or `site/name`. The others still serve as neighbours.
        periods: Two or more periods to compare: named ranges of days, such as before and after a repair, or calendar years.
        change_day: The day of a repair or an upgrade of the named turbines, to assess against their neighbours' power. Pick it, or give it as 2024-03-31.
        toggle: Assess the named turbines' toggle test: the rows with the column `toggle` on against those with it off.
        confidence: The confidence of each pair's band and intervals, from 0.5 to 0.999.
        method: `default` allows for weather that lasts for weeks; `paper` is the published method, which flags most healthy turbines.
        inputs: Absolute files, folders or globs to read.
        config: The absolute path of the settings file, which every run reads afresh.
        out: The absolute path of the folder for runs, reports and the cache.
    """  # noqa: E501 (the form shows a line break as one)
    typed, on_pool = _how_started()  # whoever has filled in the form watches the run, so its failure raises no alert
    courier, folder = Courier([]), Path(os.environ[SERVED_OUT]) if SERVED_OUT in os.environ else None
    with _operators_log():
        try:
            courier = Courier(open_channels(os.getenv("FUNGP_WEBHOOK"), os.getenv("FUNGP_NOTIFY", "").split()))
            usual = load_settings(Path(config) if config else None, inputs=inputs, out=Path(out) if out else None)
            _require_lasting(usual.run.out, config, out, on_pool=on_pool)
            folder = usual.run.out
            try:
                settings = override(usual, turbines, periods, confidence, method, change_day, toggle)
            except InputError as error:
                raise InputError(f"{error} {_dates_covered(folder) if periods else ''}".strip()) from None
            other_files = "inputs" in typed and not typed & {"config", "out"}
            other_test = (settings.periods, settings.compare.method) != (usual.periods, usual.compare.method)
            question = other_test or other_files or settings.run != usual.run or "confidence" in typed
            if question and typed:
                courier = Courier([])
            result = _run(settings, question=question)
            if result.manifest.failures and (result.manifest.standing or not typed):
                courier.post(folder, _emit(result.partly_failed(settings.run)))
            return _completed(result, settings, events=True)
        except Exception as error:
            if not typed:
                courier.post(folder, _emit(run_failed(error)))
            return _failed(error)
        finally:
            courier.deliver(folder)


@flow(name="fungp-run", persist_result=False, validate_parameters=False)
def command_flow(settings: Settings, *, events: bool) -> State[Any]:
    """A run started by a command, which delivers the alerts itself."""
    with _operators_log():
        try:
            result = _run(settings, question=False)
            if events and result.manifest.failures:
                _emit(result.partly_failed(settings.run))
            return _completed(result, settings, events=events)
        except Exception as error:
            if events:
                _emit(run_failed(error))
            return _failed(error)


def _run(settings: Settings, *, question: bool) -> RunResult:
    with task_driver(settings.run) as driver:
        return run_fleet(settings, driver, question=question)


def _completed(result: RunResult, settings: Settings, *, events: bool) -> State[Any]:
    """An alert counts as emitted only once the server has answered later requests, since `emit_event` only queues."""
    answer, out = Answer(result), settings.run.out
    url = url_of(answer.page, settings.run)
    _log(answer)
    emitted = set()
    if events and result.manifest.standing:
        with outbox.opened(out) as box:
            emitted = {_emit(alert).id for alert in box.owed(PREFECT)}
    create_artifacts(answer, fleet_of(flow_run.tags), url)
    if emitted:
        with outbox.opened(out) as box:
            for alert in box.alerts:
                alert.taken |= {PREFECT} if alert.id in emitted else set()
            outbox.save(out, box)
    failed = result.partly_failed(settings.run).message if result.manifest.failures else ""
    message = " ".join(filter(None, [answer.headline(), failed, f"Report: {url or answer.page}"]))
    return Completed(name="CompletedWithFailures" if failed else "Completed", message=message, data=result)


def _failed(error: Exception) -> State[Any]:
    if not isinstance(error, InputError):
        raise error
    get_run_logger().error("%s", error)
    return Failed(message=str(error), data=error)


def _emit(alert: Alert) -> Alert:
    """The feed shows a resource's name, and the payload only as JSON, so the name is the message."""
    resource = {
        "prefect.resource.id": alert.resource or f"fungp.run.{flow_run.id}",
        "prefect.resource.name": textwrap.shorten(alert.text, _LONGEST_NAME, placeholder=" …"),
    }
    emit_event(alert.event, resource, id=alert.id, payload={**alert.payload, "message": alert.text})
    get_run_logger().warning("Alert: %s", alert.text)
    return alert


def _require_lasting(folder: Path, config: str | None, out: str | None, *, on_pool: bool) -> None:
    """A worker deletes the working folder after the run, and with it the report and the history."""
    if not (out or config):
        raise InputError("Neither config nor out is given, so the report would be left in a temporary folder.")
    relative = not Path(out or config or "").expanduser().is_absolute()
    if on_pool and relative and (out or folder.is_relative_to(Path.cwd())):
        raise InputError(
            f"The output folder {folder} counts from the worker's working folder, which is deleted after the run. "
            f"Give {'out' if out else 'config or run.out'} as an absolute path on a disk that lasts."
        )


def _how_started() -> tuple[set[str], bool]:
    """The parameters in which this run differs from its deployment, and whether it runs on a work pool."""
    with get_client(sync_client=True) as client:
        run = client.read_flow_run(UUID(flow_run.id))
        by_hand = deployment.id is not None and not run.auto_scheduled
        usual = client.read_deployment(deployment.id).parameters if by_hand else run.parameters
    typed = {name for name, value in run.parameters.items() if (value or None) != (usual.get(name) or None)}
    return typed, run.work_pool_name is not None


def _dates_covered(out: Path) -> str:
    """As the newest standing run saw them, since a form that cannot be run reads no file."""
    with suppress(OSError, pl.exceptions.PolarsError):
        return dates_covered(pl.read_parquet(out / "latest" / "turbines.parquet", glob=False))
    return ""


@contextmanager
def _operators_log() -> Iterator[None]:
    """Show in the run's log what the pipeline has to say, and no line for a task that went well."""
    logger, handler = logging.getLogger("flows"), APILogHandler()
    logging.getLogger("prefect.task_runs").setLevel(logging.WARNING)
    logger.setLevel(logging.INFO)
    logger.propagate = False  # the terminal has been told
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = True


def _log(answer: Answer) -> None:
    logger, manifest = get_run_logger(), answer.result.manifest
    logger.info("%s", answer.headline())
    for name, why in islice(answer.unjudged(), _MOST_LINES):
        logger.warning("%s could not be judged. %s", name, why)
    for failure in manifest.failures:
        logger.error("%s failed on %s: %s", failure.stage, failure.name, failure.message)
    for skipped in islice(manifest.skipped, _MOST_LINES):
        logger.info("Skipped %s: %s", skipped.path, skipped.reason)
    done, cached = sum(manifest.computed.values()), sum(manifest.reused.values())
    logger.info("%d jobs were done, and %d came from the cache.", done, cached)
