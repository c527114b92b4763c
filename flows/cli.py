"""The `fungp` command line. Each command imports its module when it runs, so that `--help` stays quick."""

import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, CycloptsError, Parameter, validators

from flows.execution.children import ONE_THREAD, collect_seldom
from flows.execution.interrupts import interrupt_afterwards

if TYPE_CHECKING:
    from flows.settings import Settings

QUIET_PREFECT = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_DEFAULT_CONFIG = Path("fleet.toml")

app = App(
    name="fungp",
    help="Find the wind turbines that produce less than they used to: at which speeds, since when, and at what cost.",
    help_epilogue="Exit status: 0 done; 2 bad input or settings, nothing run; 3 some files or turbines failed.",
    version=lambda: version("fungp-fleet"),
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)

Inputs = Annotated[str, Parameter(name="INPUT", help="SCADA files, folders or globs; by default run.inputs.")]
Config = Annotated[Path | None, Parameter(help="The settings file; by default ./fleet.toml, where there is one.")]
Out = Annotated[Path | None, Parameter(help="The folder for runs and reports; by default run.out, or ./fungp-out.")]
Direct = Annotated[bool, Parameter(help="Run on a local pool of processes, without Prefect. The numbers are the same.")]
_NOTIFY_HELP = "An Apprise address, such as e-mail, Teams or Slack, told of each run with news. May be repeated."
Notify = Annotated[list[str] | None, Parameter(env_var="FUNGP_NOTIFY", help=_NOTIFY_HELP)]
Webhook = Annotated[
    str | None, Parameter(env_var="FUNGP_WEBHOOK", help="An address to which each alert is posted as JSON.")
]
Port = Annotated[int | None, Parameter(validator=validators.Number(gte=0, lte=65535))]
Positive = Parameter(validator=validators.Number(gte=1))


DemoOut = Annotated[Path, Parameter(help="The folder for the data and the run; by default ./fungp-demo.")]


@app.command(sort_key=0)
def demo(*, out: DemoOut = Path("fungp-demo"), direct: Direct = False) -> int:
    """Simulate a wind farm with planted faults, run it, and print the report's path."""
    with interrupt_afterwards():
        from flows.commands.run import demo

    return demo(out, direct=direct)


@app.command(sort_key=1)
def run(
    *inputs: Inputs,
    config: Config = None,
    out: Out = None,
    direct: Direct = False,
    notify: Notify = None,
    webhook: Webhook = None,
) -> int:
    """Judge each turbine, write the tables and the report, and send an alert for what is new."""
    with interrupt_afterwards():
        from flows.commands.run import run

    return run(lambda: _settings(config, inputs, out), direct=direct, webhook=webhook, notify=notify or ())


@app.command(sort_key=1.5)
def uplift(
    *inputs: Inputs,
    turbine: Annotated[
        list[str], Parameter(help="The turbine that was changed, as NAME or SITE/NAME; repeat it for several.")
    ],
    date: Annotated[str | None, Parameter(help="The day of the repair or upgrade, as 2024-03-31.")] = None,
    toggle: Annotated[bool, Parameter(help="Compare the rows in which the column toggle is off and on.")] = False,
    config: Config = None,
    out: Out = None,
    direct: Direct = False,
) -> int:
    """Measure what a repair or an upgrade brought, against the neighbours' power. Changes nothing that stands."""
    with interrupt_afterwards():
        from flows.commands.uplift import uplift

    return uplift(_settings(config, inputs, out), turbine, day=date, toggle=toggle, direct=direct)


@app.command(sort_key=2)
def check(*inputs: Inputs, config: Config = None) -> int:
    """Show how the files are read and what the filters remove. Compares nothing and writes nothing."""
    from flows.commands.check import check

    return check(_settings(config, inputs))


@app.command(sort_key=3)
def init(
    *inputs: Annotated[str, Parameter(name="INPUT", help="SCADA files, folders or globs.")],
    config: Annotated[Path, Parameter(help="The file to write; by default ./fleet.toml.")] = _DEFAULT_CONFIG,
) -> int:
    """Write a commented settings file from what the input holds. Never overwrites one."""
    from flows.commands.init import init

    return init(inputs, config)


FileA = Annotated[str, Parameter(help="The file to compare against: the earlier period, or the reference turbine.")]
FileB = Annotated[str, Parameter(help="The other file. Changes are B against A.")]


@app.command(sort_key=4)
def compare(a: FileA, b: FileB, /, *, config: Config = None, out: Out = None) -> int:
    """Compare two files: two periods, or two turbines."""
    from flows.commands.compare import compare

    return compare(_settings(config, (a, b), out))


Deals = Annotated[int, Positive, Parameter(help="Random deals of the weeks for each rate; by default 100.")]
PlaceboOut = Annotated[Path | None, Parameter(help="A folder to write the table to, as CSV.")]


@app.command(sort_key=5)
def placebo(*inputs: Inputs, config: Config = None, deals: Deals = 100, out: PlaceboOut = None) -> int:
    """Measure false alarms and detection on your own data."""
    from flows.commands.placebo import placebo
    from flows.settings.run_options import require_folder

    return placebo(_settings(config, inputs), deals=deals, out=out and require_folder(out))


Cron = Annotated[str, Parameter(help='When the scheduled run starts, as a cron expression; by default "0 6 * * *".')]
Zone = Annotated[str, Parameter(help="The schedule's time zone, such as Europe/Paris; by default UTC.")]
UI_PORT = Parameter(help="The UI's port, where no Prefect API is configured; by default 4200 if free, else any.")
REPORT_PORT = Parameter(help="The port of the reports; by default the last one or 4201 if free, else any.")
FLEET_NAME = Parameter(help="Names the fleet in its deployments and alerts, where several share a server.")


@app.command(sort_key=6)
def serve(
    *inputs: Inputs,
    config: Config = None,
    out: Out = None,
    cron: Cron = "0 6 * * *",
    timezone: Zone = "UTC",
    notify: Notify = None,
    webhook: Webhook = None,
    port: Annotated[Port, UI_PORT] = None,
    report_port: Annotated[Port, REPORT_PORT] = None,
    name: Annotated[str | None, FLEET_NAME] = None,
) -> int:
    """Serve a scheduled and an on-demand run, with the Prefect UI."""
    from flows.commands.serve import serve

    file, addresses = _config(config), notify or ()
    return serve(file, inputs, out, cron, timezone, addresses, webhook, port=port, report_port=report_port, name=name)


RunDir = Annotated[Path, Parameter(help="A run's folder: OUT/runs/<id>.")]
Month = Annotated[str | None, Parameter(help="Write the report of 2015-12, or of 2015, as one file.")]
Site = Annotated[str | None, Parameter(help="With --month: the site; by default the whole fleet.")]


@app.command(sort_key=7)
def report(run_dir: RunDir, /, *, month: Month = None, site: Site = None) -> int:
    """Draw the report again from a stored run, without the input files."""
    from flows.commands.report import report

    return report(run_dir, month, site)


Study = Annotated[str, Parameter(help="errors, sample-size, grid-size, truncation, munk-dette, cox-lee or turbines.")]
Runs = Annotated[int, Positive, Parameter(help="Simulation runs for each entry; by default 1000.")]
StudyOut = Annotated[Path, Parameter(help="The folder for NAME.csv and the figures; by default ./fungp-study.")]
Data = Annotated[Path | None, Parameter(help="For turbines: the folder of the paper's turbine files.")]
Seed = Annotated[int, Parameter(validator=validators.Number(gte=0), help="The seed; by default 0.")]


@app.command(sort_key=8)
def study(
    name: Study, /, *, runs: Runs = 1000, out: StudyOut = Path("fungp-study"), data: Data = None, seed: Seed = 0
) -> int:
    """Reproduce a table of the funGP paper, with its figures."""
    from flows.commands.study.command import study
    from flows.settings.run_options import require_folder

    return study(name, runs=runs, out=require_folder(out), data=data, seed=seed)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for name, value in (QUIET_PREFECT | ONE_THREAD).items():  # the libraries read these when they are imported
        os.environ.setdefault(name, value)
    collect_seldom()
    try:
        status: int | None = app(arguments, exit_on_error=False)
    except CycloptsError:  # already shown
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except MemoryError:
        print("Error: memory ran out. Lower run.workers or close other programs, and run again.", file=sys.stderr)
        return 1
    except OSError as error:
        cause = f"{error.filename}: " * bool(error.filename) + str(error.strerror or error)
        print(f"Error: {cause}. Mend that and run again; earlier runs are intact.", file=sys.stderr)
        return 1
    except ValueError as error:
        from preprocessing.errors import InputError

        if not isinstance(error, InputError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        return 2
    return status or 0


def _config(config: Path | None) -> Path | None:
    if config is None and _DEFAULT_CONFIG.is_file():
        print(f"Using the settings in {_DEFAULT_CONFIG}", file=sys.stderr)
        return _DEFAULT_CONFIG
    return config


def _settings(config: Path | None, inputs: Sequence[str], out: Path | None = None) -> "Settings":
    from flows.settings import load_settings

    return load_settings(_config(config), inputs=inputs, out=out)
