"""The lists of canonical columns, the types of arrays, and the facts about a turbine that its rows do not hold."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from preprocessing.signals import SIGNALS

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
PowerUnit = Literal["kW", "percent"]
# Why a turbine was stopped or held back. `site` means that the site was held, and that nothing says why.
Cause = Literal[
    "grid", "market", "noise", "wildlife", "shadow", "sector", "owner", "site",
    "storm", "cold", "ice", "fault", "maintenance", "unknown",
]  # fmt: skip
CAUSES: tuple[Cause, ...] = get_args(Cause)

DEFAULT_SITE = "default"
REQUIRED = tuple(name for name, signal in SIGNALS.items() if signal.role == "required")
OPTIONAL = tuple(name for name, signal in SIGNALS.items() if signal.role in ("optional", "extra"))
VALUES = tuple(name for name in (*REQUIRED, *OPTIONAL) if SIGNALS[name].kind != "key")
NUMBERS = tuple(name for name in VALUES if SIGNALS[name].kind != "text")
ANGLES = tuple(name for name in VALUES if SIGNALS[name].kind in ("bearing", "offset"))
BOUNDS = {name: signal.bounds for name, signal in SIGNALS.items() if signal.bounds}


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
    model: str | None = None
    price_per_mwh: float | None = None
    time_zone: str | None = None  # a name such as Europe/Paris, or an offset such as +01:00
    stamped_at: Literal["start", "end"] | None = None  # which end of its interval a row's time marks
    commissioned: date | None = None  # the first day of commercial operation
    decommissioned: date | None = None  # its last day
    former_names: tuple[str, ...] | None = None
