"""Puts a run's manifest, tables, charts and pages together in its folder."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import polars as pl

from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.layouts import layout_changes
from flows.pipeline.loading import Fleet
from flows.settings import Settings
from flows.storage import history, publish
from flows.storage.store import Entry
from preprocessing.vocabulary import Asset
from reports.manifest import ClearedFinding, Manifest
from reports.names import turbine_folder
from reports.site import write_landing, write_site
from reports.storage import Run, write_run


@dataclass(frozen=True)
class RunResult:
    """A published run."""

    run_dir: Path
    manifest: Manifest
    tables: dict[str, pl.DataFrame]

    @property
    def report(self) -> Path:
        """The fleet page."""
        return self.run_dir / "report" / "index.html"


def write_run_folder(
    fleet: Fleet,
    tables: dict[str, pl.DataFrame],
    charts: Mapping[Asset, Entry],
    settings: Settings,
    dispatcher: Dispatcher,
    *,
    whole_fleet: bool,
    question: bool,
) -> RunResult:
    """Publish the run. Only a standing run changes the history, `OUT/latest` and where `OUT/index.html` leads."""
    out, created = settings.run.out, datetime.now(UTC)
    manifest = Manifest(
        package_version=version("fungp-fleet"),
        run_id=publish.run_id(created, out),
        created=created,
        settings=settings.model_dump(mode="json"),
        inputs=tuple(fingerprint for fingerprint, _ in fleet.files),
        skipped=fleet.skipped,
        warnings=fleet.warnings,
        layouts=fleet.layouts,
        failures=tuple(dispatcher.failures),
        whole_fleet=whole_fleet,
        standing=whole_fleet and not question,
        computed=dispatcher.computed,
        reused=dispatcher.reused,
        seconds=dispatcher.seconds,
    )
    step = None
    if manifest.standing:
        manifest, step = _against_history(out, Run(manifest, tables))
    new = [step is not None and history.key_of(row) in step.new for row in tables["findings"].iter_rows(named=True)]
    tables = {**tables, "findings": tables["findings"].with_columns(new=pl.Series(new, dtype=pl.Boolean))}
    run_dir = out / "runs" / manifest.run_id
    with publish.drafting(run_dir) as draft:
        write_run(draft, manifest, tables)
        if step is not None:
            (draft / history.FILE).write_text(step.history.model_dump_json(indent=1), encoding="utf-8")
        for asset, entry in charts.items():
            folder = draft / "report" / turbine_folder(asset.site, asset.turbine)
            folder.mkdir(parents=True, exist_ok=True)
            for name in entry.digests:  # copies, not links: damage to the cache must not reach a report
                shutil.copyfile(entry.folder / name, folder / name)
        write_site(Run(manifest, tables), draft / "report")
    if manifest.standing:
        write_landing(out, manifest.run_id)
        publish.copy_to_latest(run_dir, out)
    publish.prune(settings.run, run_dir)
    return RunResult(run_dir, manifest, tables)


def _against_history(out: Path, run: Run) -> tuple[Manifest, history.Step]:
    """The manifest with what has changed since the previous standing run, and the history's step."""
    folder, previous = _previous(out, run.manifest)
    changed = previous is not None and not history.asks_the_same(previous.settings, run.manifest.settings)
    step = history.advance(history.load_history(folder, out / "alerts.json"), run, settings_changed=changed)
    gone = {
        name: tuple(ClearedFinding(site=site, turbine=turbine, kind=kind) for site, turbine, kind in keys)
        for name, keys in (("cleared", step.cleared), ("held", step.held))
    }
    since: dict[str, object] = {"previous_run": folder and folder.name, "settings_changed": changed}
    since["warnings"] = (
        *layout_changes(previous.layouts if previous else {}, run.manifest.layouts),
        *run.manifest.warnings,
    )
    return run.manifest.model_copy(update={**since, **gone}), step


def _previous(out: Path, manifest: Manifest) -> tuple[Path | None, Manifest | None]:
    """The newest standing run. Runs of format 1 do not say whether they were questions, so their settings decide."""
    for folder, earlier in publish.standing_runs(out):
        if (folder / history.FILE).exists() or history.asks_the_same(earlier.settings, manifest.settings):
            return folder, earlier
    return next(publish.standing_runs(out), (None, None))
