"""Tables that set a turbine against its neighbours."""

from fungp.turbine.tables.columns import COUNT, DATE, FLAG, NUMBER, PAIR, TEXT, TURBINE, Columns

TABLES: dict[str, Columns] = {
    "neighbours": {**TURBINE, "neighbour": TEXT, "rank": COUNT, "distance_m": NUMBER, "correlation": NUMBER},
    "evidence": {
        **PAIR,
        "neighbour": TEXT,
        "wind_speed_low": NUMBER,  # the speeds that the row describes; both null for the whole curve
        "wind_speed_high": NUMBER,  # null for no upper limit
        "rows": COUNT,
        "power_change_pct": NUMBER,  # of the ratio of the turbine's power to the neighbour's
        "power_se_pct": NUMBER,
        "wind_change_pct": NUMBER,  # of the ratio of the two anemometers
        "wind_se_pct": NUMBER,
        "wind_effect_pct": NUMBER,  # what that change in the wind reading alone does to the curve
        "wind_effect_se_pct": NUMBER,
        "implied_change_pct": NUMBER,  # the change of the curve that these imply: power change plus wind effect
        "implied_se_pct": NUMBER,
        "curve_change_pct": NUMBER,  # of the turbine's own curve, on the same rows and without the neighbour's help
        "curve_se_pct": NUMBER,
        "energy_share_pct": NUMBER,  # of these speeds in the energy
        "supports": FLAG,  # whether this neighbour bears out the change
        "neighbour_curve_pct": NUMBER,  # the change of the neighbour's own curve
        "neighbour_curve_se_pct": NUMBER,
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
        "date": DATE,  # the first day of a step, or the start of a drift
        "date_low": DATE,
        "date_high": DATE,
        "date_end": DATE,  # where a drift levels off or the data end; null for a step
        "change_pct": NUMBER,
        "change_low_pct": NUMBER,
        "change_high_pct": NUMBER,
        "p_value": NUMBER,
    },
}
