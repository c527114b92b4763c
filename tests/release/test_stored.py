"""What users stored with each release opens, draws, and serves as the previous run. No new figure is pinned."""

import json
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.alerts import outbox
from flows.alerts.record import PREFECT
from flows.cli import main
from flows.settings import load_settings
from reports.storage import load_run
from tests.release import interface
from tests.release.deliberate import BREAKS
from tests.release.farm import FORMAT_1, FORMAT_2, alerts_after, stored_run, write_farm
from tests.release.test_interface import documented


@pytest.fixture(scope="module", params=[FORMAT_1, FORMAT_2], ids=lambda path: path.name)
def stored(request):
    return request.param


@pytest.fixture
def old_run(stored, tmp_path):
    return shutil.copytree(stored_run(stored), tmp_path / stored_run(stored).name)


@pytest.fixture(scope="module")
def next_run(stored, tmp_path_factory):
    """Today's version, run with the release's settings and events into the release's output folder."""
    folder = tmp_path_factory.mktemp("upgraded")
    scada = write_farm(folder)
    for events in stored.glob("events.csv"):
        shutil.copy(events, scada)
    shutil.copytree(stored / "out", folder / "fungp-out")
    assert main(["run", "--config", str(shutil.copy(stored / "fleet.toml", folder)), "--direct"]) == 0
    (run_dir,) = (path for path in (folder / "fungp-out" / "runs").iterdir() if path.name != stored_run(stored).name)
    return run_dir


def test_the_run_draws_and_its_files_stay_as_they_are(stored, old_run):
    assert main(["report", str(old_run)]) == 0
    assert "T02" in (old_run / "report" / "index.html").read_text(encoding="utf-8")
    folders = {path.parent for path in (old_run / "report").rglob("*") if path.suffix in (".png", ".svg", ".webp")}
    assert sum((folder / "index.html").is_file() and "t0" in folder.name.lower() for folder in folders) == 3
    for path in stored_run(stored).iterdir():
        assert (old_run / path.name).read_bytes() == path.read_bytes()


def test_the_run_opens_with_its_own_figures(stored):
    tables = load_run(stored_run(stored)).tables
    for path in stored_run(stored).glob("*.parquet"):
        figures = pl.read_parquet(path).select(pl.selectors.numeric())
        kept = [name for name in figures.columns if not BREAKS.keys() & {path.stem, f"{path.stem}.{name}"}]
        if kept:
            assert_frame_equal(tables[path.stem].select(kept), figures.select(kept), check_row_order=False)


def test_the_run_serves_as_the_previous_one(stored, next_run):
    manifest = json.loads((next_run / "manifest.json").read_bytes())
    assert manifest["previous_run"] == stored_run(stored).name
    assert not manifest["settings_changed"]
    assert pl.read_parquet(next_run / "findings.parquet").filter(turbine="T02", kind="loss")["new"].to_list() == [False]
    assert json.loads((stored_run(stored) / "manifest.json").read_bytes()).keys() <= manifest.keys()


def test_the_settings_and_events_are_obeyed(stored, next_run):
    old, new = (json.loads((run / "manifest.json").read_bytes())["settings"] for run in (stored_run(stored), next_run))
    assert old["report"]["price_per_mwh"] is not None
    assert old["report"].items() <= new["report"].items()
    for path in stored_run(stored).glob("events.parquet"):
        events = pl.read_parquet(path)
        assert events.height == 7
        assert_frame_equal(pl.read_parquet(next_run / path.name, columns=events.columns), events, check_row_order=False)


def test_a_settings_file_with_every_key_opens():
    assert load_settings(FORMAT_2 / "every_key.toml").run.stalled_days == 7


def test_tables_keep_their_columns_and_types(stored, next_run):
    assert interface.breaks(interface.columns(stored_run(stored)), interface.columns(next_run), BREAKS) == []
    assert all(path.with_suffix(".csv").is_file() for path in next_run.glob("*.parquet") if "explorer" not in path.name)


def test_what_the_release_announced_is_not_announced_again(stored, next_run):
    with outbox.opened(next_run.parents[1]) as box:
        (alert,) = (alert for alert in box.alerts if alert.covers and alert.event == "fungp.finding.loss")
    assert alert.payload["turbine"] == "T02"
    assert set(documented("payload")) <= {*alert.payload, "message"}
    assert alert.taken == {PREFECT, "webhook", "notify"}


@pytest.mark.parametrize("event", [event for event in documented("events") if ".finding." in event])
def test_each_kind_of_finding_keeps_its_event(tmp_path, event):
    run_dir = shutil.copytree(stored_run(FORMAT_2), tmp_path / "run", ignore=shutil.ignore_patterns("history.json"))
    path = run_dir / "findings.parquet"
    loss = pl.read_parquet(path.read_bytes()).filter(kind="loss")
    loss.with_columns(kind=pl.lit(event.rsplit(".", 1)[1])).write_parquet(path)
    assert event in [alert.event for alert in alerts_after(run_dir)]
