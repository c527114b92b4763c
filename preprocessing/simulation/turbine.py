"""One turbine's SCADA rows, with the truth about each."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from preprocessing.density import REFERENCE_DENSITY
from preprocessing.filters.bearings import wrap
from preprocessing.simulation import machine
from preprocessing.simulation.events import Events
from preprocessing.simulation.scenario import Fault
from preprocessing.simulation.weather import Signal, Weather, persistent

STATES = ("normal", "sensor_fault", "stopped", "start_stop", "curtailed", "icing")
TRUTH_COLUMNS = ("true_state", "true_wind_speed", "healthy_power", "available_power")
WORKING_COLUMNS = ("produced", "stopped", "curtailed", "icing", "performance", "recorded", "blank")
DEGREES = np.arange(361)


def simulate_turbine(
    rng: np.random.Generator, weather: Weather, wake: Signal, faults: Sequence[Fault], events: Events
) -> pl.DataFrame:
    """A row for every ten minutes, `recorded` or not, with the truth and the energy lost to each cause (kW).

    `wake` is the share of wind speed that other turbines take in each row. The noise is the same whatever is planted.
    """
    rows = len(weather.wind)

    def white(size: float) -> Signal:
        return size * rng.standard_normal(rows, np.float32)

    degree = (weather.direction + 0.5).astype(np.intp)
    wind = weather.wind * (1 + _terrain(rng, 0.02)[degree] - wake) * (1 + 0.04 * persistent(rng, rows, 0.5))
    turbulence = weather.turbulence * (1 + 3 * wake) * np.exp(white(0.12))
    reading = wind * (1 + _terrain(rng, 0.007)[degree] + 0.004 * persistent(rng, rows, 60))
    reading = np.maximum(reading + white(1) * (0.08 + 0.008 * wind), 0)
    to_reference = np.cbrt(weather.density / REFERENCE_DENSITY)
    own = 0.007 * persistent(rng, rows, 60) + 0.002 * persistent(rng, rows, 300) + 0.012 * persistent(rng, rows, 1)
    effective = wind * to_reference * (1 + weather.profile + own)
    yaw_error = white(4)
    direction = weather.direction + yaw_error / 2 + float(rng.normal(0, 2))

    state = machine.condition(faults, reading * to_reference, direction)
    healthy = machine.mean_power(effective, turbulence, 1.0, 1.0)
    wind, effective, reading = wind * state.inflow, effective * state.inflow, reading * state.inflow
    available = machine.mean_power(effective, turbulence, state.rotor, state.limit) if faults else healthy
    iced = np.flatnonzero(events.ice > 0)
    free = available.copy()
    rotor = state.rotor * (1 - events.ice)
    free[iced] = machine.mean_power(effective[iced], turbulence[iced], rotor[iced], state.limit[iced])
    running = events.running * (wind < machine.CUT_OUT)
    share = np.minimum(free, events.setpoint) * running
    jitter = white(1)
    power = np.where(share > 0, share * state.output * (1 + 0.003 * jitter), 0.0004 * jitter - 0.002)
    reading = reading * state.anemometer
    pitch = _pitch(rotor * machine.rotor_power(effective), share, free, running * (events.setpoint > 0))
    signals = {
        "wind_speed": reading[events.anemometer_row] * ~events.dead_anemometer,
        "power": machine.RATED_POWER_KW * np.where(events.spike, 3, power),
        "wind_direction": wrap(direction + state.vane, 0),
        "temperature": weather.temperature + white(0.15) + float(rng.normal(0, 0.3)),
        "wind_speed_std": reading * turbulence,
        "pitch": pitch + state.pitch * running + white(0.1),
        "rotor_speed": (1.75 * effective).clip(8, 16) * state.rotor_speed * running * (share > 0) * (1 + 0.01 * jitter),
        "yaw_error": yaw_error + state.yaw,
        "power_setpoint": machine.RATED_POWER_KW * np.minimum(events.shown_setpoint, state.shown_limit),
    }
    toggled = [machine.switched_on(fault, rows) for fault in faults if fault.toggle_minutes]
    in_range = machine.RATED_POWER_KW * (wind < machine.CUT_OUT)  # a stop in a storm is by design, and costs nothing
    scale = in_range * state.output
    account = {
        "produced": scale * share,
        "stopped": scale * np.minimum(free, events.setpoint) * (1 - running),
        "curtailed": scale * np.maximum(free - events.setpoint, 0),
        "icing": scale * (available - free),
        "performance": in_range * healthy - scale * available,
    }
    return pl.DataFrame(
        {
            "timestamp": weather.timestamp,
            **{name: _as_logged(name, values, events) for name, values in signals.items()},
            **({"toggle": pl.Series(toggled[0], nan_to_null=True)} if toggled else {}),
            "true_state": _states(events, running, free, available),
            "true_wind_speed": wind.astype(float),
            "healthy_power": machine.RATED_POWER_KW * healthy.astype(float),
            "available_power": machine.RATED_POWER_KW * (available * state.output).astype(float),
            **account,
            "recorded": events.recorded,
            "blank": events.blank,
        }
    )


def _terrain(rng: np.random.Generator, size: float) -> Signal:
    """A smooth effect of direction, for each whole degree."""
    waves = [rng.normal(0, size) * np.cos(np.radians(k * DEGREES + rng.uniform(0, 360))) for k in (0, 1, 2)]
    return np.asarray(np.sum(waves, axis=0), np.float32)


def _pitch(drawn: Signal, share: Signal, free: Signal, running: Signal) -> Signal:
    """Degrees: the blades turn out to spill what the rotor could draw beyond the power given, and feather at a stop."""
    spilt = np.maximum(drawn / np.maximum(share / np.maximum(running, 0.01), 0.02) - 1, 0)
    at_work = np.minimum(9 * np.sqrt(spilt + 0.01) - 0.9, 35) + 30 * (free == 0)
    return np.asarray(running * at_work + 88 * (1 - running), np.float32)


def _as_logged(name: str, values: Signal, events: Events) -> pl.Series:
    decimals = 2 if name in ("wind_speed", "wind_speed_std") else 1
    return pl.Series(values.astype(float).round(decimals)).scatter(np.flatnonzero(events.blank), None)


def _states(events: Events, running: Signal, free: Signal, available: Signal) -> pl.Series:
    """A limit or ice counts in the rows in which it costs power; in a gale an iced rotor still gives all."""
    faulty = events.blank | events.spike | events.dead_anemometer | (events.anemometer_row != np.arange(len(free)))
    holds = [faulty, running == 0, running < 1, free > events.setpoint, free < 0.99 * available]
    return pl.Series(STATES, dtype=pl.Enum(STATES)).gather(np.select(holds, range(1, len(STATES))))
