"""Where the curves and the two scalar metrics say the same."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from reports.charts import style
from reports.charts.chart import LETTER, SIZE, Chart
from reports.names import label_width, shorten

_CELL = 18  # points; the narrowest
_KEYS = {True: ("Agree", style.GAIN_TINT, style.GAIN), False: ("Disagree", style.LOSS_TINT, style.LOSS)}


def draw_agreement(agreement: pl.DataFrame, order: Sequence[tuple[str, str]] = ()) -> bytes:
    """Rows of the `agreement` table as SVG: turbines by pairs, upright lines where they agree and level ones where not.

    Turbines are told apart by `turbine` alone, and come in the table's order, as do the pairs that `order` lacks.
    """
    turbines, keys = list(dict.fromkeys(agreement["turbine"])), agreement.select("period_1", "period_2").rows()
    pairs = list(dict.fromkeys([*(pair for pair in order if pair in keys), *keys]))
    heads = [f"{shorten(first, 14)} → {shorten(second, 14)}" for first, second in pairs]
    head = LETTER * max(map(label_width, heads))
    upright = head * len(pairs) > 0.6 * SIZE[0]  # names may take the rest
    chart = Chart.of_names(turbines, (-0.5, len(pairs) - 0.5), 8, head + 10 if upright else 26, _CELL * len(pairs))
    align = "start" if upright else "middle"
    for column, words in enumerate(heads):
        chart.text(chart.x(column), chart.top + (4 if upright else 11), words, align=align, upright=upright)
    cells = np.array([list(map(pairs.index, keys)), list(map(turbines.index, agreement["turbine"]))])
    half = 0.5 - 1.5 / np.array([chart.x(1) - chart.x(0), chart.y(0) - chart.y(1)])  # of a cell, less a seam
    for agrees, (label, tint, colour) in _KEYS.items():
        x, y = cells[:, agreement["agrees"].eq_missing(agrees).to_numpy()]
        lines = np.array([(at, -1, at, 1) if agrees else (-1, at, 1, at) for at in (-0.6, 0, 0.6)])  # from its middle
        chart.strokes((x - half[0], y), (x + half[0], y), tint, chart.y(-half[1]) - chart.y(half[1]))
        ends = (np.column_stack([x, y, x, y])[:, None] + np.tile(half, 2) * lines).reshape(-1, 4).T
        chart.strokes(tuple(ends[:2]), tuple(ends[2:]), colour, width := 1 if agrees else 1.8)
        left = chart.left + 6 + 90 * (not agrees)
        chart.marks(*(6 * lines + np.tile([left, 22], 2)).T, colour=colour, width=width)
        chart.text(left + 12, 22, label, colour=style.INK)
    return chart.svg()
