"""Column types and the keys that tables share."""

import polars as pl

Columns = dict[str, pl.DataType]

TEXT: pl.DataType = pl.String()
NUMBER: pl.DataType = pl.Float64()
COUNT: pl.DataType = pl.Int64()
FLAG: pl.DataType = pl.Boolean()
DATE: pl.DataType = pl.Date()
TIME: pl.DataType = pl.Datetime("us", "UTC")

CHANGED = ("improved", "degraded", "reshaped")  # the verdicts of a pair whose own curve moved
UNTESTED = ("insufficient_data", "failed")  # the verdicts of a pair that has no figures
TURBINE: Columns = {"site": TEXT, "turbine": TEXT}
PERIOD: Columns = {**TURBINE, "period": TEXT}
PAIR: Columns = {**TURBINE, "period_1": TEXT, "period_2": TEXT}

# The MWh are a year's worth, and null where power is in percent.
ENERGY: Columns = {f"energy_change{end}_{unit}": NUMBER for unit in ("pct", "mwh") for end in ("", "_low", "_high")}
