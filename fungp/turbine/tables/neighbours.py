"""Tables that set a turbine against its neighbours."""

from fungp.turbine.tables.columns import COUNT, DATE, FLAG, NUMBER, PAIR, TEXT, TURBINE, Columns
from fungp.turbine.tables.groups import SPEEDS, interval, measured

TABLES: dict[str, Columns] = {
    "neighbours": {**TURBINE, "neighbour": TEXT, "rank": COUNT, "distance_m": NUMBER, "correlation": NUMBER},
    "evidence": {
        **PAIR,
        "neighbour": TEXT,
        **SPEEDS,  # the speeds that the row describes; both null for the whole curve
        "rows": COUNT,
        **measured("power"),  # of the ratio of the turbine's power to the neighbour's
        **measured("wind"),  # of the ratio of the two anemometers
        **measured("wind_effect", ""),  # what that change in the wind reading alone does to the curve
        **measured("implied"),  # the change of the curve that these imply: power change plus wind effect
        **measured("curve"),  # of the turbine's own curve, on the same rows and without the neighbour's help
        "energy_share_pct": NUMBER,  # of these speeds in the energy
        "supports": FLAG,  # whether this neighbour bears out the change
        **measured("neighbour_curve", ""),  # the change of the neighbour's own curve
        "changed": FLAG,  # whether its own power changed, so that the uplift leaves it out
    },
    "north_offsets": {
        **TURBINE,
        "date": DATE,
        "offset_deg": NUMBER,  # the step in direction from that day on
        "corrected": FLAG,  # false where a single neighbour shows the step, so that it may be the neighbour's
    },
    "onsets": {  # in order of time; a loss that was repaired is two rows
        **TURBINE,
        "kind": TEXT,  # step or drift
        "reference": TEXT,  # neighbours or own
        **interval("date", kind=DATE),  # the first day of a step, or the start of a drift
        "date_end": DATE,  # where a drift levels off or the data end; null for a step
        **interval("change", "_pct"),
        "p_value": NUMBER,
    },
}
