"""Every turbine's energy against its peers', with its interval."""

from collections.abc import Sequence
from typing import NamedTuple

from reports.charts import style
from reports.charts.chart import SIZE, Chart, Limits, padded, round_ticks
from reports.wording import change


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


def draw_changes(changes: Sequence[Change], limits: Limits) -> bytes:
    """A row for each turbine, in the order given."""
    chart = Chart.of_names([each.name for each in changes], limits, right=46)
    chart.x_axis("Annual energy against its peers, %", round_ticks(limits, 5, signed=True), grid=True)
    chart.line([0, 0], chart.y_limits, style.MUTED, 1)
    for row, each in enumerate(changes):
        colour, marker = style.MARKS[each.state]
        chart.line([each.low, each.high], [row, row], colour)
        chart.markers(each.estimate, row, colour, marker, 9)
        chart.text(SIZE[0] - 2, chart.y(row), change(each.estimate), align="right")
    return chart.svg()
