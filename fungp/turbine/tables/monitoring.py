"""Tables of the daily monitor. Every size is signed: a loss is negative."""

from fungp.turbine.tables.columns import COUNT, DATE, ENERGY, FLAG, NUMBER, TEXT, TURBINE, Columns
from fungp.turbine.tables.groups import CURVES, QUARTILES, SPEEDS, interval, numbers, texts

EPISODE: Columns = {**TURBINE, "episode": COUNT}

TABLES: dict[str, Columns] = {
    "episodes": {  # in order of time within a turbine
        **EPISODE,
        "kind": TEXT,  # loss, gain or anemometer
        "shape": TEXT,  # step or drift
        **interval("start", kind=DATE),
        "drift_end": DATE,  # where a drift levels off or the data end
        "end": DATE,  # the first day after it; null while it lasts
        "noticed": DATE,  # the first day on whose data it was clear
        **interval("change", "_pct"),  # its last level, in the wind of those days; for an anemometer, of the curve
        **numbers("mwh_so_far", "p_value"),
        **texts("reference", "signal", "attribution"),
        "site_wide": FLAG,
        **ENERGY,  # the same, and for a year's energy
        **SPEEDS,
        "curve_p_value": NUMBER,
        **texts("diagnosis", "detail"),
    },
    "episode_curves": EPISODE | CURVES,
    "episode_profiles": {**EPISODE, "signal": TEXT, "phase": TEXT, **QUARTILES},  # the phase is before or during
    "episode_splits": {
        **EPISODE,
        "split": TEXT,  # hour or direction
        "value": NUMBER,  # the hour (UTC) or the direction (degrees) at which the cell begins
        "rows": COUNT,
        "change_pct": NUMBER,  # against the curve before
    },
    "watch": {
        **TURBINE,
        "judged": FLAG,  # lately
        "judged_until": DATE,
        "reason": TEXT,  # short_history, few_rows, no_wind_reading, no_data or failed
        **texts("note", "reference"),
    },
    "levels": {
        **TURBINE,
        "week": DATE,  # its Monday
        "rows": COUNT,
        **numbers("index_pct", "relative_index_pct", "uplift_pct"),
        "estimate_pct": NUMBER,  # the week's own measure of what `level_pct` fits
        "level_pct": NUMBER,  # the sum of the episodes' fitted sizes
    },
}
