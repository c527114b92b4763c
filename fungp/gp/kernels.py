"""The Gaussian process that both functions are taken to come from: its kernel and its hyperparameters."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from fungp.arrays import Floats

KernelName: TypeAlias = Literal["squared_exponential", "matern32", "matern52"]


@dataclass(frozen=True, kw_only=True)
class Hyperparameters:
    """The prior of both functions, and the noise.

    Attributes:
        mean: The constant prior mean, in units of y.
        signal_sd: The prior standard deviation of the function, in units of y.
        noise_sd: The standard deviation of the noise, in units of y: one number, or one for each sample.
        length_scales: One for each input, in its units. A single number serves all inputs.
    """

    mean: float
    signal_sd: float
    noise_sd: float | tuple[float, float]
    length_scales: tuple[float, ...]

    def __post_init__(self) -> None:
        if not np.isfinite(self.mean):
            raise ValueError(f"mean must be a finite number, got {self.mean!r}.")
        signal, noise, scales = (self._positive(name) for name in ("signal_sd", "noise_sd", "length_scales"))
        if len(signal) > 1 or len(noise) > 2:
            raise ValueError(
                "signal_sd must be one number and noise_sd one or a pair, "
                f"got {self.signal_sd!r} and {self.noise_sd!r}."
            )
        object.__setattr__(self, "mean", float(self.mean))
        object.__setattr__(self, "signal_sd", signal[0])
        object.__setattr__(self, "noise_sd", noise[0] if len(noise) == 1 else noise)
        object.__setattr__(self, "length_scales", scales)

    def _positive(self, name: str) -> tuple[float, ...]:
        values = np.asarray(getattr(self, name), dtype=float).ravel()
        if not (values.size and np.isfinite(values).all() and (values > 0).all()):
            raise ValueError(f"{name} must be positive and finite, got {getattr(self, name)!r}.")
        return tuple(values.tolist())


def noise_sds(hyperparameters: Hyperparameters) -> tuple[float, float]:
    """The noise of the first sample and of the second."""
    noise = hyperparameters.noise_sd
    return noise if isinstance(noise, tuple) else (noise, noise)


@dataclass(frozen=True)
class Kernel:
    """A stationary correlation function. `periodic` holds each input's period, or None."""

    name: KernelName
    periodic: tuple[float | None, ...]

    def correlation(self, first: Floats, second: Floats, length_scales: Floats) -> Floats:
        """The correlation of each row of `first` with each row of `second`."""
        squared = np.zeros((len(first), len(second)))
        for axis, period in enumerate(self.periodic):
            squared += squared_distance(first[:, axis], second[:, axis], length_scales[axis], period)
        if self.name == "squared_exponential":
            return gaussian(squared)
        distance = np.sqrt((3 if self.name == "matern32" else 5) * squared).clip(max=_UNDERFLOW)
        polynomial = 1 + distance if self.name == "matern32" else 1 + distance * (1 + distance / 3)
        return np.asarray(polynomial * np.exp(-distance))


_UNDERFLOW = 100.0  # exp(-100) is nothing, and what lies far below it slows the arithmetic a hundredfold


def gaussian(squared: Floats) -> Floats:
    """`exp(-½ squared)`, computed in place."""
    squared *= -0.5
    return np.exp(np.maximum(squared, -_UNDERFLOW, out=squared), out=squared)


def squared_distance(first: Floats, second: Floats, length_scale: float, period: float | None) -> Floats:
    """All squared distances along one input, in length scales.

    On a circle the distance is the chord: unlike the arc, it keeps every kernel positive definite.
    """
    distance = np.subtract.outer(first, second)
    if period is not None:
        distance = np.sin(distance * (np.pi / period)) * (period / np.pi)
    distance /= length_scale
    return np.square(distance, out=distance)
