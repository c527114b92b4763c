"""Covariate matching: the rows of two or more periods that had the same weather."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from preprocessing.errors import InputError
from preprocessing.matching.cells import cells_first
from preprocessing.matching.greedy import closest_first
from preprocessing.matching.search import Space, stable_order
from preprocessing.vocabulary import ANGLES, Floats, Indices

LEAST_SHARE = 0.5  # of a period's rows that must have a covariate
APART = 3.0  # in calipers: a distance at which nothing matches


def match(
    frames: Sequence[Any],
    covariates: Sequence[str],
    *,
    caliper: float = 0.2,
    relative: bool = False,
    exact: bool = True,
) -> list[Indices]:
    """Match rows one to one, closest first, and give an array of row numbers for each frame.

    Entry `i` of every array belongs to one matched set. Its rows differ from the last frame's row by at most `caliper`
    pooled standard deviations in every covariate; the distance of two rows is the largest of these differences. Angles
    (degrees) are compared on the circle. A row that lacks a covariate stays unmatched.

    With `relative`, the limit is `|x - x_last| <= caliper * |x_last|` instead, except for angles, where a ratio has no
    meaning.

    With `exact=False`, rows that share a cell of a grid, one caliper wide, are paired first whatever their
    distance, and only the rest closest first. That matches as many rows within the same limit, twice as fast.

    A frame is one of Polars, pandas or Arrow, or a mapping of names to arrays. Rows are numbered by position.
    """
    _check(frames, covariates, caliper, relative)
    names = list(dict.fromkeys(covariates))
    values = [_columns(frame, names, number) for number, frame in enumerate(frames, start=1)]
    complete = [np.flatnonzero(reduce(np.logical_and, map(np.isfinite, columns))) for columns in values]
    if not all(len(rows) for rows in complete):
        return [np.zeros(0, np.intp) for _ in frames]
    known = [[column.take(rows) for column in columns] for columns, rows in zip(values, complete, strict=True)]
    (*others, last), space = _rescale(known, names, caliper, relative)
    matched = [complete[-1]]
    for points, rows in zip(others, complete, strict=False):
        own, kept = (closest_first if exact else cells_first)(points, last, space)
        matched, last = [*(each.take(kept) for each in matched), rows.take(own)], last.take(kept, axis=0)
    order = stable_order(matched[1])
    return [rows.take(order) for rows in (*matched[1:], matched[0])]


def usable_covariates(frames: Sequence[pl.DataFrame], wanted: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those of `wanted` that most rows of every frame have, and a note on each that is there but mostly missing.

    Where none is left, the wind speed serves.
    """
    names, notes = [], []
    for name in dict.fromkeys(wanted):
        shares = [np.isfinite(_column(f, name)).mean() if name in f.columns else 0.0 for f in frames if f.height]
        if shares and min(shares) >= LEAST_SHARE:
            names.append(name)
        elif any(shares):
            missing = f"{100 * (1 - min(shares)):.0f} %"
            words = name.replace("_", " ")
            notes.append(f"The {words} is missing in {missing} of a period's rows and is left out of the matching.")
    return names or ["wind_speed"], notes


def balance(frames: Sequence[pl.DataFrame], rows: Sequence[Indices], covariates: Sequence[str]) -> pl.DataFrame:
    """Each covariate's standardised difference of the means, last frame minus first, before and after matching.

    Both are in the standard deviations before matching. For an angle it is the distance between the mean points on the
    unit circle, which has no sign and stays meaningful where the wind has two prevailing directions.
    """
    table = []
    for name in covariates:
        sides = [_column(frames[side], name) for side in (0, -1)]
        points = [_on_circle(each) if name in ANGLES else each[None] for each in sides]
        after = [each.take(rows[side], axis=1) for each, side in zip(points, (0, -1), strict=True)]
        before = [each if np.isfinite(each.sum()) else each[:, np.isfinite(each[0])] for each in points]
        centred = [(each - each.mean(axis=1, keepdims=True)).ravel() for each in before if each.size]
        spread = np.sqrt(sum(each @ each for each in centred) / max(sum(each.shape[1] for each in before), 1))
        table.append((name, _mean_difference(before, spread), _mean_difference(after, spread)))
    return pl.DataFrame(table, {"covariate": pl.String, "before": pl.Float64, "after": pl.Float64}, orient="row")


def _mean_difference(sides: Sequence[Floats], spread: float) -> float | None:
    if not all(side.size for side in sides):
        return None
    difference = sides[1].mean(axis=1) - sides[0].mean(axis=1)
    size = float(difference[0] if len(difference) == 1 else np.hypot(*difference))
    return size / spread if spread else None if size else 0.0


def _check(frames: Sequence[Any], covariates: Sequence[str], caliper: float, relative: bool) -> None:
    if not isinstance(frames, Sequence) or isinstance(frames, str) or len(frames) < 2:
        raise InputError("match: expected a list of two or more frames, one for each period.")
    if isinstance(covariates, str) or not len(covariates):
        raise InputError(f'match: expected a list of covariates such as ["wind_speed"], received {covariates!r}.')
    if not 0 < caliper < (1 if relative else np.inf):
        raise InputError(f"match: expected a caliper above 0{' and below 1' * relative}, received {caliper}.")


def _columns(frame: Any, names: Sequence[str], number: int) -> list[Floats]:
    """The covariates of one period, whichever library holds them."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, Mapping):
        present = list(frame)
    elif isinstance(frame, np.ndarray) and frame.dtype.names:
        present = list(frame.dtype.names)
    elif hasattr(frame, "columns"):
        present = list(getattr(frame, "column_names", frame.columns))
    else:
        raise InputError(
            f"match: frame {number} is a {type(frame).__name__}, whose columns have no names. "
            "Give a Polars, pandas or Arrow frame, or a dict of arrays."
        )
    columns = []
    for name in names:
        if present.count(name) != 1:
            count = "several columns" if name in present else "no column"
            raise InputError(f"match: frame {number} has {count} {name!r}; it has {', '.join(map(str, present))}.")
        try:
            column = pl.Series(values=frame[name], strict=False)
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            raise InputError(f"match: {name!r} of frame {number} is not a column of numbers: {error}") from None
        if not (column.dtype.is_numeric() or column.dtype == pl.Null):
            raise InputError(f"match: {name!r} of frame {number} must be numeric, but is {column.dtype}.")
        columns.append(column.cast(pl.Float64).to_numpy())
    if len(set(map(len, columns))) > 1:
        raise InputError(f"match: the columns of frame {number} differ in length.")
    return columns


def _column(frame: pl.DataFrame, name: str) -> Floats:
    return frame[name].cast(pl.Float64).to_numpy()


def _rescale(
    values: Sequence[Sequence[Floats]], names: Sequence[str], caliper: float, relative: bool
) -> tuple[list[Floats], Space]:
    """Each frame's columns as points, with each covariate in units of its caliper."""
    circles, ceilings = {}, {}
    points = [np.zeros((len(each[0]), 1 << (len(names) - 1).bit_length())) for each in values]
    for axis, (name, *columns) in enumerate(zip(names, *values, strict=True)):
        if name in ANGLES:
            width = caliper * max(_pooled_sd(list(map(_angle_variance, columns)), columns), 1e-6)
            scaled = [(column - 360 * np.floor(column / 360)) / width for column in columns]
            circles[axis] = 360 / width
        elif relative:
            scaled = _log_scale(columns, -np.log1p(-caliper))
            ceilings[axis] = float(np.log1p(caliper) / -np.log1p(-caliper))
        elif any(np.ptp(column) > 0 for column in columns):
            width = caliper * _pooled_sd([column.var() for column in columns], columns)
            centre = np.mean([column.mean() for column in columns])
            scaled = [(column - centre) / width for column in columns]
        else:
            scaled = [np.full(len(column), APART * (column[0] != columns[-1][0])) for column in columns]
        for each, new in zip(points, scaled, strict=True):
            each[:, axis] = new
    return points, Space(len(names), circles, ceilings)


def _log_scale(columns: Sequence[Floats], width: float) -> list[Floats]:
    """Logarithms of the sizes, with negative values, zeros and positive values out of each other's reach."""
    logs = [np.log(np.where(column == 0, 1, np.abs(column))) / width for column in columns]
    offset = max(np.abs(each).max() for each in logs) + APART
    return [np.sign(column) * (each + offset) for column, each in zip(columns, logs, strict=True)]


def _pooled_sd(variances: Sequence[float], columns: Sequence[Floats]) -> float:
    """The root mean square distance of the values from their own frame's mean."""
    return float(np.sqrt(np.dot(variances, list(map(len, columns))) / sum(map(len, columns))))


def _on_circle(degrees: Floats) -> Floats:
    """Cosines and sines. Single precision is ample for means, and ten times as fast."""
    radians = (degrees - 360 * np.rint(degrees / 360)).astype(np.float32) * (np.pi / 180)
    return np.array([np.cos(radians), np.sin(radians)], np.float64)


def _angle_variance(degrees: Floats) -> float:
    turns = degrees / 360 - np.arctan2(*_on_circle(degrees).sum(axis=1)[::-1]) / (2 * np.pi)
    return float(360**2 * (turns - np.rint(turns)).var())
