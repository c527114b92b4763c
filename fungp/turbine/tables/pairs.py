"""Tables that describe a pair of periods. Power is in the turbine's `power_unit`, wind speed in m/s."""

from fungp.turbine.tables.columns import COUNT, ENERGY, FLAG, NUMBER, PAIR, TEXT, Columns

SIZES = ("_pct", "_low_pct", "_high_pct", "_mwh", "_low_mwh", "_high_mwh")  # as in ENERGY

UPLIFT: Columns = {  # the change in power against the neighbours'; all null without one
    **{f"uplift{size}": NUMBER for size in SIZES},
    "uplift_se_pct": NUMBER,
    "uplift_p_value": NUMBER,
    "uplift_curve_p_value": NUMBER,  # of its band
    "uplift_detectable_pct": NUMBER,  # the smallest change whose interval excludes zero four times in five
    "uplift_hours_1": NUMBER,  # that the turbine ran beside a reference
    "uplift_hours_2": NUMBER,
    "references": COUNT,  # the neighbours that were used
}
CHANGE: Columns = {  # the judgement from the own curve and the uplift together
    "change": TEXT,  # loss, gain, anemometer or reshaped; null for none
    "site_wide": FLAG,
    **{f"change{size}": NUMBER for size in SIZES},
    "sized_by": TEXT,  # curve or uplift
    "change_p_value": NUMBER,
    "change_q_value": NUMBER,
}

TABLES: dict[str, Columns] = {
    "comparisons": {
        **PAIR,
        "verdict": TEXT,  # improved, degraded, reshaped, no_change, insufficient_data or failed
        "attribution": TEXT,  # turbine, anemometer, mixed or unverified; null where nothing changed
        **ENERGY,
        "energy_p_value": NUMBER,
        "energy_q_value": NUMBER,
        "energy_coverage_pct": NUMBER,
        "detectable_loss_pct": NUMBER,  # the smallest loss that the pair could have shown; positive
        "percent_significant": NUMBER,
        "p_value": NUMBER,  # null for the paper's band
        "q_value": NUMBER,
        "surface_p_value": NUMBER,  # the two-input test; null unless it is set
        "surface_q_value": NUMBER,
        "rows_1": COUNT,  # matched rows
        "rows_2": COUNT,
        "weeks_1": COUNT,
        "weeks_2": COUNT,
        "wind_speed_low": NUMBER,  # the tested speeds
        "wind_speed_high": NUMBER,
        "elasticity": NUMBER,  # % of energy for each % of wind speed
        "power_unit": TEXT,  # kW or percent
        "method": TEXT,  # default or paper
        "note": TEXT,
        **UPLIFT,
        "uplift_q_value": NUMBER,
        **CHANGE,
    },
    "curves": {
        **PAIR,
        "wind_speed": NUMBER,
        "power_1": NUMBER,
        "power_2": NUMBER,
        "difference": NUMBER,
        "band": NUMBER,  # half-width
        "significant": FLAG,
        "hours": NUMBER,  # a year's hours at this grid point: the weight of the energy change
    },
    "regions": {
        **PAIR,
        "wind_speed_low": NUMBER,
        "wind_speed_high": NUMBER,
        "sign": COUNT,
        "mean_difference": NUMBER,
        "peak_difference": NUMBER,
        **ENERGY,  # percentages are of the whole curve's energy
    },
    "balance": {
        **PAIR,
        "covariate": TEXT,
        "before": NUMBER,  # standardised difference of the means
        "after": NUMBER,
    },
    # The two-input test: wind speed × `covariate`, whose coordinate is `value`.
    "surfaces": {  # points of a regular grid; those without enough rows are absent
        **PAIR,
        "covariate": TEXT,
        "wind_speed": NUMBER,
        "value": NUMBER,
        "difference": NUMBER,
        "band": NUMBER,
        "region": COUNT,  # null outside every region
    },
    "surface_regions": {
        **PAIR,
        "covariate": TEXT,
        "region": COUNT,
        "wind_speed_low": NUMBER,
        "wind_speed_high": NUMBER,
        "value_low": NUMBER,  # above `value_high` for a sector that spans north
        "value_high": NUMBER,
        "sign": COUNT,
        "mean_difference": NUMBER,
    },
}
TABLES |= {"uplift_curves": TABLES["curves"], "uplift_regions": TABLES["regions"]}
