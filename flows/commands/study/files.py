"""The paper's four turbines, from the folder of its sixteen filtered and matched files."""

from pathlib import Path

import polars as pl

from fungp.studies.turbines import MACHINES, Year
from preprocessing.errors import InputError
from preprocessing.reading import read_scada

YEARS = 4
LEAST_ROWS = 100
_VALUES = ("wind_speed", "power", "air_density")


def read_turbines(folder: Path) -> dict[str, list[Year]]:
    """Each turbine's calendar years, in order. Raises InputError for anything but the paper's turbines."""
    rows = read_scada(folder).filter(pl.col("turbine").is_in(list(MACHINES)))
    mend = "Name with --data the folder of the paper's sixteen files, such as '…(WT1)_match_2008.txt'."
    if rows.is_empty() or "air_density" not in rows.columns or (rows["power_unit"] != "percent").any():
        raise InputError(f"{folder} does not hold WT1 to WT4 with air density, and power in % of rated. {mend}")
    rows = rows.drop_nulls(_VALUES).filter(pl.col("air_density") > 0)
    turbines, faults = {}, []
    for turbine in MACHINES:
        own = rows.filter(turbine=turbine).select(
            *_VALUES, week=pl.col("timestamp").dt.truncate("1w").dt.epoch("d") // 7, year=pl.col("timestamp").dt.year()
        )
        years = [year for year in own.partition_by("year") if len(year) >= LEAST_ROWS]
        turbines[turbine] = [Year(*(column.to_numpy() for column in year.drop("year"))) for year in years]
        if len(years) != YEARS:
            found = ", ".join(str(year["year"][0]) for year in years) or "none"
            faults.append(f"{folder}: {turbine} needs {YEARS} years of at least {LEAST_ROWS} rows; found {found}.")
    if faults:
        raise InputError("\n".join([*faults, mend]))
    return turbines
