"""A site's turbines where they stand."""

from collections.abc import Sequence

import numpy as np

from fungp.arrays import Floats
from fungp.turbine.findings.state import Row
from reports.charts import style
from reports.charts.chart import LETTER, SIZE, Chart, round_ticks
from reports.names import label_width, shorten

_METRES_A_DEGREE = 111_200
_LEAST_SPAN_M = 500
CROWD = 30  # turbines; beyond that there is no room for names, and losses get their ranks


def draw_map(places: Sequence[Row]) -> bytes:
    """North up and to scale. A name that has no room is left out, those of the least urgent turbines first.

    A place is a row of `turbines`, with its `tone` in `style.MARKS` and its `rank` among the losses, or None.
    """
    east, north = _metres(places)
    width, height = SIZE[0], 308
    scale = max(np.ptp(east) / (width - 80), np.ptp(north) / (height - 90), _LEAST_SPAN_M / width)  # metres a point
    x_limits = (-width * scale / 2, width * scale / 2)
    y_limits = (-(height / 2 + 10) * scale, (height / 2 - 10) * scale)
    chart = Chart(x_limits, y_limits, (width, height), left=0, right=0, bottom=0, top=0)
    chart.span(*x_limits, "#f3f5f7")
    states = np.array([place["tone"] for place in places])
    crowded = len(places) > CROWD
    for state, (colour, _) in reversed(style.MARKS.items()):
        size = ((9, 13), (4, 10))[crowded][colour != style.FAINT]
        chart.markers(east[states == state], north[states == state], state, size)
    _name(chart, places, chart.x(east), chart.y(north), crowded=crowded)
    _scale_bar(chart, scale)
    return chart.svg()


def _metres(places: Sequence[Row]) -> tuple[Floats, Floats]:
    """East and north of the site's middle, also where it straddles the date line."""
    latitude = np.array([place["latitude"] for place in places])
    longitude = (np.array([place["longitude"] for place in places]) - places[0]["longitude"] + 180) % 360 - 180
    east, north = longitude * np.cos(np.radians(latitude.mean())) * _METRES_A_DEGREE, latitude * _METRES_A_DEGREE
    return east - (east.min() + east.max()) / 2, north - (north.min() + north.max()) / 2


def _name(chart: Chart, places: Sequence[Row], x: Floats, y: Floats, *, crowded: bool) -> None:
    urgency = list(style.MARKS)
    named = [at for at, place in enumerate(places) if place["rank"] or not crowded]
    taken = [(x[at], y[at], 3.0, 3.0) for at in named]  # boxes, as centre and half-size
    for at in sorted(named, key=lambda at: (urgency.index(places[at]["tone"]), places[at]["rank"] or 0)):
        name = str(places[at]["rank"]) if crowded else shorten(places[at]["turbine"], 14)
        half, gap = LETTER * label_width(name) / 2, 4 if crowded else 8
        colour = style.MUTED if style.MARKS[places[at]["tone"]][0] == style.FAINT else style.INK
        for right, up in ((0, 7 + gap), (half + gap + 2, 0), (-half - gap - 2, 0), (0, -7 - gap)):
            box, boxes = (x[at] + right, y[at] + up, half + 1, 6.5), np.array(taken)
            overlaps = (np.abs(boxes[:, :2] - box[:2]) < boxes[:, 2:] + box[2:]).all(axis=1).any()
            if not overlaps and half <= box[0] <= chart.right - half:
                chart.text(box[0], box[1], name, align="middle", colour=colour)
                taken.append(box)
                break


def _scale_bar(chart: Chart, scale: float) -> None:
    length = round_ticks((0, 200 * scale), 4)[1][0]
    start, level = chart.x_limits[0] + 12 * scale, chart.y_limits[0] + 14 * scale
    chart.line([start, start + length], [level, level], style.MUTED, 2)
    chart.text(18 + length / scale, 14, f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m")
    chart.text(chart.right - 10, 14, "North ↑", align="end")
