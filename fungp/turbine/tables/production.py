"""Tables of what a turbine produced and lost, and of how it stands against its peers, a reference and its age."""

from fungp.turbine.tables.columns import COUNT, DATE, FLAG, NUMBER, PERIOD, TEXT, TURBINE, Columns
from fungp.turbine.tables.groups import BAND, SPAN, SPEEDS, interval, numbers, texts

_MONTH: Columns = {**TURBINE, "month": DATE}  # in the site's time zone
_WHY: Columns = {"cause": TEXT, "evidence": TEXT}  # declared, log, setpoint, status or inferred
_LOGGED: Columns = {"code": TEXT, "message": TEXT}
_COST = numbers("hours", "lost_mwh", "money")
_BOOKED = numbers("hours", "mwh", "money")  # a loss is positive
_STOP_PART: Columns = {
    "month": DATE,
    **SPAN,  # of the whole stop
    **_COST,  # of the part
    **texts("category", "iec_category", "code", "message", "cause", "evidence", "former_cause"),
}
_SHARES = numbers("time_pct", "energy_pct", "coverage_pct")  # the last of the hours for which the state is known
_TALLY = numbers("counted_hours", "unavailable_hours", "unavailable_mwh")

TABLES: dict[str, Columns] = {
    "losses": {
        **_MONTH,
        "category": TEXT,  # produced, stopped, curtailed, icing, no_data or performance
        **_BOOKED,
        "unknown_hours": NUMBER,  # those of `hours` whose energy could not be estimated
    },
    "loss_causes": {  # every category but produced
        **_MONTH,
        "category": TEXT,
        **_WHY,
        "verified": FLAG,  # false for an estimated loss that the neighbours do not confirm
        **_BOOKED,
    },
    "days": {
        **TURBINE,
        "day": DATE,  # in the site's time zone
        **numbers("produced_mwh", "expected_mwh", "power_change_pct", "reading_change_pct"),
        **numbers("stopped_mwh", "curtailed_mwh", "icing_mwh", "no_data_mwh", "performance_mwh"),
        **numbers("curtailed_hours", "no_data_hours", "unknown_hours", "hours"),
    },
    "site_months": {
        "site": TEXT,
        "month": DATE,
        "turbines": COUNT,
        "partial": FLAG,  # the data begin or end within the month
        **numbers("hours", "unknown_hours", "budget_mwh", "due_mwh", "wind_mwh", "unseen_mwh", "potential_mwh"),
        **numbers("own_mwh", "outside_mwh", "no_data_mwh", "own_money", "outside_money"),
        **numbers("scada_mwh", "filled_mwh", "produced_mwh", "grid_loss_mwh", "actual_mwh"),
        "metered": FLAG,  # `actual_mwh` is at the meter
        **numbers("metered_mwh", "meter_coverage_pct", "meter_loss_pct", "meter_step_pct"),
        "meter_step_date": DATE,
        **_SHARES,
        "turbine_hours": NUMBER,
        **_TALLY,
    },
    "contract_months": {
        **TURBINE,
        "contract": TEXT,  # or one of the two views
        "year_start": DATE,
        "month": DATE,
        "basis": TEXT,
        **numbers("guarantee_pct", "time_pct", "energy_pct"),
        **numbers("hours", "no_data_hours", "allowed_hours", "produced_mwh"),
        **_TALLY,
        **{f"former_{name}": kind for name, kind in _TALLY.items()},  # without `reclassify`
    },
    "claims": {**TURBINE, "contract": TEXT, "year_start": DATE, **_STOP_PART},
    "stop_months": {**TURBINE, **_STOP_PART},
    "stops": {
        **TURBINE,
        **SPAN,
        "hours": NUMBER,
        "wind_hours": NUMBER,  # those of `hours` with wind enough to run
        **numbers("lost_mwh", "money"),
        "category": TEXT,  # stopped, curtailed or icing
        "iec_category": TEXT,
        **_LOGGED,
        "ongoing": FLAG,  # the turbine has not produced since
        **_WHY,
        "former_cause": TEXT,  # where `reclassify` changed it
    },
    "stop_codes": {
        **TURBINE,
        **_LOGGED,
        "iec_category": TEXT,
        "stops": COUNT,
        **_COST,
        "cause": TEXT,
    },
    "availability": {
        **_MONTH,
        **_SHARES,
        **numbers("counted_hours", "unavailable_hours", "produced_mwh", "unavailable_mwh"),
    },
    "ranking": {
        **PERIOD,
        "peers": COUNT,
        "rank": COUNT,  # 1 is the best
        **interval("against_peers", "_pct"),
        "against_peers_mwh": NUMBER,  # a year's worth
        "as_measured_pct": NUMBER,  # before any allowance for the anemometers
        **SPEEDS,  # the region in which it loses most against its peers
        "below_peers": FLAG,
        **interval("against_reference", "_pct"),
        **numbers("against_reference_mwh", "reference_speed_low", "reference_speed_high", "reference_density"),
        "note": TEXT,
    },
    "ranking_curves": {
        **PERIOD,
        "against": TEXT,  # peers or reference
        **numbers("wind_speed", "power", "other_power"),
        **BAND,
    },
    "trends": {
        **TURBINE,
        "reference": TEXT,  # own or neighbours
        **interval("rate", "_pct"),  # a year; ageing is negative
        "years": NUMBER,
        "steps": COUNT,  # episodes and events that were allowed for
        "note": TEXT,
    },
}
