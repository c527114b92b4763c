"""The report's pages, as files that need no server, network or script."""

import os
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from reports import wording
from reports.names import literal
from reports.pages import sentences
from reports.pages.agreement import agreement_page
from reports.pages.fleet import fleet_page
from reports.pages.method import method_page
from reports.pages.model import DOWNTIME, arrange, pair_of
from reports.pages.turbine import turbine_page
from reports.storage import Run


def write_site(run: Run, report_dir: Path) -> Path:
    """Write every page around the turbines' charts, which are in place. Returns the fleet page."""
    fleet = arrange(run)
    shared = {"fleet": fleet, "advice": fleet.advice, "root": ""}
    report_dir.mkdir(parents=True, exist_ok=True)
    _write(report_dir / "index.html", "fleet.html", shared | fleet_page(fleet))
    _write(report_dir / "method.html", "method.html", shared | method_page(fleet))
    _write(report_dir / "agreement.html", "agreement.html", shared | agreement_page(fleet, report_dir))
    turbines = list(fleet.turbines.values())
    for before, turbine, after in zip([None, *turbines], turbines, [*turbines[1:], None], strict=False):
        folder = report_dir / turbine.folder
        folder.mkdir(parents=True, exist_ok=True)
        around = {"root": "../../", "before": before, "after": after}
        _write(folder / "index.html", "turbine.html", shared | around | turbine_page(turbine, folder))
    return report_dir / "index.html"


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
    environment.globals.update(w=wording, say=sentences, pair_of=pair_of, DOWNTIME=DOWNTIME)
    environment.filters["literal"] = literal
    return environment
