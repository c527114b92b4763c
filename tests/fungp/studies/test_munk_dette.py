import numpy as np
import pytest
from scipy.stats import norm

from fungp.studies import munk_dette

X1, Y1 = [0.0, 0.5, 1.0], [1.0, 3.0, 2.0]
X2, Y2 = [0.0, 0.25, 0.75, 1.0], [0.0, 1.0, 1.0, 4.0]


def test_a_case_worked_on_paper():
    # Four quarters: (3-1)(1-0) + (3-1)(1-1) + (2-1)(3-1) + (2-4)(3-1) = 0. Lifting y1 by 1: 6 + 3 + 6 - 3 = 12.
    assert munk_dette(X1, Y1, X2, Y2).squared_distance == pytest.approx(0)
    lifted = np.add(Y1, 1)
    noise1, noise2 = (4 + 1) / 4, (1 + 0 + 9) / 6
    # Products within sample 1 weigh 1/2, 1/2; within sample 2, 1/4, 1/2, 1/4; across, eight of 1/4.
    variance = noise1**2 / 2 + noise2**2 * 3 / 8 + noise1 * noise2 / 2
    result = munk_dette(X1, lifted, X2, Y2)
    assert (result.squared_distance, result.standard_error**2) == pytest.approx((3, variance))
    assert result.p_value == pytest.approx(norm.sf(3 / variance**0.5))
    xi_squared = 7 / 3 * noise1**2 + 7 / 4 * noise2**2 + 7 / 2 * noise1 * noise2
    assert munk_dette(X1, lifted, X2, Y2, variance="paper").p_value == pytest.approx(
        norm.sf(3 * (7 / xi_squared) ** 0.5)
    )


def test_statistic_and_variance_are_those_of_the_quadratic_form():
    rng = np.random.default_rng(0)
    x1, x2 = np.sort(rng.uniform(2, 9, 12)), np.sort(rng.uniform(3, 11, 17))
    y = rng.normal(size=29) * np.repeat([1, 3], [12, 17])
    form, unit = np.zeros((29, 29)), np.eye(29)
    for i in range(11):
        for j in range(16):
            overlap = max(0, min(x1[i + 1], x2[j + 1]) - max(x1[i], x2[j]))
            form += overlap * np.outer(unit[i + 1] - unit[13 + j], unit[i] - unit[12 + j])
    form = (form + form.T) / 2 / (min(x1[-1], x2[-1]) - max(x1[0], x2[0]))
    noise = np.repeat([np.mean(np.diff(part) ** 2) / 2 for part in (y[:12], y[12:])], [12, 17])
    shuffle = rng.permutation(12)
    result = munk_dette(x1[shuffle], y[:12][shuffle], x2[:, None], y[12:])
    assert result.squared_distance == pytest.approx(y @ form @ y)
    assert result.standard_error**2 == pytest.approx(2 * np.trace((form * noise) @ (form * noise)))


def test_only_the_papers_variance_depends_on_which_sample_is_first():
    assert munk_dette(X1, Y1, X2, Y2).standard_error == pytest.approx(munk_dette(X2, Y2, X1, Y1).standard_error)
    one, other = munk_dette(X1, Y1, X2, Y2, variance="paper"), munk_dette(X2, Y2, X1, Y1, variance="paper")
    assert one.standard_error != pytest.approx(other.standard_error, rel=0.01)


@pytest.mark.parametrize("decimals", [12, 2], ids=["distinct x", "tied x"])
def test_the_default_holds_its_level_with_unequal_sizes_and_noise(decimals):
    rng, fired = np.random.default_rng(1), []
    for _ in range(1000):
        x1, x2 = rng.random(600).round(decimals), rng.random(300).round(decimals)
        fired.append(munk_dette(x1, rng.normal(np.sin(6 * x1), 0.5), x2, rng.normal(np.sin(6 * x2), 1.0)).differs)
    assert np.mean(fired) == pytest.approx(0.05, abs=0.025)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((X1, Y2, X2, Y2), {}, r"x1 and y1 must both have shape"),
        ((X1, Y1, np.ones((4, 2)), Y2), {}, "one input"),
        (([0, 1], [1, 2], X2, Y2), {}, "at least 3 rows"),
        ((X1, [1, np.nan, 2], X2, Y2), {}, "NaN"),
        ((np.add(X1, 5), Y1, X2, Y2), {}, "share a range"),
        ((X1, [1, 1, 1], X2, [2, 2, 2, 2]), {}, "constant"),
        ((X1, Y1, X2, Y2), {"variance": "exact"}, "variance must be"),
        ((X1, Y1, X2, Y2), {"confidence": 95}, "confidence"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        munk_dette(*arguments, **options)
