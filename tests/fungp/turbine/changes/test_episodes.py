from datetime import date, timedelta

import polars as pl
import pytest

from tests.fungp.turbine.model.neighbour_farm import alter, as_farm, make_farm, scale, since

DAY = date(2021, 3, 10)
ALWAYS = pl.lit(True)


@pytest.fixture(scope="module")
def farm():
    return make_farm(turbines=3, days=1096)


def onsets(farm, name="A", **options):
    return as_farm(farm, **options).table("onsets").filter(turbine=name).rows(named=True)


def ramp(first, last, loss):
    return 1 - loss * ((pl.col("timestamp").dt.date() - first).dt.total_days() / (last - first).days).clip(0, 1)


def assert_step(onset, day, change, reference="neighbours"):
    assert (onset["kind"], onset["reference"], onset["date_end"]) == ("step", reference, None)
    assert abs((onset["date"] - day).days) <= 7
    assert onset["date_low"] <= day <= onset["date_high"]
    assert (onset["date_high"] - onset["date_low"]).days <= 42
    assert onset["change_pct"] == pytest.approx(change, abs=1.2)
    assert onset["change_low_pct"] < onset["change_pct"] < onset["change_high_pct"]
    assert onset["p_value"] < 0.01


def test_seasons_are_not_onsets(farm):
    assert as_farm(farm).table("onsets").is_empty()
    assert onsets({"A": farm["A"]}) == []


def test_a_step_is_dated_and_leaves_the_neighbours_untainted(farm):
    planted = scale(farm, "A", "power", 0.92, since(DAY))
    (onset,) = onsets(planted)
    assert_step(onset, DAY, -8)
    assert onsets(planted, "B") == onsets(planted, "C") == []
    assert onsets(planted, neighbours={"min_onset_change_pct": 10}) == []


def test_the_weekly_levels_show_the_step_without_the_season(farm):
    faulty, healthy, _ = as_farm(scale(farm, "A", "power", 0.92, since(DAY))).table("levels").partition_by("turbine")
    after = pl.col("week") > DAY
    for column in ("relative_index_pct", "estimate_pct", "level_pct"):
        assert faulty.filter(after)[column].mean() == pytest.approx(-8, abs=1)
        assert healthy.filter(after)[column].mean() == pytest.approx(0, abs=0.5)
    assert healthy["relative_index_pct"].std() < healthy["index_pct"].std()


def test_the_weeks_of_a_faulty_anemometer_measure_its_fitted_level(farm):
    levels = as_farm(scale(farm, "A", "measured_wind_speed", 1.05, since(DAY))).table("levels")
    weeks = levels.filter(pl.col("week") > DAY, turbine="A")
    assert weeks["level_pct"].mean() < -5
    assert weeks["estimate_pct"].mean() == pytest.approx(weeks["level_pct"].mean(), abs=1)


def test_a_drift_is_not_a_step(farm):
    planted = scale(farm, "A", "power", ramp(date(2021, 1, 1), date(2023, 1, 1), 0.08), ALWAYS)
    (onset,) = onsets(planted)
    assert onset["kind"] == "drift"
    assert onset["date_low"] <= date(2021, 1, 1) <= onset["date_high"] < onset["date_end"]
    assert onset["change_pct"] == pytest.approx(-8, abs=1.5)
    assert onsets(planted, "B") == []


def test_a_lowered_rated_power_is_one_step_whatever_the_weather(farm):
    (found,) = episodes(alter(farm, "A", "power", pl.col("power").clip(upper_bound=1400), since(DAY)))
    assert (found["shape"], found["diagnosis"], found["end"]) == ("step", "power_limit", None)
    assert abs((found["start"] - DAY).days) <= 14


def test_a_repaired_loss_is_two_steps(farm):
    repair = date(2021, 8, 1)
    loss, gain = onsets(scale(farm, "A", "power", 0.92, since(DAY, repair)))
    assert_step(loss, DAY, -8)
    assert_step(gain, repair, 100 / 0.92 - 100)


def test_wear_that_is_repaired_is_a_drift_and_a_step(farm):
    repair = date(2022, 5, 1)
    wear, gain = onsets(scale(farm, "A", "power", ramp(date(2020, 1, 1), repair, 0.08), ~since(repair)))
    assert (wear["kind"], wear["change_pct"]) == ("drift", pytest.approx(-8, abs=1.5))
    assert_step(gain, repair, 100 / (1 + wear["change_pct"] / 100) - 100)


def test_a_neighbours_own_step_spoils_neither_date_nor_size(farm):
    later = date(2021, 4, 25)
    planted = scale(scale(farm, "A", "power", 0.94, since(DAY)), "B", "power", 0.9, since(later))
    (mine,), (theirs,) = onsets(planted), onsets(planted, "B")
    assert mine["date_low"] <= DAY <= mine["date_high"] and mine["change_pct"] == pytest.approx(-6, abs=1.2)
    assert_step(theirs, later, -10)
    assert onsets(planted, "C") == []


def test_with_one_neighbour_the_own_index_says_who_moved(farm):
    planted = scale({name: farm[name] for name in "AB"}, "A", "power", 0.92, since(DAY))
    (onset,) = onsets(planted)
    assert_step(onset, DAY, -8)
    assert onsets(planted, "B") == []


@pytest.mark.parametrize("names", ["A", "ABC"])
def test_a_step_without_steady_neighbours_is_found_in_the_own_index(farm, names):
    (onset,) = onsets(scale({name: farm[name] for name in names}, names, "power", 0.9, since(DAY)))
    assert (onset["reference"], onset["kind"]) == ("own", "step")
    assert abs((onset["date"] - DAY).days) <= 7


def test_a_step_during_a_long_stop_has_the_stop_as_its_range(farm):
    stop, restart = date(2021, 2, 1), date(2021, 5, 1)
    (onset,) = onsets(scale(scale(farm, "A", "power", 0.92, since(DAY)), "A", "power", 0, since(stop, restart)))
    assert onset["date_low"] <= stop and restart <= onset["date_high"]


def test_a_thermometer_that_arrives_late_is_no_step(farm):
    thin_air = pl.when(since(date(2021, 1, 1))).then(45 + pl.col("timestamp").dt.hour() / 10)
    assert onsets({**farm, "A": farm["A"].with_columns(temperature=thin_air)}) == []


def episodes(farm, name="A", **options):
    return as_farm(farm, **options).table("episodes").filter(turbine=name).rows(named=True)


def until(farm, day):
    return {name: rows.filter(~since(day)) for name, rows in farm.items()}


def hide(farm, name, k, when):
    """Less wind at the rotor and in the reading alike; this farm's power goes with the cube of the speed."""
    slid = (((pl.col("power") / 1.2 + 27) * k**3 - 27) * 1.2).clip(0)
    farm = alter(farm, name, "power", slid, when & pl.col("power").is_between(20, 1980))
    return scale(farm, name, "measured_wind_speed", k, when)


def test_an_anemometer_is_told_from_a_loss_and_costs_nothing(farm):
    (found,) = episodes(scale(farm, "A", "measured_wind_speed", 1.04, since(DAY)))
    assert (found["kind"], found["attribution"], found["mwh_so_far"]) == ("anemometer", "anemometer", None)


def test_a_loss_that_the_anemometer_hides_is_sized_by_the_uplift(farm):
    planted = hide(farm, "A", 0.96, since(DAY))
    lost = planted["A"]["power"].sum() - farm["A"]["power"].sum()
    (found,) = episodes(planted)
    assert (found["kind"], found["attribution"], found["end"]) == ("loss", "mixed", None)
    assert found["change_pct"] == pytest.approx(100 * lost / farm["A"].filter(since(DAY))["power"].sum(), abs=1.5)
    assert found["mwh_so_far"] == pytest.approx(lost / 2 / 1000, rel=0.2)


def test_a_loss_on_top_of_a_misreading_anemometer_is_listed(farm):
    later = date(2022, 6, 1)
    planted = scale(scale(farm, "A", "measured_wind_speed", 0.96, since(DAY)), "A", "power", 0.94, since(later))
    (loss,) = [each for each in episodes(planted) if each["kind"] == "loss" and each["end"] is None]
    assert abs((loss["start"] - later).days) <= 7 and loss["change_pct"] == pytest.approx(-6, abs=1.5)


def test_a_sensor_swap_restarts_the_index_but_mends_no_loss(farm):
    swapped = scale(farm, "A", "measured_wind_speed", 1.04, since(DAY))
    assert as_farm(swapped, sensors={"A": DAY}).table("episodes").is_empty()
    (loss,) = episodes(scale(swapped, "A", "power", 0.9, since(date(2020, 10, 1))), sensors={"A": DAY})
    assert (loss["kind"], loss["end"], loss["change_pct"]) == ("loss", None, pytest.approx(-10, abs=1.5))


def test_a_fall_of_the_whole_site_is_an_unverified_loss_of_each_turbine(farm):
    table = as_farm(scale(farm, "ABC", "power", 0.85, since(DAY))).table("episodes")
    assert table.select("turbine", "kind", "attribution", "site_wide").rows() == [
        (name, "loss", "unverified", True) for name in "ABC"
    ]


def test_replayed_day_by_day_a_standing_loss_is_listed_once(farm):
    planted = until(scale(farm, "A", "power", 0.92, since(start := date(2020, 5, 1))), date(2020, 8, 1))
    days = [start + timedelta(day) for day in (*range(0, 15, 7), *range(16, 92, 25))]
    listed = [[each["end"] for each in episodes(until(planted, day))] == [None] for day in days]
    assert listed == sorted(listed) and not listed[0] and listed[2]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda rows: rows, None),
        (lambda rows: rows.filter(since(date(2020, 5, 1))), "short_history"),
        (lambda rows: rows.filter(~since(date(2020, 6, 1))), "no_data"),
        (lambda rows: rows.with_columns(power=pl.lit(None, pl.Float64)), "no_data"),
        (lambda rows: rows.with_columns(pl.col("power") * ~since(date(2020, 6, 1))), "few_rows"),
        (lambda rows: rows.with_columns(measured_wind_speed=7.0), "no_wind_reading"),
    ],
)
def test_a_turbine_that_could_not_be_judged_says_why(farm, change, reason):
    short = until(farm, date(2020, 7, 1))
    watch = as_farm({**short, "A": change(short["A"])}).table("watch")
    assert watch.select("judged", "reason").rows() == [(reason is None, reason), (True, None), (True, None)]
    assert watch["note"].count() == (reason is not None)


def test_a_repair_after_a_sensor_swap_is_no_gain_and_leaves_the_neighbours_healthy(farm):
    planted = scale(farm, "A", "power", 0.9, since(date(2020, 10, 1), repair := date(2021, 9, 1)))
    table = as_farm(scale(planted, "A", "measured_wind_speed", 1.02, since(DAY)), sensors={"A": DAY}).table("episodes")
    assert table.select("turbine", "kind").rows() == [("A", "loss")]
    assert abs((table["end"][0] - repair).days) <= 7


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_loss_that_outlasts_a_sensor_swap_leaves_nothing_behind_its_repair(seed):
    """The new curve is fitted while the turbine loses, and its full load only after the repair."""
    planted = scale(make_farm(days=1096, seed=seed), "A", "power", 0.9, since(date(2020, 10, 1), date(2021, 9, 1)))
    swapped = as_farm(scale(planted, "A", "measured_wind_speed", 1.02, since(DAY)), sensors={"A": DAY})
    assert swapped.table("episodes")["end"].null_count() == 0
