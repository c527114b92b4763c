"""Groups of columns that several tables have."""

import polars as pl

from fungp.turbine.tables.columns import COUNT, FLAG, NUMBER, TEXT, TIME, Columns


def numbers(*names: str) -> Columns:
    """Columns that each hold a NUMBER."""
    return dict.fromkeys(names, NUMBER)


def texts(*names: str) -> Columns:
    """Columns that each hold a TEXT."""
    return dict.fromkeys(names, TEXT)


def interval(name: str, unit: str = "", kind: pl.DataType = NUMBER) -> Columns:
    """An estimate and the ends of its interval, such as `rate_pct`, `rate_low_pct` and `rate_high_pct`."""
    return {f"{name}{end}{unit}": kind for end in ("", "_low", "_high")}


def measured(name: str, what: str = "_change") -> Columns:
    """A figure in %, and its standard error."""
    return numbers(f"{name}{what}_pct", f"{name}_se_pct")


def tested(prefix: str = "") -> Columns:
    """A p-value, and the q-value that allows for the run's other tests."""
    return numbers(f"{prefix}p_value", f"{prefix}q_value")


def sides(name: str, kind: pl.DataType = COUNT) -> Columns:
    """The same figure for the first side and for the second."""
    return {f"{name}_1": kind, f"{name}_2": kind}


SPEEDS = numbers("wind_speed_low", "wind_speed_high")  # the ends of a range
# The band is a half-width. `hours` are a year's at that speed, and weigh the change in energy.
BAND = numbers("difference", "band") | {"significant": FLAG, "hours": NUMBER}
CURVES = numbers("wind_speed", "power_1", "power_2") | BAND
QUARTILES = {"wind_speed": NUMBER, "rows": COUNT} | numbers("low", "median", "high")
SPAN: Columns = {"start": TIME, "end": TIME}  # the end is exclusive
EXTENT: Columns = {"first_timestamp": TIME, "last_timestamp": TIME}  # of the rows with a power reading
