"""Small problems that the tests of `compare` share."""

import numpy as np


def wave(x):
    x = np.asarray(x).reshape(len(x), -1)
    return np.sin(5 * x[:, 0]) + np.cos(3 * x[:, 1:]).sum(axis=1)


def bump(x, centre=0.5, width=0.08):
    x = np.asarray(x).reshape(len(x), -1)
    return np.exp(-np.square((x - centre) / width).sum(axis=1) / 2)


def draw(seed=0, *, rows=200, inputs=1, function=wave, change=None, noise=(0.1, 0.1)):
    """x1, y1, x2, y2 on the unit box, with `change` added to the second function."""
    rng = np.random.default_rng(seed)
    x1, x2 = rng.random((2, rows, inputs) if inputs > 1 else (2, rows))
    y1, y2 = (function(x) + sd * rng.standard_normal(rows) for x, sd in zip((x1, x2), noise, strict=True))
    return x1, y1, x2, y2 + (0 if change is None else change(x2))


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def within_chance(fired, alpha, errors=3.0):
    """Whether a test's rate of firing is within some standard errors of `alpha`."""
    return abs(np.mean(fired) - alpha) <= errors * np.sqrt(alpha * (1 - alpha) / len(fired))
