"""The flows: `fleet_flow` for deployments, and `command_flow` for `fungp run`, whose settings are already loaded."""

import itertools
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal
from uuid import UUID

import polars as pl
from prefect import flow, get_run_logger
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State
from prefect.logging.handlers import APILogHandler
from prefect.runtime import deployment, flow_run
from prefect.states import Completed, Failed
from pydantic import Field

from flows.orchestration.alerts import announce_news, announce_run, source_of
from flows.orchestration.artifacts import assessed, create_artifacts, remarks, tally, unjudged
from flows.orchestration.fleet import fleet_of
from flows.orchestration.overrides import Dates, override
from flows.orchestration.runners import task_driver
from flows.orchestration.wording import describe_failures
from flows.pipeline import RunResult, run_fleet
from flows.settings import Settings, load_settings
from flows.stages.job import read_frame
from preprocessing.errors import InputError

__all__ = ["fleet_flow"]

_MOST_LINES = 50


@flow(name="fungp-fleet", persist_result=False)
def fleet_flow(
    turbines: list[str] = [],  # noqa: B006 (a list without None makes a plainer form, and it is never changed)
    periods: list[Dates | Annotated[int, Field(ge=1970, le=2999, title="Calendar year")]] = [],  # noqa: B006
    confidence: Annotated[float, Field(ge=0.5, le=0.999)] | None = None,
    method: Literal["default", "paper"] | None = None,
    config: str | None = None,
    inputs: list[str] = [],  # noqa: B006
    out: str | None = None,
    change_day: date | None = None,
    toggle: bool = False,
) -> State[Any]:
    """Compare each turbine's power curve, period against period. An empty field means: as in the settings file.

    Args:
        turbines: Compare only these turbines, each as `name` or `site/name`. The others still serve as neighbours.
        periods: Two or more periods to compare: named ranges of days, such as before and after a repair, or calendar years.
        confidence: The confidence of each pair's band and intervals, from 0.5 to 0.999.
        method: `default` allows for weather that lasts for weeks; `paper` is the published method, which flags most healthy turbines.
        config: The absolute path of the settings file, which every run reads afresh.
        inputs: Absolute files, folders or globs to read.
        out: The absolute path of the folder for runs, reports and the cache.
        change_day: Assess a repair or an upgrade of the named turbines on this day, against their neighbours' power.
        toggle: Assess the named turbines' toggle test: the rows with the column `toggle` on against those with it off.
    """  # noqa: E501 (the form shows a line break as one)
    typed = _typed_into_the_form()

    def prepare() -> tuple[Settings, bool]:
        usual = load_settings(Path(config) if config else None, inputs=inputs, out=Path(out) if out else None)
        if not (out or config):
            raise InputError("Neither config nor out is given, so the report would be left in a temporary folder.")
        try:
            settings = override(
                usual,
                turbines=turbines,
                periods=periods,
                confidence=confidence,
                method=method,
                change_day=change_day,
                toggle=toggle,
            )
        except InputError as error:
            raise InputError(f"{error}{_dates_covered(usual.run.out) if periods else ''}") from None
        other_files = "inputs" in typed and not typed & {"config", "out"}
        other_test = (settings.periods, settings.compare.method) != (usual.periods, usual.compare.method)
        return settings, other_test or other_files or settings.run != usual.run or "confidence" in typed

    return _run_and_report(prepare, alerts=True, watched=bool(typed))


@flow(name="fungp-run", persist_result=False, validate_parameters=False)
def command_flow(settings: Settings, *, alerts: bool) -> State[Any]:
    """A run started by `fungp run` or `fungp demo`."""
    return _run_and_report(lambda: (settings, False), alerts=alerts, watched=False)


def _run_and_report(prepare: Callable[[], tuple[Settings, bool]], *, alerts: bool, watched: bool) -> State[Any]:
    """`prepare` gives the settings, and whether they make the run a question.

    A run whose form someone has filled in is `watched` by them, so its failure raises no alert.
    """
    try:
        settings, question = prepare()
        with _pipeline_log(), task_driver(settings.run) as driver:
            result = run_fleet(settings, driver, question=question)
        _log(result)
        source = source_of(result, settings.run)
        if alerts and result.manifest.standing:
            announce_news(result, settings.run)
        create_artifacts(result, fleet_of(flow_run.tags), source["report_url"])
    except Exception as error:
        if alerts and not watched:
            announce_run("fungp.run.failed", f"The run failed: {error}")
        if not isinstance(error, InputError):
            raise
        get_run_logger().error("%s", error)
        return Failed(message=str(error), data=error)
    where = f"Report: {result.report}"
    if not (failures := result.manifest.failures):
        open_ = len(list(unjudged(result)))
        caution = f" {open_} turbine{'s' * (open_ > 1)} could not be judged." * bool(open_)
        return Completed(message=f"Comparisons: {tally(result.tables['comparisons'])}.{caution} {where}", data=result)
    message = describe_failures(failures)
    if alerts and (result.manifest.standing or not watched):
        announce_run("fungp.run.partly-failed", message, **source)
    return Completed(name="CompletedWithFailures", message=f"{message} {where}", data=result)


def _typed_into_the_form() -> set[str]:
    """The parameters in which this run differs from its deployment."""
    if deployment.id is None:
        return set()
    with get_client(sync_client=True) as client:
        run = client.read_flow_run(UUID(flow_run.id))
        usual = client.read_deployment(deployment.id).parameters
    if run.auto_scheduled:
        return set()
    return {name for name, value in run.parameters.items() if (value or None) != (usual.get(name) or None)}


def _dates_covered(out: Path) -> str:
    """As the newest standing run saw them, since a form that cannot be run reads no file."""
    with suppress(OSError, pl.exceptions.PolarsError):
        turbines = read_frame(out / "latest" / "turbines.parquet")
        first, last = turbines.select(pl.min("first_timestamp"), pl.max("last_timestamp")).row(0)
        if first and last:
            return f" The data cover {first:%Y-%m-%d} to {last:%Y-%m-%d}."
    return ""


@contextmanager
def _pipeline_log() -> Iterator[None]:
    """Show in the run's log what the pipeline, which knows nothing of Prefect, has to say, such as that it waits."""
    logger, handler = logging.getLogger("flows"), APILogHandler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _log(result: RunResult) -> None:
    logger, manifest = get_run_logger(), result.manifest
    for stage, seconds in manifest.seconds.items():
        logger.info(
            "%s: %d done, %d from the cache, %.1f s", stage, manifest.computed[stage], manifest.reused[stage], seconds
        )
    for remark in remarks(result):
        logger.info("%s", remark)
    for name, answer in itertools.islice(assessed(result), _MOST_LINES):
        logger.info("%s: %s", name, answer)
    for name, why in itertools.islice(unjudged(result), _MOST_LINES):
        logger.warning("%s could not be judged. %s", name, why)
    for skipped in manifest.skipped:
        logger.info("Skipped %s: %s", skipped.path, skipped.reason)
    for failure in manifest.failures:
        logger.error("%s failed on %s: %s", failure.stage, failure.name, failure.message)
