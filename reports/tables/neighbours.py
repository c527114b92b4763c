"""Tables that set a turbine against its neighbours."""

from reports.tables.columns import COUNT, DATE, FLAG, NUMBER, PAIR, TEXT, TURBINE, Columns

TABLES: dict[str, Columns] = {
    "neighbours": {**TURBINE, "neighbour": TEXT, "rank": COUNT, "distance_m": NUMBER, "correlation": NUMBER},
    "evidence": {
        **PAIR,
        "neighbour": TEXT,
        "rows": COUNT,
        "power_change_pct": NUMBER,  # of the ratio of the turbine's power to the neighbour's
        "power_se_pct": NUMBER,
        "wind_change_pct": NUMBER,  # of the ratio of the two anemometers
        "wind_se_pct": NUMBER,
        "implied_change_pct": NUMBER,  # the change of the curve that these two imply
        "implied_se_pct": NUMBER,
        "supports": FLAG,  # whether this neighbour bears out the curve's change
    },
    "north_offsets": {**TURBINE, "date": DATE, "offset_deg": NUMBER},  # the step in direction from that day on
    "monthly": {
        **TURBINE,
        "month": DATE,
        "rows": COUNT,
        "index_pct": NUMBER,  # energy above (+) or below (-) the turbine's own reference curve
        "relative_index_pct": NUMBER,  # the same, less the neighbours' index; null without neighbours
    },
    "onsets": {
        **TURBINE,
        "kind": TEXT,  # step or drift
        "reference": TEXT,  # neighbours or own
        "date": DATE,
        "date_low": DATE,
        "date_high": DATE,
        "change_pct": NUMBER,
        "change_low_pct": NUMBER,
        "change_high_pct": NUMBER,
        "p_value": NUMBER,
    },
}
