"""`fungp run` and `fungp demo`."""

from pathlib import Path

from flows.commands.outcome import show_outcome
from flows.commands.terminal import say
from flows.execution.direct import DirectDriver
from flows.execution.interrupts import interrupt_afterwards
from flows.pipeline import RunResult, run_fleet
from flows.settings import Settings, load_settings
from preprocessing.reading.sources.discovery import find_files
from preprocessing.simulation import simulate_demo, write_fleet
from reports.options import ReportOptions

_DEMO_REPORT = ReportOptions(title="Demo wind farm (simulated)", price_per_mwh=70)


def run(settings: Settings, *, direct: bool) -> int:
    """Run the fleet and print the outcome."""
    return show_outcome(start_run(settings, direct=direct))


def start_run(settings: Settings, *, direct: bool) -> RunResult:
    """Run the fleet, through Prefect unless `direct`."""
    find_files(settings.run.inputs, exclude=[settings.run.out])  # a wrong path is refused before a server starts
    if direct:
        with DirectDriver(settings.run.workers) as driver:
            return run_fleet(settings, driver)
    with interrupt_afterwards():
        from flows.orchestration.launch import run_flow

    return run_flow(settings)


def demo(out: Path, *, direct: bool) -> int:
    """Simulate a farm in `out/data`, and run it like any other."""
    scada = write_fleet(out / "data", simulate_demo())
    say(f"Simulated a wind farm in {out / 'data'}, with the truth about its faults beside the data.")
    settings = load_settings(None, inputs=[scada], out=out)
    return run(settings.model_copy(update={"report": _DEMO_REPORT}), direct=direct)
