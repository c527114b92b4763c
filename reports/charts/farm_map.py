"""A site's turbines where they stand."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reports.charts import style
from reports.charts.chart import LETTER, SIZE, Chart, Floats, Margins, round_ticks
from reports.names import label_width, shorten

_METRES_A_DEGREE = 111_200
_LEAST_SPAN_M = 500
_CROWD = 30  # turbines; beyond that, only those with a finding are named


class Place(NamedTuple):
    """A turbine's state and its coordinates, in degrees."""

    name: str
    state: str
    latitude: float
    longitude: float


def draw_map(places: Sequence[Place]) -> bytes:
    """North up and to scale. A name that has no room is left out, those of the least urgent turbines first."""
    east, north = _metres(places)
    width, height = SIZE[0], 308
    scale = max(np.ptp(east) / (width - 110), np.ptp(north) / (height - 90), _LEAST_SPAN_M / width)  # metres a point
    x_limits = (-width * scale / 2, width * scale / 2)
    y_limits = (-(height / 2 + 10) * scale, (height / 2 - 10) * scale)
    chart = Chart(x_limits, y_limits, (width, height), Margins(0, 0, 0, 0))
    chart.span(*x_limits, "#f3f5f7")
    states = np.array([place.state for place in places])
    crowded = len(places) > _CROWD
    for state, (colour, marker) in reversed(style.MARKS.items()):
        if (chosen := states == state).any():
            size = (9 if colour == style.FAINT else 13) * (0.7 if crowded else 1)
            chart.markers(east[chosen], north[chosen], colour, marker, size)
    _name(chart, places, chart.x(east), chart.y(north), crowded=crowded)
    _scale_bar(chart, scale)
    return chart.svg()


def _metres(places: Sequence[Place]) -> tuple[Floats, Floats]:
    """East and north of the site's middle, also where it straddles the date line."""
    latitude = np.array([place.latitude for place in places])
    longitude = (np.array([place.longitude - places[0].longitude for place in places]) + 180) % 360 - 180
    east, north = longitude * np.cos(np.radians(latitude.mean())) * _METRES_A_DEGREE, latitude * _METRES_A_DEGREE
    return east - (east.min() + east.max()) / 2, north - (north.min() + north.max()) / 2


def _name(chart: Chart, places: Sequence[Place], x: Floats, y: Floats, *, crowded: bool) -> None:
    urgency = list(style.MARKS)
    quiet = [style.MARKS[place.state][0] == style.FAINT for place in places]
    # Boxes as centre and half-size. In a crowd, a name may cover a turbine without a finding.
    taken = [(x[at], y[at], 5.0, 5.0) for at in range(len(places)) if not (crowded and quiet[at])]
    for at in sorted(range(len(places)), key=lambda at: urgency.index(places[at].state)):
        if crowded and quiet[at]:
            break
        name = shorten(places[at].name, 14)
        half = LETTER * label_width(name) / 2
        for right, up in ((0, 15), (half + 10, 0), (-half - 10, 0), (0, -15)):
            box = (x[at] + right, y[at] + up, half, 7.0)
            clear = not (np.abs(np.array(taken)[:, :2] - box[:2]) < np.array(taken)[:, 2:] + box[2:]).all(axis=1).any()
            if clear and half <= box[0] <= chart.right - half:
                chart.text(box[0], box[1], name, align="center", colour=style.MUTED if quiet[at] else style.INK)
                taken.append(box)
                break


def _scale_bar(chart: Chart, scale: float) -> None:
    length = round_ticks((0, 200 * scale), 4)[1][0]
    start, level = chart.x_limits[0] + 12 * scale, chart.y_limits[0] + 14 * scale
    chart.line([start, start + length], [level, level], style.MUTED, 2)
    chart.text(18 + length / scale, 14, f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m")
    chart.text(chart.right - 10, 14, "North ↑", align="right")
