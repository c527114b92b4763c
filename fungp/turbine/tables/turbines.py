"""Tables that describe one turbine or one of its periods."""

from fungp.turbine.tables.columns import COUNT, DATE, ENERGY, FLAG, NUMBER, PAIR, PERIOD, TEXT, TURBINE, Columns
from fungp.turbine.tables.groups import EXTENT, QUARTILES, SPAN, SPEEDS, interval, numbers, texts

TABLES: dict[str, Columns] = {
    "turbines": {
        **TURBINE,
        "power_unit": TEXT,
        "rated_power": NUMBER,  # in `power_unit`; from the asset table, else estimated
        **numbers("rotor_diameter_m", "latitude", "longitude"),
        "model": TEXT,
        "price_per_mwh": NUMBER,
        "time_zone": TEXT,
        **EXTENT,
        "baseline": TEXT,  # the period that findings are judged against
        "note": TEXT,
        "commissioned": DATE,
        "decommissioned": DATE,
    },
    "periods": {  # in order of time within a turbine
        **PERIOD,
        **SPAN,
        **EXTENT,
        "partial": FLAG,  # the data cover only a part of the period
        "rows_read": COUNT,
        "rows_kept": COUNT,
        "energy_mwh": NUMBER,  # produced
    },
    "quality": {
        **PERIOD,  # period is null for rows that belong to none
        "reason": TEXT,  # `kept`, or why the rows were removed
        "rows": COUNT,
        "hours": NUMBER,
        "lost_mwh": NUMBER,  # for stopped, curtailed and icing
    },
    "scatter": {  # the rows, counted in cells of 0.25 m/s by 2.5 % of rated power; coordinates are cell centres
        **PERIOD,
        "reason": TEXT,
        **numbers("wind_speed", "power"),
        "rows": COUNT,
    },
    "profiles": {**PERIOD, "signal": TEXT, **QUARTILES},  # of pitch, rotor_speed and yaw_error, in bins of 0.5 m/s
    "metrics": PERIOD | interval("peak_cp") | interval("efficiency"),
    "agreement": {
        **PAIR,
        "curves_differ": FLAG,
        "cp_differs": FLAG,  # the two intervals do not overlap; null where the metric is
        "efficiency_differs": FLAG,
        "agrees": FLAG,  # at least one metric says what the curves say
    },
    "findings": {  # what needs attention now, the costliest first
        **TURBINE,
        # At most one of loss, anemometer, reshaped and gain for a turbine; besides, any of
        # stopped, curtailed, icing (energy: lost since `onset_date`, negative) and silent (data ended early),
        # down, sensor and below_peers.
        "kind": TEXT,
        "period": TEXT,  # the latest with enough data
        "partial": FLAG,
        **texts("reference_period", "against", "attribution"),
        **ENERGY,
        "money": NUMBER,  # `energy_change_mwh` at the set price; null for an anemometer
        "hours": NUMBER,  # stopped, curtailed, iced or silent
        **SPEEDS,  # the region that weighs most
        "onset_kind": TEXT,
        "onset_date": DATE,  # for silent, the last day with data
        "onset_low": DATE,
        "onset_high": DATE,
        "new": FLAG,  # the previous run did not have this kind of finding for this turbine, or its second episode
        "evidence": TEXT,  # episode, comparison, alarm, ranking or period
        "episode": COUNT,
        "mwh_so_far": NUMBER,
        **texts("diagnosis", "detail"),
        "send": TEXT,  # null for nobody
        "advice": TEXT,
        "acknowledged": FLAG,
        "site_wide": FLAG,
        "state": TEXT,  # the turbine's, from its most urgent finding
        "action": TEXT,  # likewise
        "cause": TEXT,  # of a standstill or a limit
        "hours_run": NUMBER,  # whole hours, within a standstill
        "other_episode": COUNT,  # a smaller loss that lasts too
    },
}
