"""`compare` as a user meets it: results, units, awkward data and errors."""

import pickle
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from fungp import Dependence, Hyperparameters, compare
from tests.fungp.problems import bump, draw, wave, within_chance

DATA = draw(rows=600, change=lambda x: -0.4 * bump(x))


def test_finds_a_planted_difference():
    result = compare(*DATA)
    (region,) = result.regions
    assert result.differs
    assert region.sign == -1
    assert 0.25 < region.lower < 0.42 < 0.58 < region.upper < 0.75
    np.testing.assert_allclose(result.mean1, wave(result.grid), atol=0.08)
    np.testing.assert_allclose(result.difference, result.mean2 - result.mean1, atol=1e-12)
    np.testing.assert_array_equal(region.indices, np.flatnonzero(result.significant))
    np.testing.assert_allclose(result.excess, result.significant * (-result.difference - result.band))


@pytest.mark.parametrize(
    "x_unit, x_zero, y_unit, y_zero", [(1e-9, 0, 1e12, 0), (3600, 1.7e9, 1e-6, 1), (1e150, 0, 1e-200, 0)]
)
@pytest.mark.parametrize("inputs", [1, 2])
def test_units_do_not_matter(x_unit, x_zero, y_unit, y_zero, inputs):
    x1, y1, x2, y2 = draw(inputs=inputs, change=lambda x: 0.05)
    units = np.array([x_unit, 1.0])[:inputs] if inputs > 1 else x_unit
    plain = compare(x1, y1, x2, y2)
    scaled = compare(x_zero + units * x1, y_zero + y_unit * y1, x_zero + units * x2, y_zero + y_unit * y2)
    np.testing.assert_allclose(scaled.difference / y_unit, plain.difference, atol=1e-5)
    np.testing.assert_allclose(scaled.band / y_unit, plain.band, rtol=1e-3)
    assert scaled.p_value == pytest.approx(plain.p_value, rel=0.01)


def test_swapping_the_samples_turns_the_sign():
    forward, backward = compare(*DATA), compare(*DATA[2:], *DATA[:2])
    np.testing.assert_allclose(backward.difference, -forward.difference, atol=1e-6)
    np.testing.assert_allclose(backward.band, forward.band, rtol=1e-5)


def test_order_of_the_grid_does_not_matter():
    grid, order = np.linspace(0, 1, 80), np.random.default_rng(0).permutation(80)
    plain, shuffled = compare(*DATA, grid=grid), compare(*DATA, grid=grid[order])
    np.testing.assert_allclose(shuffled.band, plain.band[order], rtol=1e-9)
    assert [(r.lower, r.upper) for r in shuffled.regions] == [(r.lower, r.upper) for r in plain.regions]


def test_inputs_stay_untouched_and_results_repeat_bit_for_bit():
    data = [array.copy() for array in DATA]
    first = compare(*data)
    compare(*draw(3))
    again = pickle.loads(pickle.dumps(compare(*data)))
    assert all(np.array_equal(*arrays) for arrays in zip(data, DATA, strict=True))
    assert np.array_equal(first.band, again.band)
    assert first.contrast(np.ones(500)) == again.contrast(np.ones(500))


@pytest.mark.parametrize("rows", [10, 200, 20_000])
@pytest.mark.parametrize("function", [wave, lambda x: 2 * x, np.zeros_like, lambda x: np.full_like(x, 0.1)])
def test_values_without_noise(rows, function):
    same = compare(*draw(rows=rows, function=function, noise=(0, 0)))
    assert not same.differs
    np.testing.assert_allclose(same.mean1, function(same.grid), atol=0.01)
    assert compare(*draw(rows=max(rows, 30), function=function, noise=(0, 0), change=lambda x: 0.01)).differs


@pytest.mark.parametrize("band", ["simultaneous", "paper"])
def test_tiny_samples_ties_and_plain_lists(band):
    tiny = compare([0, 1], [1, 2], [0, 2], [1, 3.5], band=band)
    assert np.isfinite([tiny.difference, tiny.band]).all()
    x, rng = np.arange(300) % 5, np.random.default_rng(0)
    y1, y2 = np.sin(x) + rng.normal(0, 0.1, (2, 300))
    tied = compare(x, y1, x, y2 + 0.3 * (x == 3), grid=range(5), band=band)
    assert tied.significant[[0, 1, 3]].tolist() == [False, False, True]
    assert tied.difference == pytest.approx([0, 0, 0, 0.3, 0], abs=0.06)


@pytest.mark.parametrize("band", ["simultaneous", "paper"])
def test_nothing_is_found_far_from_all_rows(band):
    result = compare(*DATA, grid=np.linspace(-50, 50, 1001), band=band)
    assert result.differs
    assert not result.significant[np.abs(result.grid) > 3].any()


def test_a_sample_does_not_differ_from_itself():
    labels = np.arange(600) // 50
    for blocks in (None, (labels, labels)):
        assert compare(*DATA[:2], *DATA[:2], blocks=blocks).p_value == pytest.approx(1)


def test_contrast_covers_the_truth_at_its_confidence():
    prior, weights = Hyperparameters(mean=0, signal_sd=1, noise_sd=0.1, length_scales=0.3), np.full(20, 0.05)
    options = {"grid": np.linspace(0.1, 0.9, 20), "hyperparameters": prior, "confidence": 0.8}
    results = [compare(*draw(seed, change=lambda x: 0.02), **options) for seed in range(200)]
    contrasts = [result.contrast(weights) for result in results]
    assert contrasts[0].estimate == pytest.approx(weights @ results[0].difference)
    assert within_chance([not each.low < 0.02 < each.high for each in contrasts], 0.2)
    assert all((each.p_value < 0.2) == (each.low > 0 or each.high < 0) for each in contrasts)
    with pytest.raises(ValueError, match=r"weights must have shape \(20,\)"):
        results[0].contrast([1, 2])


@pytest.mark.parametrize(
    "relabel",
    [
        lambda n: [f"week {k}" for k in n],
        lambda n: np.array([f"w{k}" for k in n]),
        lambda n: [(2020, int(k)) for k in n],
        lambda n: np.datetime64("2020-01-01") + n,
        lambda n: n / 3,
        lambda n: -n * 10**12,
        lambda n: (n * 20 - 120).astype(np.int8),
    ],
)
def test_block_labels_may_be_any_hashable_values(relabel):
    first, second = np.arange(600) // 60, np.arange(600) // 60 + 3
    expected = compare(*DATA, blocks=(first, second)).band
    np.testing.assert_allclose(compare(*DATA, blocks=(relabel(first), relabel(second))).band, expected, rtol=1e-6)


X, Y = np.linspace(0, 1, 20), np.sin(np.arange(20.0))
PAIR, LABELS = np.column_stack([X, X**2]), np.arange(20) // 5


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"x1": [], "y1": []}, "x1 is empty"),
        ({"y2": Y[:-1]}, "x2 and y2 must have the same length, got 20 and 19"),
        ({"y1": np.where(X > 0.5, np.nan, Y)}, "y1 must be finite, but 10 .* first in row 10"),
        ({"x2": np.append(X[1:], np.inf)}, "x2 must be finite"),
        ({"y1": np.ma.masked_greater(Y, 0.9)}, "y1 must be finite"),
        ({"y1": ["a"] * 20}, "y1 must be an array of real numbers"),
        ({"y1": PAIR}, "one output at a time"),
        ({"x1": [0.5], "y1": [1]}, "at least 2 rows"),
        ({"x1": np.ones(20)}, r"x1 is constant \(1\)"),
        ({"x1": PAIR, "x2": PAIR * [1, 0]}, r"x2\[:, 1\] is constant"),
        ({"x2": X + 2}, "do not overlap: x1 spans 0 to 1 and x2 spans 2 to 3"),
        ({"x2": PAIR}, "same number of inputs, got 1 and 2"),
        ({"grid": PAIR}, r"grid must have shape \(points, 1\)"),
        ({"grid": []}, "grid is empty"),
        ({"grid": [5, 6]}, "grid does not overlap"),
        ({"confidence": 95}, "confidence must be .* below 1"),
        ({"band": "pointwise"}, "band must be one of 'simultaneous', 'paper'"),
        ({"kernel": "rbf"}, "kernel must be one of"),
        ({"solver": "fast"}, "solver must be one of"),
        ({"noise": 0.1}, "noise must be one of"),
        ({"seed": -1}, "seed must be"),
        ({"tolerance": 0.5}, "tolerance must lie between"),
        ({"periodic": (None, 360)}, "for each of the 1 inputs"),
        ({"periodic": True}, "positive period"),
        ({"hyperparameters": {"mean": 0}}, "must be a fungp.Hyperparameters"),
        ({"hyperparameters": Hyperparameters(mean=0, signal_sd=1, noise_sd=1, length_scales=(1, 2))}, "one for each"),
        ({"hyperparameters": Hyperparameters(mean=0, signal_sd=1, noise_sd=1e-12, length_scales=1)}, "Give at least"),
        ({"blocks": LABELS}, "blocks must be a pair"),
        ({"blocks": (LABELS, LABELS[1:])}, "each of the 20 rows of sample 2"),
        ({"blocks": (LABELS, LABELS * 0)}, "all of sample 2 in one block"),
        ({"blocks": (LABELS, np.where(X > 0.5, np.nan, LABELS))}, "missing labels"),
        ({"blocks": (LABELS, [[k] for k in LABELS])}, "hashable"),
        ({"dependence": Dependence(window=2)}, "needs blocks"),
        ({"blocks": (LABELS.astype(str),) * 2, "dependence": Dependence(window=2)}, "whole numbers"),
        ({"adaptive": True, "band": "paper"}, "adaptive=True needs band"),
        ({"adaptive": True, "x1": PAIR, "x2": PAIR, "grid": PAIR}, "each combination"),
    ],
)
def test_bad_input_gets_a_clear_error(changes, message):
    with pytest.raises(ValueError, match=message):
        compare(**{"x1": X, "y1": Y, "x2": X, "y2": -Y} | changes)


@pytest.mark.parametrize(
    "bad", [{"mean": np.nan}, {"signal_sd": 0}, {"noise_sd": (1, 2, 3)}, {"length_scales": (1, -1)}]
)
def test_bad_hyperparameters_are_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Hyperparameters(**{"mean": 0, "signal_sd": 1, "noise_sd": 1, "length_scales": 1} | bad)


def test_importing_fungp_stays_light():
    code = "import sys, fungp; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "fungp.comparison" in loaded
    assert not {"scipy.stats", "scipy.optimize", "sklearn", "polars", "matplotlib"} & set(loaded)


@pytest.mark.parametrize("strays", [(9999.0,), (9999.0, -9999.0, 999.0)])
def test_the_default_grid_stays_with_the_data(strays):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, (2, 150))
    y = np.sin(x) + rng.normal(0, 0.3, x.shape) + [[0], [1]] * np.exp(-((x - 5) ** 2))
    clean = compare(x[0], y[0], x[1], y[1])
    x[:, : len(strays)] = strays
    result = compare(x[0], y[0], x[1], y[1])
    assert result.grid.min() > 0 and result.grid.max() < 10
    assert np.log(result.p_value) == pytest.approx(np.log(clean.p_value), rel=0.2)
    assert clean.p_value < 1e-9


def test_the_columns_of_frames_are_paired_by_name():
    rng = np.random.default_rng(0)
    first, second = (pl.DataFrame(rng.uniform(0, 1, (60, 2)), ["a", "b"]) for _ in range(2))
    y1, y2 = (frame["a"].to_numpy() + rng.normal(0, 0.1, 60) for frame in (first, second))
    options = {"hyperparameters": Hyperparameters(mean=0.5, signal_sd=1, noise_sd=0.1, length_scales=(1, 3))}
    expected = compare(first.to_numpy(), y1, second.to_numpy(), y2, grid=first.to_numpy(), **options)
    swapped = compare(first, y1, second.select("b", "a").to_arrow(), y2, grid=first.select("b", "a"), **options)
    np.testing.assert_allclose(swapped.difference, expected.difference, atol=1e-12)
    with pytest.raises(ValueError, match=r"x2 has the columns \['a', 'c'\], but x1 has \['a', 'b'\]"):
        compare(first, y1, second.rename({"b": "c"}), y2)


@pytest.mark.parametrize("factor", [1.0, 0.9])
def test_a_copy_of_a_sample_is_not_taken_for_fine_structure(factor):
    rng = np.random.default_rng(0)
    x = rng.weibull(2, 20_000) * 8
    y = 2000 / (1 + np.exp(9 - x)) * rng.normal(1, 0.1, len(x)) + rng.normal(0, 10, len(x))
    result = compare(x, y, x, factor * y)
    assert result.solver == "interpolated"
    assert result.hyperparameters.length_scales[0] > 1
    assert result.differs == (factor < 1)
