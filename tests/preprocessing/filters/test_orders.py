import numpy as np
import polars as pl
import pytest
from preprocessing.filters.orders import says_curtailed, zero_setpoint

from preprocessing.filters.series import Series

ORDERS = [
    "Grid curtailment",
    "CURTAILED",
    "Stop by grid operator",
    "Einspeisemanagement",
    "Bat protection",
    "220.0",
    "8 : 3",
]
OTHERS = ["Run", "Not curtailed", "Curtailment ended", "Shadow module fault", "Battery test", "Grid loss", "2200", None]


def test_orders_are_told_by_their_words_or_their_codes():
    said = says_curtailed(pl.Series([*ORDERS, *OTHERS]), ["220", "8"])
    assert said.tolist() == [True] * len(ORDERS) + [False] * len(OTHERS)


@pytest.mark.parametrize(
    ("faults", "in_calms", "otherwise", "is_order"),
    [(3, 1.0, 1.0, True), (3, np.nan, np.nan, True), (0, 1.0, 1.0, False), (3, 0.0, 1.0, False)],
    ids=["orders", "empty unless ordered", "zero in every stop", "zero in calms"],
)
def test_a_zero_set_point_is_an_order_unless_it_mirrors_the_state(faults, in_calms, otherwise, is_order):
    """Forty days, each with a calm and a stop. All but the first stops have a set point of zero."""
    day, row = np.divmod(np.arange(40 * 144), 144)
    stopped, calm = row < 12, (row > 60) & (row < 80)
    zero = stopped & (day >= faults)
    setpoint, unknown = np.select([zero, calm], [0.0, in_calms], otherwise), np.full(len(row), np.nan)
    series = Series(10 * np.arange(len(row)), 10, 8.0 * ~calm, 0.5 * ~(stopped | calm), setpoint, *[unknown] * 3)
    assert zero_setpoint(series, stopped).tolist() == (zero & is_order).tolist()
