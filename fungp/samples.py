"""The two samples: checked, and with y in standard units so that no later step depends on its scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Floats
from fungp.gp.kernels import Hyperparameters, Kernel, KernelName


@dataclass(frozen=True, eq=False)
class Samples:
    """Both samples' rows, the first's before the second's. The user's y is `centre + scale * y`."""

    x: Floats  # (rows, inputs)
    y: Floats
    first_rows: int
    centre: float
    scale: float
    kernel: Kernel
    flat: bool  # x came as (n,), so grids and regions have no axis for the inputs either
    names: tuple[object, ...] = ()  # of the inputs, where x1 came as a data frame

    @property
    def sides(self) -> tuple[slice, slice]:
        """The rows of the first sample and of the second."""
        return slice(0, self.first_rows), slice(self.first_rows, len(self.y))

    @property
    def inputs(self) -> int:
        """The number of inputs."""
        return int(self.x.shape[1])

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each input."""
        return self.x.min(axis=0), self.x.max(axis=0)

    @cached_property
    def ranges(self) -> Floats:
        """The width of each input's values, at most its period."""
        periods = [period or np.inf for period in self.kernel.periodic]
        return np.asarray(np.minimum(self.bounds[1] - self.bounds[0], periods))

    @cached_property
    def core_share(self) -> Floats:
        """Five interdecile ranges of each input as a share of its whole range, at most 1: less with far outliers."""
        low, high = np.quantile(self.x[:: max(1, len(self.x) // 500)], [0.1, 0.9], axis=0)
        return np.where(high > low, np.clip(5 * (high - low) / self.ranges, 1e-6, 1), 1.0)

    def scales(self, prior: Hyperparameters) -> Floats:
        """The length scale of each input."""
        return np.broadcast_to(prior.length_scales, self.inputs)

    def by_row(self, first: float, second: float) -> Floats:
        """A value for each sample, repeated for each of its rows."""
        return np.repeat([first, second], [self.first_rows, len(self.y) - self.first_rows])


def read_samples(
    x1: ArrayLike,
    y1: ArrayLike,
    x2: ArrayLike,
    y2: ArrayLike,
    *,
    kernel: KernelName = "squared_exponential",
    periodic: float | Sequence[float | None] | None = None,
) -> Samples:
    """Check the arguments of `compare` that describe the data. Raises ValueError."""
    check_choice("kernel", kernel, get_args(KernelName))
    names = _column_names(x1) or _column_names(x2)
    first_x, first_y = _read_sample("1", x1, y1)
    second_x, second_y = _read_sample("2", in_order_of(names, "x2", x2), y2)
    inputs = first_x.shape[1]
    if second_x.shape[1] != inputs:
        raise ValueError(f"x1 and x2 must have the same number of inputs, got {inputs} and {second_x.shape[1]}.")
    x = np.concatenate([first_x.T, second_x.T], axis=1, out=np.empty((inputs, len(first_y) + len(second_y)))).T
    y = np.concatenate([first_y, second_y])
    centre, scale = _standardise(y)
    correlation = Kernel(kernel, _periods(periodic, inputs))
    samples = Samples(x, y, len(first_y), centre, scale, correlation, np.ndim(x1) == 1, names)
    _check_spread(samples)
    return samples


def in_order_of(names: tuple[object, ...], name: str, values: ArrayLike) -> ArrayLike:
    """A data frame's columns in the order of `names`; an array as it is. Raises ValueError where the names differ."""
    own = _column_names(values)
    if len(names) < 2 or not own or own == names:
        return values
    if len(own) != len(names) or set(own) != set(names) or len(set(own)) < len(own):
        raise ValueError(
            f"{name} has the columns {list(own)}, but x1 has {list(names)}. "
            "Give them the same names, or pass arrays to pair the columns by position."
        )
    return read_numbers(name, values)[:, [own.index(each) for each in names]]


def _column_names(values: object) -> tuple[object, ...]:
    """Those of an Arrow table, or of a frame of pandas or Polars."""
    return tuple(getattr(values, "column_names", getattr(values, "columns", ())))


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Raise ValueError unless `value` is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")


def read_numbers(name: str, values: ArrayLike) -> Floats:
    """`values` as finite floats with one or two axes, not empty. Raises ValueError."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"got {array.dtype}")
        numbers = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}.") from None
    if numbers.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two axes, got shape {numbers.shape}.")
    if not numbers.size:
        raise ValueError(f"{name} is empty: it has shape {numbers.shape}.")
    bad = ~np.isfinite(numbers) | np.ma.getmask(values)
    if bad.any():
        raise ValueError(
            f"{name} must be finite, but {bad.sum()} of its values are NaN, infinite or masked, "
            f"the first in row {np.argwhere(bad)[0, 0]}. Drop those rows."
        )
    return numbers


def _read_sample(number: str, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    inputs, values = read_numbers(f"x{number}", x), read_numbers(f"y{number}", y)
    if values.size != len(values):
        raise ValueError(f"y{number} must have shape (n,), got {values.shape}. Compare one output at a time.")
    if len(inputs) != len(values):
        raise ValueError(f"x{number} and y{number} must have the same length, got {len(inputs)} and {len(values)}.")
    if len(values) < 2:
        raise ValueError(f"Sample {number} must have at least 2 rows, got 1.")
    return inputs.reshape(len(values), -1), values.ravel()


def _standardise(y: Floats) -> tuple[float, float]:
    """Bring y to mean 0 and variance 1 in place, in two steps so that no square overflows."""
    low, high = float(y.min()), float(y.max())
    middle, half = low / 2 + high / 2, high / 2 - low / 2
    if half <= 4 * np.spacing(abs(middle)):  # constant but for rounding
        y[:] = 0
        return middle, abs(middle) or 1.0
    y -= middle
    y /= half
    mean = float(y.mean())
    y -= mean
    sd = float(np.sqrt(np.square(y).mean()))
    y /= sd
    return middle + half * mean, half * sd


def _periods(periodic: float | Sequence[float | None] | None, inputs: int) -> tuple[float | None, ...]:
    if periodic is None:
        return (None,) * inputs
    periods = np.asarray(periodic, dtype=object).ravel().tolist()
    if len(periods) != inputs or not all(period is None or _is_period(period) for period in periods):
        raise ValueError(
            f"periodic must give a positive period or None for each of the {inputs} inputs, "
            f"such as (None, 360), got {periodic!r}."
        )
    return tuple(None if period is None else float(period) for period in periods)


def _is_period(value: object) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool) and 0 < float(value) < np.inf


def _check_spread(samples: Samples) -> None:
    for axis, period in enumerate(samples.kernel.periodic):
        column = "" if samples.flat else f"[:, {axis}]"
        spans = [(samples.x[side, axis].min(), samples.x[side, axis].max()) for side in samples.sides]
        for number, (low, high) in enumerate(spans, start=1):
            if low == high:
                raise ValueError(f"x{number}{column} is constant ({low:g}): each input must vary in both samples.")
        (low1, high1), (low2, high2) = spans
        if period is None and max(low1, low2) >= min(high1, high2):
            raise ValueError(
                f"The samples do not overlap: x1{column} spans {low1:g} to {high1:g} and x2{column} spans "
                f"{low2:g} to {high2:g}. Functions can be compared only where both have data."
            )
