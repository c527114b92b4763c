"""Telling that a turbine has no wind direction or no temperature, without which weather can pass for a change."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from preprocessing.reading.log import quoted
from preprocessing.reading.parsing.records import Part

_MOST_SHOWN = 5


def missing_weather(parts: Iterable[Part]) -> list[str]:
    """A note on each of the two that none of one turbine's parts has, with the columns that may hold it."""
    contents = {part.contents for part in parts}
    present = {signal for each in contents for signal, _ in each.measured}
    effects = {}
    if not present & {"wind_direction", "nacelle_position"}:
        effects["wind_direction"] = "a change in the prevailing wind or in wakes can pass for a change of the turbine"
    if "temperature" not in present:
        density = "" if "air_density" in present else "wind speed is not corrected for air density, and "
        effects["temperature"] = f"{density}ice cannot be told from a loss"
    notes = []
    for signal, effect in effects.items():
        unread = sorted({quoted(name) for each in contents for role, name in each.unused if role == signal})
        mend = f" If it is in {' or '.join(unread[:_MOST_SHOWN])}, give that column as {signal} under [columns]."
        notes.append(f"No {signal.replace('_', ' ')} was found, so {effect}.{mend * bool(unread)}")
    return notes


def weather_warnings(turbines: Mapping[str, Iterable[Part]]) -> list[str]:
    """The same notes for a fleet, each once and with the turbines that it holds for."""
    names = defaultdict(list)
    for name, parts in turbines.items():
        for note in missing_weather(parts):
            names[note].append(name)
    return [
        f"{', '.join(own[:_MOST_SHOWN])}{f' and {len(own) - _MOST_SHOWN} more' * (len(own) > _MOST_SHOWN)}: {note}"
        for note, own in names.items()
    ]
