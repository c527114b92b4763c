from datetime import date, datetime

import polars as pl
import pytest

from preprocessing.simulation import Disturbances, Fault, simulate_demo, simulate_fleet

CALM = Disturbances(0, 0, 0, 0, 0)
START = date(2021, 1, 1)


def rows(*faults, years=1):
    return simulate_fleet(turbines=1, years=years, faults=faults, disturbances=CALM).rows("T01", truth=True)


@pytest.fixture(scope="module")
def healthy():
    return rows()


def change_pct(faulty, healthy, name):
    return 100 * (faulty[name].sum() / healthy[name].sum() - 1)


@pytest.mark.parametrize(
    ("kind", "size", "energy", "reading", "signal", "shift"),
    [
        ("yaw", 20, -8, -1.24, "yaw_error", 20),
        ("pitch", 3, -10.5, 0.9, "pitch", 3),
        ("add_on", 3, 2, 1.5, "yaw_error", 0),
        ("hidden", 3, -6.5, -3, "yaw_error", 0),
        ("rotor_speed", 10, -7, 0, "rotor_speed", -1.0),
    ],
)
def test_a_fault_moves_power_the_anemometer_and_its_own_signal(healthy, kind, size, energy, reading, signal, shift):
    faulty = rows(Fault("T01", kind, size, START))
    assert change_pct(faulty, healthy, "power") == pytest.approx(energy, rel=0.1)
    assert change_pct(faulty, healthy, "wind_speed") == pytest.approx(reading, abs=0.02)
    assert (faulty[signal] - healthy[signal]).median() == pytest.approx(shift, abs=0.15)
    assert faulty["healthy_power"].equals(healthy["healthy_power"])


def test_a_hidden_loss_leaves_the_curve_alone(healthy):
    fault = Fault("T01", "hidden", 3, START)
    hidden, usual = (frame.filter(pl.col("wind_speed").is_between(7, 7.5)) for frame in (rows(fault), healthy))
    assert hidden["power"].mean() == pytest.approx(usual["power"].mean(), rel=0.005)
    later = Fault("T01", "hidden", 3, date(2022, 1, 1))
    truth = simulate_fleet(turbines=1, years=2, faults=[later]).truth().row(0, named=True)
    assert (truth["verdict"], truth["energy_change_pct"]) == ("no_change", 0)
    assert truth["uplift_pct"] == pytest.approx(-6.5, abs=0.5)


def test_a_night_mode_holds_at_night_and_the_set_point_does_not_show_it(healthy):
    faulty = rows(Fault("T01", "night_mode", 50, START))
    by_day = pl.col("timestamp").dt.hour().is_between(6, 21)
    assert faulty.filter(by_day).equals(healthy.filter(by_day))
    assert faulty.filter(~by_day)["power"].max() == pytest.approx(1000, abs=15)
    assert faulty["power_setpoint"].min() == 2000


def test_a_toggled_fault_acts_only_while_it_is_on(healthy):
    faulty = rows(Fault("T01", "loss", 5, date(2021, 3, 1), date(2021, 4, 1), toggle_minutes=70))
    test = faulty.with_columns(ratio=pl.col("power") / healthy["power"])
    assert test["toggle"].drop_nulls()[:15].to_list() == [1] * 7 + [0] * 7 + [1]
    assert test["toggle"].count() == 31 * 144
    ratios = dict(test.filter(pl.col("power") > 200).group_by("toggle").agg(pl.col("ratio").mean()).rows())
    assert ratios == pytest.approx({None: 1, 0: 1, 1: 0.95}, abs=1e-4)


def test_ageing_grows_by_its_size_each_year():
    aged, new = rows(Fault("T01", "ageing", 0.5, START), years=3), rows(years=3)
    assert change_pct(aged[-1000:], new[-1000:], "available_power") == pytest.approx(-1.5, abs=0.01)


def test_a_wake_vanishes_while_the_upwind_turbine_stands_still():
    down = Fault("T01", "down", 100, datetime(2021, 3, 1, 12, 30), date(2021, 9, 1))
    usual, freed = (simulate_fleet(turbines=2, years=1, faults=each, disturbances=CALM) for each in ([], [down]))
    still = freed.rows("T01", truth=True).filter(true_state="stopped")["timestamp"]
    assert still[0].replace(tzinfo=None) == down.start
    ratio = freed.rows("T02", truth=True)["true_wind_speed"] / usual.rows("T02", truth=True)["true_wind_speed"]
    both = usual.rows("T02").with_columns(ratio=ratio, still=pl.col("timestamp").is_between(still[0], still[-1]))
    in_wake = pl.col("wind_direction").is_between(265, 275)
    assert both.filter("still", in_wake)["ratio"].mean() == pytest.approx(1.11, abs=0.03)
    assert both.filter(~pl.col("still") | (pl.col("wind_direction").is_between(30, 200)))["ratio"].max() < 1.0001


def test_the_true_account_holds_every_hour_and_every_megawatt_hour():
    spans = {"down": 2, "curtailment": 4, "no_data": 6, "loss": 8}
    faults = [
        Fault("T01", kind, 10 if kind == "loss" else 100, date(2021, m, 1), date(2021, m + 1, 1))
        for kind, m in spans.items()
    ]
    account = simulate_fleet(turbines=1, years=1, faults=faults, disturbances=CALM).losses()
    monthly = rows().group_by(month=pl.col("timestamp").dt.month()).agg(pl.col("power").clip(0).sum() / 6000)
    due = dict(monthly.rows())
    lost = account.filter(pl.col("category") != "produced", pl.col("mwh") > 0.01)
    assert {
        (month.month, category): mwh for month, category, mwh in lost["month", "category", "mwh"].rows()
    } == pytest.approx(
        {(2, "stopped"): due[2], (4, "curtailed"): due[4], (6, "no_data"): due[6], (8, "performance"): due[8] / 10},
        rel=1e-3,
    )
    disturbed = simulate_fleet(turbines=1, years=1, faults=faults).losses()
    assert disturbed["hours"].sum() == pytest.approx(8760)
    assert disturbed["mwh"].sum() == pytest.approx(sum(due.values()), rel=1e-3)


def test_the_demo_logs_its_upgrade_and_its_repair():
    assert simulate_demo().events()["turbine", "start", "kind"].rows() == [
        ("T04", "2023-02-10", "upgrade"),
        ("T10", "2023-08-14", "repair"),
    ]
