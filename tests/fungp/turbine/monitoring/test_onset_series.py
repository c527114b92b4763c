import numpy as np
import pytest
from scipy.signal import lfilter

from fungp.turbine.monitoring.onset_series import Series, Shift

DAYS = 7 * np.arange(156)


def noisy(seed, days=DAYS):
    """White noise plus noise that persists for about a month."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=len(days)) + lfilter([0.5], [1, -0.8], rng.normal(size=len(days) + 30))[30:]


def series(values, days=DAYS):
    return Series(days, values, np.ones(len(days)), np.linspace(0, 40, len(days)) % 0.7, 0.7)


def test_autocorrelated_noise_seldom_has_a_shift():
    assert sum(bool(series(noisy(seed)).fit()[1]) for seed in range(200)) <= 8


def test_the_interval_of_a_known_step_has_about_its_level():
    step = Shift(500, 500)
    fits = [series(noisy(seed) - 5 * step.shape(DAYS)).knowing([step]).sizes([step]) for seed in range(200)]
    sizes, errors = np.array(fits)[:, :, 0].T
    assert sizes.mean() == pytest.approx(-5, abs=0.15)
    assert 0.87 <= np.mean(np.abs(sizes + 5) < 1.96 * errors) <= 0.99


def test_cumulative_sums_give_the_gains_of_fitting_each_shift():
    days = np.delete(DAYS, np.s_[40:52])
    fitted, other = series(noisy(0, days), days), Shift(200, 200)
    steps, ramps, _ = fitted._gains([other], spells=False)
    for gain, shift in ((steps[70], Shift(days[70], days[70])), (ramps[0, -1], Shift(days[0], days[-1]))):
        size, error = fitted.sizes([shift, other])
        assert gain == pytest.approx((size[0] / error[0]) ** 2, rel=1e-4)


def test_stray_weeks_are_no_spell():
    values = noisy(1)
    values[[60, 61, 100]] -= 25
    assert series(values).fit()[1] == []
