import numpy as np
import pytest

from fungp.turbine.monitoring.index import Readings
from fungp.turbine.neighbours.ratios import ratio_changes, sum_cells

WEEKS, ROWS = 60, 150


def changes(seed, power=1.0, second_in_wake=0.3):
    """Two turbines, one with a wake in a sector, and with errors that last a week. The second half is changed."""
    rng = np.random.default_rng(seed)
    weeks = np.repeat(np.arange(WEEKS), ROWS)
    second = weeks >= WEEKS // 2
    sectors = (rng.random(len(weeks)) < np.where(second, second_in_wake, 0.3)).astype(np.int64)
    wind = rng.uniform(5, 11, len(weeks))
    waked = wind * (1 - 0.1 * sectors)
    error = 1 + rng.normal(0, 0.03, WEEKS)[weeks] + rng.normal(0, 0.05, len(weeks))
    own = Readings(waked**3 * error * np.where(second, power, 1.0), waked**3, waked)
    cells = sum_cells(weeks, WEEKS, sectors, own, Readings(wind**3, wind**3, wind))
    return ratio_changes(cells[:, : WEEKS // 2], cells[:, WEEKS // 2 :])


def test_the_standard_error_matches_the_spread_of_the_estimate():
    results = [changes(seed, power=0.95) for seed in range(200)]
    estimates, errors = (np.array([result[name][0] for result in results]) for name in ("power", "power_se"))
    assert estimates.mean() == pytest.approx(-5, abs=0.2)
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.15)


def test_more_time_in_a_wake_is_no_change():
    result = changes(0, second_in_wake=0.8)  # the plain ratio of the energies falls by 15 %
    assert abs(result["power"][0]) < 2
    assert abs(result["wind"][0]) < 1e-9


def test_speeds_without_rows_give_no_figure():
    assert np.isnan(changes(0)["power"][-1])
