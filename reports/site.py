"""The report's pages."""

from pathlib import Path

from reports.storage import Run


def write_site(run: Run, report_dir: Path) -> Path:
    """Write the fleet page."""
    report_dir.mkdir(parents=True, exist_ok=True)
    page = report_dir / "index.html"
    page.write_text(run.tables["comparisons"]._repr_html_(), encoding="utf-8")
    return page


def write_landing(out: Path, run_id: str) -> None:
    """Point `out/index.html` at a run's report."""
    draft = out / ".index.html"
    draft.write_text(f'<meta http-equiv="refresh" content="0; url=runs/{run_id}/report/index.html">')
    draft.replace(out / "index.html")
