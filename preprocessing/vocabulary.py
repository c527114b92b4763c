"""The canonical columns, and the facts about a turbine that its rows do not hold."""

from dataclasses import dataclass
from typing import Literal

PowerUnit = Literal["kW", "percent"]

DEFAULT_SITE = "default"
REQUIRED = ("turbine", "timestamp", "wind_speed", "power")
OPTIONAL = (
    "site",
    "wind_direction",
    "air_density",
    "temperature",
    "pressure",
    "humidity",
    "wind_speed_std",
    "turbulence_intensity",
    "wind_shear",
    "pitch",
    "rotor_speed",
    "nacelle_position",
    "yaw_error",
    "status",
    "power_setpoint",
)
ANGLES = ("wind_direction", "nacelle_position", "yaw_error")


@dataclass(frozen=True)
class Asset:
    """One row of the asset table; whatever the table does not give is None."""

    site: str
    turbine: str
    rated_power_kw: float | None = None
    rotor_diameter_m: float | None = None
    hub_height_m: float | None = None
    elevation_m: float | None = None
    latitude: float | None = None
    longitude: float | None = None
