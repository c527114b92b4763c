"""`fungp run` as cron starts it: no server, and the addresses in its options or variables."""

import shutil

import polars as pl
import pytest

from flows.cli import main
from tests.flows.farm import farm_rows, write_farm
from tests.receivers import Posts, Receiver


@pytest.fixture
def hook(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Receiver(Posts) as receiver:
        monkeypatch.setenv("FUNGP_WEBHOOK", f"http://127.0.0.1:{receiver.start().port}")
        yield receiver


def test_a_finding_is_told_once_also_across_a_declared_renaming(hook, tmp_path):
    (tmp_path / "fleet.toml").write_text('[run]\ninputs = ["scada"]\nworkers = 1\n')
    scada = write_farm(tmp_path / "scada", farm_rows())
    assert main(["run", "--direct"]) == 0
    (loss,) = (each for each in hook.messages if each["event"] == "fungp.finding.loss")
    assert loss["text"].startswith("T02: ")
    heard = list(hook.messages)

    (scada / "assets.csv").write_text("turbine,former_names\nT01,\nWEA 2,t2\nT03,\n")
    assert main(["run", "--direct"]) == 0
    findings = pl.read_parquet(tmp_path / "fungp-out" / "latest" / "findings.parquet")
    assert findings.filter(kind="loss").select("turbine", "new").rows() == [("WEA 2", False)]
    assert hook.messages == heard

    shutil.rmtree(scada)
    assert main(["run", "--direct"]) == 2
    assert [each["event"] for each in hook.messages[len(heard) :]] == ["fungp.run.failed"]


def test_settings_that_cannot_be_read_are_announced(hook, tmp_path):
    (tmp_path / "fleet.toml").write_text("[run]\nwrokers = 1\n")
    assert main(["run", "--direct"]) == 2
    (message,) = hook.messages
    assert "wrokers is not a setting" in message["text"]


@pytest.mark.parametrize(
    "command",
    [
        "run scada --direct --out {0}",
        "run scada --direct --config bucket.toml",
        "serve scada --out {0}",
        "demo --direct --out {0}",
        "placebo scada --out {0}",
        "study truncation --out {0}",
    ],
)
def test_an_address_as_the_output_folder_is_refused_before_any_work(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bucket.toml").write_text('[run]\nout = "s3://key:secret@fleet/out"')
    assert main(command.format("s3://key:secret@fleet/out").split()) == 2
    error = capsys.readouterr().err
    assert "The output folder is an address (s3://" in error
    assert "secret" not in error
    assert [path.name for path in tmp_path.iterdir()] == ["bucket.toml"]
