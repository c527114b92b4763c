import pytest

from flows.cli import main
from preprocessing.errors import InputError
from tests.flows.farm import farm_rows, run, write_farm

EVENTS = (
    "turbine,start,end,kind,note\nT01,2021-01-10 10:05,2021-01-10 11:00,exclude,Grid [b]test\n,2021-01-20,,sensor,\n"
)


@pytest.fixture
def scada(tmp_path):
    folder = write_farm(tmp_path / "scada", farm_rows(turbines=2, years=1, months=[1], faults=()))
    (folder / "events.csv").write_text(EVENTS)
    return folder


def excluded(result):
    return result.tables["quality"].filter(reason="excluded_date").select("turbine", "rows").rows()


def test_a_run_stores_the_events_and_excludes_to_the_minute_also_after_an_edit(scada, tmp_path):
    result = run(scada, tmp_path / "out")
    assert result.tables["events"]["turbine", "kind"].rows() == [
        ("T01", "exclude"),
        ("T01", "sensor"),
        ("T02", "sensor"),
    ]
    assert excluded(result) == [("T01", 6)]
    assert [file.rows for file in result.manifest.inputs if file.path.endswith("events.csv")] == [2]
    (scada / "events.csv").write_text(EVENTS.replace("11:00", "11:01"))
    assert excluded(run(scada, tmp_path / "out")) == [("T01", 7)]


def test_check_shows_the_entries_and_their_rows(scada, capsys):
    assert main(["check", str(scada)]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "excluded_date 6" in shown
    assert "T01 exclude 2021-01-10 10:05 2021-01-10 11:00 Grid [b]test all sensor 2021-01-20 00:00" in shown


@pytest.mark.slow
def test_an_unknown_turbine_stops_a_run_on_the_folder_and_is_told_in_one_on_a_file(scada, tmp_path):
    assert any("line 2 was not used" in each for each in run(scada / "T02.parquet", tmp_path / "out").manifest.warnings)
    (scada / "T01.parquet").unlink()
    with pytest.raises(InputError, match=r"events\.csv: line 2: the input has no turbine 'T01'"):
        run(scada, tmp_path / "out")
