"""From an episode's pattern and signals to its cause, with the evidence in a sentence."""

import numpy as np
import polars as pl

from fungp.arrays import Flags
from fungp.turbine.binned_curve import PLATEAU
from fungp.turbine.calendar import DAY_NUMBER
from fungp.turbine.curves.grid import MIN_ROWS
from fungp.turbine.diagnosis.pattern import PART_LOAD, WEATHER_SD, Expectation, Pattern
from fungp.turbine.states.free_curve import MAD_TO_SD

SURE = 0.75  # the chance from which a pattern names the cause
# The least shift at part load that could cost some percent: in degrees, or for speeds in %.
LEAST_SHIFT = {"pitch": 1.0, "rotor_speed": 3.0, "generator_speed": 3.0, "yaw_error": 6.0}
FINE_PITCH_LOAD = 0.45  # of full power; above it gusts begin to move the blades
_SHAPES = {
    "aerodynamic": "as when the rotor draws less from the wind",
    "electrical": "as when the loss lies behind the rotor",
    "power_limit": "as under a limit",
}


def find_cause(
    before: pl.DataFrame, during: pl.DataFrame, expectation: Expectation, pattern: Pattern, sign: float
) -> tuple[str | None, str]:
    """The diagnosis or None, and the evidence or what is lacking, for a change of that `sign`.

    A signal that moved outranks the shape of the loss, unless that is a limit, which moves pitch and speed itself.
    """
    power, due = during["power"].to_numpy(), expectation.power(expectation.wind(during))

    def level(rows: Flags) -> str:
        change = power[rows].sum() / due[rows].sum() - 1 if due[rows].sum() else 0
        return f"{100 * abs(change):.0f} % {_direction(change)}" if round(100 * change) else "as before"

    load, held = due / expectation.powers[-1], pattern.holds(during)
    # A window must have lost twice the share that the other rows did, and more than the weather parts them by.
    outside, within = 1 - np.bincount(held, power, 2) / np.bincount(held, due, 2).clip(1e-9)
    stands_out = not pattern.split or within - outside > max(outside, 6 * WEATHER_SD)
    if (is_sure := pattern.chance >= SURE and stands_out) and pattern.is_limit:  # the strongest wind must not pass it
        top = power[held & (load >= np.quantile(load[held], 0.95))]  # a window's edges are blurred
        is_sure = np.quantile(top, 0.5 if pattern.split else 0.9) <= PLATEAU * expectation.powers[-1]
    if not (is_sure and pattern.is_limit):
        pitch, rotor, generator, yaw = (_shift(before, during, name, expectation) for name in LEAST_SHIFT)
        if pitch and yaw:
            return None, "Both the pitch and the yaw error moved with the loss."
        if pitch:
            return "pitch", f"At part load the pitch is {abs(pitch):.1f}° {_direction(pitch)} than before."
        if yaw:
            return "yaw", f"The mean yaw error has moved by {yaw:+.0f}°."
        if speed := rotor or generator:
            return "rotor_speed", f"At part load the rotor's speed is {abs(speed):.0f} % {_direction(speed)}."
    if pattern.cause is None or (not is_sure and sign * (power.sum() - due.sum()) < 0):
        return None, "The turbine's own curve shows too little of the change to point to a cause."
    if pattern.split and is_sure:
        return pattern.cause, f"Power is {level(held)} {pattern}, and {level(~held)} otherwise."
    said = f"Power is {level((load > PART_LOAD[0]) & (load < FINE_PITCH_LOAD))} at part load"
    if (load > PART_LOAD[1]).sum() < MIN_ROWS and not pattern.is_limit:
        return None, f"{said}. Without wind for full load, the rotor cannot be told from the drive train."
    said += f" and {level(load >= np.quantile(load, 0.95))} in the strongest wind"
    if is_sure:
        return pattern.cause, f"{said}, {_SHAPES[pattern.cause]}."
    return None, f"{said}, which fits no one cause."


def _shift(before: pl.DataFrame, during: pl.DataFrame, name: str, expectation: Expectation) -> float:
    """How far a signal moved at part load; zero unless that matters and is twice its scatter between earlier days."""
    loads = np.array([PART_LOAD[0] / 2, PART_LOAD[1] if name == "yaw_error" else FINE_PITCH_LOAD])
    speeds = np.interp(loads * expectation.powers[-1], expectation.powers, expectation.speeds)
    wanted = pl.col("wind_speed").is_between(*speeds) & pl.col(name).is_not_null() & (pl.col("power") > 0)
    before, during = (rows.select("timestamp", "wind_speed", "power", name).filter(wanted) for rows in (before, during))
    if min(before.height, during.height) < 3 * MIN_ROWS:
        return 0
    if name == "yaw_error" and abs(np.median(during[name])) < abs(np.median(before[name])) / 2:
        return 0  # it points better than before
    shifts, is_speed = [], name.endswith("_speed")
    # A rotor that draws less also turns slower in the same wind, but not at the same power.
    for against in ("wind_speed", "power") if is_speed else ("wind_speed",):
        ordered = before.sort(against, "timestamp").select(against, name).to_numpy()
        course = np.array([np.median(part, axis=0) for part in np.array_split(ordered, 12)]).T
        usual = [(rows[name].to_numpy(), np.interp(rows[against], *course)) for rows in (before, during)]
        earlier, now = ((own - due) / (np.where(due, due / 100, np.inf) if is_speed else 1) for own, due in usual)
        days = before.select(day=DAY_NUMBER, off=earlier).group_by("day").median()["off"].to_numpy()
        least = max(LEAST_SHIFT[name], 2 * MAD_TO_SD * np.median(np.abs(days)))
        shifts.append(shift if abs(shift := float(np.median(now))) >= least else 0)
    return shifts[0] if shifts[0] * shifts[-1] > 0 else 0


def _direction(shift: float) -> str:
    return "higher" if shift > 0 else "lower"
