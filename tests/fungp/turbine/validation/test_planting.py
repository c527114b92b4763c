from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

from fungp.turbine.validation import planting

EVERYWHERE = pl.lit(True)


def curve(wind):
    return np.minimum(2 * wind**3, 2000)


@pytest.fixture
def rows():
    wind = np.random.default_rng(0).uniform(3, 14, 14_400)
    stamps = pl.datetime_range(
        datetime(2021, 1, 1), datetime(2021, 4, 11), "10m", closed="left", time_zone="UTC", eager=True
    )
    return pl.DataFrame({"timestamp": stamps, "wind_speed": wind, "power": curve(wind), "pitch": 0.0})


def test_a_hidden_loss_stays_on_the_curve(rows):
    hidden = planting.hide_loss(rows, EVERYWHERE, 0.97).filter(pl.col("wind_speed").is_between(4, 9))
    assert hidden["power"].to_numpy() == pytest.approx(curve(hidden["wind_speed"].to_numpy()), rel=0.012)


def test_a_rotor_that_draws_less_still_reaches_rated_power(rows):
    share = rows.with_columns(share=planting.change_rotor(rows, EVERYWHERE, 0.9)["power"] / rows["power"])
    assert share.filter(pl.col("wind_speed").is_between(5, 9))["share"].mean() == pytest.approx(0.9, abs=0.003)
    assert share.filter(pl.col("wind_speed") > 11.5)["share"].min() == 1


def test_a_fault_holds_only_in_its_rows_and_its_truth_is_known(rows):
    where = planting.during(datetime(2021, 3, 1, tzinfo=UTC)) & planting.in_hours(22, 6)
    planted = planting.scale_power(rows, where, 0.8)
    assert planted.filter(~where).equals(rows.filter(~where))
    assert (planted["power"] != rows["power"]).sum() == 41 * 8 * 6
    assert planting.true_change_pct(rows, planted, where) == pytest.approx(-20)
    capped = planting.cap_power(rows, EVERYWHERE, 500)
    assert (capped["power"].max(), capped["pitch"].max()) == pytest.approx((500, 9 * 3**0.5))
