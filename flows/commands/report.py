"""`fungp report`."""

import tempfile
from pathlib import Path

from flows.commands.terminal import say
from flows.execution.progress import track
from preprocessing.errors import InputError
from reports.charts.turbine import CHART_TABLES, draw_turbine
from reports.names import turbine_folder
from reports.site import write_site
from reports.storage import Run, load_run


def report(run_dir: Path) -> int:
    """Draw the report from the stored tables. The old one stays until the new one is complete."""
    try:
        run = load_run(run_dir)
    except ValueError as error:
        raise InputError(str(error)) from error
    target = run_dir / "report"
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=run_dir) as scratch:
        draft = Path(scratch) / "report"
        draft.mkdir()
        _draw_turbines(run, draft)
        write_site(run, draft)
        if target.exists():
            target.rename(Path(scratch) / "replaced")
        draft.rename(target)
    say(f"Report: {target.absolute() / 'index.html'}", style="bold")
    return 0


def _draw_turbines(run: Run, report_dir: Path) -> None:
    keys = run.tables["turbines"].select("site", "turbine")
    for site, turbine in track(keys.iter_rows(), total=keys.height, title="Drawing charts"):
        folder = report_dir / turbine_folder(site, turbine)
        folder.mkdir(parents=True, exist_ok=True)
        own = {name: run.tables[name].filter(site=site, turbine=turbine) for name in CHART_TABLES}
        for name, image in draw_turbine(own).items():
            (folder / name).write_bytes(image)
