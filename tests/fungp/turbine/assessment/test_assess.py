from datetime import UTC, date, datetime, timedelta
from functools import cache

import polars as pl
import pytest

from benchmarks import assessment as benchmark
from benchmarks.assessment import as_turbine, assess, cleaned
from benchmarks.diagnosis import load
from fungp.turbine.assessment.sides import toggle_test, toggled_sides
from preprocessing.simulation import Fault, simulate_fleet

DAY = date(2021, 7, 1)
ADD_ON = Fault("T01", "add_on", 5, DAY)


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def entries(*lines):
    return pl.DataFrame([{"start": start, "kind": kind} for start, kind in lines])


@cache
def simulated(name, years, *faults):
    fleet = simulate_fleet(turbines=4, years=years, faults=faults)
    asset = next(asset for asset in fleet.assets if asset.turbine == name)
    return asset, cleaned(asset, fleet.rows(name, truth=True))


def turbine(*faults, years=1, until=date.max, neighbours=("T02", "T03", "T04"), theirs=None, **tables):
    def one(name, neighbours=None, **tables):
        asset, rows = simulated(name, years, *(fault for fault in faults if fault.turbine == name))
        return as_turbine(asset, rows.filter(pl.col("timestamp").dt.date() < until), neighbours, **tables)

    return one("T01", {name: one(name, **(theirs or {}).get(name, {})) for name in neighbours}, **tables)


def truth_pct(fault, where, years=1):
    rows = simulated("T01", years, fault)[1].filter(where)
    return 100 * (rows["available_power"].sum() / rows["healthy_power"].sum() - 1)


def only(tables):
    (row,) = tables["assessments"].rows(named=True)
    return row


def test_an_upgrade_that_lifts_the_reading_is_a_gain_although_its_own_curve_says_little():
    fault = Fault("T01", "add_on", 5, date(2022, 1, 1))
    tables = assess(turbine(fault, years=2), date=fault.start)
    row, truth = only(tables), truth_pct(fault, pl.col("timestamp").dt.year() == 2022, years=2)
    assert (row["outcome"], row["days_needed"], row["references"]) == ("gain", 0, 3)
    assert row["uplift_low_pct"] < truth < row["uplift_high_pct"]
    assert row["uplift_pct"] == pytest.approx(truth, abs=1)
    assert row["energy_change_pct"] < truth - 2
    assert (row["last_1"], row["first_2"]) == (utc(2021, 12, 31, 23, 50), utc(2022, 1, 2))
    others = tables["assessment_neighbours"]
    assert others["power_change_pct"].to_list() == pytest.approx([truth] * 3, abs=1.5)
    assert others["placebo_pct"].to_list() == pytest.approx([0] * 3, abs=1.5)
    assert set(tables["assessment_curves"]["witness"]) == {"uplift", "curve"}


def test_a_toggle_test_is_assessed_by_itself():
    fault = Fault("T01", "add_on", 5, DAY, date(2021, 10, 1), toggle_minutes=70)
    row = only(assess(turbine(fault)))
    assert (row["kind"], row["outcome"], row["start"]) == ("toggle", "gain", utc(2021, 7, 1))
    assert row["uplift_pct"] == pytest.approx(truth_pct(fault, pl.col("toggle") == 1), abs=1)


def test_the_rows_at_a_switch_are_left_out():
    stamps = [utc(2021, 1, 1) + timedelta(minutes=10 * row) for row in range(16)]
    rows = pl.DataFrame({"timestamp": stamps, "toggle": [0.0] * 4 + [1.0] * 4 + [0.0] * 4 + [1.0] * 4}).with_row_index()
    sides = toggled_sides(toggle_test(rows), rows, 10)
    assert rows.filter(sides.first)["index"].to_list() == [0, 1, 2, 9, 10]
    assert rows.filter(sides.second)["index"].to_list() == [5, 6, 13, 14, 15]


def test_a_repair_is_measured_against_the_loss_that_it_ended():
    fault = Fault("T01", "loss", 10, date(2021, 5, 1), DAY)
    episodes = pl.DataFrame([{"kind": "loss", "shape": "step", "start": fault.start, "end": date(2021, 7, 4)}])
    row = only(assess(turbine(fault, events=entries((utc(2021, 7, 1), "repair")), episodes=episodes)))
    assert (row["kind"], row["first_1"]) == ("repair", utc(2021, 5, 1))
    assert 4 < row["uplift_low_pct"] < 100 / 0.9 - 100 < row["uplift_high_pct"]


def test_a_side_ends_at_the_next_change_and_a_sensor_swap_voids_the_own_curve():
    events = entries((utc(2021, 4, 1), "upgrade"), (utc(2021, 8, 1), "repair"), (utc(2021, 10, 1), "sensor"))
    first, second = assess(turbine(neighbours=["T02"], events=events))["assessments"].rows(named=True)
    assert (first["last_2"], second["first_1"]) == (utc(2021, 7, 31, 23, 50), utc(2021, 4, 2))
    assert (first["energy_change_pct"] is None, second["energy_change_pct"] is None) == (False, True)
    assert "replaced on 2021-10-01" in second["curve_note"]


def test_a_neighbour_with_the_same_change_is_no_reference():
    logged = {"T02": {"events": entries((utc(2021, 7, 9), "upgrade"))}}
    tables = assess(turbine(ADD_ON, theirs=logged), named=["T01", "T03"], date=DAY)
    assert tables["assessment_neighbours"]["neighbour"].to_list() == ["T04"]
    assert "T02 was worked on" in only(tables)["detail"]


def test_what_is_not_yet_clear_says_how_many_days_it_needs():
    young = only(assess(turbine(ADD_ON, until=date(2021, 7, 12)), date=DAY))
    assert (young["outcome"], young["uplift_pct"], young["days_needed"]) == ("unmeasured", None, 18)
    unclear = only(assess(turbine(until=date(2021, 9, 1)), date=DAY))
    assert unclear["outcome"] == "unclear"
    assert unclear["days_needed"] > unclear["days_2"]
    alone = only(assess(turbine(ADD_ON, neighbours=()), date=DAY))
    assert (alone["outcome"], alone["days_needed"]) == ("unmeasured", None)
    assert alone["energy_change_pct"] is not None
    early = only(assess(turbine(), date=date(2021, 1, 1)))
    assert "0 days of running before" in early["detail"]


def test_entries_outside_the_data_are_unmeasured_and_no_failure():
    events = entries((utc(2015, 1, 1), "repair"), (utc(2022, 2, 1), "upgrade"), (utc(2030, 1, 1), "repair"))
    assert assess(turbine(events=events))["assessments"]["outcome", "days_needed"].rows() == [
        ("unmeasured", None),
        ("unmeasured", 28),
        ("unmeasured", None),
    ]


def test_without_a_change_there_is_nothing_to_assess():
    assert assess(turbine()) == {}
    assert only(assess(turbine(), toggle=True))["outcome"] == "unmeasured"


@pytest.mark.slow
def test_an_upgrade_of_real_turbines_is_estimated_without_bias(data_dir):
    for row in benchmark.rates(benchmark.run(load(data_dir), 6), "how").rows(named=True):
        assert abs(row["less_untouched"]) < 0.5
        assert row["loss"] == 0
        assert row["own_curve"] < row["truth"] - 2
