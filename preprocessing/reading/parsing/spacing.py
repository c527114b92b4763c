"""How far apart the rows are."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from preprocessing.reading.log import Log
from preprocessing.reading.parts import STEP_US

_SECOND, _MINUTE, _HOUR = 10**6, 60 * 10**6, 3600 * 10**6
_JITTER_US = 30 * _SECOND


def gaps_between(times: pl.Series) -> NDArray[np.int64]:
    """Microseconds between successive distinct times."""
    stamps = times.drop_nulls().to_physical().to_numpy()
    gaps: NDArray[np.int64] = np.diff(stamps)
    if (gaps < 0).any():
        gaps = np.diff(np.sort(stamps))
    return gaps[gaps > 0]


def usual_step(gaps: NDArray[np.int64]) -> int:
    """The interval that a row stands for, in microseconds.

    Rows that lie further apart than ten minutes, but not evenly or by more than an hour, are ten-minute rows with gaps.
    """
    if 2 * np.count_nonzero(gaps == STEP_US) >= len(gaps):
        return STEP_US
    near = gaps[np.abs(gaps - STEP_US) < STEP_US / 2]
    if 2 * len(near) > len(gaps) and abs(near.mean() - STEP_US) < 0.05 * STEP_US:  # stamped early and late by turns
        return STEP_US
    grain = np.where(gaps > 150 * _SECOND, _MINUTE, np.where(gaps >= _SECOND, _SECOND, 1000))
    steps, counts = np.unique(np.maximum(np.round(gaps / grain), 1).astype(np.int64) * grain, return_counts=True)
    step = int(steps[counts.argmax()])
    is_even = 2 * counts.max() > len(gaps) and 20 * counts[steps == STEP_US].sum() <= len(gaps)
    return step if step < STEP_US or (is_even and step <= _HOUR) else STEP_US


def without_jitter(times: pl.Series, step: int) -> pl.Series:
    """Move 00:09:58 to 00:10, as rounded serials and slow loggers need.

    Faster data that are stamped up to a fifth of a step early would be averaged into the ten minutes before.
    """
    stamps, is_fast = times.to_physical(), step < STEP_US
    grid, early, late = (step, step // 5, 0) if is_fast else (_grid(step), _JITTER_US, _JITTER_US)
    if step < _MINUTE or STEP_US % grid or not (stamps % grid != 0).any():
        return times
    moved = (nearest := (stamps + early) // grid * grid).zip_with((stamps - nearest <= late).fill_null(False), stamps)
    return times if is_fast and moved.n_unique() < stamps.n_unique() else moved.cast(times.dtype)


def on_grid(times: pl.Series, step: int, log: Log) -> pl.Series:
    """Move stamps that run minutes early or late, such as 00:09 and 00:38, to the nearest ten minutes.

    Rows that would land on each other stay where they are, and are averaged later.
    """
    stamps = times.to_physical()
    if step < STEP_US or not (stamps % (5 * _MINUTE) != 0).any():
        return times
    grid = _grid(step)
    distinct = np.unique(stamps.drop_nulls().to_numpy())
    # Stamps in the middle of their interval would otherwise fall now to this side and now to that.
    is_centred = abs(np.angle(np.exp(2j * np.pi * (distinct % grid) / grid).mean())) > 0.8 * np.pi
    slots = (distinct + (0 if is_centred else grid // 2 - 1)) // grid * grid
    spans = distinct[slots.searchsorted(slots, "right") - 1] - distinct[slots.searchsorted(slots)]
    moved = pl.Series(np.where(spans < grid / 4, slots, distinct)[distinct.searchsorted(stamps.fill_null(0))])
    log.count("Times that lay off the whole ten minutes, and were moved onto them", int((moved != stamps).sum()))
    return moved.zip_with(stamps.is_not_null(), stamps).cast(times.dtype).alias(times.name)


def _grid(step: int) -> int:
    return STEP_US if step % STEP_US == 0 else 5 * _MINUTE


def is_uneven(times: pl.Series) -> bool:
    """Whether most times lie neither a whole number of minutes nor one usual step apart."""
    gaps = gaps_between(times)
    step = usual_step(gaps)
    return len(gaps) > 0 and bool(((gaps % _MINUTE != 0) & (abs(gaps - step) > 0.1 * step)).mean() >= 0.5)


def spoken(step: int) -> str:
    """A step in words."""
    count, unit = (step / _MINUTE, "minute") if step >= _MINUTE else (step / _SECOND, "second")
    return f"{count:g} {unit}{'' if count == 1 else 's'}"
