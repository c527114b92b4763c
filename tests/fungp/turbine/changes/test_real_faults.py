"""Faults as they really come, planted in the rows of real farms, and the findings of the last morning."""

from datetime import UTC, date, datetime, timedelta
from itertools import combinations

import numpy as np
import polars as pl
import pytest

from fungp.turbine import Farm
from fungp.turbine.validation import planting
from preprocessing import read_scada

END = datetime(2016, 1, 1, tzinfo=UTC)
FIVE_WEEKS = planting.during(END - timedelta(weeks=5))
NIGHTS = FIVE_WEEKS & planting.in_hours(22, 6)


def since(month, until=None):
    return planting.during(datetime(2015, month, 1, tzinfo=UTC), until and datetime(2015, until, 1, tzinfo=UTC))


def at(*names):
    return pl.col("turbine").is_in(names)


def of(table, name):
    return table.filter(at(name)).rows(named=True)


def lost_mwh(untouched, planted):
    return (untouched["power"] - planted["power"]).sum() / 6000


@pytest.fixture
def rows(la_haute_borne):
    return la_haute_borne


@pytest.fixture
def farm(at_la_haute_borne):
    return at_la_haute_borne


@pytest.mark.parametrize("weeks", [2, 8])
def test_five_percent_lost_for_the_last_weeks(farm, rows, weeks):
    start = END - timedelta(weeks=weeks)
    (finding,) = of(farm(planting.scale_power(rows, at("R80721") & planting.during(start), 0.95)).findings(), "R80721")
    assert (finding["kind"], finding["energy_change_pct"]) == ("loss", pytest.approx(-5, abs=2))
    assert abs((finding["onset_date"] - start.date()).days) <= 7


def test_a_cap_costs_what_it_would_in_the_long_term_wind(farm, rows):
    (finding,) = of(farm(planting.cap_power(rows, at("R80711") & FIVE_WEEKS, 1400)).findings(), "R80711")
    yearly = (rows.filter(at("R80711"))["power"] - 1400).clip(0).sum() / 6 / 1000 / 2
    assert (finding["kind"], finding["diagnosis"], finding["send"]) == ("loss", "power_limit", "Controls engineer")
    assert finding["energy_change_mwh"] == pytest.approx(-yearly, rel=0.3)


def test_a_pitch_offset_is_named_and_costs_the_same_on_its_card_and_in_the_account(farm, rows):
    planted = farm(planting.offset_pitch(rows, at("R80736") & FIVE_WEEKS, 3, 0.9))
    (finding,) = of(planted.findings(), "R80736")
    assert (finding["kind"], finding["diagnosis"], finding["send"]) == ("loss", "pitch", "Pitch technician")
    assert finding["energy_change_pct"] == pytest.approx(-10, abs=2)
    days = planted.table("days").filter(at("R80736"), pl.col("day") >= finding["onset_date"])
    assert -finding["mwh_so_far"] == pytest.approx(days["performance_mwh"].sum())


def test_a_noise_mode_of_one_turbine_is_its_loss(farm, rows):
    planted = planting.cap_power(rows, at("R80721") & NIGHTS, 600)
    (finding,) = of(farm(planted).findings(), "R80721")
    assert (finding["kind"], finding["diagnosis"]) == ("loss", "time_of_day")
    assert -finding["mwh_so_far"] == pytest.approx(lost_mwh(rows, planted), rel=0.25)


def test_a_night_limit_that_a_set_point_explains_is_no_loss(farm, rows):
    held = at("R80721") & NIGHTS
    planted = planting.cap_power(rows, held, 600).with_columns(power_setpoint=pl.when(held).then(600.0).otherwise(2050))
    assert "loss" not in [each["kind"] for each in of(farm(planted).findings(), "R80721")]


def test_a_mended_loss_is_off_the_list_within_three_weeks_and_stays_in_the_history(farm, rows):
    planted = planting.scale_power(rows, at("R80721") & since(3, until=9), 0.9)
    before, after = (farm(planted.filter(pl.col("timestamp").dt.date() < date(2015, 9, day))) for day in (1, 22))
    assert [[each["kind"] for each in of(own.findings(), "R80721")] for own in (before, after)] == [["loss"], []]
    (episode,) = of(after.episodes().filter(kind="loss"), "R80721")
    assert episode["start_low"] <= date(2015, 3, 1) and abs((episode["end"] - date(2015, 9, 1)).days) <= 3
    assert abs((episode["start"] - date(2015, 3, 4)).days) <= 1  # it has no values from 27 February until that day
    assert episode["change_pct"] == pytest.approx(-10, abs=2)


@pytest.mark.slow
def test_a_recent_loss_leads_the_list_and_a_mended_one_is_history(farm, rows):
    rows = planting.scale_power(rows, at("R80736") & since(11), 0.88)
    planted = farm(planting.scale_power(rows, at("R80790") & since(1, until=7), 0.9))
    loss, *others = planted.findings().rows(named=True)
    assert (loss["turbine"], loss["kind"]) == ("R80736", "loss")
    assert "loss" not in [row["kind"] for row in others]
    assert loss["energy_change_pct"] == pytest.approx(-12, abs=2)
    assert abs((loss["onset_date"] - date(2015, 11, 1)).days) <= 7
    mended = planted.episodes().filter(at("R80790"), pl.col("end").is_between(date(2015, 6, 24), date(2015, 7, 8)))
    assert mended.filter(kind="loss")["change_pct"].to_list() == [pytest.approx(-10, abs=2)]


@pytest.mark.slow
def test_two_of_four_that_lose_together_are_listed_and_the_others_gain_nothing_by_it(farm, rows):
    errors = []
    for pair in combinations(rows["turbine"].unique().sort(), 2):
        found = farm(planting.scale_power(rows, at(*pair) & since(10), 0.92)).findings()
        assert found.filter(kind="loss")["turbine"].sort().to_list() == list(pair)
        gains = found.filter(kind="gain")  # R80711 really gained 3 % in 2014, and R80721 rose by 2 % that spring
        assert gains.filter(pl.col("onset_date").dt.year() == 2014, at("R80711", "R80721")).equals(gains)
        errors += (found.filter(kind="loss")["energy_change_pct"] + 8).abs().to_list()
    assert sum(errors) / len(errors) < 2 and max(errors) < 3  # two of them really moved by 2 to 3 % that year


@pytest.mark.slow
def test_new_software_in_all_anemometers_is_dated_and_costs_nothing(farm, rows):
    planted = farm(planting.scale_wind(rows, since(9), 1.04))
    shared = planted.findings().filter("site_wide")
    assert shared["kind"].unique().to_list() == ["anemometer"] and shared.height >= 3
    assert (shared["onset_date"] - date(2015, 9, 1)).dt.total_days().abs().max() <= 7
    booked = [each.losses().filter(category="performance")["mwh"].sum() for each in (planted, farm(rows))]
    assert booked[0] - booked[1] < 40  # a tenth of what the curves seem to lose


@pytest.mark.slow
def test_a_knocked_vane_is_one_finding_at_its_own_turbine(farm, rows):
    knocked = at("R80721") & since(10)
    turned = pl.when(knocked).then((pl.col("wind_direction") + 15) % 360).otherwise("wind_direction")
    found = farm(planting.change_rotor(rows, knocked, 0.93).with_columns(wind_direction=turned)).findings()
    found = found.filter(pl.col("kind").is_in(["loss", "sensor"]))
    assert found.select("turbine", "kind", "send").rows() == [("R80721", "loss", "Yaw technician")]
    assert abs((found["onset_date"][0] - date(2015, 10, 1)).days) <= 2


@pytest.mark.slow
def test_the_finding_the_level_and_the_dots_of_r80736_agree(farm, rows):
    untouched = farm(rows)
    weeks = untouched.table("levels").filter(at("R80736")).tail(8)
    listed = sum(each["energy_change_pct"] for each in of(untouched.findings(), "R80736") if each["episode"])
    assert weeks["level_pct"][-1] == pytest.approx(listed, abs=0.5)
    assert weeks["estimate_pct"].mean() == pytest.approx(weeks["level_pct"].mean(), abs=2)


@pytest.mark.slow
def test_two_losses_on_a_large_curtailed_farm_are_sized(data_dir):
    folder = data_dir / "sdwpf_2020"
    rows = read_scada(folder)
    names = rows["turbine"].unique().sort().to_list()[4::13]
    planted = planting.scale_power(rows, at(*names) & planting.during(datetime(2020, 10, 1, tzinfo=UTC)), 0.88)
    losses = Farm(planted, assets=folder / "assets.csv").findings().filter(kind="loss")
    assert losses.filter(at(*names))["energy_change_pct"].to_list() == pytest.approx([-12, -12], abs=4)
    assert losses["energy_change_pct"].min() > -16


def test_a_frozen_yaw_encoder_is_a_sensor_fault_and_no_loss(farm, rows):
    frozen = at("R80790") & since(8)
    stuck = {"nacelle_position": pl.lit(123.0), "wind_direction": (123 + pl.col("yaw_error")) % 360}
    planted = farm(
        rows.with_columns(**{name: pl.when(frozen).then(value).otherwise(name) for name, value in stuck.items()})
    )
    found = planted.findings().filter(pl.col("kind") != "gain")
    assert found.select("turbine", "kind", "onset_date").rows() == [("R80790", "sensor", date(2015, 8, 1))]
    assert planted.table("north_offsets").filter(at("R80790"), pl.col("date") >= date(2015, 8, 1)).is_empty()


def test_a_nacelle_position_that_never_moves_leaves_a_sound_direction_alone(farm, rows):
    rows = rows.filter(at("R80790"), since(10))
    kept, sound = (farm(each).rows("R80790") for each in (rows.with_columns(nacelle_position=0.0), rows))
    assert kept["wind_direction"].equals(sound["wind_direction"])


def test_an_export_that_loses_the_direction_shows_no_hidden_loss(farm, rows):
    lost = rows.with_columns(pl.when(~since(7)).then(pl.col("wind_direction", "nacelle_position")))
    assert farm(lost).findings().filter(pl.col("kind") != "gain").is_empty()


@pytest.mark.parametrize("factor", [0.9, 1.05, 1.1])
def test_what_all_anemometers_misread_alike_is_no_turbines_own(data_dir, factor):
    """Kelmarsh's turbines differ by a sixth in what a per cent of wind is worth to them."""
    rows = read_scada(data_dir / "kelmarsh_2020").filter(pl.col("timestamp").dt.month() < 9)
    found = Farm(planting.scale_wind(rows, planting.during(datetime(2020, 5, 1, tzinfo=UTC)), factor)).findings()
    assert found.select("kind", "site_wide").rows() == [("anemometer", True)] * 3 * (factor > 1)


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_new_software_in_all_anemometers_blames_no_turbine_and_hides_no_loss(farm, rows, factor):
    """R80711's gain and the move of R80790's anemometer are real, and began in 2014."""
    moved = planting.scale_wind(rows.filter(~since(8)), since(5), factor)
    planted = planting.scale_power(moved, at("R80721") & since(5), 0.9)
    own = [
        farm(each).findings().filter(~pl.col("site_wide"), pl.col("onset_low").dt.year() > 2014)
        for each in (moved, planted)
    ]
    assert own[0].is_empty()
    assert own[1].select("turbine", "kind").rows() == [("R80721", "loss")]
    assert own[1]["energy_change_pct"][0] == pytest.approx(-10, abs=4)


def test_a_gale_just_before_a_loss_of_the_whole_site_does_not_make_it_the_anemometers(farm, rows):
    """The only strong wind of these weeks is on 10 and 11 December, which the fall's range of dates takes in."""
    found = farm(planting.scale_power(rows, planting.during(END - timedelta(20)), 0.8)).findings()
    assert found.select("kind", "site_wide").rows() == [("loss", True)] * 4


@pytest.mark.parametrize("factor", [1 / 3, 1 / 2])
def test_a_meter_that_lost_most_of_the_power_is_no_loss_in_a_sector(farm, rows, factor):
    planted = planting.scale_power(rows, at("R80736") & planting.during(END - timedelta(20)), factor)
    assert [each["diagnosis"] for each in of(farm(planted).findings(), "R80736")] == ["electrical"]


def test_an_anemometer_that_gives_noise_is_listed_and_the_site_is_still_watched(farm, rows):
    noise = pl.Series(np.random.default_rng(0).uniform(0, 15, rows.height))
    found = farm(rows.with_columns(wind_speed=pl.when(at("R80721") & since(10)).then(noise).otherwise("wind_speed")))
    faults = found.findings().filter(pl.col("kind").is_in(["loss", "anemometer"]))
    assert faults.select("turbine", "kind").rows() == [("R80721", "anemometer")]


@pytest.mark.parametrize("factor", [0.9, 0.75])
def test_a_turbine_that_a_fall_of_the_site_spares_neither_loses_nor_gains(farm, rows, factor):
    found = farm(planting.scale_power(rows, since(9) & ~at("R80736"), factor))
    assert found.findings()["turbine"].sort().to_list() == ["R80711", "R80721", "R80790"]
    assert found.episodes().filter(at("R80736"), pl.col("end").is_null()).is_empty()


@pytest.mark.parametrize("lost", [25, 60])
def test_a_deep_loss_of_the_whole_site_has_its_full_size(farm, rows, lost):
    found = farm(planting.scale_power(rows, since(9), 1 - lost / 100)).findings()
    assert found["site_wide"].to_list() == [True] * 4
    assert found["energy_change_pct"].to_list() == pytest.approx([-lost] * 4, abs=3)


def test_a_turbines_own_loss_names_the_one_that_the_site_shares(farm, rows):
    planted = planting.scale_power(planting.scale_power(rows, since(9), 0.85), at("R80736") & since(5), 0.88)
    (finding,) = of(farm(planted).findings(), "R80736")
    assert (finding["site_wide"], finding["onset_date"]) == (False, date(2015, 5, 1))
    assert "A loss that the site shares, of" in finding["detail"] and "began on 2015-09-01" in finding["detail"]


@pytest.mark.parametrize("loser", ["R80790", "R80711"])
def test_a_stop_is_costed_at_the_turbines_own_level_and_not_at_its_neighbours(farm, rows, loser):
    rows = planting.scale_power(rows.filter(since(1)), at(loser) & since(8), 0.8)
    stopped = planting.stand_still(rows, at("R80711") & planting.during(END - timedelta(52), END - timedelta(42)))
    longest = farm(stopped).table("stops").filter(at("R80711")).sort("hours").row(-1, named=True)
    assert longest["lost_mwh"] == pytest.approx(lost_mwh(rows, stopped), rel=0.07)


@pytest.mark.parametrize("degrees", [25, 180])
def test_a_new_north_for_all_vanes_makes_no_loss_and_hides_none(farm, rows, degrees):
    rows = rows.with_columns((pl.col("wind_direction", "nacelle_position") + degrees * since(6)) % 360)
    assert farm(rows).findings().filter(pl.col("kind") != "gain").is_empty()
    found = farm(planting.hide_loss(rows, at("R80736") & since(9), 0.95)).findings().filter(kind="loss")
    assert found["turbine"].to_list() == ["R80736"]


def test_no_crew_is_sent_to_the_one_turbine_that_an_upgrade_left_out(farm, rows):
    found = farm(planting.change_rotor(rows, since(6) & ~at("R80721"), 1.05)).findings().filter(kind="loss")
    assert set(found["attribution"]) <= {"unverified"} and "Blade crew" not in found["send"]


@pytest.mark.parametrize(("hours", "is_for_bats"), [((19, 5), True), ((7, 17), False)])
def test_one_turbines_stops_on_calm_nights_are_told_as_stops_for_bats(farm, rows, hours, is_for_bats):
    calm = at("R80721") & since(4) & planting.in_hours(*hours) & (pl.col("wind_speed") < 6)
    planted = planting.stand_still(rows.filter(~since(9)), calm)
    (finding,) = of(farm(planted).findings().filter(kind="stopped"), "R80721")
    assert ("bats" in finding["advice"]) == is_for_bats
    assert ("turbines = ['R80721']" in (finding["detail"] or "")) == is_for_bats
    assert ("hours = [19, 5], wind_speeds = [0, 6.0]" in (finding["detail"] or "")) == is_for_bats


@pytest.mark.parametrize("known", [pl.lit(False), since(1)], ids=["never", "from the second year"])
def test_summer_is_no_fall_of_a_site_without_temperature(farm, rows, known):
    summer = rows.filter(pl.col("timestamp").dt.date() < date(2015, 8, 20))
    assert farm(summer.with_columns(pl.when(known).then("temperature"))).findings().filter("site_wide").is_empty()


def test_a_site_without_temperature_still_shows_a_loss_at_all_loads(data_dir):
    rows, autumn = read_scada(data_dir / "kelmarsh_2020"), planting.during(datetime(2020, 10, 1, tzinfo=UTC))
    found = Farm(planting.scale_power(rows, autumn, 0.9)).findings().filter("site_wide", kind="loss")
    assert found["energy_change_pct"].to_list() == pytest.approx([-10] * 3, abs=2)


def with_logged_upgrade(farm, rows, folder, left_out, day):
    names = sorted(set(rows["turbine"]) - {left_out})
    (events := folder / "events.csv").write_text(f'turbine,start,kind\n"{", ".join(names)}",{day},upgrade\n')
    return farm(rows, events=events)


@pytest.mark.parametrize(("factor", "reading"), [(1.08, 1), (1.05, 1.015)])
def test_the_turbine_that_a_logged_upgrade_left_out_loses_nothing(farm, rows, tmp_path, factor, reading):
    planted = planting.change_rotor(rows, since(4) & ~at("R80721"), factor, reading=reading)
    logged = with_logged_upgrade(farm, planted, tmp_path, "R80721", "2015-04-01")
    assert logged.findings().filter(kind="loss").is_empty()
    assert logged.losses().filter(at("R80721"), category="performance")["mwh"].sum() < 10
    (pair,) = of(logged.comparisons(), "R80721")  # by the neighbours' first quarter
    assert pair["uplift_low_pct"] < 0 < pair["uplift_high_pct"]


@pytest.mark.parametrize(("month", "attribution"), [(4, "unverified"), (9, "turbine")])
def test_the_neighbours_upgrade_hides_no_loss(farm, rows, tmp_path, month, attribution):
    planted = planting.change_rotor(rows, since(4) & ~at("R80721"), 1.05)
    planted = planting.scale_power(planted, since(month) & at("R80721"), 0.9)
    (finding,) = of(with_logged_upgrade(farm, planted, tmp_path, "R80721", "2015-04-01").findings(), "R80721")[:1]
    assert (finding["kind"], finding["attribution"]) == ("loss", attribution)
    assert finding["energy_change_pct"] == pytest.approx(-10, abs=2.5)


def test_one_neighbours_logged_upgrade_leaves_a_later_loss_in_the_uplift(farm, rows, tmp_path):
    (events := tmp_path / "events.csv").write_text("turbine,start,kind\nR80790,2015-04-01,upgrade\n")
    planted = planting.scale_power(rows, at("R80721") & since(7), 0.9)
    (pair,) = of(farm(planted, events=events).comparisons(), "R80721")
    assert (pair["attribution"], pair["uplift_pct"]) == ("turbine", pytest.approx(-5, abs=1.5))


def test_an_upgrade_that_all_got_does_not_stand_for_one_that_left_the_turbine_out(farm, rows, tmp_path):
    lines = 'turbine,start,kind\n,2014-03-01,upgrade\n"R80711, R80736, R80790",2015-04-01,upgrade\n'
    (events := tmp_path / "events.csv").write_text(lines)
    planted = planting.change_rotor(rows, since(4) & ~at("R80721"), 1.08)
    assert farm(planted, events=events).findings().filter(kind="loss").is_empty()


@pytest.mark.parametrize("month", [3, 5])
def test_the_neighbours_new_software_hides_no_loss_a_month_away(farm, rows, tmp_path, month):
    planted = planting.hide_loss(rows, at("R80721") & since(month), 0.96)
    (finding,) = of(with_logged_upgrade(farm, planted, tmp_path, "R80721", "2015-04-01").findings(), "R80721")
    assert (finding["kind"], finding["energy_change_pct"]) == ("loss", pytest.approx(-12.5, abs=2.5))


def test_a_loss_stays_in_its_pair_when_all_anemometers_begin_to_read_low(farm, rows):
    planted = planting.scale_power(planting.scale_wind(rows, since(1), 0.9), at("R80721") & since(1), 0.93)
    (pair,) = of(farm(planted).comparisons(), "R80721")
    assert (pair["change"], pair["site_wide"]) == ("loss", False)


def test_the_turbine_that_a_fall_spares_does_not_make_it_the_anemometers(farm, rows):
    """Only the spared one still reaches the highest loads."""
    found = farm(planting.scale_power(rows, since(3) & ~at("R80711"), 0.8)).findings()
    assert found["kind"].to_list() == ["loss"] * 3 and "R80711" not in found["turbine"]


def test_a_second_new_north_is_followed_too(farm, rows):
    turned = (pl.col("wind_direction", "nacelle_position") + 40 * since(3) + 90 * since(8)) % 360
    assert farm(rows.with_columns(turned)).findings().filter(kind="loss").is_empty()


@pytest.mark.parametrize("name", ["R80721", "R80736"])
def test_a_loss_in_one_sector_is_not_over_when_the_wind_turns(farm, rows, name):
    planted = farm(planting.scale_power(rows, at(name) & since(1) & planting.in_sector(20, 80), 0.75))
    losses = planted.episodes().filter(at(name), pl.col("end").fill_null(date.max) > date(2015, 2, 1), kind="loss")
    assert losses["end"].to_list() == [None]
    assert losses["start"][0] < date(2015, 3, 1)


@pytest.mark.parametrize("name", ["R80721", "R80711"])
def test_a_large_step_after_a_slight_rise_is_no_drift(farm, rows, name):
    (finding,) = of(farm(planting.scale_wind(rows, at(name) & since(2), 0.9)).findings(), name)
    assert (finding["kind"], finding["onset_kind"]) == ("anemometer", "step")
    assert abs((finding["onset_date"] - date(2015, 2, 1)).days) <= 7


def test_a_limit_that_was_lifted_in_spring_is_over_in_a_calm_summer(farm, rows):
    planted = farm(planting.cap_power(rows, at("R80736") & since(1, 4), 1500).filter(~since(9)))
    (end,) = planted.episodes().filter(at("R80736"), diagnosis="power_limit")["end"]
    assert abs((end - date(2015, 4, 1)).days) <= 3
    assert not of(planted.findings().filter(kind="loss"), "R80736")


@pytest.mark.parametrize("name", ["R80721", "R80790"])
def test_a_loss_at_all_speeds_that_has_stood_for_a_year_is_no_sectors(farm, rows, name):
    (finding,) = of(farm(planting.scale_power(rows, at(name) & since(2), 0.94)).findings(), name)
    assert finding["kind"] == "loss"
    assert finding["diagnosis"] in (None, "electrical")


def test_a_night_mode_that_outlasts_a_short_episode_is_listed(farm, rows):
    nights = planting.during(datetime(2014, 8, 18, tzinfo=UTC)) & planting.in_hours(22, 6)
    (finding,) = of(farm(planting.cap_power(rows, at("R80790") & nights, 900)).findings(), "R80790")
    assert (finding["diagnosis"], finding["onset_date"] < date(2014, 9, 1)) == ("time_of_day", True)
