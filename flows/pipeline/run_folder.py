"""Puts a run's manifest, tables, charts and pages together in its folder."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import polars as pl

from flows.pipeline.dispatch import Dispatcher
from flows.pipeline.loading import Fleet
from flows.settings import Settings
from flows.stages.job import read_frame
from flows.storage import publish
from flows.storage.store import Entry
from fungp.turbine.findings.current import since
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
) -> RunResult:
    """Publish the run. Only a run on the whole fleet becomes the one that `OUT/index.html` leads to."""
    out, created = settings.run.out, datetime.now(UTC)
    previous, findings, cleared = _against_previous(out, tables)
    tables = {**tables, "findings": findings}
    manifest = Manifest(
        package_version=version("fungp-fleet"),
        run_id=publish.run_id(created),
        created=created,
        settings=settings.model_dump(mode="json"),
        inputs=tuple(fingerprint for fingerprint, _ in fleet.files),
        skipped=fleet.skipped,
        warnings=fleet.warnings,
        failures=tuple(dispatcher.failures),
        whole_fleet=whole_fleet,
        previous_run=previous,
        cleared=cleared,
        computed=dispatcher.computed,
        reused=dispatcher.reused,
        seconds=dispatcher.seconds,
    )
    run_dir = out / "runs" / manifest.run_id
    with publish.drafting(run_dir) as draft:
        write_run(draft, manifest, tables)
        for asset, entry in charts.items():
            folder = draft / "report" / turbine_folder(asset.site, asset.turbine)
            folder.mkdir(parents=True, exist_ok=True)
            for name in entry.digests:  # copies, not links: damage to the cache must not reach a report
                shutil.copyfile(entry.folder / name, folder / name)
        write_site(Run(manifest, tables), draft / "report")
    if whole_fleet:
        write_landing(out, manifest.run_id)
    publish.prune(settings.run, run_dir)
    return RunResult(run_dir, manifest, tables)


def _against_previous(
    out: Path, tables: Mapping[str, pl.DataFrame]
) -> tuple[str | None, pl.DataFrame, tuple[ClearedFinding, ...]]:
    """The newest fleet run's id, the findings with `new` set against it, and those of its findings that cleared."""
    previous = publish.newest_fleet_run(out)
    try:
        earlier = read_frame(previous / "findings.parquet") if previous else None
    except (OSError, pl.exceptions.PolarsError):
        earlier = None  # a damaged old run must not stop a new one
    if previous is None or earlier is None:
        return None, tables["findings"], ()
    verdict = pl.col("verdict")
    judged = tables["comparisons"].filter(
        ~(verdict == "failed").any().over("site", "turbine"), verdict != "insufficient_data"
    )
    findings, cleared = since(tables["findings"], earlier, judged)
    return previous.name, findings, tuple(ClearedFinding(**row) for row in cleared.iter_rows(named=True))
