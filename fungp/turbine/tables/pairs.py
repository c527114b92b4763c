"""Tables that describe a pair of periods. Power is in the turbine's `power_unit`, wind speed in m/s."""

from fungp.turbine.tables.columns import COUNT, ENERGY, FLAG, NUMBER, PAIR, TEXT, Columns
from fungp.turbine.tables.groups import CURVES, SPEEDS, numbers, sides, tested

SIZES = ("_pct", "_low_pct", "_high_pct", "_mwh", "_low_mwh", "_high_mwh")  # as in ENERGY

UPLIFT: Columns = {  # the change in power against the neighbours'; all null without one
    **{f"uplift{size}": NUMBER for size in SIZES},
    **numbers("uplift_se_pct", "uplift_p_value", "uplift_curve_p_value", "uplift_detectable_pct"),
    **sides("uplift_hours", NUMBER),  # that the turbine ran beside a reference
    "references": COUNT,  # the neighbours that were used
}
CHANGE: Columns = {  # the judgement from the own curve and the uplift together
    "change": TEXT,  # loss, gain, anemometer or reshaped; null for none
    "site_wide": FLAG,
    **{f"change{size}": NUMBER for size in SIZES},
    "sized_by": TEXT,  # curve or uplift
    **tested("change_"),
}
_REGION: Columns = {"sign": COUNT, "mean_difference": NUMBER}

TABLES: dict[str, Columns] = {
    "comparisons": {
        **PAIR,
        "verdict": TEXT,  # improved, degraded, reshaped, no_change, insufficient_data or failed
        "attribution": TEXT,  # turbine, anemometer, mixed or unverified; null where nothing changed
        **ENERGY,
        **tested("energy_"),
        "energy_coverage_pct": NUMBER,
        "detectable_loss_pct": NUMBER,  # the smallest loss that the pair could have shown; positive
        "percent_significant": NUMBER,
        **tested(),  # null for the paper's band
        **tested("surface_"),  # the two-input test; null unless it is set
        **sides("rows"),  # matched rows
        **sides("weeks"),
        **SPEEDS,  # the tested speeds
        "elasticity": NUMBER,  # % of energy for each % of wind speed
        "power_unit": TEXT,  # kW or percent
        "method": TEXT,  # default or paper
        "note": TEXT,
        **UPLIFT,
        "uplift_q_value": NUMBER,
        **CHANGE,
    },
    "curves": PAIR | CURVES,
    "regions": {
        **PAIR,
        **SPEEDS,
        **_REGION,
        "peak_difference": NUMBER,
        **ENERGY,  # percentages are of the whole curve's energy
    },
    "balance": {**PAIR, "covariate": TEXT, **numbers("before", "after")},  # standardised differences of the means
    # The two-input test: wind speed × `covariate`, whose coordinate is `value`.
    "surfaces": {  # points of a regular grid; those without enough rows are absent
        **PAIR,
        "covariate": TEXT,
        **numbers("wind_speed", "value", "difference", "band"),
        "region": COUNT,  # null outside every region
    },
    "surface_regions": {
        **PAIR,
        "covariate": TEXT,
        "region": COUNT,
        **SPEEDS,
        **numbers("value_low", "value_high"),  # the first is above the second for a sector that spans north
        **_REGION,
    },
}
TABLES |= {"uplift_curves": TABLES["curves"], "uplift_regions": TABLES["regions"]}
