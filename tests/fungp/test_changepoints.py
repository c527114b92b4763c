import numpy as np
import pytest
from scipy.signal import lfilter

from fungp.changepoints import Departure, Rule, find_steps, first_departure
from fungp.series import Series

DAYS = np.arange(600)
RULE = Rule(threshold=3.5, least=2)


def noisy(level, seed=0, witnesses=1):
    """Noise that is remembered for a few days, with a weekly mean's standard deviation of about 1."""
    rng = np.random.default_rng(seed)
    noise = lfilter([1.2], [1, -0.6], rng.standard_normal((witnesses, len(DAYS))))
    return Series(DAYS, level + noise + 10 * np.arange(witnesses)[:, None], np.ones(noise.shape))


def alarm(series):
    return first_departure(series, RULE, since=0, earliest=90)


def test_the_best_split_is_that_of_weighted_least_squares():
    rng = np.random.default_rng(1)
    values, weights = rng.standard_normal(80) + (np.arange(80) > 50), rng.uniform(0.1, 3, 80)

    def squares(cut):
        design = np.column_stack([np.ones(80), np.arange(80) >= cut]) * np.sqrt(weights)[:, None]
        return np.linalg.lstsq(design, values * np.sqrt(weights))[1][0]

    place, low, high = Series(np.arange(80), values, weights).split(0, 80, np.arange(1, 80))
    assert low <= place == min(range(1, 80), key=squares) <= high


def test_noise_alone_seldom_raises_an_alarm():
    assert sum(alarm(noisy(0, seed)) is not None for seed in range(60)) <= 6  # in 84 years


def test_a_step_is_noticed_within_days_and_its_range_holds_the_day():
    delays, held = [], 0
    for seed in range(30):
        series = noisy(-8.0 * (DAYS >= 300), seed)
        found = first_departure(series, RULE, since=250, earliest=300)
        (change, *_) = Departure(series, DAYS, found.start, 400).course(RULE, found.noticed)
        delays.append(found.noticed - 300)
        held += change.low <= 300 <= change.high and abs(change.size + 8) < 2.5 * change.error
    assert max(delays) <= 7 and held >= 27


def test_later_days_change_no_earlier_decision():
    series = noisy(-4.0 * ((DAYS >= 300) & (DAYS < 420)))
    found = alarm(series)
    back = Departure(series, DAYS, found.start).find_return(found.noticed, -1, RULE, None)
    assert abs(back[0] - 420) <= 7
    assert alarm(series.on(DAYS[: found.noticed])) is None
    assert alarm(series.on(DAYS[: found.noticed + 1])) == found
    for stop, expected in ((back[1], None), (back[1] + 1, back)):
        assert Departure(series, DAYS, found.start, stop).find_return(found.noticed, -1, RULE, None) == expected


def test_one_wild_day_is_no_change():
    assert alarm(noisy(-60.0 * (DAYS == 300))) is None


@pytest.mark.parametrize("witnesses", [2, 3, 4])
def test_one_witness_alone_raises_no_alarm(witnesses):
    step = -10.0 * (DAYS >= 300)
    assert alarm(noisy(np.outer(np.arange(witnesses) == 0, step), witnesses=witnesses)) is None
    assert abs(alarm(noisy(step, witnesses=witnesses)).start - 300) <= 3


def test_a_departure_does_not_end_on_days_that_could_not_show_it():
    quiet = (DAYS >= 400) & (DAYS < 470)
    departure = Departure(noisy(-8.0 * ((DAYS >= 300) & ~quiet)), DAYS, 300)

    def exposure(start, until, size, firsts, stops):
        return np.array([[-was * quiet[a:b].mean() for was, a, b in zip(size, firsts, stops, strict=True)]])

    assert departure.find_return(305, -1, RULE, None)[0] == pytest.approx(400, abs=3)
    assert departure.find_return(305, -1, RULE, exposure) is None


def test_a_ramp_is_told_from_two_steps():
    ramp = Departure(noisy(-8 * np.clip((DAYS - 250) / 350, 0, 1)), DAYS, 350).course(RULE, 400)
    steps = Departure(noisy(-6.0 * (DAYS >= 300) - 6.0 * (DAYS >= 450)), DAYS, 300).course(RULE, 305)
    assert [change.until is None for change in ramp] == [False]
    assert ramp[0].size == pytest.approx(-8, abs=1.2)
    assert [change.day for change in steps] == pytest.approx([300, 450], abs=3)
    assert sum(change.size for change in steps) == pytest.approx(-12, abs=1)


def test_a_ramps_range_holds_its_first_day_although_the_noise_wanders_for_weeks():
    held = []
    for seed in range(60):
        wandering = lfilter([0.2], [1, -0.98], np.random.default_rng(100 + seed).standard_normal(len(DAYS)))
        series = noisy(wandering - 10 * np.clip((DAYS - 250) / 300, 0, 1), seed)
        (change, *_) = Departure(series, DAYS, 350).course(RULE, 400)
        held += [change.low <= 250 <= change.high] * (change.until is not None)
    assert len(held) >= 45 and np.mean(held) >= 0.9


def test_a_short_spell_is_found_between_long_levels():
    assert find_steps(noisy(30.0 * ((DAYS >= 300) & (DAYS < 310))), Rule(4, 6)) == [300, 310]
