"""The commands that the other slow tests do not already run from a folder with the user's own `flows` package."""

import shutil

import pytest

from tests.flows.farm import farm_rows, write_farm
from tests.slow.programs import Program, newest_report

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "command",
    [
        "--help",
        "check {scada}",
        "init {scada}",
        "compare {scada}/T01.parquet {scada}/T02.parquet",
        "placebo year --deals 1",
        "report {run}",
        "study truncation --runs 2",
    ],
)
def test_every_command_ignores_the_users_own_packages(command, scada, clean_out, cwd):
    run = shutil.copytree(newest_report(clean_out), cwd / "run")
    write_farm(cwd / "year", farm_rows(turbines=1, years=1, months=range(1, 13), faults=()))
    with Program("fungp", *(word.format(scada=scada, run=run) for word in command.split()), cwd=cwd) as program:
        assert program.wait() == 0
    assert "the user's own" not in program.output
