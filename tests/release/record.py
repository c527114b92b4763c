"""Writes `stored/`: what release 0.1.0 (commit dbda90f) left on a user's disk, and the interface that it offered.

The files are a record of that commit, so they are never written again by a later one. To check them, copy this
folder into a checkout of dbda90f and run `python -m tests.release.record` there.

The run keeps its manifest and Parquet tables. Its CSV copies and its report follow from those and are left out, and
the temporary folder's path is replaced by `/fleet`.
"""

import re
import shutil
import tempfile
from pathlib import Path

from flows.cli import main
from tests.release import interface
from tests.release.farm import ledger_after, write_farm

STORED = Path(__file__).parent / "stored"
FINDING_KINDS = ("loss", "gain", "reshaped", "anemometer", "stopped", "curtailed", "icing", "silent")


def record(folder):
    write_farm(folder)
    config = folder / "fleet.toml"
    assert main(["init", str(folder / "scada"), "--config", str(config)]) == 0
    written = config.read_text().replace(f"{folder}/", "")
    config.write_text(re.sub(r"(?m)^# (title|price_per_mwh|confidence|keep_runs|out) =", r"\1 =", written))
    assert main(["run", "--config", str(config), "--direct"]) == 0

    (run_dir,) = (folder / "fungp-out" / "runs").iterdir()
    out = STORED / "out"
    shutil.copytree(run_dir, out / "runs" / run_dir.name, ignore=shutil.ignore_patterns("*.csv", "report"))
    manifest = out / "runs" / run_dir.name / "manifest.json"
    manifest.write_text(manifest.read_text().replace(str(folder), "/fleet"))
    shutil.copy(config, STORED)
    ledger = ledger_after(run_dir)
    (out / "alerts.json").write_text(ledger.model_copy(update={"outbox": ()}).model_dump_json(indent=1))

    events = ["data.stalled", "run.failed", "run.partly-failed", *(f"finding.{kind}" for kind in FINDING_KINDS)]
    statements = {
        "names": interface.names(interface.public_modules()),
        "commands": interface.commands(),
        "settings": interface.settings(),
        "events": (f"fungp.{event}" for event in events),
        "payload": ledger.outbox[0].payload,
    }
    for name, lines in statements.items():
        (STORED / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(set(lines))))


if __name__ == "__main__":
    shutil.rmtree(STORED, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(scratch))
