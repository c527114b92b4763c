"""Tables of the two-input test: wind speed × `covariate`, whose coordinate is `value`."""

from fungp.turbine.tables.columns import COUNT, NUMBER, PAIR, TEXT, Columns

TABLES: dict[str, Columns] = {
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
