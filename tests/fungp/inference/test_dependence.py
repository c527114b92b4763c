import numpy as np
import pytest

import fungp
from fungp.inference.dependence import AfterRegression
from fungp.turbine.curves.adjustment import _design, _shapes, adjust
from fungp.turbine.curves.linear_spline import LinearSpline

PRIOR = fungp.Hyperparameters(mean=0.0, signal_sd=2.0, noise_sd=0.5, length_scales=(3.0,))
GRID = np.linspace(1, 9, 9)


def draw(rng, blocks=24, rows=10, persistence=0.0, wander=0.5):
    """Two samples of one function, each with an offset for each block that follows an AR(1)."""
    labels, sides = np.repeat(np.arange(blocks), rows), []
    for _ in range(2):
        offsets = rng.normal(size=blocks)
        for block in range(1, blocks):
            offsets[block] = persistence * offsets[block - 1] + np.sqrt(1 - persistence**2) * offsets[block]
        x = rng.uniform(0, 10, len(labels))
        sides += [x, np.sin(x / 2) + wander * offsets[labels] + rng.normal(0, 0.5, len(x))]
    return sides, labels


def features(x):
    """The prior's features from a plain eigendecomposition, in noise sds."""
    nodes = np.linspace(0, 10, 40)

    def kernel(points):
        return np.exp(-0.5 * (np.subtract.outer(points, nodes) / 3.0) ** 2)

    values, vectors = np.linalg.eigh(kernel(nodes))
    return 4.0 * kernel(x) @ vectors[:, -11:] / np.sqrt(values[-11:])


def textbook_cr2(design, penalty, y, functional, groups):
    """The sum of the groups' squared influences, each group's residuals scaled by the inverse root of its own I - H."""
    inverse = np.linalg.inv(design.T @ design + np.diag(penalty))
    residual, weights = y - design @ inverse @ design.T @ y, design @ inverse @ functional
    total = 0.0
    for rows in groups:
        values, vectors = np.linalg.eigh(np.eye(rows.sum()) - design[rows] @ inverse @ design[rows].T)
        total += (weights[rows] @ (vectors / np.sqrt(values)) @ vectors.T @ residual[rows]) ** 2
    return total, inverse


def two_curves(x1, x2):
    first, second = features(x1), features(x2)
    mean = features(GRID).mean(axis=0)
    return np.block([[first, 0 * first], [0 * second, second]]), np.r_[-mean, mean]


@pytest.mark.parametrize(("window", "circle", "rows"), [(1, None, 20), (4, None, 20), (4, 24, 20), (3, 12, 5)])
def test_the_variance_is_the_textbook_cr2_over_windows(window, circle, rows):
    (x1, y1, x2, y2), labels = draw(np.random.default_rng(0), rows=rows)
    dependence = fungp.Dependence(window=window, circle=circle) if window > 1 else None
    result = fungp.compare(
        x1, y1, x2, y2, grid=GRID, blocks=(labels, labels), dependence=dependence, hyperparameters=PRIOR
    )
    design, functional = two_curves(x1, x2)
    both = np.tile(labels, 2)
    groups = [(both - start) % (circle or 999) < window for start in range(0 if circle else 1 - window, circle or 24)]
    total, inverse = textbook_cr2(design, np.ones(22), np.r_[y1, y2] / 0.5, functional, groups)
    prior = np.sum((inverse @ functional).reshape(2, -1).sum(axis=0) ** 2)
    expected = 0.5 * np.sqrt(total / window + prior)
    assert result.contrast(np.full(9, 1 / 9)).standard_error == pytest.approx(expected, rel=1e-3)


def test_after_a_regression_it_is_the_cr2_of_the_joint_model():
    rng = np.random.default_rng(1)
    (x1, y1, x2, y2), labels = draw(rng, rows=40, wander=0.2)
    x, both, second = np.r_[x1, x2], np.tile(labels, 2), np.repeat([False, True], len(x1))
    weather = rng.normal(size=48)[both + 24 * second] + 1.5 * second  # partly confounded with the samples
    y = np.r_[y1, y2] + 0.3 * weather
    adjusted, regression = adjust(x, y, second, both, [weather])
    after = AfterRegression(window=2, sum_window=2, regression=regression, resolution=0.0, band_dof_factor=1.0)

    def error(dependence):
        sides = x1, adjusted[~second], x2, adjusted[second]
        result = fungp.compare(*sides, grid=GRID, blocks=(labels, labels), dependence=dependence, hyperparameters=PRIOR)
        return result.contrast(np.full(9, 1 / 9)).standard_error

    curves = LinearSpline(x, second)
    columns = _design(_shapes(curves, y, y - curves.separate(y)), [weather])
    design, functional = two_curves(x1, x2)
    design = np.column_stack([design, *columns])
    groups = [(both >= start) & (both < start + 2) for start in range(-1, 24)]
    penalty, functional = np.r_[np.ones(22), np.full(5, 40.0)], np.r_[functional, np.zeros(5)]
    total, _ = textbook_cr2(design, penalty, y / 0.5, functional, groups)
    assert error(after) == pytest.approx(0.5 * np.sqrt(total / 2), rel=0.04)
    assert error(after) > 1.1 * error(fungp.Dependence(window=2))


def alarm_rate(trials, persistence, dependence, *, blocks=True):
    rng, alarms = np.random.default_rng(2), 0
    for _ in range(trials):
        sides, labels = draw(rng, blocks=48, persistence=persistence)
        options = {"blocks": (labels, labels), "dependence": dependence} if blocks else {}
        alarms += fungp.compare(*sides, grid=GRID, hyperparameters=PRIOR, **options).contrast(np.ones(9)).p_value < 0.05
    return alarms / trials


def test_blocks_hold_the_level_that_independent_rows_lose():
    assert alarm_rate(60, 0.0, None, blocks=False) > 0.35
    assert 0.02 <= alarm_rate(200, 0.0, None) <= 0.09


def test_a_window_holds_the_level_that_lone_blocks_lose():
    assert alarm_rate(100, 0.5, None) > 0.15
    assert alarm_rate(200, 0.5, fungp.Dependence(window=6)) <= 0.12


def test_what_both_samples_share_in_a_block_cancels():
    (x1, y1, x2, y2), labels = draw(np.random.default_rng(3), rows=40, wander=0.0)
    season = np.sin(labels)

    def error(second_labels):
        result = fungp.compare(x1, y1 + season, x2, y2 + season, grid=GRID, blocks=(labels, second_labels))
        return result.contrast(np.ones(9)).standard_error

    assert error(labels) < error(labels + 100) / 3


@pytest.mark.parametrize(
    ("options", "message"),
    [({"window": 0}, "at least 1"), ({"window": 1.5}, "whole"), ({"window": 4, "circle": 7}, "twice the window")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fungp.Dependence(**options)


def test_labels_that_cannot_carry_a_window_are_refused():
    sides, labels = draw(np.random.default_rng(0))
    with pytest.raises(ValueError, match="whole numbers"):
        fungp.compare(*sides, blocks=(labels.astype(str),) * 2, dependence=fungp.Dependence(window=2))
    with pytest.raises(ValueError, match="too long for labels that span 24"):
        fungp.compare(*sides, blocks=(labels, labels), dependence=fungp.Dependence(window=13))
