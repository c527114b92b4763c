"""Every turbine's energy against its peers', with its interval."""

from collections.abc import Sequence
from typing import NamedTuple

from reports.charts import style
from reports.charts.chart import LETTER, SIZE, Chart, Limits, Margins, padded, round_ticks
from reports.names import label_width, shorten
from reports.wording import change

_ROW = 22  # points


class Change(NamedTuple):
    """A turbine's estimate and its interval, in %; `state` is a key of `style.MARKS`."""

    name: str
    state: str
    estimate: float
    low: float
    high: float


def change_limits(changes: Sequence[Change]) -> Limits:
    """One range for all the charts of a fleet. An interval far wider than every change runs off the chart."""
    reach = 2 * max(5, *(abs(each.estimate) for each in changes))
    return padded([[0, max(each.low, -reach), min(each.high, reach)] for each in changes], least=4, share=0.05)


@style.chart_style()
def draw_changes(changes: Sequence[Change], limits: Limits) -> bytes:
    """A row for each turbine, in the order given."""
    names = [shorten(each.name, 19) for each in changes]
    margins = Margins(left=14 + LETTER * max(map(label_width, names)), right=46, top=6)
    rows = range(len(changes))
    row_height = max(_ROW, min(34, 260 / len(changes)))
    size = (SIZE[0], row_height * len(changes) + margins.top + margins.bottom)
    chart = Chart(limits, (len(changes) - 0.5, -0.5), size, margins)
    chart.x_axis("Annual energy against its peers, %", round_ticks(limits, 5, signed=True), grid=True)
    chart.line([0, 0], chart.y_limits, style.MUTED, 1)
    for state, (colour, marker) in style.MARKS.items():
        if chosen := [row for row in rows if changes[row].state == state]:
            _, _, estimate, low, high = zip(*(changes[row] for row in chosen), strict=True)
            chart.strokes((low, chosen), (high, chosen), colour, 2)
            chart.markers(estimate, chosen, colour, marker, 9)
    for row in rows:
        chart.text(chart.left - 8, chart.y(row), names[row], align="right", colour=style.INK)
        chart.text(size[0] - 2, chart.y(row), change(changes[row].estimate), align="right")
    return chart.svg()
