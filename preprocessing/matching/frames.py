"""Covariate matching: the rows of two or more periods that had the same weather."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from preprocessing.errors import InputError
from preprocessing.matching.greedy import closest_first
from preprocessing.matching.search import Space
from preprocessing.vocabulary import ANGLES, Floats, Indices

LEAST_SHARE = 0.5  # of a period's rows that must have a covariate
APART = 3.0  # in calipers: a distance at which nothing matches


def match(
    frames: Sequence[Any], covariates: Sequence[str], *, caliper: float = 0.2, relative: bool = False
) -> list[Indices]:
    """Match rows one to one, closest first, and give an array of row numbers for each frame.

    Entry `i` of every array belongs to one matched set. Its rows differ from the last frame's row by at most `caliper`
    pooled standard deviations in every covariate; the distance of two rows is the largest of these differences. Angles
    (degrees) are compared on the circle. A row that lacks a covariate stays unmatched.

    With `relative`, the limit is `|x - x_last| <= caliper * |x_last|` instead, except for angles, where a ratio has no
    meaning.

    A frame is one of Polars, pandas or Arrow, or a mapping of names to arrays. Rows are numbered by position.
    """
    _check(frames, covariates, caliper, relative)
    names = list(dict.fromkeys(covariates))
    frames = [_numeric_frame(frame, names, number) for number, frame in enumerate(frames, start=1)]
    values = [np.stack([_column(frame, name) for name in names]) for frame in frames]
    complete = [np.flatnonzero(np.isfinite(each).all(axis=0)) for each in values]
    if not all(len(rows) for rows in complete):
        return [np.zeros(0, np.intp) for _ in frames]
    values = [each.take(rows, axis=1) for each, rows in zip(values, complete, strict=True)]
    space = _rescale(values, names, caliper, relative)
    reference = np.arange(len(complete[-1]))
    matched: list[Indices] = []
    for points in values[:-1]:
        own, kept = closest_first(points, values[-1].take(reference, axis=1), space)
        matched = [*(rows[kept] for rows in matched), own]
        reference = reference[kept]
    order = np.argsort(matched[0])
    return [rows[chosen[order]] for rows, chosen in zip(complete, [*matched, reference], strict=True)]


def usable_covariates(frames: Sequence[pl.DataFrame], wanted: Sequence[str]) -> tuple[list[str], list[str]]:
    """Those of `wanted` that most rows of every frame have, and a note on each that is there but mostly missing."""
    names, notes = [], []
    for name in wanted:
        shares = [np.isfinite(_column(f, name)).mean() if name in f.columns else 0.0 for f in frames if f.height]
        if shares and min(shares) >= LEAST_SHARE:
            names.append(name)
        elif any(shares):
            missing = f"{100 * (1 - min(shares)):.0f} %"
            words = name.replace("_", " ")
            notes.append(f"The {words} is missing in {missing} of a period's rows and is left out of the matching.")
    return names, notes


def balance(frames: Sequence[pl.DataFrame], rows: Sequence[Indices], covariates: Sequence[str]) -> pl.DataFrame:
    """Each covariate's standardised difference of the means, last frame minus first, before and after matching.

    Both are in the standard deviations before matching. For an angle it is the distance between the mean points on the
    unit circle, which has no sign and stays meaningful where the wind has two prevailing directions.
    """
    table = []
    for name in covariates:
        before = [_column(frames[side], name) for side in (0, -1)]
        if name in ANGLES:
            before = [np.exp(1j * np.radians(each)) for each in before]
        after = [each[rows[side]] for each, side in zip(before, (0, -1), strict=True)]
        before = [each[np.isfinite(each)] for each in before]
        spread = _pooled_sd(before, angle=False) if all(map(len, before)) else 0.0
        table.append((name, _mean_difference(before, spread), _mean_difference(after, spread)))
    return pl.DataFrame(table, {"covariate": pl.String, "before": pl.Float64, "after": pl.Float64}, orient="row")


def _mean_difference(sides: Sequence[Floats], spread: float) -> float | None:
    if not all(map(len, sides)):
        return None
    difference = sides[1].mean() - sides[0].mean()
    if spread == 0:
        return 0.0 if difference == 0 else None
    return float((abs(difference) if np.iscomplexobj(difference) else difference) / spread)


def _check(frames: Sequence[Any], covariates: Sequence[str], caliper: float, relative: bool) -> None:
    if not isinstance(frames, Sequence) or isinstance(frames, str) or len(frames) < 2:
        raise InputError("match: expected a list of two or more frames, one for each period.")
    if isinstance(covariates, str) or not len(covariates):
        raise InputError(f'match: expected a list of covariates such as ["wind_speed"], received {covariates!r}.')
    if not 0 < caliper < (1 if relative else np.inf):
        raise InputError(f"match: expected a caliper above 0{' and below 1' * relative}, received {caliper}.")


def _numeric_frame(frame: Any, names: Sequence[str], number: int) -> pl.DataFrame:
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
    columns = {}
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
        columns[name] = column
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"match: the columns of frame {number} differ in length.")
    return pl.DataFrame(columns)


def _column(frame: pl.DataFrame, name: str) -> Floats:
    return frame[name].cast(pl.Float64).to_numpy()


def _rescale(values: Sequence[Floats], names: Sequence[str], caliper: float, relative: bool) -> Space:
    """Turn each covariate into units of its caliper, in place."""
    circles, ceilings = {}, {}
    for axis, name in enumerate(names):
        columns = [each[axis] for each in values]
        if name in ANGLES:
            width = caliper * max(_pooled_sd(columns, angle=True), 1e-6)
            scaled = [(column - 360 * np.floor(column / 360)) / width for column in columns]
            circles[axis] = 360 / width
        elif relative:
            scaled = _log_scale(columns, -np.log1p(-caliper))
            ceilings[axis] = float(np.log1p(caliper) / -np.log1p(-caliper))
        elif any(np.ptp(column) > 0 for column in columns):
            width = caliper * _pooled_sd(columns, angle=False)
            scaled = [(column - columns[-1][0]) / width for column in columns]
        else:
            scaled = [np.full(len(column), APART * (column[0] != columns[-1][0])) for column in columns]
        for column, new in zip(columns, scaled, strict=True):
            column[:] = new
    return Space(circles, ceilings)


def _log_scale(columns: Sequence[Floats], width: float) -> list[Floats]:
    """Logarithms of the sizes, with negative values, zeros and positive values out of each other's reach."""
    logs = [np.log(np.where(column == 0, 1, np.abs(column))) / width for column in columns]
    offset = max(np.abs(each).max() for each in logs) + APART
    return [np.sign(column) * (each + offset) for column, each in zip(columns, logs, strict=True)]


def _pooled_sd(columns: Sequence[NDArray[np.inexact]], *, angle: bool) -> float:
    """The root mean square distance of the values from their own frame's mean."""
    variances = [_angle_variance(column) if angle else column.var() for column in columns]
    return float(np.sqrt(np.average(variances, weights=[len(column) for column in columns])))


def _angle_variance(degrees: NDArray[np.inexact]) -> float:
    turns = degrees / 360
    radians = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)  # ample for a centre, and ten times as fast
    turns = turns - np.arctan2(np.sin(radians).sum(dtype=float), np.cos(radians).sum(dtype=float)) / (2 * np.pi)
    return float(360**2 * (turns - np.rint(turns)).var())
