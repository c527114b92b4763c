import numpy as np
import pytest

from fungp.turbine.states.causes import cause_of
from fungp.turbine.states.limits import zero_setpoint
from preprocessing.filters.options import FilterOptions
from preprocessing.filters.series import Series

WORDS = {
    "grid": [
        "Grid curtailment",
        "Stop by grid operator",
        "P output externally reduced",
        "Einspeisemanagement",
        "Redispatch",
        "Grid loss",
        "Netzausfall",
    ],
    "market": ["Negative prices", "Direktvermarkter"],
    "noise": ["Noise reduced operation", "Schallreduzierter Betrieb"],
    "wildlife": ["Bat protection", "Fledermausabschaltung"],
    "shadow": ["Shadow flicker stop", "Schattenabschaltung"],
    "sector": ["Wind sector management", "Sektorabschaltung"],
    "owner": ["Stopped by owner"],
    "storm": ["High wind speed", "Sturmabschaltung"],
    "cold": ["Ambient temperature too low"],
    "ice": ["Ice detection", "Eisansatz"],
    "site": ["CURTAILED", "220.0", "8 : 3"],
    "maintenance": ["Turbine stopped : Control cabinet"],
    "fault": ["Shadow module fault"],
    None: ["Run", "Not curtailed", "Curtailment ended", "2200", None],
}


@pytest.mark.parametrize("cause", WORDS)
def test_causes_are_told_by_their_words_or_their_codes(cause):
    options = FilterOptions(curtailed_statuses=["220", "8"])
    said = {words: (cause_of([words], None, options) or [None])[0] for words in WORDS[cause]}
    assert said == dict.fromkeys(WORDS[cause], cause)


def test_the_settings_outrank_the_words():
    assert cause_of(["77", "Ice detection"], None, FilterOptions(status_causes={"77": "noise"}))[0] == "noise"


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
