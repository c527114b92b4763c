"""What users stored with the release opens, draws, and serves as the previous run."""

import json
import shutil

import polars as pl
import pytest

from flows.cli import main
from tests.release import interface
from tests.release.farm import ledger_after, write_farm
from tests.release.record import STORED
from tests.release.test_interface import released

(OLD_RUN,) = (STORED / "out" / "runs").iterdir()


@pytest.fixture
def old_run(tmp_path):
    return shutil.copytree(OLD_RUN, tmp_path / OLD_RUN.name)


@pytest.fixture(scope="module")
def next_run(tmp_path_factory):
    """Today's version, run with the release's settings file into the release's output folder."""
    folder = tmp_path_factory.mktemp("upgraded")
    write_farm(folder)
    shutil.copytree(STORED / "out", folder / "fungp-out")
    assert main(["run", "--config", str(shutil.copy(STORED / "fleet.toml", folder)), "--direct"]) == 0
    (run_dir,) = (path for path in (folder / "fungp-out" / "runs").iterdir() if path.name != OLD_RUN.name)
    return run_dir


def test_the_run_draws_and_its_tables_stay_as_they_are(old_run):
    assert main(["report", str(old_run)]) == 0
    assert "T02" in (old_run / "report" / "index.html").read_text(encoding="utf-8")
    folders = {path.parent for path in (old_run / "report").rglob("*") if path.suffix in (".png", ".svg", ".webp")}
    assert sum((folder / "index.html").is_file() and "t0" in folder.name.lower() for folder in folders) == 3
    for path in OLD_RUN.iterdir():
        assert (old_run / path.name).read_bytes() == path.read_bytes()


def test_the_run_serves_as_the_previous_one(next_run):
    manifest = json.loads((next_run / "manifest.json").read_bytes())
    assert manifest["previous_run"] == OLD_RUN.name
    assert pl.read_parquet(next_run / "findings.parquet").filter(turbine="T02", kind="loss")["new"].to_list() == [False]
    assert json.loads((OLD_RUN / "manifest.json").read_bytes()).keys() <= manifest.keys()


def test_the_settings_file_is_obeyed(next_run):
    old, new = (json.loads((run / "manifest.json").read_bytes())["settings"] for run in (OLD_RUN, next_run))
    assert old["report"]["price_per_mwh"] is not None
    assert old["report"].items() <= new["report"].items()


def test_tables_keep_their_columns_and_types(next_run):
    assert interface.breaks(interface.columns(OLD_RUN), interface.columns(next_run)) == []
    assert all((next_run / f"{path.stem}.csv").is_file() for path in OLD_RUN.glob("*.parquet"))


def test_what_the_release_announced_is_not_announced_again(next_run):
    def losses(ledger):
        return [alert for alert in ledger.outbox if alert.event == "fungp.finding.loss"]

    (alert,) = losses(ledger_after(next_run))
    assert alert.payload["turbine"] == "T02"
    assert set(released("payload")) <= alert.payload.keys()
    assert losses(ledger_after(next_run, STORED / "out" / "alerts.json")) == []


@pytest.mark.parametrize("event", [event for event in released("events") if ".finding." in event])
def test_each_kind_of_finding_keeps_its_event(old_run, event):
    path = old_run / "findings.parquet"
    loss = pl.read_parquet(path.read_bytes()).filter(kind="loss")
    loss.with_columns(kind=pl.lit(event.rsplit(".", 1)[1])).write_parquet(path)
    assert event in [alert.event for alert in ledger_after(old_run).outbox]
