"""The simulated turbine type, and what the planted faults do to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preprocessing.simulation.scenario import NIGHT, OUTAGES, Fault
from preprocessing.simulation.weather import ROWS_A_DAY, Signal, row_of

RATED_POWER_KW = 2000.0
ROTOR_DIAMETER_M = 88.0
HUB_HEIGHT_M = 90.0
ELEVATION_M = 120.0
RATED_SPEED = 10.8  # m/s at which steady wind would give rated power: a power coefficient of 0.43
CUT_IN, CUT_OUT = 2.9, 25.0  # m/s
KNEE = 0.3  # share of rated power over which the controller rounds the curve off
# How faults act on the rotor and on the anemometer behind it. The sizes are plausible, not measured.
ADD_ON_READING_PCT = 1.5
YAW_ROTOR_EXPONENT, YAW_READING_EXPONENT = 2.0, 0.2  # of the cosine of the yaw error
PITCH_ROTOR_LOSS = 0.017  # for each degree squared: 3° cost about a tenth of the energy
PITCH_READING_GAIN = 0.003  # for each degree: a rotor that draws less also slows the wind less


@dataclass(frozen=True)
class Condition:
    """The state of a turbine in each row; a healthy one has ones, and zero for the angles."""

    rotor: Signal  # factor on the power that the rotor draws from the wind
    output: Signal  # factor on all power
    limit: Signal  # share of rated power
    shown_limit: Signal  # the part of that limit which the set point shows
    inflow: Signal  # factor on the wind at the rotor and at the anemometer
    anemometer: Signal  # factor on the reading
    rotor_speed: Signal  # factor
    vane: Signal  # degrees
    yaw: Signal  # degrees
    pitch: Signal  # degrees


def condition(faults: Sequence[Fault], wind: Signal, direction: Signal) -> Condition:
    """What `faults` come to in each row, given its wind speed (m/s) and direction (degrees)."""
    state = Condition(*np.ones((7, len(wind)), np.float32), *np.zeros((3, len(wind)), np.float32))
    factors: dict[str, list[tuple[Signal, float]]] = {
        "erosion": [(state.rotor, -1)],
        "upgrade": [(state.rotor, 1)],
        "add_on": [(state.rotor, 1)],
        "rotor_speed": [(state.rotor, -1), (state.rotor_speed, -1)],
        "hidden": [(state.inflow, -1)],
        "loss": [(state.output, -1)],
        "ageing": [(state.output, -1)],
        "derating": [(state.limit, -1), (state.shown_limit, -1)],
        "cap": [(state.limit, -1)],
        "night_mode": [(state.limit, -1), (state.rotor_speed, -1 / 3)],  # power goes with the cube of rotor speed
        "anemometer": [(state.anemometer, 1)],
    }
    angles = {"vane": state.vane, "yaw": state.yaw, "pitch": state.pitch}
    for fault in faults:
        if fault.kind in OUTAGES:
            continue
        share = strength(fault, wind, direction)
        size = fault.size * share
        for factor, sign in factors.get(fault.kind, ()):
            factor *= 1 + sign * size / 100
        if fault.kind in angles:
            angles[fault.kind] += size
        state.anemometer[:] *= _reading_factor(fault, share)
    state.rotor[:] *= np.cos(np.radians(state.yaw)) ** YAW_ROTOR_EXPONENT * (1 - PITCH_ROTOR_LOSS * state.pitch**2)
    return state


def _reading_factor(fault: Fault, share: Signal) -> Signal | float:
    """How a fault of the rotor, at this share of its size, moves the anemometer behind it."""
    if fault.reading_pct is not None:
        return 1 + fault.reading_pct * share / 100
    if fault.kind == "add_on":
        return 1 + ADD_ON_READING_PCT * share / 100
    if fault.kind == "yaw":
        return np.asarray(np.cos(np.radians(fault.size * share)) ** YAW_READING_EXPONENT)
    return 1 + PITCH_READING_GAIN * abs(fault.size) * share if fault.kind == "pitch" else 1.0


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


def strength(fault: Fault, wind: Signal, direction: Signal) -> Signal:
    """The share of its size that a fault has in each row; for ageing, the years since it began."""
    rows = np.arange(len(wind))
    since = rows - row_of(fault.start)
    if fault.kind == "ageing":
        share = since.clip(0) / (365.25 * ROWS_A_DAY)
    else:
        share = ((since + 1) / max(fault.ramp_days * ROWS_A_DAY, 1)).clip(0, 1)
    if fault.end is not None:
        share *= rows < row_of(fault.end)
    if fault.speeds is not None:
        share *= (wind >= fault.speeds[0]) & (wind < fault.speeds[1])
    if fault.sector is not None:
        share *= (direction - fault.sector[0]) % 360 < (fault.sector[1] - fault.sector[0]) % 360
    if hours := fault.hours or (NIGHT if fault.kind == "night_mode" else None):
        share *= (rows / 6 - hours[0]) % 24 < (hours[1] - hours[0]) % 24
    if fault.toggle_minutes:
        share *= switched_on(fault, len(wind)) == 1
    return np.asarray(share, np.float32)


def switched_on(fault: Fault, rows: int) -> Signal:
    """For a toggled fault: 1 while it is on, 0 while it is off, and NaN before and after the test."""
    since = np.arange(rows) - row_of(fault.start)
    length = rows if fault.end is None else row_of(fault.end) - row_of(fault.start)
    on = 10 * since // (fault.toggle_minutes or 10) % 2 == 0
    return np.where((since >= 0) & (since < length), on, np.nan)
