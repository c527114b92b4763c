"""One small farm and one `fungp serve` for all the slow tests of a process."""

import shutil

import pytest

from flows.cli import QUIET_PREFECT
from flows.execution.children import ROOT
from tests.flows.farm import farm_rows, write_farm
from tests.slow.programs import Program, comparisons, users_folder
from tests.slow.service import Service, webhook


@pytest.fixture
def cwd(tmp_path):
    return users_folder(tmp_path)


@pytest.fixture(scope="session")
def scada(tmp_path_factory):
    """Three turbines in 2021 and 2022; T02 loses 8 %."""
    return write_farm(tmp_path_factory.mktemp("farm") / "scada", farm_rows())


@pytest.fixture(scope="session")
def clean_out(tmp_path_factory, scada):
    """The output folder of an undisturbed `--direct` run."""
    cwd = users_folder(tmp_path_factory.mktemp("clean"))
    with Program("fungp", "run", scada, "--out", "out", "--direct", cwd=cwd) as run:
        assert run.wait() == 0
    return cwd / "out"


@pytest.fixture(scope="session")
def clean(clean_out):
    table = comparisons(clean_out)
    assert table["energy_change_pct"].count() == 3
    return table


@pytest.fixture(scope="session")
def service(tmp_path_factory, scada):
    """It serves a copy of the farm on leap days only; a test that wants the schedule to fire starts its own."""
    cwd = users_folder(tmp_path_factory.mktemp("service"))
    shutil.copytree(scada, cwd / "scada")
    (cwd / "fleet.toml").write_text('[run]\ninputs = ["scada"]\nout = "out"\n')
    with (
        webhook() as (address, messages),
        Program("fungp", "serve", "--port", 0, "--cron", "0 0 29 2 *", "--webhook", address, cwd=cwd) as program,
    ):
        yield Service(program, program.shows(r"(?s)Prefect UI: (\S+).*Ctrl-C")[1], cwd, address, messages)


@pytest.fixture(scope="session")
def pool(service, tmp_path_factory):
    """The name of a process work pool, with the deployments of `deployments/prefect.yaml`."""
    folder = tmp_path_factory.mktemp("pool")
    checkout = shutil.copytree(ROOT / "deployments", folder / "deployments")
    env = {**service.env, **QUIET_PREFECT, "FUNGP_CONFIG": str(shutil.copy(checkout / "fleet.toml", folder))}
    service.call("POST", "/work_pools/", {"name": "fungp", "type": "process"})
    with Program("prefect", "--no-prompt", "deploy", "--all", cwd=checkout, env=env) as deploy:
        assert deploy.wait() == 0
    service.call("POST", f"/deployments/{service.deployment('pool-scheduled')['id']}/pause_deployment")  # at 06:00 too
    shutil.rmtree(checkout)  # a worker has only the installed package
    return "fungp"
