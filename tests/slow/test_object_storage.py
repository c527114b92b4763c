"""The main job on a bucket of a real S3 server, moto's, which listens on loopback and checks every signature."""

import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import boto3
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows.cli import main
from tests.flows.farm import farm_rows
from tests.slow.programs import Program, comparisons
from tests.waiting import until

pytestmark = pytest.mark.slow

OBJECTS = 3 * 360  # turbines times days: more than the 1,000 on a page of a listing
ALLOW_ALL = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": "*", "Resource": "*"}]}


@dataclass
class Server:
    process: subprocess.Popen
    log: Path
    env: dict[str, str]
    files: Path  # the same objects on the disk

    def client(self):
        key = {name.lower(): self.env[name] for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")}
        return boto3.client("s3", endpoint_url=self.env["AWS_ENDPOINT_URL"], region_name="us-east-1", **key)

    def downloads(self):
        return self.log.read_text().count("GET /farm/scada/T")


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=5):
        return True


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    (folder / "scada").mkdir()
    rows = pl.concat(farm_rows(months=range(1, 8)).values()).filter(pl.col("timestamp").dt.ordinal_day() <= 180)
    days = rows.with_columns(day=pl.col("timestamp").dt.date()).partition_by("turbine", "day", as_dict=True)
    files = {f"{name}_{day}.csv": own for (name, day), own in days.items()}
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    endpoint = {"endpoint_url": f"http://127.0.0.1:{port}", "region_name": "us-east-1"}
    anyone = {"aws_access_key_id": "setup", "aws_secret_access_key": "setup"}
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(port)]
    unchecked = {"INITIAL_NO_AUTH_ACTION_COUNT": str(4 + len(files))}  # the requests below
    with (folder / "log").open("wb") as log:
        process = subprocess.Popen(command, env=os.environ | unchecked, stdout=log, stderr=log)
    try:
        until(lambda: listens(port))
        users, store = (boto3.client(service, **endpoint, **anyone) for service in ("iam", "s3"))
        users.create_user(UserName="analyst")
        users.put_user_policy(UserName="analyst", PolicyName="all", PolicyDocument=json.dumps(ALLOW_ALL))
        key = users.create_access_key(UserName="analyst")["AccessKey"]
        store.create_bucket(Bucket="farm")
        for name, own in files.items():
            own.drop("day").write_csv(folder / "scada" / name)
            store.put_object(Bucket="farm", Key=f"scada/{name}", Body=(folder / "scada" / name).read_bytes())
        env = {"AWS_ACCESS_KEY_ID": key["AccessKeyId"], "AWS_SECRET_ACCESS_KEY": key["SecretAccessKey"]}
        yield Server(process, folder / "log", env | {"AWS_ENDPOINT_URL": endpoint["endpoint_url"]}, folder / "scada")
    finally:
        process.kill()
        process.wait()


@pytest.fixture
def run(server, tmp_path, monkeypatch, capsys):
    """Run in this process, with changes to the environment. Gives the exit status and all that was printed."""

    def run_job(address, **changes):
        for name, value in (server.env | changes).items():
            monkeypatch.setenv(name, value)
        status = main(["run", address, "--direct", "--out", str(tmp_path / "out")])
        return status, " ".join("".join(capsys.readouterr()).split())

    return run_job


def test_a_bucket_gives_the_numbers_of_local_files_and_is_downloaded_once(server, cwd):
    def job(source, out):
        with Program("fungp", "run", source, "--direct", "--out", out, cwd=cwd, env=server.env) as program:
            assert program.wait() == 0
            return program.output

    printed = job("s3://farm/scada", "remote")
    assert server.downloads() == OBJECTS
    assert "continuation-token" in server.log.read_text()
    job(server.files, "local")
    assert comparisons(cwd / "local")["energy_change_pct"].count() == 3
    assert_frame_equal(comparisons(cwd / "remote"), comparisons(cwd / "local"), check_exact=True)
    (manifest,) = (cwd / "remote").glob("runs/*/manifest.json")
    assert json.loads(manifest.read_text())["inputs"][0]["path"].startswith("s3://farm/scada/T01_")

    changed = min(server.files.iterdir())
    server.client().put_object(Bucket="farm", Key=f"scada/{changed.name}", Body=changed.read_bytes() + b"\n")
    printed += job("s3://farm/scada", "remote")
    assert server.downloads() == OBJECTS + 1
    stored = [path.read_bytes() for path in (cwd / "remote").rglob("*") if path.is_file()]
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        assert not any(server.env[name].encode() in content for content in (printed.encode(), *stored))


@pytest.mark.parametrize("name", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
def test_a_wrong_key(run, name):
    status, printed = run("s3://farm/scada", **{name: "WRONG-hush-hush"})
    assert status == 2
    assert "s3://farm/scada: access was refused" in printed
    assert "hush" not in printed


def test_no_key_at_all(run):
    status, printed = run("s3://farm/scada", AWS_ACCESS_KEY_ID="", AWS_SECRET_ACCESS_KEY="")
    assert status == 2
    assert "s3://farm/scada: no usable credentials were found" in printed


@pytest.mark.parametrize("address", ["s3://nowhere/scada", "s3://nowhere", "s3://farm/other"])
def test_a_missing_bucket_or_folder(run, address):
    status, printed = run(address)
    assert status == 2
    assert f"{address}: no such bucket, folder or object" in printed


def test_a_server_that_dies_midway(server, run, tmp_path):
    """This ends the server, so it comes last."""
    before = server.downloads()
    killer = threading.Thread(target=lambda: (until(lambda: server.downloads() > before + 20), server.process.kill()))
    killer.start()
    status, printed = run("s3://farm/scada")
    killer.join()
    assert status == 2
    assert "s3://farm/scada: could not be downloaded" in printed
    assert server.env["AWS_SECRET_ACCESS_KEY"] not in printed
    assert 0 < len(list((tmp_path / "out").rglob("T0*.csv"))) < OBJECTS
    assert not list((tmp_path / "out").glob("runs/*"))
