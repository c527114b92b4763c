"""The units that each signal can have, and their conversion."""

import math

import polars as pl

# Canonical = value × factor + offset. The first unit of each signal is the canonical one.
_POWER = {"kW": (1, 0), "W": (1e-3, 0), "MW": (1e3, 0), "percent": (1, 0), "fraction": (100, 0)}
_ENERGY = {"kWh": (1, 0), "Wh": (1e-3, 0), "MWh": (1e3, 0)}
_SPEED = {"m/s": (1, 0), "km/h": (1 / 3.6, 0), "knots": (1852 / 3600, 0), "mph": (0.44704, 0), "ft/s": (0.3048, 0)}
_ANGLE = {"degrees": (1, 0), "radians": (180 / math.pi, 0)}
_LENGTH = {"m": (1, 0), "ft": (0.3048, 0)}
_SCALES: dict[str, dict[str, tuple[float, float]]] = {
    "wind_speed": {**_SPEED},
    "wind_speed_std": {**_SPEED},
    "power": {**_POWER, **_ENERGY},
    "power_setpoint": {**_POWER},
    "temperature": {"C": (1, 0), "K": (1, -273.15), "F": (5 / 9, -160 / 9), "degrees": (1, 0)},
    "pressure": {
        "hPa": (1, 0),
        "Pa": (0.01, 0),
        "kPa": (10, 0),
        "bar": (1e3, 0),
        "inHg": (33.8639, 0),
        "mmHg": (1.33322, 0),
    },
    "humidity": {"percent": (1, 0), "fraction": (100, 0)},
    "turbulence_intensity": {"fraction": (1, 0), "percent": (0.01, 0)},
    "air_density": {"kg/m3": (1, 0)},
    "rotor_speed": {"rpm": (1, 0), "rad/s": (30 / math.pi, 0)},
    **{
        name: {**_ANGLE}
        for name in ("wind_direction", "pitch", "nacelle_position", "yaw_error", "latitude", "longitude")
    },
    "rated_power_kw": {unit: _POWER[unit] for unit in ("kW", "W", "MW")},
    **{name: {**_LENGTH} for name in ("rotor_diameter_m", "hub_height_m", "elevation_m")},
}
RELATIVE = ("percent", "fraction")
ENERGY = tuple(_ENERGY)
UNITS_OF = {name: tuple(scales) for name, scales in _SCALES.items()} | {"relative_power": RELATIVE, "energy": ENERGY}


def convert(values: pl.Series, name: str, unit: str) -> pl.Series:
    """To the canonical unit; but an energy becomes kWh, and a share of rated power percent."""
    factor, offset = _SCALES[name][unit]
    if (factor, offset) == (1, 0):
        return values
    # Dividing by a thousand, unlike multiplying by its inverse, gives the number that the decimal spelling would.
    whole = factor < 1 and (1 / factor).is_integer()
    array = values.to_numpy() / (1 / factor) if whole else values.to_numpy() * factor + offset
    return pl.Series(values.name, array, nan_to_null=True)
