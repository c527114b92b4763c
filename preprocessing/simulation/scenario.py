"""What can be planted in a simulated farm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal, get_args

from preprocessing.errors import InputError

FIRST_YEAR = 2021
_OfRotor = Literal["erosion", "upgrade", "add_on", "yaw", "pitch", "rotor_speed", "hidden"]
_OfOutput = Literal["loss", "ageing", "derating", "cap", "night_mode"]
_Outage = Literal["down", "curtailment", "order", "no_data", "dead_anemometer"]  # these leave the power curve as it is
FaultKind = Literal[_OfRotor, _OfOutput, "anemometer", "vane", _Outage]
OUTAGES = get_args(_Outage)
ALL = "*"  # as a fault's turbine: the whole site
NIGHT = (22, 6)  # hours, UTC


@dataclass(frozen=True)
class Fault:
    """A change of one turbine or of ALL, from `start` until `end` (UTC), reaching its `size` over `ramp_days`.

    | `kind` | `size` |
    |---|---|
    | `erosion`, `upgrade` | % less, or more, power from the rotor; rated power stays |
    | `add_on` | Like `upgrade`, and the anemometer reads 1.5 % higher |
    | `yaw` | Degrees off the wind, logged as yaw error; the rotor draws less and the anemometer reads low |
    | `pitch` | Degrees of logged pitch offset; the rotor draws less and the anemometer reads high |
    | `rotor_speed` | % by which the rotor turns slower, and draws less |
    | `hidden` | % less wind for the rotor and the anemometer alike, so the power curve stays |
    | `loss` | % less power at every speed, rated power included |
    | `ageing` | Like `loss`, growing by this many % each year |
    | `derating` | % by which rated power is lowered, with the set point and the pitch to match |
    | `cap` | Like `derating`, but the set point does not show it |
    | `night_mode` | Like `cap`, with a slower rotor, from 22:00 to 06:00 unless `hours` are given |
    | `curtailment` | % by which the grid lowers the set point, up to 100 |
    | `order` | Like `curtailment`, but the set point does not show it: a grid order or a permit |
    | `anemometer` | % by which the wind speed reads high |
    | `vane` | Degrees added to the direction |
    | `down`, `no_data`, `dead_anemometer` | Unused: it stands still, its rows are empty, or its wind reads zero |

    `speeds` (m/s, as recorded and normalised), `sector` (degrees, clockwise) and `hours` (UTC) confine it to those
    rows. With `toggle_minutes` it is on and off in turn, and the rows get a `toggle` column. `reading_pct` sets how far
    it moves the anemometer, in place of what is usual for its kind. If it is `logged`, the farm's `events.csv` has it.
    """

    turbine: str
    kind: FaultKind
    size: float
    start: date
    end: date | None = None
    ramp_days: float = 0
    speeds: tuple[float, float] | None = None
    sector: tuple[float, float] | None = None
    hours: tuple[float, float] | None = None
    toggle_minutes: int | None = None
    reading_pct: float | None = None
    logged: bool = False

    def __post_init__(self) -> None:
        if self.kind not in get_args(FaultKind):
            raise InputError(f"Fault: expected a kind among {', '.join(get_args(FaultKind))}, received {self.kind!r}.")
        largest = {"vane": 360, "yaw": 90, "pitch": 8}.get(self.kind, 100)
        if not (abs(self.size) < largest or (self.kind in OUTAGES and self.size == largest)):
            raise InputError(f"Fault: a size of {self.size} is out of range for {self.kind}.")
        if self.toggle_minutes is not None and (self.toggle_minutes < 10 or self.toggle_minutes % 10):
            raise InputError(f"Fault: toggle_minutes must be 10, 20, 30 and so on; received {self.toggle_minutes}.")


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


def lasting_faults(names: Sequence[str], years: int) -> tuple[Fault, ...]:
    """Four faults, on the corners of a farm of eight, so that most neighbours of each are healthy."""
    middle, last = FIRST_YEAR + years // 2, FIRST_YEAR + years - 1
    planted = {
        0: Fault("", "erosion", 12, date(middle, 1, 1), ramp_days=450),
        3: Fault("", "upgrade", 8, date(last, 2, 10)),
        4: Fault("", "derating", 25, date(last, 1, 15)),
        7: Fault("", "anemometer", 4, date(middle, 1, 1)),
    }
    return tuple(replace(fault, turbine=names[place]) for place, fault in planted.items() if place < len(names))


DEMO_RULE: dict[str, Any] = {"cause": "noise", "turbines": ["T02", "T03"], "hours": list(NIGHT), "power_limit_kw": 1200}
"""The `[[rules]]` entry with which the demo's operator declares its permit."""


def demo_faults() -> tuple[Fault, ...]:
    """The four lasting faults on a farm of twelve in 2021 to 2023, four that only a daily watch gets right, an
    order of the grid, and a permit for noise."""
    lasting = lasting_faults([f"T{number:02}" for number in range(1, 9)], years=3)
    return (
        *(replace(fault, logged=fault.kind == "upgrade") for fault in lasting),
        Fault("T09", "pitch", 3, date(2023, 11, 27)),
        Fault("T10", "yaw", 20, date(2023, 4, 3), end=date(2023, 8, 14), logged=True),
        Fault("T11", "hidden", 3, date(2023, 3, 6)),
        Fault("T12", "down", 100, date(2023, 12, 26)),
        Fault(ALL, "order", 70, date(2023, 12, 17), end=date(2023, 12, 23)),
        *(Fault(name, "order", 40, date(2021, 1, 1), hours=NIGHT) for name in DEMO_RULE["turbines"]),
    )
