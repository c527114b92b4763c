"""A chart with one plotting area, as SVG.

A fleet needs thousands of charts, and matplotlib's figures and axes spend nine tenths of their time on ticks, artists
and measuring text. Here the layout is fixed, so paths go straight to its SVG renderer. Words are put into the finished
SVG: matplotlib never sees them, so no name is read as mathematics or lacks a glyph.
"""

import io
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple, Self
from xml.sax.saxutils import escape

import numpy as np
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.colors import to_rgb
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Bbox, IdentityTransform
from numpy.typing import ArrayLike

from fungp.arrays import Floats
from reports.charts import style
from reports.names import label_width, literal, shorten

Limits = tuple[float, float]
Align = Literal["left", "center", "right"]
Stroke = Literal["plain", "dashed", "round"]

SIZE = (400, 270)  # points; on a phone, a point is nearly a pixel
LETTER = 7.6  # points that a letter of a name is given
WIND_SPEED = "Wind speed, m/s"
COMPASS = [(0.0, "N"), (90.0, "E"), (180.0, "S"), (270.0, "W"), (360.0, "N")]

_ROW, _WIDE_ROW = 22, 34  # points for each name, of many and of few
_MOVE_AND_DRAW = np.array([Path.MOVETO, Path.LINETO])
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}


class Margins(NamedTuple):
    """The points around the plotting area."""

    left: float = 46
    right: float = 12
    bottom: float = 42
    top: float = 28


class Chart:
    """Methods take data coordinates, but for `text` and `key`, which take points from the lower left."""

    def __init__(self, x: Limits, y: Limits, size: tuple[float, float] = SIZE, margins: Margins | None = None) -> None:
        margins = margins or Margins()
        self.x_limits, self.y_limits = x, y
        self.left, self.right = margins.left, size[0] - margins.right
        self.bottom, self.top = margins.bottom, size[1] - margins.top
        self._out = io.StringIO()
        self._renderer: Any = RendererSVG(*size, self._out, metadata=style.NO_METADATA)  # type: ignore[no-untyped-call]
        self._area = Bbox.from_extents(self.left, self.bottom, self.right, self.top)
        self._height = size[1]
        self._words: list[str] = []

    @classmethod
    def of_names(cls, names: Sequence[str], x: Limits, right: float = 16, top: float = 6, least: float = 0) -> Self:
        """A row for each name, from y = 0 at the top. The area is widened to at `least` so many points."""
        names = [shorten(name, 19) for name in names]
        margins = Margins(left=14 + LETTER * max(map(label_width, names)), right=right, top=top)
        height = max(_ROW * len(names), min(_WIDE_ROW * len(names), 220)) + top + margins.bottom
        chart = cls(x, (len(names) - 0.5, -0.5), (max(SIZE[0], margins.left + least + right), height), margins)
        for row, name in enumerate(names):
            chart.text(chart.left - 8, chart.y(row), name, align="right", colour=style.INK)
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
            self._draw(_segments(at, self.bottom, at, self.top), style.GRID, clip=False)
        ends = [self.bottom - 4] * len(at) + [self.bottom]
        self._draw(_segments([*at, self.left], self.bottom, [*at, self.right], ends), style.FAINT, clip=False)
        for place, (_, label) in zip(at, ticks, strict=True):
            self.text(place, self.bottom - 13, label, align="center")
        self.text((self.left + self.right) / 2, self.bottom - 32, title, align="center")

    def y_axis(self, title: str, ticks: Sequence[tuple[float, str]] | None = None, *, signed: bool = False) -> None:
        """Grid lines with labels at the left, and their title above, where it reads without turning the head."""
        ticks = round_ticks(self.y_limits, 6, signed=signed) if ticks is None else ticks
        at = self.y([value for value, _ in ticks])
        self._draw(_segments(self.left, at, self.right, at), style.GRID, clip=False)
        for place, (_, label) in zip(at, ticks, strict=True):
            self.text(self.left - 6, place, label, align="right")
        self.text(2, self.top + 17, title, colour=style.INK)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 2, stroke: Stroke = "plain") -> None:
        """A line, broken wherever a value is NaN."""
        self._draw(Path(np.column_stack([self.x(x), self.y(y)])), colour, width, stroke=stroke)

    def strokes(
        self, start: tuple[ArrayLike, ArrayLike], end: tuple[ArrayLike, ArrayLike], colour: str, width: float = 1
    ) -> None:
        """Separate straight lines, each from an (x, y) of `start` to one of `end`."""
        path = _segments(self.x(start[0]), self.y(start[1]), self.x(end[0]), self.y(end[1]))
        self._draw(path, colour, width)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, diameter: float) -> None:
        """Many round dots, as one small path."""
        across, up = self.x(x), self.y(y)
        self._draw(_segments(across, up, across + 0.05, up), colour, diameter, stroke="round")

    def markers(self, x: ArrayLike, y: ArrayLike, colour: str, marker: str, size: float) -> None:
        """A few marks in one of matplotlib's shapes."""
        shape, pen = MarkerStyle(marker), self._renderer.new_gc()
        pen.set_linewidth(0)
        places, scale = Path(np.column_stack([self.x(x), self.y(y)])), shape.get_transform() + Affine2D().scale(size)
        self._renderer.draw_markers(pen, shape.get_path(), scale, places, IdentityTransform(), to_rgb(colour))

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
        """The area between two lines."""
        across, lower, upper = np.broadcast_arrays(self.x(x), self.y(low), self.y(high))
        self._draw(Path(np.column_stack([np.r_[across, across[::-1]], np.r_[lower, upper[::-1]]])), colour, 0)

    def span(self, low: float, high: float, colour: str) -> None:
        """A stripe over the whole height."""
        self.band([low, high], *self.y_limits, colour)

    def rule(self, y: float) -> None:
        """A level across the whole width."""
        self.line(self.x_limits, [y, y], style.MUTED, 1)

    def key(self, x: float, y: float, label: str, colour: str, width: float = 2, stroke: Stroke = "plain") -> None:
        """An entry of a legend; a wide stroke stands for an area."""
        self._draw(_segments(x, y, x + 18, y), colour, width, stroke=stroke, clip=False)
        self.text(x + 24, y, label, colour=style.INK)

    def text(
        self, x: float, y: float, words: str, *, align: Align = "left", colour: str = style.MUTED, upright: bool = False
    ) -> None:
        """One line of words, centred on `y`; `upright` ones read from the bottom up, centred on `x`."""
        middle = 0.35 * style.FONT_SIZE
        x, y = (x + middle, self._height - y) if upright else (x, self._height - y + middle)
        turn = f' transform="rotate(-90 {x:.2f} {y:.2f})"' * upright
        place = f'x="{x:.2f}" y="{y:.2f}" text-anchor="{_ANCHORS[align]}"{turn}'
        self._words.append(f'<text {place} fill="{colour}">{escape(literal(words))}</text>')

    def svg(self) -> bytes:
        """The finished image."""
        self._renderer.finalize()
        drawing = style.with_fonts(self._out.getvalue()).replace("\n", "").removesuffix("</svg>")
        return f'{drawing}<g font-size="{style.FONT_SIZE}">{"".join(self._words)}</g></svg>'.encode()

    def _draw(self, path: Path, colour: str, width: float = 1, *, stroke: Stroke = "plain", clip: bool = True) -> None:
        """A path without width is filled."""
        if not len(path):
            return
        pen = self._renderer.new_gc()
        pen.set_foreground(colour)
        pen.set_linewidth(width)
        pen.set_capstyle("round" if stroke == "round" else "butt")
        if stroke == "dashed":
            pen.set_dashes(0, [2.5 * width, 1.5 * width])
        if clip:
            pen.set_clip_rectangle(self._area)
        self._renderer.draw_path(pen, path, IdentityTransform(), None if width else to_rgb(colour))


@lru_cache(maxsize=64)  # a turbine's charts share their axes
def round_ticks(limits: Limits, most: int, *, signed: bool = False) -> list[tuple[float, str]]:
    """Round values within the limits, with their labels."""
    values = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*limits)).round(9) + 0.0
    shown = [float(value) for value in values if limits[0] <= value <= limits[1]]
    return [(value, format(value, "+,g" if signed and value else ",g").replace("-", "−")) for value in shown]


def padded(values: Iterable[ArrayLike], *, least: float, share: float = 0.08) -> Limits:
    """Limits that hold every finite value with room to spare, and are at least `least` apart."""
    pooled = np.concatenate([np.ravel(np.asarray(each, dtype=float)) for each in values])
    finite = pooled[np.isfinite(pooled)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    room = max(share * (high - low), (least - (high - low)) / 2)
    return low - room, high + room


def _scale(values: ArrayLike, limits: Limits, start: float, end: float) -> Floats:
    """To a hundredth of a point, which keeps the file small."""
    share = (np.asarray(values, dtype=np.float64) - limits[0]) / (limits[1] - limits[0])
    return np.round(start + share * (end - start), 2)


def _segments(x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike) -> Path:
    vertices = np.empty((np.broadcast(x0, y0, x1, y1).size, 4))
    vertices[:, 0], vertices[:, 1], vertices[:, 2], vertices[:, 3] = x0, y0, x1, y1
    path = Path(vertices.reshape(-1, 2), _MOVE_AND_DRAW[np.arange(2 * len(vertices)) % 2])
    path.should_simplify = False
    return path
