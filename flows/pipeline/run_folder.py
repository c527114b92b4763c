"""Publishes a run: its folder, and for a standing run the history, `OUT/latest`, the landing page and the alerts."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import polars as pl

from flows.alerts import outbox
from flows.alerts.announcing import announce
from flows.alerts.migration import was_question
from flows.alerts.record import Alert
from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.layouts import describe_layout, layout_changes
from flows.pipeline.loading import Fleet
from flows.settings import Settings
from flows.settings.run_options import RunOptions
from flows.stages.draw import copy_charts
from flows.storage import disk, history, publish
from flows.storage.served import UNNAMED, Served, url_of
from flows.storage.store import Entry
from preprocessing.assets import name_key
from reports import news
from reports.manifest import ClearedFinding, Manifest
from reports.site import landing_page, write_site
from reports.storage import Run, write_run

Kind = Literal["standing", "question", "part", "two files"]
"""A question is about the whole fleet, and a part about some turbines. Two files have no neighbours."""


@dataclass(frozen=True)
class RunResult(Run):
    """A published run."""

    run_dir: Path

    @property
    def report(self) -> Path:
        """The fleet page."""
        return self.run_dir / "report" / "index.html"

    def source(self, options: RunOptions) -> dict[str, str | None]:
        """The fields by which an alert leads to this run."""
        return {"run_id": self.manifest.run_id, "report": str(self.report), "report_url": url_of(self.report, options)}

    def partly_failed(self, options: RunOptions) -> Alert:
        """The alert that names what failed."""
        message = f"The run completed, but failed on {news.some(each.name for each in self.manifest.failures)}."
        return Alert(event="fungp.run.partly-failed", message=message, payload=self.source(options))


def describe_run(kind: Kind, fleet: Fleet, settings: Settings, dispatcher: Dispatcher) -> Manifest:
    """The manifest of a run whose jobs are done."""
    created = datetime.now(UTC)
    return Manifest(
        package_version=version("fungp-fleet"),
        run_id=publish.run_id(created, settings.run.out),
        created=created,
        settings=settings.model_dump(mode="json"),
        inputs=tuple(fingerprint for fingerprint, _ in fleet.files),
        skipped=fleet.skipped,
        warnings=fleet.warnings,
        layouts={raw.name: describe_layout(raw.parts) for raw in fleet.turbines},
        events_files=fleet.events_files,
        failures=tuple(dispatcher.failures),
        whole_fleet=kind in ("standing", "question"),
        standing=kind == "standing",
        computed=dispatcher.computed,
        reused=dispatcher.reused,
        seconds=dispatcher.seconds,
    )


def publish_run(run: Run, charts: Mapping[str, Entry], fleet: Fleet, settings: Settings) -> RunResult:
    """Any but a standing run gets its folder, and changes nothing else."""
    out = settings.run.out
    if run.manifest.standing:
        renames = {
            (each.asset.site, name_key(name)): each.asset.turbine
            for each in fleet.turbines
            for name in each.asset.former_names or ()
        }
        with publish.replacing_standing_run(out):
            manifest, step = _against_history(out, run, renames)
            result = _write(out, Run(manifest, run.tables), charts, step)
            publish.copy_to_latest(result.run_dir, out)
            disk.replace(out / "index.html", landing_page(manifest.run_id))
            _queue_alerts(result, step.history, renames, settings)
    else:
        result = _write(out, run, charts, None)
    publish.prune(settings.run, result.run_dir)
    return result


def _write(out: Path, run: Run, charts: Mapping[str, Entry], step: history.Step | None) -> RunResult:
    findings = run.tables["findings"]
    new = [step is not None and history.key_of(row) in step.new for row in findings.iter_rows(named=True)]
    tables = {**run.tables, "findings": findings.with_columns(new=pl.Series(new, dtype=pl.Boolean))}
    result = RunResult(run.manifest, tables, out / "runs" / run.manifest.run_id)
    with publish.drafting(result.run_dir) as draft:
        write_run(draft, run.manifest, tables)
        if step is not None:
            (draft / history.FILE).write_text(step.history.model_dump_json(indent=1), encoding="utf-8")
        for turbine, entry in charts.items():
            copy_charts(entry, draft / "report" / turbine)
        write_site(result, draft / "report")
    return result


def _against_history(out: Path, run: Run, renames: history.Renames) -> tuple[Manifest, history.Step]:
    """The manifest with what has changed since the previous standing run, and the history's step."""
    asked_alike = (each for each in publish.standing_runs(out) if not was_question(each[1], run.manifest))
    folder, previous = next(asked_alike, None) or next(publish.standing_runs(out), (None, None))
    changed = previous is not None and not history.asks_the_same(previous.settings, run.manifest.settings)
    manifest = run.manifest.model_copy(update={"previous_run": folder and folder.name, "settings_changed": changed})
    with outbox.opened(out) as box:
        past = history.load_history(folder, (each for alert in box.alerts for each in alert.covers if each.turbine))
    step = history.advance(past, Run(manifest, run.tables), settings_changed=changed, renames=renames)
    gone = {
        name: tuple(ClearedFinding(site=site, turbine=turbine, kind=kind) for site, turbine, kind in keys)
        for name, keys in (("cleared", step.cleared), ("held", step.held))
    }
    warnings = [*layout_changes(previous.layouts if previous else {}, manifest.layouts), *manifest.warnings]
    if left := news.some(turbine for _, turbine, _ in step.closed):
        warnings.append(f"The earlier findings of {left} are closed unjudged: no rows arrive under that name any more.")
    return manifest.model_copy(update={**gone, "warnings": tuple(warnings)}), step


def _queue_alerts(result: RunResult, past: history.History, renames: history.Renames, settings: Settings) -> None:
    options = settings.run
    with outbox.opened(options.out) as box:
        box.fleet = settings.report.title if (name := Served.load(options.out).name) == UNNAMED else name
        announce(box, result, past, stalled_days=options.stalled_days, source=result.source(options), renames=renames)
        outbox.save(options.out, box)
