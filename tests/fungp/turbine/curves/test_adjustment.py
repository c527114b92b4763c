import numpy as np
import pytest

from fungp.turbine.curves.adjustment import Cycle, adjust

ROWS = 20_000
SECOND = np.arange(ROWS) >= ROWS // 2
WEEKS = np.arange(ROWS) % (ROWS // 2) * 104 // ROWS


def unlike_years(loss):
    """The second year is colder by one sd and its winds are turned by 90°; nothing is matched."""
    rng = np.random.default_rng(0)
    speed = np.tile(rng.uniform(2, 16, ROWS // 2), 2)
    cold, turns = rng.normal(size=ROWS) + SECOND, rng.vonmises(0, 1, ROWS) / (2 * np.pi) + SECOND / 4
    felt = speed * (1 + 0.01 * cold + 0.015 * np.cos(2 * np.pi * turns + 2) + rng.normal(0, 0.01, ROWS))
    power = 2000 / (1 + np.exp(-(felt - 9) / 1.2)) * (1 - loss / 100 * SECOND)
    return speed, power, [cold, Cycle(turns, 4)]


def change_pct(power):
    return 100 * (power[SECOND].sum() / power[~SECOND].sum() - 1)


@pytest.mark.parametrize("loss", [0, 3, 20])
def test_the_weather_goes_and_a_loss_stays(loss):
    speed, power, weather = unlike_years(loss)
    assert abs(change_pct(power) + loss) > 0.4
    assert change_pct(adjust(speed, power, SECOND, WEEKS, weather)[0]) == pytest.approx(-loss, abs=0.15)


def test_a_covariate_that_only_tells_the_periods_apart_absorbs_nothing():
    speed, power, _ = unlike_years(5)
    adjusted, _ = adjust(speed, power, SECOND, WEEKS, [SECOND.astype(float)])
    assert change_pct(adjusted) == pytest.approx(change_pct(power), abs=0.01)


def test_the_curve_keeps_its_level_and_loses_scatter():
    speed, power, weather = unlike_years(0)
    adjusted, _ = adjust(speed, power, SECOND, WEEKS, weather)
    near = np.abs(speed - 9) < 0.1
    assert adjusted.mean() == pytest.approx(power.mean(), rel=1e-6)
    assert adjusted[near].std() < 0.7 * power[near].std()
    assert np.abs(adjusted - power)[speed < 3].max() < 3


def test_the_unit_of_power_does_not_matter():
    speed, power, weather = unlike_years(3)
    in_kw, in_percent = (adjust(speed, power / unit, SECOND, WEEKS, weather)[0] * unit for unit in (1, 20))
    assert in_percent == pytest.approx(in_kw, abs=1e-2)


def test_a_constant_covariate_and_noiseless_power_change_nothing():
    speed = unlike_years(0)[0]
    assert adjust(speed, 100 * speed, SECOND, WEEKS, [np.ones(ROWS)])[0] == pytest.approx(100 * speed, abs=1e-3)
