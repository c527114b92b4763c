"""The flows: `fleet_flow` for deployments, and `command_flow` for `fungp run`, whose settings are already loaded."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import State
from prefect.states import Completed
from pydantic import Field

from flows.orchestration.alerts import announce_news, announce_run
from flows.orchestration.artifacts import create_artifacts, tally
from flows.orchestration.overrides import override
from flows.orchestration.runners import task_driver
from flows.orchestration.wording import describe_failures
from flows.pipeline import RunResult, run_fleet
from flows.settings import Settings, load_settings
from preprocessing.errors import InputError
from preprocessing.periods import NamedRange

__all__ = ["fleet_flow"]


@flow(name="fungp-fleet", persist_result=False)
def fleet_flow(
    turbines: list[str] = [],  # noqa: B006 (a list without None makes a plainer form, and it is never changed)
    periods: list[NamedRange | Annotated[int, Field(ge=1970, le=2999, title="Calendar year")]] = [],  # noqa: B006
    confidence: Annotated[float, Field(ge=0.5, le=0.999)] | None = None,
    method: Literal["default", "paper"] | None = None,
    config: str | None = None,
    inputs: list[str] = [],  # noqa: B006
    out: str | None = None,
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
    """  # noqa: E501 (the form shows a line break as one)

    def prepare() -> tuple[Settings, bool]:
        usual = load_settings(Path(config) if config else None, inputs=inputs, out=Path(out) if out else None)
        if not (out or config):
            raise InputError("Neither config nor out is given, so the report would be left in a temporary folder.")
        settings = override(usual, turbines=turbines, periods=periods, confidence=confidence, method=method)
        return settings, (settings.periods, settings.compare.method) == (usual.periods, usual.compare.method)

    return _run_and_report(prepare, alerts=True)


@flow(name="fungp-run", persist_result=False, validate_parameters=False)
def command_flow(settings: Settings, *, alerts: bool) -> State[Any]:
    """A run started by `fungp run` or `fungp demo`."""
    return _run_and_report(lambda: (settings, True), alerts=alerts)


def _run_and_report(prepare: Callable[[], tuple[Settings, bool]], *, alerts: bool) -> State[Any]:
    """`prepare` gives the settings, and whether the run asks the usual question, so that its findings are news."""
    try:
        settings, usual = prepare()
        with task_driver(settings.run) as driver:
            result = run_fleet(settings, driver)
        _log(result)
        if alerts and usual:
            announce_news(result, settings.run)
        create_artifacts(result)
    except Exception as error:
        if alerts:
            announce_run("fungp.run.failed", f"The run failed: {error}")
        raise
    if not (failures := result.manifest.failures):
        return Completed(message=f"{tally(result.tables['comparisons'])}. Report: {result.report}", data=result)
    message = describe_failures(failures)
    if alerts:
        announce_run("fungp.run.partly-failed", message, run_id=result.manifest.run_id, report=str(result.report))
    return Completed(name="CompletedWithFailures", message=f"{message} Report: {result.report}", data=result)


def _log(result: RunResult) -> None:
    logger, manifest = get_run_logger(), result.manifest
    for stage, seconds in manifest.seconds.items():
        logger.info(
            "%s: %d done, %d from the cache, %.1f s", stage, manifest.computed[stage], manifest.reused[stage], seconds
        )
    for skipped in manifest.skipped:
        logger.info("Skipped %s: %s", skipped.path, skipped.reason)
    for failure in manifest.failures:
        logger.error("%s failed on %s: %s", failure.stage, failure.name, failure.message)
