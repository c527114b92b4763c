"""A kill or a full disk at each step of publishing, on the morning on which T02 begins to lose."""

import json
import shutil
import signal
import subprocess
import sys

import polars as pl
import pytest

from flows.cli import main
from flows.execution.children import ROOT
from tests.flows.farm import farm_rows, run, write_farm
from tests.slow.programs import newest_report
from tests.slow.service import webhook

pytestmark = pytest.mark.slow

WRITES = {
    "the mark": ("open", r"draft-\.publishing"),
    "the run's folder": ("open", r"draft-.*history\.json"),
    "a table of latest": ("shutil.copyfile", r"draft-latest/findings\.csv"),
    "the landing page": ("open", r"draft-index\.html"),
    "the outbox": ("open", r"draft-outbox"),
}
MOVES = {
    "the folder's rename": ("os.rename", r"runs/\.draft-"),
    "the swap of latest": ("ctypes.dlsym", "renameat2"),
    "deleting the old latest": ("os.rmdir", "draft-latest"),
    "the last step": ("os.remove", r"/\.publishing"),
}


@pytest.fixture(scope="module")
def yesterday(tmp_path_factory, clean_out):
    """The output folder of a healthy farm, with the cache of today's run for speed."""
    folder = tmp_path_factory.mktemp("yesterday")
    healthy = run(write_farm(folder / "scada", farm_rows(faults=())), folder / "out")
    assert healthy.tables["findings"].filter(kind="loss").is_empty()
    shutil.copytree(clean_out / "cache", folder / "out" / "cache", dirs_exist_ok=True)
    return folder / "out"


def assert_latest_is_one_whole_run(out):
    latest = {path.name: path.read_bytes() for path in (out / "latest").iterdir()}
    run_dir = out / "runs" / json.loads(latest["manifest.json"])["run_id"]
    files = [*run_dir.glob("*.csv"), *run_dir.glob("*.parquet"), run_dir / "manifest.json"]
    assert latest == {path.name: path.read_bytes() for path in files}


@pytest.mark.parametrize(
    ("fault", "step"), [*(("kill", step) for step in WRITES | MOVES), *(("full disk", step) for step in WRITES)]
)
def test_latest_stays_whole_and_the_next_run_shows_and_tells_the_finding_as_new(
    scada, yesterday, tmp_path, monkeypatch, fault, step
):
    out = shutil.copytree(yesterday, tmp_path / "out")
    (tmp_path / "fleet.toml").write_text("[run]\nworkers = 1\nkeep_runs = 1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with webhook() as (address, messages):
        arguments = ["run", str(scada), "--direct", "--webhook", address, "--out", str(out)]
        arguments += ["--config", str(tmp_path / "fleet.toml")]
        command = [sys.executable, "-m", "tests.slow.faulty", fault, *(WRITES | MOVES)[step], *arguments]
        ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
        assert "struck" in ended.stdout
        assert ended.returncode == (-signal.SIGKILL if fault == "kill" else 1), ended.stderr
        assert "Traceback" not in ended.stderr
        assert_latest_is_one_whole_run(out)
        assert (newest_report(out) / "report" / "index.html").is_file()
        assert main(arguments) == 0
    assert_latest_is_one_whole_run(out)
    assert pl.read_parquet(out / "latest" / "findings.parquet").filter(kind="loss")["new"].to_list() == [True]
    events = [message["event"] for message in messages]
    assert (events.count("fungp.finding.loss"), events.count("fungp.run.failed")) == (1, fault == "full disk")
    assert not list(out.rglob(".draft-*"))
