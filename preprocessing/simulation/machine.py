"""The simulated turbine type, and what the planted faults do to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preprocessing.simulation.scenario import Fault
from preprocessing.simulation.weather import ROWS_A_DAY, Signal, row_of

RATED_POWER_KW = 2000.0
ROTOR_DIAMETER_M = 88.0
HUB_HEIGHT_M = 90.0
ELEVATION_M = 120.0
RATED_SPEED = 10.8  # m/s at which steady wind would give rated power: a power coefficient of 0.43
CUT_IN, CUT_OUT = 2.9, 25.0  # m/s
KNEE = 0.3  # share of rated power over which the controller rounds the curve off


@dataclass(frozen=True)
class Condition:
    """The state of a turbine in each row; a healthy one has ones, and zero for the vane."""

    rotor: Signal  # factor on the power that the rotor draws from the wind
    output: Signal  # factor on all power
    limit: Signal  # share of rated power
    anemometer: Signal  # factor on the reading
    vane: Signal  # degrees


def condition(faults: Sequence[Fault], wind: Signal, direction: Signal) -> Condition:
    """What `faults` come to in each row, given its wind speed (m/s) and direction (degrees)."""
    rotor, output, limit, anemometer = np.ones((4, len(wind)), np.float32)
    vane = np.zeros(len(wind), np.float32)
    targets = {
        "erosion": (rotor, -1),
        "upgrade": (rotor, 1),
        "loss": (output, -1),
        "derating": (limit, -1),
        "anemometer": (anemometer, 1),
    }
    for fault in faults:
        size = fault.size * _strength(fault, wind, direction)
        if fault.kind == "vane":
            vane += size
        else:
            factor, sign = targets[fault.kind]
            factor *= 1 + sign * size / 100
    return Condition(rotor, output, limit, anemometer, vane)


def rotor_power(wind: Signal) -> Signal:
    """What the rotor could draw from a steady wind (m/s at 1.225 kg/m³), as a share of rated power."""
    return np.maximum(wind * wind * wind - CUT_IN**3, 0) / (RATED_SPEED**3 - CUT_IN**3)


def mean_power(wind: Signal, turbulence: Signal, rotor: Signal | float, limit: Signal | float) -> Signal:
    """The mean over ten minutes of gusts and lulls, as a share of rated power."""
    total = np.zeros(len(wind), np.float32)
    for gust in (1 - turbulence, 1 + turbulence):
        drawn = rotor * rotor_power(wind * gust)
        total += np.minimum(drawn, limit) - np.maximum(KNEE - np.abs(drawn - limit), 0) ** 2 / (4 * KNEE)
    return np.maximum(total / 2, 0)


def _strength(fault: Fault, wind: Signal, direction: Signal) -> Signal:
    rows = np.arange(len(wind))
    strength = ((rows - row_of(fault.start) + 1) / max(fault.ramp_days * ROWS_A_DAY, 1)).clip(0, 1)
    if fault.end is not None:
        strength *= rows < row_of(fault.end)
    if fault.speeds is not None:
        strength *= (wind >= fault.speeds[0]) & (wind < fault.speeds[1])
    if fault.sector is not None:
        strength *= (direction - fault.sector[0]) % 360 < (fault.sector[1] - fault.sector[0]) % 360
    return strength.astype(np.float32)
