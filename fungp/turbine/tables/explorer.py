"""Tables behind the explorer. Power is in the turbine's unit, and every number is rounded to two decimals."""

from fungp.turbine.tables.columns import DATE, NUMBER, TEXT, TIME, TURBINE, Columns
from fungp.turbine.tables.groups import numbers, texts

MEANS = ("power", "expected_power", "neighbours_power", "wind_speed", "neighbours_wind_speed")

TABLES: dict[str, Columns] = {
    "explorer_days": {
        **TURBINE,
        "day": DATE,  # in UTC
        **dict.fromkeys(MEANS, NUMBER),
        **numbers("pitch", "yaw_error"),  # medians at part load
        **numbers("uplift_pct", "reading_pct", "direction_deg"),  # against the neighbours'
        "state": TEXT,  # the commonest but produced
        "state_pct": NUMBER,  # of the day's rows
    },
    "explorer_rows": {
        **TURBINE,
        "timestamp": TIME,
        **numbers(*MEANS, "measured_wind_speed", "wind_direction", "pitch", "yaw_error"),
        **texts("state", "cause", "evidence", "reason", "status", "logged_events"),
    },
}
