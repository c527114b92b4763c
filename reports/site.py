"""The report's pages, as files that need no server or network, and no script but for the explorer."""

import os
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from fungp.turbine.findings import state
from reports import news, wording
from reports.charts import claim, site_days, timeline
from reports.charts.account import COLOURS
from reports.charts.profiles import PHASE_COLOURS
from reports.names import literal, site_file
from reports.pages import account, answer, assessment, explorer, sentences, summary
from reports.pages.agreement import agreement_page
from reports.pages.fleet import fleet_page
from reports.pages.method import method_page
from reports.pages.model import Fleet, arrange, outcome, pair_of
from reports.pages.month import by_year, month_pages
from reports.pages.turbine import OWN_TABLES, turbine_page
from reports.storage import Run, stored_tables
from reports.workbook import write_workbook


def write_site(run: Run, report_dir: Path) -> Path:
    """Write every page around the turbines' charts, which are in place, and the files to take away.

    Returns the fleet page.
    """
    fleet = arrange(run)
    sites = [fleet.at(site) for site in fleet.sites] if len(fleet.sites) > 1 else []
    shared = {"fleet": fleet, "root": "", "linked": True, "stored": stored_tables(run.manifest)}
    report_dir.mkdir(parents=True, exist_ok=True)
    overview = shared | fleet_page(fleet, sites)
    _write(report_dir / "index.html", "fleet.html", overview)
    _write(report_dir / "fleet.html", "fleet.html", overview | {"linked": False})
    write_workbook(run, report_dir / "fleet.xlsx")
    for site in sites:
        _write(report_dir / site_file(site.sites[0]), "fleet.html", shared | fleet_page(site))
    _write(report_dir / "method.html", "method.html", shared | method_page(fleet))
    _write(report_dir / "agreement.html", "agreement.html", shared | agreement_page(fleet, report_dir))
    for part in (fleet, *sites):
        for page in month_pages(part):
            (file := report_dir / page["span"].file(part.site)).parent.mkdir(exist_ok=True)
            _write(file, "month.html", shared | page | {"root": "../"})
    _write_turbines(fleet, report_dir, shared)
    if fleet.explored:
        explorer.write_script(report_dir)
    return report_dir / "index.html"


def _write_turbines(fleet: Fleet, report_dir: Path, shared: dict[str, Any]) -> None:
    parts = {name: fleet.tables[name].partition_by("site", "turbine", as_dict=True) for name in OWN_TABLES}
    turbines = list(fleet.turbines.values())
    for before, turbine, after in zip([None, *turbines], turbines, [*turbines[1:], None], strict=False):
        folder = report_dir / turbine.folder
        folder.mkdir(parents=True, exist_ok=True)
        own = {name: parts[name].get((turbine.site, turbine.turbine), fleet.tables[name].clear()) for name in parts}
        if turbine in fleet.explored:
            explorer.write_data(turbine, own, folder)
        around = {"root": "../../", "before": before, "after": after}
        _write(folder / "index.html", "turbine.html", shared | around | turbine_page(turbine, own, folder))
        if turbine.rows("assessments"):
            _write(folder / assessment.FILE, "assessment.html", shared | around | assessment.assessment_page(turbine))


def write_month(page: dict[str, Any], path: Path) -> None:
    """Write one of `month_pages` as a file that leads to no other."""
    _write(path, "month.html", page | {"root": "", "linked": False})


def write_landing(out: Path, run_id: str) -> None:
    """Make `out/index.html` lead to a run's report. A reader sees the old page or the new, never a part."""
    draft = out / f".index-{os.getpid()}.html"
    try:
        _write(draft, "landing.html", {"target": f"runs/{quote(run_id, safe='')}/report/index.html"})
        draft.replace(out / "index.html")
    finally:
        draft.unlink(missing_ok=True)


def _write(path: Path, template: str, context: dict[str, Any]) -> None:
    # A file name that is not valid UTF-8 can reach a page through the manifest.
    path.write_bytes(_environment().get_template(template).render(context).encode(errors="replace"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(w=wording, say=sentences, news=news, summary=summary, account=account, state=state)
    environment.globals.update(pair_of=pair_of, site_file=site_file, answer=answer, explorer=explorer)
    environment.globals.update(timeline=timeline, claim=claim, days_chart=site_days)
    environment.globals.update(COLOURS=COLOURS, PHASE_COLOURS=PHASE_COLOURS)
    environment.globals.update(by_year=by_year, coverage=account.coverage)
    environment.filters.update(literal=literal, outcome=outcome)
    return environment
