"""`fungp report`."""

import tempfile
from pathlib import Path

from flows.commands.terminal import say
from flows.execution.progress import track
from flows.settings import suggest
from flows.stages.draw import copy_charts, plan_draws
from flows.storage import disk
from flows.storage.store import Store
from preprocessing.errors import InputError
from reports.pages.model import arrange
from reports.pages.month import month_pages
from reports.site import write_month, write_site
from reports.storage import Run, load_run


def report(run_dir: Path, month: str | None = None, site: str | None = None) -> int:
    """Draw the report from the stored tables. The old one stays until the new one is complete."""
    run = load_run(run_dir)
    if month is not None:
        return _month(run, run_dir, month, site)
    if site is not None:
        raise InputError("--site chooses whose month is written. Give --month too, as in --month 2015-12.")
    target = run_dir / "report"
    with tempfile.TemporaryDirectory(prefix=disk.DRAFT, dir=run_dir) as scratch:
        draft = Path(scratch) / "report"
        jobs = plan_draws(Store(Path(scratch)), run.tables)
        for folder, job in track(jobs.items(), total=len(jobs), title="Drawing charts"):
            copy_charts(job.location.fetch(job.fill), draft / folder)
        write_site(run, draft)
        disk.swap(draft, target)
    say(f"Report: {target.absolute() / 'index.html'}", style="bold")
    return 0


def _month(run: Run, run_dir: Path, month: str, site: str | None) -> int:
    fleet = arrange(run)
    if site is not None and site not in fleet.sites:
        raise InputError(f"--site: the run has no site {site!r}. {suggest(site, fleet.sites)}")
    pages = {page["span"].name: page for page in month_pages(fleet if site is None else fleet.at(site))}
    if not pages:
        raise InputError(f"{run_dir}: this run has no account, and so no months. Run the fleet again.")
    if month not in pages:
        months = sorted(name for name in pages if "-" in name)
        raise InputError(f"--month: the run has no {month!r}. Give one from {months[0]} to {months[-1]}, or a year.")
    write_month(pages[month], path := run_dir / f"report-{Path(pages[month]['span'].file(site)).name}")
    say(f"Report: {path.absolute()}", style="bold")
    return 0
