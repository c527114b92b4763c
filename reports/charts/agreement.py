"""Where the curves and the two scalar metrics say the same."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fungp.arrays import Floats
from reports.charts import style
from reports.charts.chart import LETTER, SIZE, Align, Chart, Margins
from reports.names import label_width, shorten

_ROW = 22  # points
_STRIPES = {True: (style.GAIN_TINT, style.GAIN, 0.8), False: (style.LOSS_TINT, style.LOSS, 1.8)}  # by agreement


def draw_agreement(agreement: pl.DataFrame, order: Sequence[tuple[str, str]] = ()) -> bytes:
    """Rows of the `agreement` table as SVG: turbines by pairs, upright lines where they agree and level ones where not.

    Turbines are told apart by `turbine` alone, and come in the table's order, as do the pairs that `order` lacks.
    """
    turbines = {name: row for row, name in enumerate(dict.fromkeys(agreement["turbine"]))}
    keys = agreement.select("period_1", "period_2").rows()
    pairs = {pair: column for column, pair in enumerate(dict.fromkeys([*order, *keys]))}
    x = np.array([pairs[pair] + 0.5 for pair in keys])
    y = np.array([turbines[name] + 0.5 for name in agreement["turbine"]])
    with style.chart_style():
        chart = _grid([shorten(name, 20) for name in turbines], list(pairs))
        agrees = agreement["agrees"]
        for chosen, upright in ((agrees.fill_null(False), True), (~agrees.fill_null(True), False)):
            _hatch(chart, x[chosen.to_numpy()], y[chosen.to_numpy()], upright=upright)
        for x_key, label, upright in ((4, "Agree", True), (110, "Disagree", False)):
            _key(chart, x_key, label, upright=upright)
        return chart.svg()


def _grid(turbines: list[str], pairs: list[tuple[str, str]]) -> Chart:
    heads = [f"{shorten(first, 14)} → {shorten(second, 14)}" for first, second in pairs]
    left = 12 + LETTER * max(map(label_width, turbines), default=0)
    head = LETTER * max(map(label_width, heads), default=0)
    width = max(SIZE[0], left + 8 + 18 * len(pairs))
    upright = head * len(pairs) > width - left
    top = head + 10 if upright else 26
    size = (width, top + _ROW * max(len(turbines), 1) + 32)
    chart = Chart((0, max(len(pairs), 1)), (max(len(turbines), 1), 0), size, Margins(left, 8, 32, top))
    for row, name in enumerate(turbines):
        chart.text(left - 6, chart.y(row + 0.5), name, align="right", colour=style.INK)
    align: Align = "left" if upright else "center"
    for column, words in enumerate(heads):
        chart.text(chart.x(column + 0.5), chart.top + (4 if upright else 11), words, align=align, upright=upright)
    return chart


def _key(chart: Chart, x: float, label: str, *, upright: bool) -> None:
    """A small cell with the stripes of the large ones."""
    tint, colour, width = _STRIPES[upright]
    chart.swatch((x, 12), (x + 27, 12), tint, 16)
    for step in (-1, 0, 1):
        across, up = x + 13.5 + 9 * step, 12 + 5.3 * step
        start, end = ((across, 4.0), (across, 20.0)) if upright else ((x, up), (x + 27, up))
        chart.swatch(start, end, colour, width)
    chart.text(x + 33, 12, label, colour=style.INK)


def _hatch(chart: Chart, x: Floats, y: Floats, *, upright: bool) -> None:
    cell = float(chart.x(1) - chart.x(0))
    half_width, half_height = 0.5 - 1.5 / cell, 0.5 - 1.5 / _ROW
    tint, colour, width = _STRIPES[upright]
    chart.strokes((x - half_width, y), (x + half_width, y), tint, _ROW - 3)
    lines = max(2, int(cell // 9)) if upright else 3
    offsets = (2 * np.arange(lines) + 1) / lines - 1
    if upright:
        across, down = (x[:, None] + half_width * offsets).ravel(), np.repeat(y, lines)
        chart.strokes((across, down - half_height), (across, down + half_height), colour, width)
    else:
        across, down = np.repeat(x, lines), (y[:, None] + half_height * offsets).ravel()
        chart.strokes((across - half_width, down), (across + half_width, down), colour, width)
