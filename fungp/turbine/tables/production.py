"""Tables of what a turbine produced and lost, and of how it stands against its peers, a reference and its age."""

from fungp.turbine.tables.columns import COUNT, DATE, FLAG, NUMBER, PERIOD, TEXT, TIME, TURBINE, Columns

_STOP_PART: Columns = {
    "month": DATE,
    **dict.fromkeys(("start", "end"), TIME),  # of the whole stop
    **dict.fromkeys(("hours", "lost_mwh", "money"), NUMBER),  # of the part
    **dict.fromkeys(("category", "iec_category", "code", "message", "cause", "evidence", "former_cause"), TEXT),
}
_TALLY: Columns = dict.fromkeys(("counted_hours", "unavailable_hours", "unavailable_mwh"), NUMBER)

TABLES: dict[str, Columns] = {
    "losses": {
        **TURBINE,
        "month": DATE,  # in the site's time zone
        "category": TEXT,  # produced, stopped, curtailed, icing, no_data or performance
        "hours": NUMBER,
        "mwh": NUMBER,  # a loss is positive
        "money": NUMBER,
        "unknown_hours": NUMBER,  # those of `hours` whose energy could not be estimated
    },
    "loss_causes": {  # every category but produced
        **TURBINE,
        "month": DATE,
        "category": TEXT,
        "cause": TEXT,
        "evidence": TEXT,  # declared, log, setpoint, status or inferred
        "verified": FLAG,  # false for an estimated loss that the neighbours do not confirm
        "hours": NUMBER,
        "mwh": NUMBER,
        "money": NUMBER,
    },
    "days": {
        **TURBINE,
        "day": DATE,  # in the site's time zone
        "produced_mwh": NUMBER,
        "expected_mwh": NUMBER,  # produced, and lost in all categories
        "power_change_pct": NUMBER,  # of its episodes and its ageing
        "reading_change_pct": NUMBER,  # in % of wind speed
        **{f"{name}_mwh": NUMBER for name in ("stopped", "curtailed", "icing", "no_data", "performance")},
        "curtailed_hours": NUMBER,
        "no_data_hours": NUMBER,
        "unknown_hours": NUMBER,  # those of `no_data_hours` whose energy could not be estimated
        "hours": NUMBER,
    },
    "site_months": {
        "site": TEXT,
        "month": DATE,
        "turbines": COUNT,
        "partial": FLAG,  # the data begin or end within the month
        "hours": NUMBER,
        "unknown_hours": NUMBER,  # those of which nothing tells the energy
        "budget_mwh": NUMBER,  # of the whole month
        "due_mwh": NUMBER,  # its share for `hours`
        "wind_mwh": NUMBER,
        "unseen_mwh": NUMBER,  # the budget of the time of which nothing tells the energy
        "potential_mwh": NUMBER,
        **dict.fromkeys(("own_mwh", "outside_mwh", "no_data_mwh", "own_money", "outside_money"), NUMBER),
        "scada_mwh": NUMBER,
        "filled_mwh": NUMBER,  # produced without SCADA, by the meter
        "produced_mwh": NUMBER,
        "grid_loss_mwh": NUMBER,
        "actual_mwh": NUMBER,
        "metered": FLAG,  # `actual_mwh` is at the meter
        "metered_mwh": NUMBER,  # as read
        **dict.fromkeys(("meter_coverage_pct", "meter_loss_pct", "meter_step_pct"), NUMBER),
        "meter_step_date": DATE,
        **dict.fromkeys(("time_pct", "energy_pct", "coverage_pct", "turbine_hours"), NUMBER),
        **_TALLY,
    },
    "contract_months": {
        **TURBINE,
        "contract": TEXT,  # or one of the two views
        "year_start": DATE,
        "month": DATE,
        "basis": TEXT,
        **dict.fromkeys(("guarantee_pct", "time_pct", "energy_pct"), NUMBER),
        **dict.fromkeys(("hours", "no_data_hours", "allowed_hours", "produced_mwh"), NUMBER),
        **_TALLY,
        **{f"former_{name}": kind for name, kind in _TALLY.items()},  # without `reclassify`
    },
    "claims": {**TURBINE, "contract": TEXT, "year_start": DATE, **_STOP_PART},
    "stop_months": {**TURBINE, **_STOP_PART},
    "stops": {
        **TURBINE,
        "start": TIME,
        "end": TIME,
        "hours": NUMBER,
        "wind_hours": NUMBER,  # those of `hours` with wind enough to run
        "lost_mwh": NUMBER,
        "money": NUMBER,
        "category": TEXT,  # stopped, curtailed or icing
        "iec_category": TEXT,
        "code": TEXT,
        "message": TEXT,
        "ongoing": FLAG,  # the turbine has not produced since
        "cause": TEXT,
        "evidence": TEXT,
        "former_cause": TEXT,  # where `reclassify` changed it
    },
    "stop_codes": {
        **TURBINE,
        "code": TEXT,
        "message": TEXT,
        "iec_category": TEXT,
        "stops": COUNT,
        "hours": NUMBER,
        "lost_mwh": NUMBER,
        "money": NUMBER,
        "cause": TEXT,
    },
    "availability": {
        **TURBINE,
        "month": DATE,
        "time_pct": NUMBER,
        "energy_pct": NUMBER,
        "coverage_pct": NUMBER,  # of the month's hours: those for which the turbine's state is known
        "counted_hours": NUMBER,
        "unavailable_hours": NUMBER,
        "produced_mwh": NUMBER,
        "unavailable_mwh": NUMBER,
    },
    "ranking": {
        **PERIOD,
        "peers": COUNT,
        "rank": COUNT,  # 1 is the best
        "against_peers_pct": NUMBER,
        "against_peers_low_pct": NUMBER,
        "against_peers_high_pct": NUMBER,
        "against_peers_mwh": NUMBER,  # a year's worth
        "as_measured_pct": NUMBER,  # before any allowance for the anemometers
        "wind_speed_low": NUMBER,  # the region in which it loses most against its peers
        "wind_speed_high": NUMBER,
        "below_peers": FLAG,
        "against_reference_pct": NUMBER,
        "against_reference_low_pct": NUMBER,
        "against_reference_high_pct": NUMBER,
        "against_reference_mwh": NUMBER,
        "reference_speed_low": NUMBER,
        "reference_speed_high": NUMBER,
        "reference_density": NUMBER,
        "note": TEXT,
    },
    "ranking_curves": {
        **PERIOD,
        "against": TEXT,  # peers or reference
        "wind_speed": NUMBER,
        "power": NUMBER,
        "other_power": NUMBER,
        "difference": NUMBER,
        "band": NUMBER,
        "significant": FLAG,
        "hours": NUMBER,  # a year
    },
    "trends": {
        **TURBINE,
        "reference": TEXT,  # own or neighbours
        "rate_pct": NUMBER,  # a year; ageing is negative
        "rate_low_pct": NUMBER,
        "rate_high_pct": NUMBER,
        "years": NUMBER,
        "steps": COUNT,  # episodes and events that were allowed for
        "note": TEXT,
    },
}
