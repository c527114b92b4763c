"""Block labels: which rows may depend on each other. And the jackknife over such blocks."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Floats, Integers
from fungp.samples import Samples

Labels: TypeAlias = ArrayLike | Collection[Hashable]

FEW_BLOCKS = 256  # up to so many, full matrices by block are small, and quicker than sparse ones


@dataclass(frozen=True, eq=False)
class Blocks:
    """Both samples' labels, numbered from 0. A label that both samples use has one number."""

    codes: tuple[Integers, Integers]  # of each row of the first sample, and of the second
    count: int
    positions: Integers | None  # each block's label, ascending, if all labels are whole numbers


def read_blocks(blocks: tuple[Labels, Labels], samples: Samples) -> Blocks:
    """Check and number the labels. Raises ValueError."""
    if not isinstance(blocks, Collection) or len(blocks) != 2 or not all(isinstance(s, Collection) for s in blocks):
        raise ValueError("blocks must be a pair (labels1, labels2), with a label for each row of each sample.")
    sides = [_as_array(labels) for labels in blocks]
    for number, (labels, side) in enumerate(zip(sides, samples.sides, strict=True), start=1):
        if labels.shape != samples.y[side].shape:
            raise ValueError(
                f"blocks must have a label for each of the {len(samples.y[side])} rows of sample {number}, "
                f"got shape {labels.shape}."
            )
        if (labels != labels).any() or (labels.dtype == object and any(label is None for label in labels)):
            raise ValueError(f"blocks has missing labels (NaN, NaT or None) in sample {number}. Label every row.")
    kinds = {labels.dtype.kind for labels in sides}
    alike = len(kinds) == 1 or kinds <= set("iuf")
    codes, count, positions = _number(np.concatenate(sides, dtype=None if alike else object))
    for number, side in enumerate(samples.sides, start=1):
        if codes[side].min() == codes[side].max():
            raise ValueError(f"blocks puts all of sample {number} in one block; its noise needs at least 2 to show.")
    return Blocks((codes[samples.sides[0]], codes[samples.sides[1]]), count, positions)


def _as_array(labels: Labels) -> np.ndarray:
    if hasattr(labels, "__array__"):
        return np.asarray(labels)
    assert isinstance(labels, Collection)
    if all(isinstance(label, int | float | np.number) for label in labels):
        return np.array(list(labels))
    return np.fromiter(labels, dtype=object, count=len(labels))  # keeps tuples whole, and 1 apart from "1"


def _number(labels: np.ndarray) -> tuple[Integers, int, Integers | None]:
    if labels.dtype == object:
        numbers: dict[Hashable, int] = {}
        try:
            codes = np.array([numbers.setdefault(label, len(numbers)) for label in labels], dtype=np.intp)
        except TypeError as error:
            raise ValueError(f"blocks must hold hashable labels: {error}.") from None
        return codes, len(numbers), None
    whole = labels.dtype.kind in "iuf" and max(-float(labels.min()), float(labels.max())) < 2**53
    if whole := whole and bool(labels.dtype.kind != "f" or (labels % 1 == 0).all()):
        labels = labels.astype(np.intp, copy=False)
    if not whole or labels.max() - (low := labels.min()) > len(labels):
        distinct, codes = np.unique(labels, return_inverse=True)
        return codes, len(distinct), distinct if whole else None
    used = np.bincount(labels - low) > 0  # spares a sort
    return (used.cumsum() - 1)[labels - low], int(used.sum()), np.flatnonzero(used) + low


def jackknife(grams: Floats, responses: Floats) -> tuple[Floats, Floats]:
    """Least-squares coefficients from each group's XᵀWX and XᵀWy, and their errors from leaving out each group."""
    gram = grams.sum(axis=0)
    gram += 1e-11 * np.trace(gram) * np.eye(len(gram))  # so that two changes on the same days share their level
    estimate = np.linalg.solve(gram, responses.sum(axis=0))
    # Solving for the shift leaves a coefficient as it is where the group was all that held it.
    shifts = np.linalg.solve(gram - grams, (np.matvec(grams, estimate) - responses)[..., None])[..., 0]
    return estimate, np.sqrt((len(grams) - 1) / len(grams) * (shifts**2).sum(axis=0))
