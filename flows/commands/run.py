"""`fungp run` and `fungp demo`."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from flows.alerts.channels import open_channels
from flows.alerts.delivery import Courier
from flows.alerts.record import run_failed
from flows.commands.outcome import show_outcome
from flows.commands.terminal import say
from flows.execution.direct import DirectDriver
from flows.execution.interrupts import interrupt_afterwards
from flows.pipeline.loading import require_input
from flows.pipeline.run import run_fleet
from flows.pipeline.run_folder import RunResult
from flows.settings import Settings, load_settings
from flows.settings.run_options import require_folder
from fungp.turbine.production.contracts import Contract
from fungp.turbine.states.rules import Rule
from preprocessing.simulation.fleet import simulate_demo, write_budget_and_meter, write_fleet
from preprocessing.simulation.scenario import DEMO_RULE
from reports.options import ReportOptions

_DEMO_REPORT = ReportOptions(title="Demo wind farm (simulated)", price_per_mwh=70)
_DEMO_CONTRACT = Contract(name="Full service", guarantee_pct=98, maintenance_hours=60)


def run(load: Callable[[], Settings], *, direct: bool, webhook: str | None, notify: Sequence[str]) -> int:
    """Run the fleet, print the outcome and deliver the alerts. `load` gives the settings, which may be what fails.

    A failure that someone sees on a terminal is no alert, unless they gave an address.
    """
    courier, out = Courier(open_channels(webhook, notify)), None
    unattended = bool(courier.channels) or not sys.stderr.isatty()
    try:
        settings = load()
        out = settings.run.out
        result = start_run(settings, direct=direct)
    except Exception as error:
        if unattended:
            courier.post(out, run_failed(error))
        courier.deliver(out)
        raise
    if unattended and result.manifest.failures:
        courier.post(out, result.partly_failed(settings.run))
    courier.deliver(out)
    return show_outcome(result)


def start_run(settings: Settings, *, direct: bool) -> RunResult:
    """Run the fleet, through Prefect unless `direct`."""
    require_input(settings.run)
    if direct:
        with DirectDriver(settings.run.workers) as driver:
            return run_fleet(settings, driver)
    with interrupt_afterwards():
        from flows.orchestration.launch import run_flow

    return run_flow(settings)


def demo(out: Path, *, direct: bool) -> int:
    """Simulate a farm in `out/data`, and run it like any other."""
    scada = write_fleet(require_folder(out) / "data", fleet := simulate_demo())
    write_budget_and_meter(scada, fleet)
    say(f"Simulated a wind farm in {out / 'data'}, with the truth about its faults beside the data.")
    settings = load_settings(None, inputs=[scada], out=out)
    known = {"report": _DEMO_REPORT, "rules": (Rule.model_validate(DEMO_RULE),), "contracts": (_DEMO_CONTRACT,)}
    return show_outcome(start_run(settings.model_copy(update=known), direct=direct))
