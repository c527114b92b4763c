"""`fungp uplift`: what one repair or upgrade brought."""

from collections.abc import Sequence

from flows.commands.outcome import SOME_FAILED, show_failures, show_warnings
from flows.commands.run import start_run
from flows.commands.terminal import say, show_table
from flows.pipeline.run_folder import RunResult
from flows.settings import Settings
from preprocessing.errors import InputError
from preprocessing.reading.log import Log
from preprocessing.reading.side_tables import TypedTimes
from reports import wording
from reports.names import turbine_folder
from reports.pages import assessment
from reports.pages.model import Row


def uplift(settings: Settings, turbines: Sequence[str], *, day: str | None, toggle: bool, direct: bool) -> int:
    """Run the turbines as a question about a change on a `day`, or about their toggle test."""
    if toggle == (day is not None):
        raise InputError("Give either --date DAY, for a lasting change, or --toggle, for one that was switched.")
    try:
        date = None if day is None else TypedTimes([day], "", settings.input, Log()).read(day, "UTC").date()
    except InputError as error:
        raise InputError(f"--date: {error}") from None
    asked = {
        "run": settings.run.model_copy(update={"turbines": tuple(turbines)}),
        "assessment": settings.assessment.model_copy(update={"date": date, "toggle": toggle}),
    }
    result = start_run(settings.model_copy(update=asked), direct=direct)
    show_warnings(result.manifest.warnings, ())
    show_failures(result.manifest.failures)
    for row in result.tables["assessments"].iter_rows(named=True):
        _show(row, result)
    return SOME_FAILED if result.manifest.failures else 0


def _show(row: Row, result: RunResult) -> None:
    say(f"{row['turbine']}: {assessment.headline(row)}", style="bold")
    others = result.tables["assessment_neighbours"].filter(site=row["site"], turbine=row["turbine"]).rows(named=True)
    readings = [
        ("Against the neighbours' power", row, "uplift"),
        ("Against its own anemometer", row, "energy_change"),
        *((f"Placebo: {other['neighbour']}, untouched", other, "placebo") for other in others),
    ]
    cells = []
    for label, of, name in readings:
        if (pct := of[f"{name}_pct"]) is not None:
            mwh = wording.energy(of.get(f"{name}_mwh"), signed=True)
            cells.append((label, wording.change(pct), wording.interval(of, name), mwh))
    if cells:
        show_table(("Reading", "Energy, %", "Interval", "MWh/year"), cells, numbers_from=1)
    if row["detail"]:
        say(row["detail"])
    page = result.report.parent / turbine_folder(row["site"], row["turbine"]) / assessment.FILE
    say(f"Report: {page}", style="bold")
