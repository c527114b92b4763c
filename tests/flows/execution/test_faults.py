import pytest

from flows.cli import main
from flows.stages import read
from tests.flows.farm import farm_rows, write_farm


@pytest.mark.parametrize(
    "error", [MemoryError(), ChildProcessError("the worker process was killed. If memory ran out, lower run.workers.")]
)
def test_running_out_of_memory_names_the_file_and_is_no_bad_input(error, tmp_path, monkeypatch, capsys):
    def fail(*_):
        raise error

    monkeypatch.setattr(read, "FileReader", fail)
    monkeypatch.setattr("flows.execution.direct.RETRY_DELAYS_SECONDS", ())
    monkeypatch.chdir(write_farm(tmp_path, farm_rows(turbines=1, years=1, months=(1,), faults=())))
    (tmp_path / "fleet.toml").write_text("[run]\nworkers = 1\n")
    assert main(["run", "T01.parquet", "--direct"]) == 1
    told = capsys.readouterr().err.splitlines()[-1]
    assert "T01.parquet: " in told
    assert "memory ran out" in told
