"""Tables of what operators entered, and of what their changes brought. Side 1 is before, or off; 2 is after, or on."""

from fungp.turbine.tables.columns import COUNT, ENERGY, FLAG, NUMBER, PAIR, TEXT, TIME, TURBINE, Columns
from fungp.turbine.tables.groups import interval, measured, numbers, sides, texts
from fungp.turbine.tables.pairs import TABLES as PAIRS
from fungp.turbine.tables.pairs import UPLIFT

_ASSESSMENT: Columns = {**TURBINE, "assessment": COUNT}  # numbered from 1 for each turbine


def _by_witness(name: str) -> Columns:
    """The columns of a pair's table. The witness is uplift, or curve for the turbine's own."""
    return {**_ASSESSMENT, "witness": TEXT, **{key: kind for key, kind in PAIRS[name].items() if key not in PAIR}}


TABLES: dict[str, Columns] = {
    "events": {**TURBINE, "start": TIME, "end": TIME, "kind": TEXT, "note": TEXT, "cause": TEXT},
    "assessments": {
        **_ASSESSMENT,
        "kind": TEXT,  # repair, upgrade, date or toggle
        "start": TIME,
        "note": TEXT,  # the operator's
        "outcome": TEXT,  # gain, loss, unclear or unmeasured, by the uplift's interval
        **UPLIFT,
        "uplift_q_value": NUMBER,  # the p-value, since each assessment is a question that was put beforehand
        **ENERGY,  # by the turbine's own curve
        "days_needed": COUNT,  # 0 once it is clear; null where more days cannot help
        **dict.fromkeys(("first_1", "last_1", "first_2", "last_2"), TIME),
        **sides("days"),
        **numbers("removed_1_pct", "removed_2_pct"),
        **texts("power_unit", "detail", "curve_note"),
    },
    "assessment_curves": _by_witness("curves"),
    "assessment_regions": _by_witness("regions"),
    "assessment_neighbours": {
        **_ASSESSMENT,
        "neighbour": TEXT,
        "rows": COUNT,
        "changed": FLAG,
        **measured("power") | measured("wind"),
        **interval("placebo", "_pct"),
    },
}
