import polars as pl
import pytest

from flows.cli import main
from tests.flows.farm import farm_rows, write_farm


@pytest.fixture
def placebo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fleet.toml").write_text("[run]\nworkers = 1")

    def command(months, turbines=1):
        data = write_farm(tmp_path / "data", farm_rows(turbines=turbines, years=1, months=months, faults=()))
        return main(["placebo", str(data), "--deals", "2", "--out", "rates"]), "".join(capsys.readouterr())

    return command


def test_both_methods_are_measured_on_every_scenario(placebo):
    status, printed = placebo(range(1, 13))
    assert status == 0
    assert all(text in printed for text in ("singly", "in runs of 4", "in runs of 8", "5 % of power"))
    table = pl.read_csv("rates/placebo.csv")
    scenarios = [(1, 0), (4, 0), (8, 0), (1, 1), (1, 2), (1, 3), (1, 5)]
    assert table.select("run_weeks", "loss_pct").rows() == 2 * scenarios
    found = table.filter(method="default", loss_pct=5).row(0, named=True)
    assert (found["trials"], found["energy_rate_pct"]) == (2, 100)
    assert found["mean_energy_change_pct"] == pytest.approx(-5, abs=1.5)
    assert "the uplift is not measured" in printed and table["uplift_trials"].sum() == 0


def test_the_uplift_is_measured_where_there_are_neighbours(placebo):
    status, printed = placebo(range(1, 13), turbines=3)
    assert status == 0 and "The uplift, against the neighbours' power" in printed
    table = pl.read_csv("rates/placebo.csv").filter(method="default", run_weeks=1)
    assert table["uplift_trials"].to_list() == [2] * 5 and table["uplift_rate_pct"][-1] == 100
    assert table["mean_uplift_pct"].to_list() == pytest.approx([0, -1, -2, -3, -5], abs=1)


def test_a_short_export_is_refused_with_what_to_do(placebo):
    status, printed = placebo([1, 2])
    assert status == 2
    assert "Give a longer export" in " ".join(printed.split())
