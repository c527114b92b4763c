"""Air density, and wind speed normalised to one density."""

import polars as pl

REFERENCE_DENSITY = 1.225  # kg/m³
GAS_CONSTANT = 287.05  # J/(kg K), dry air
SEA_LEVEL_PRESSURE = 1013.25  # hPa
LEAST_SHARE = 0.5  # of a period's rows that a source of density must cover
BRIDGED_MINUTES = 360  # the longest hole in the density that is filled
SOURCES = pl.Enum(["air_density", "pressure", "temperature"])


def standard_pressure(altitude_m: float) -> float:
    """Pressure (hPa) of the standard atmosphere at a height above sea level."""
    return float(SEA_LEVEL_PRESSURE * (1 - 2.25577e-5 * altitude_m) ** 5.25588)


def air_density(temperature: pl.Expr, pressure: pl.Expr | float) -> pl.Expr:
    """Density (kg/m³) of dry air from temperature (°C) and pressure (hPa)."""
    return 100 * pressure / (GAS_CONSTANT * (temperature + 273.15))


def normalise(rows: pl.DataFrame, altitude_m: float) -> pl.DataFrame:
    """Set one period's `air_density`, its `density_source`, and `wind_speed` from `measured_wind_speed`.

    The source is the first that most rows have: the density itself; temperature and pressure; temperature and the
    standard atmosphere at the hub's altitude. It is one for the whole period, since sources differ by more than the
    changes being looked for. Without any, the wind speed stays as measured.
    """
    if _mostly(rows, "air_density"):
        return _apply(rows, pl.col("air_density"), "air_density")
    if not _mostly(rows, "temperature"):
        return _apply(rows, None, None)
    if _mostly(rows, "pressure"):
        return _apply(rows, air_density(pl.col("temperature"), _interpolated(pl.col("pressure"))), "pressure")
    return _apply(rows, air_density(pl.col("temperature"), standard_pressure(altitude_m)), "temperature")


def normalise_alike(first: pl.DataFrame, second: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, str | None]:
    """Bring two periods whose density has different sources onto what both have, with a note that says so.

    Reads `timestamp`, `measured_wind_speed`, `air_density`, `density_source` and `temperature`.
    """
    frames = (first, second)
    sources = {rows["density_source"][0] if "density_source" in rows.columns else None for rows in frames if len(rows)}
    if len(sources) < 2:
        return first, second, None
    if not all(_mostly(rows, "temperature") for rows in frames):
        note = "The periods have no source of air density in common, so wind speed is not normalised, and colder"
        return _apply(first, None, None), _apply(second, None, None), f"{note} weather may pass for a gain."
    per_hpa = air_density(pl.col("temperature"), 1.0)
    pressure = first.select((pl.col("air_density") / per_hpa).median()).item() or SEA_LEVEL_PRESSURE
    first, second = (_apply(rows, per_hpa * pressure, "temperature") for rows in frames)
    return first, second, "The periods have air density from different sources, so both take it from temperature alone."


def _mostly(rows: pl.DataFrame, name: str) -> bool:
    return name in rows.columns and rows[name].count() >= max(1, LEAST_SHARE * rows["measured_wind_speed"].count())


def _interpolated(values: pl.Expr) -> pl.Expr:
    return values.interpolate_by(pl.col("timestamp").dt.epoch("s")).forward_fill().backward_fill()


def _apply(rows: pl.DataFrame, density: pl.Expr | None, source: str | None) -> pl.DataFrame:
    """In a long hole `air_density` stays null, and the wind speed is normalised with an interpolated one."""
    rows = rows.with_columns(density_source=pl.lit(source, SOURCES), wind_speed="measured_wind_speed")
    if density is None:
        return rows.with_columns(air_density=pl.lit(None, pl.Float64)) if "air_density" in rows.columns else rows
    rows = rows.with_columns(air_density=density)
    filled = rows["air_density"]
    if filled.has_nulls():
        known = pl.when(pl.col("air_density").is_not_null()).then(pl.col("timestamp").dt.epoch("s"))
        short = known.backward_fill() - known.forward_fill() <= 60 * BRIDGED_MINUTES
        filled = rows.select(_interpolated(pl.col("air_density"))).to_series()
        rows = rows.with_columns(air_density=pl.when(short).then(filled))
    return rows.with_columns(wind_speed=pl.col("measured_wind_speed") * (filled / REFERENCE_DENSITY).cbrt())
