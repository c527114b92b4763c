"""Writes what commit 416f595 left on a user's disk (`stored/format_2`) and what its manual shows (`stored/documented`).

The files are a record of that commit, so no later one writes them again. To check them, copy this folder into a
checkout of 416f595 and run `python -m tests.release.record` there. `stored/format_1` is the like from dbda90f.

The run keeps its manifest, history and Parquet tables. Its CSV copies and its report follow from those and are left
out, and the temporary folder's path is replaced by `/fleet`. The loss of T02 has been announced, and waits in the
outbox for a webhook and a mail server. The alert of a stall is written down, but has not reached the Prefect server.
"""

import importlib
import re
import shutil
import tempfile
from pathlib import Path

from flows.cli import main
from flows.settings.template import settings_file
from reports.storage import load_run
from tests.release import interface
from tests.release.farm import DOCUMENTED, FORMAT_2, write_farm

EVENTS = """turbine,start,end,kind,note
T01,2022-05-10,,upgrade,Vortex generators
T03,2021-08-14 07:00,2021-08-15 16:30,repair,Wind vane aligned
T03,2021-02-01,,sensor,New anemometer
,2022-10-02 06:00,2022-10-02 18:00,exclude,Grid test
T01,2021-11-01,2021-11-30,acknowledge,Derated until the gearbox is changed
"""
WEBHOOK, MAIL = "http://127.0.0.1:0/hook", "mailto://127.0.0.1?from=fleet@example.com&to=crew@example.com"


def record_stored(folder):
    (write_farm(folder) / "events.csv").write_text(EVENTS)
    config = folder / "fleet.toml"
    assert main(["init", str(folder / "scada"), "--config", str(config)]) == 0
    written = config.read_text().replace(f"{folder}/", "")
    config.write_text(re.sub(r"(?m)^# (title|price_per_mwh|confidence|keep_runs|out) =", r"\1 =", written))
    assert main(["run", "--config", str(config), "--direct"]) == 0
    out = folder / "fungp-out"
    payload = announce(out)

    shutil.copytree(out, FORMAT_2 / "out", ignore=shutil.ignore_patterns(".*", "*.csv", "*.html", "report", "cache"))
    shutil.rmtree(FORMAT_2 / "out" / "latest")
    for path in FORMAT_2.rglob("*.json"):
        path.write_text(path.read_text().replace(str(folder), "/fleet"))
    shutil.copy(config, FORMAT_2)
    (FORMAT_2 / "events.csv").write_text(EVENTS)
    return payload


def announce(out):
    """Write the files of `fungp serve` with its own classes. Nothing is sent."""
    parts = "channels", "fleet", "ledger", "outbox", "relay"
    channels, fleet, ledger, outbox, relay = (importlib.import_module(f"flows.orchestration.{name}") for name in parts)
    (run_dir,) = (out / "runs").iterdir()
    run, history = load_run(run_dir), importlib.import_module("flows.storage.history").load_history(run_dir)
    source = {"run_id": run_dir.name, "report": str(run_dir / "report" / "index.html"), "report_url": None}
    first = ledger.advance(ledger.Ledger(), run, history, stalled_days=0, source=source)
    second = ledger.advance(first.model_copy(update={"outbox": ()}), run, history, stalled_days=0, source=source)
    (out / "alerts.json").write_text(second.model_dump_json(indent=1))

    waiting = outbox.Outbox(out / "outbox.json", channels.open_channels(WEBHOOK, [MAIL]), print)
    notices = [
        relay.Notice(each.event, each.payload["message"], f"Report: {source['report']}") for each in first.outbox
    ]
    relay.Relay(waiting, "default", "Fleet performance")._queue(notices)
    waiting.record.seen = {str(each.id): run.manifest.created for each in first.outbox}
    waiting.save()
    fleet.Served(address="http://127.0.0.1:4201").save(out)
    return first.outbox[0].payload


def record_documented(payload):
    DOCUMENTED.mkdir(parents=True)
    manual = {page.name: page.read_text(encoding="utf-8") for page in Path("docs").glob("*.md")}
    (kinds,) = re.findall(r"`fungp.finding.KIND` \|(.*)", manual["deployment.md"])
    events = [
        "data.stalled",
        "run.failed",
        "run.partly-failed",
        *(f"finding.{k}" for k in re.findall(r"`(\w+)`", kinds)),
    ]
    statements = {
        "imports": interface.imports(),
        "commands": interface.commands(),
        "settings": interface.settings(),
        "events": (f"fungp.{event}" for event in events),
        "payload": payload,
    }
    for name, lines in statements.items():
        (DOCUMENTED / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(set(lines))))
    for name, text in manual.items():
        if examples := re.findall(r"^```python\n.*?^```\n", text, re.MULTILINE | re.DOTALL):
            (DOCUMENTED / f"{name}.txt").write_text("\n".join(examples), encoding="utf-8")


def record_every_key():
    """The file of `fungp init` with each key that has a default set to it."""
    from flows.settings import Settings

    sections = Settings().model_dump(exclude_none=True)
    text = settings_file(sections, {})
    (FORMAT_2 / "every_key.toml").write_text(re.sub(r"(?m)^#.*\n", "", text).lstrip(), encoding="utf-8")


if __name__ == "__main__":
    for target in (FORMAT_2, DOCUMENTED):
        shutil.rmtree(target, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        record_documented(record_stored(Path(scratch)))
    record_every_key()
