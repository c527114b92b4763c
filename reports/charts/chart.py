"""A chart with one plotting area, as SVG.

A fleet needs thousands of charts, and a plotting library spends nine tenths of its time on ticks, artists and measuring
text. Here the layout is fixed, so a chart is a list of paths and words.
"""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fungp.arrays import Floats
from reports.charts import style
from reports.names import label_width, literal, shorten

Limits = tuple[float, float]
Point = tuple[ArrayLike, ArrayLike]

SIZE = (400, 270)  # points; on a phone, a point is nearly a pixel
LETTER = 7.6  # points that a letter of a name is given
WIND_SPEED = "Wind speed, m/s"
COMPASS = [(0.0, "N"), (90.0, "E"), (180.0, "S"), (270.0, "W"), (360.0, "N")]

_ROW, _WIDE_ROW = 22, 34  # points for each name, of many and of few
_MARGINS = {"left": 46, "right": 12, "bottom": 42, "top": 28}  # the points around the plotting area
_FINE = 100  # paths are in whole hundredths of a point, which are several times as quick to write as decimals
_CLIPPED, _DASHED = "; clip-path: url(#area)", "; stroke-dasharray: 400 240"


class Chart:
    """Methods take data coordinates, but for `text`, `marks` and `key`, which take points from the lower left."""

    def __init__(self, x: Limits, y: Limits, size: tuple[float, float] = SIZE, **margins: float) -> None:
        left, right, bottom, top = (_MARGINS | margins).values()
        self.x_limits, self.y_limits = x, y
        self.left, self.right, self.bottom, self.top = left, size[0] - right, bottom, size[1] - top
        self._size, self._paths, self._words = size, list[str](), list[str]()

    @classmethod
    def of_names(cls, names: Sequence[str], x: Limits, right: float = 16, top: float = 6, least: float = 0) -> Self:
        """A row for each name, from y = 0 at the top. The area is widened to at `least` so many points."""
        names = [shorten(name, 19) for name in names]
        left = 14 + LETTER * max(map(label_width, names))
        height = max(_ROW * len(names), min(_WIDE_ROW * len(names), 220)) + top + _MARGINS["bottom"]
        size = max(SIZE[0], left + least + right), height
        chart = cls(x, (len(names) - 0.5, -0.5), size, left=left, right=right, top=top)
        for row, name in enumerate(names):
            chart.text(chart.left - 8, chart.y(row), name, align="end", colour=style.INK)
        return chart

    def x(self, values: ArrayLike) -> Any:
        """Points from the left edge."""
        return _scale(values, self.x_limits, self.left, self.right)

    def y(self, values: ArrayLike) -> Any:
        """Points from the lower edge."""
        return _scale(values, self.y_limits, self.bottom, self.top)

    def x_axis(self, title: str, ticks: Sequence[tuple[float, str]] | None = None, *, grid: bool = False) -> None:
        """Labels below the area, and their title."""
        ticks = round_ticks(self.x_limits, 6) if ticks is None else ticks
        at = self.x([value for value, _ in ticks])
        if grid:
            self.marks(at, self.bottom, at, self.top, colour=style.GRID)
        ends = [self.bottom - 4] * len(at) + [self.bottom]
        self.marks([*at, self.left], self.bottom, [*at, self.right], ends, colour=style.FAINT)
        for place, (_, label) in zip(at.tolist(), ticks, strict=True):
            self.text(place, self.bottom - 13, label, align="middle")
        self.text((self.left + self.right) / 2, self.bottom - 32, title, align="middle")

    def y_axis(self, title: str, ticks: Sequence[tuple[float, str]] | None = None, *, signed: bool = False) -> None:
        """Grid lines with labels at the left, and their title above, where it reads without turning the head."""
        ticks = round_ticks(self.y_limits, 6, signed=signed) if ticks is None else ticks
        at = self.y([value for value, _ in ticks])
        self.marks(self.left, at, self.right, at, colour=style.GRID)
        for place, (_, label) in zip(at.tolist(), ticks, strict=True):
            self.text(self.left - 6, place, label, align="end")
        self.text(2, self.top + 17, title, colour=style.INK)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 2, *, dashed: bool = False) -> None:
        """A line, broken wherever a value is NaN. One without width is filled."""
        points = self._points(self.x(x), self.y(y))
        for run in np.split(points, gaps) if (gaps := np.isnan(points).nonzero()[0]).size else [points]:
            self._draw(" %d %d", run, colour, width, _CLIPPED + _DASHED * dashed)

    def strokes(self, start: Point, end: Point, colour: str, width: float = 1) -> None:
        """Separate straight lines, each from an (x, y) of `start` to one of `end`."""
        ends = self.x(start[0]), self.y(start[1]), self.x(end[0]), self.y(end[1])
        self.marks(*ends, colour=colour, width=width, look=_CLIPPED)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, diameter: float) -> None:
        """Many round dots, as one small path."""
        self._draw(
            "M%d %dh5", self._points(self.x(x), self.y(y)), colour, diameter, f"{_CLIPPED}; stroke-linecap: round"
        )

    def markers(self, x: ArrayLike, y: ArrayLike, tone: str, size: float) -> None:
        """A few marks in the colour and shape that `style.MARKS` gives a tone; `size` is their width in points."""
        colour, shape = style.MARKS[tone]
        for across, down in self._points(self.x(x), self.y(y)).tolist():
            place = f"translate({across:.0f} {down:.0f}) scale({_FINE * size / 6:.0f})"
            self._paths.append(f'<path d="{shape}" transform="{place}" fill="{colour}"/>')

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
        """The area between two lines."""
        self.line(np.concatenate([x, np.flip(x)]), np.concatenate([low, np.flip(high)]), colour, 0)

    def span(self, low: float, high: float, colour: str) -> None:
        """A stripe over the whole height."""
        self.line([low, high, high, low], np.repeat(self.y_limits, 2), colour, 0)

    def rule(self, y: float) -> None:
        """A level across the whole width."""
        self.line(self.x_limits, y, style.MUTED, 1)

    def marks(self, *ends: ArrayLike, colour: str, width: float = 1, look: str = "") -> None:
        """Straight lines anywhere, from the x and y of their starts to those of their ends."""
        self._draw("M%d %d %d %d", self._points(*ends), colour, width, look)

    def key(self, x: float, y: float, label: str, colour: str, width: float = 2, *, dashed: bool = False) -> None:
        """An entry of a legend; a wide stroke stands for an area."""
        self.marks(x, y, x + 18, y, colour=colour, width=width, look=_DASHED * dashed)
        self.text(x + 24, y, label, colour=style.INK)

    def text(
        self, x: float, y: float, words: str, align: str = "start", colour: str = style.MUTED, *, upright: bool = False
    ) -> None:
        """One line of words with its start, middle or end at `x`; `upright` ones read from the bottom up."""
        middle = 0.35 * style.FONT_SIZE
        x, y = (x + middle, self._size[1] - y) if upright else (x, self._size[1] - y + middle)
        turn = f' transform="rotate(-90 {x:.2f} {y:.2f})"' if upright else ""
        place = f'x="{x:.2f}" y="{y:.2f}" text-anchor="{align}"{turn}'
        self._words.append(f'<text {place} fill="{colour}">{escape(literal(words), quote=False)}</text>')

    def svg(self) -> bytes:
        """The finished image."""
        (width, height), area = self._size, self._points(self.left, self.top, self.right, self.bottom)[0]
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}pt" height="{height:g}pt" '
            f'viewBox="0 0 {width:g} {height:g}" font-family="{style.FONTS}" font-size="{style.FONT_SIZE}">'
            f'<clipPath id="area"><path d="M{area[0]} {area[1]}H{area[2]}V{area[3]}H{area[0]}z"/></clipPath>'
            f'<g transform="scale({1 / _FINE})" fill="none" stroke-linejoin="round">{"".join(self._paths)}</g>'
            f"{''.join(self._words)}</svg>"
        ).encode()

    def _points(self, *places: ArrayLike) -> Floats:
        """From x and y in turn, in points: a column for each, as a path counts them."""
        points = np.empty((np.broadcast(*places).size, len(places)))
        for at, values in enumerate(places):
            points[:, at] = np.subtract(self._size[1], values) if at % 2 else values
        return np.rint(_FINE * points)

    def _draw(self, step: str, points: Floats, colour: str, width: float = 1, look: str = "") -> None:
        """A path with a `step` for each row of finite points. `look` is more of its style."""
        points = points if np.isfinite(points).all() else points[np.isfinite(points).all(axis=1)]
        if path := (step * len(points)) % tuple(points.astype(int).ravel().tolist()):
            paint = f"stroke: {colour}; stroke-width: {_FINE * width:.0f}" if width else f"fill: {colour}"
            self._paths.append(f'<path d="M{path[1:]}" style="{paint}{look}"/>')


def round_ticks(limits: Limits, most: int, *, signed: bool = False) -> list[tuple[float, str]]:
    """At least two round values within the limits, about `most` steps apart or fewer, with their labels."""
    least = (limits[1] - limits[0]) / most
    steps = [each * 10.0 ** math.floor(math.log10(least)) for each in (10, 5, 2, 1)]
    for step in steps[sum(each >= least for each in steps[1:]) :]:
        counts = range(math.ceil(round(limits[0] / step, 9)), math.floor(round(limits[1] / step, 9)) + 1)
        if len(counts) > 1:
            break
    values = [round(count * step, 9) for count in counts]
    return [(value, format(value, "+,g" if signed and value else ",g").replace("-", "−")) for value in values]


def padded(values: Iterable[ArrayLike], *, least: float, share: float = 0.08) -> Limits:
    """Limits that hold every finite value with room to spare, and are at least `least` apart."""
    pooled = np.concatenate([np.ravel(np.asarray(each, dtype=float)) for each in values])
    finite = pooled[np.isfinite(pooled)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    room = max(share * (high - low), (least - (high - low)) / 2)
    return low - room, high + room


def _scale(values: ArrayLike, limits: Limits, start: float, end: float) -> Floats:
    return (np.asarray(values, dtype=np.float64) - limits[0]) * ((end - start) / (limits[1] - limits[0])) + start
