from datetime import date

import polars as pl
import pytest

from flows.cli import main
from flows.commands.placebo import choose_years
from flows.commands.placebo_monitor import Sample, try_monitor
from flows.execution.direct import DirectDriver
from flows.pipeline.loading import load_turbines
from flows.settings import parse_settings
from fungp.turbine.validation.placebo import SCENARIOS, outcome, run_deal
from preprocessing.simulation import Fault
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


def test_a_deal_that_gives_all_of_half_a_year_to_one_side_is_left_out(tmp_path):
    data = write_farm(tmp_path, farm_rows(turbines=1, years=1, months=range(1, 7), faults=()))
    settings = parse_settings({}, source="test")
    (year,), _ = choose_years(load_turbines([str(data)], settings), settings, 1)
    in_runs = [each for each in SCENARIOS if each.run_weeks == 8]
    notes = [outcome(*trial)["note"] for trial in run_deal(year, 59, settings, in_runs)]
    assert len(notes) == 2 and all(" 0 " in note for note in notes), notes


def test_the_monitors_delay_and_alerts_are_measured(tmp_path, capsys):
    rows = farm_rows(years=1, months=range(1, 10), faults=[Fault("T03", "loss", 10, date(2021, 9, 1))])
    settings, sample = parse_settings({"run": {"workers": 1}}, source="test"), Sample(["T01"])
    assert len(list(sample.taking(load_turbines([str(write_farm(tmp_path, rows))], settings)))) == 3
    assert try_monitor(sample, settings, DirectDriver(1), trials=3, out=tmp_path) == []
    table = pl.read_csv(tmp_path / "placebo_monitor.csv")
    assert table.select("loss_pct", "days", "trials").rows() == [(10, 7, 3), (5, 14, 3), (3, 56, 3), (8, 56, 3)]
    assert table["listed_pct"][3] == 100 and 14 < table["median_delay_days"][3] <= 56
    assert table["alerts_a_turbine_year"][0] == pytest.approx(1 / 1.5, abs=0.02)
    assert "T03, 2021-09-0" in capsys.readouterr().out
