"""What can be planted in a simulated farm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, get_args

from preprocessing.errors import InputError

FIRST_YEAR = 2021
FaultKind = Literal["erosion", "upgrade", "loss", "derating", "anemometer", "vane"]


@dataclass(frozen=True)
class Fault:
    """A lasting change of one turbine, from `start` until `end`, reaching its `size` over `ramp_days`.

    | `kind` | `size` |
    |---|---|
    | `erosion`, `upgrade` | % less, or more, power from the rotor; rated power stays |
    | `loss` | % less power at every speed, rated power included |
    | `derating` | % by which rated power is lowered, with the set point and the pitch to match |
    | `anemometer` | % by which the wind speed reads high |
    | `vane` | degrees added to the direction |

    `speeds` (m/s, as recorded and normalised) and `sector` (degrees, clockwise) confine it to those rows.
    """

    turbine: str
    kind: FaultKind
    size: float
    start: date
    end: date | None = None
    ramp_days: float = 0
    speeds: tuple[float, float] | None = None
    sector: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.kind not in get_args(FaultKind):
            raise InputError(f"Fault: expected a kind among {', '.join(get_args(FaultKind))}, received {self.kind!r}.")
        if not abs(self.size) < (360 if self.kind == "vane" else 100):
            raise InputError(f"Fault: a size of {self.size} is out of range for {self.kind}.")


@dataclass(frozen=True)
class WeatherShift:
    """One calendar year's weather, made unlike the others'."""

    year: int
    temperature_celsius: float = 0.0  # added
    direction_deg: float = 0.0  # added
    wind_factor: float = 1.0


@dataclass(frozen=True)
class Disturbances:
    """How often, in a year, each passing event befalls a turbine."""

    stops: float = 25
    curtailments: float = 10
    icings: float = 3
    gaps: float = 6
    sensor_faults: float = 2  # a stuck anemometer, and as many spikes of power


def demo_faults(names: Sequence[str], years: int) -> tuple[Fault, ...]:
    """Four faults, on the corners of a farm of eight, so that most neighbours of each are healthy."""
    middle, last = FIRST_YEAR + years // 2, FIRST_YEAR + years - 1
    planted = {
        0: Fault("", "erosion", 12, date(middle, 1, 1), ramp_days=450),
        3: Fault("", "upgrade", 8, date(last, 2, 10)),
        4: Fault("", "derating", 25, date(last, 1, 15)),
        7: Fault("", "anemometer", 4, date(middle, 1, 1)),
    }
    return tuple(replace(fault, turbine=names[place]) for place, fault in planted.items() if place < len(names))
