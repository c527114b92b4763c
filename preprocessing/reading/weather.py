"""Telling that a turbine has no wind direction or no temperature, without which weather can pass for a change."""

from collections.abc import Sequence

from preprocessing.reading.log import quoted
from preprocessing.reading.parts import Part


def missing_weather(parts: Sequence[Part]) -> list[str]:
    """A note on each of the two that none of one turbine's parts has, with the columns that may hold it."""
    contents = [part.contents for part in parts]
    present = {signal for each in contents for signal in each.signals if signal not in each.empty}
    effects = {}
    if not present & {"wind_direction", "nacelle_position"}:
        effects["wind_direction"] = "a change in the prevailing wind or in wakes can pass for a change of the turbine"
    if "temperature" not in present:
        density = "" if "air_density" in present else "wind speed is not corrected for air density, and "
        effects["temperature"] = f"{density}ice cannot be told from a loss"
    notes = []
    for signal, effect in effects.items():
        unread = sorted({quoted(name) for each in contents for role, name in each.unused if role == signal})
        mend = f" If it is in {' or '.join(unread[:5])}, give that column as {signal} under [columns]."
        notes.append(f"No {signal.replace('_', ' ')} was found, so {effect}.{mend * bool(unread)}")
    return notes
