"""The report's pages, as files that need no server or network, and no script but for the explorer."""

from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from fungp.turbine.findings import state
from reports import news, wording
from reports.charts import bars, claim, profiles, site_days, timeline
from reports.migration import stored_tables
from reports.names import literal, site_file
from reports.pages import account, answer, assessment, explorer, month, sentences, summary
from reports.pages.agreement import agreement_page
from reports.pages.fleet import fleet_page
from reports.pages.method import method_page
from reports.pages.model import arrange, outcome, pair_of
from reports.pages.turbine import page_tables, turbine_page
from reports.storage import Run
from reports.workbook import write_workbook


def write_site(run: Run, report_dir: Path) -> Path:
    """Write every page around the turbines' charts, which are in place, and the files to take away.

    Returns the fleet page.
    """
    fleet = arrange(Run(run.manifest, {**run.tables, **page_tables(run.tables)}))
    sites = [fleet.at(site) for site in fleet.sites] if len(fleet.sites) > 1 else []
    shared = {"fleet": fleet, "root": "", "linked": True, "stored": stored_tables(run.manifest)}
    overview = shared | fleet_page(fleet, sites)
    _write(report_dir / "index.html", "fleet.html", overview)
    _write(report_dir / "fleet.html", "fleet.html", overview | {"linked": False})
    write_workbook(run, report_dir / "fleet.xlsx")
    for site in sites:
        _write(report_dir / site_file(site.sites[0]), "fleet.html", shared | fleet_page(site))
    _write(report_dir / "method.html", "method.html", shared | method_page(fleet))
    _write(report_dir / "agreement.html", "agreement.html", shared | agreement_page(fleet, report_dir))
    for part in (fleet, *sites):
        for page in month.month_pages(part):
            _write(report_dir / page["span"].file(part.site), "month.html", shared | page | {"root": "../"})
    turbines = list(fleet.turbines.values())
    for before, turbine, after in zip([None, *turbines], turbines, [*turbines[1:], None], strict=False):
        (folder := report_dir / turbine.folder).mkdir(parents=True, exist_ok=True)
        around = shared | {"root": "../../", "before": before, "after": after}
        _write(folder / "index.html", "turbine.html", around | turbine_page(turbine, folder))
        if turbine.rows("assessments"):
            _write(folder / assessment.FILE, "assessment.html", around | assessment.assessment_page(turbine))
    explorer.write_explorer(fleet, report_dir)
    return report_dir / "index.html"


def write_month(page: dict[str, Any], path: Path) -> None:
    """Write one of `month_pages` as a file that leads to no other."""
    _write(path, "month.html", page | {"root": "", "linked": False})


def landing_page(run_id: str) -> bytes:
    """The page of an output folder that leads to a run's report."""
    target = f"runs/{quote(run_id, safe='')}/report/index.html"
    return _environment().get_template("landing.html").render(target=target).encode()


def _write(path: Path, template: str, context: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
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
        optimized=False,  # which would take longer than it saves
    )
    environment.globals.update(w=wording, say=sentences, news=news, summary=summary, account=account, state=state)
    environment.globals.update(pair_of=pair_of, site_file=site_file, answer=answer, explorer=explorer)
    environment.globals.update(timeline=timeline, claim=claim, days_chart=site_days, bars=bars, profiles=profiles)
    environment.globals.update(Span=month.Span, site_spans=month.site_spans, headline=assessment.headline)
    environment.filters.update(literal=literal, outcome=outcome, energy=wording.energy, number=wording.number)
    return environment
