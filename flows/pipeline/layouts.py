"""How each turbine's signals were read, kept in the manifest so that the next run can tell what changed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from preprocessing.reading.log import listed, quoted
from preprocessing.reading.parts import Part

Layouts = Mapping[str, Mapping[str, Sequence[str]]]  # by turbine and signal, each way in which it was read


def describe_layout(parts: Iterable[Part]) -> dict[str, list[str]]:
    """For each of a turbine's signals the columns and units, and for its time the clocks."""
    ways = defaultdict(set)
    for contents in (part.contents for part in parts):
        for signal in contents.columns.keys() & set(contents.signals):
            unit = contents.units.get(signal)
            ways[signal].add(quoted(contents.columns[signal]) + f" in {unit}" * bool(unit))
        zone, end = contents.settings.get("time_zone", "UTC"), contents.settings["stamped_at"]
        ways["timestamp"].add(f"{quoted(contents.columns['timestamp'])} in {zone}, at the {end} of each interval")
    return {signal: sorted(own) for signal, own in sorted(ways.items())}


def layout_changes(before: Layouts, now: Layouts) -> list[str]:
    """A warning for each signal that is now read in a way in which the last run did not read it, or not at all."""
    turbines = defaultdict(list)
    for turbine in sorted(before.keys() & now.keys()):
        for signal, old in before[turbine].items():
            if new := sorted(set(now[turbine].get(signal, ["no column"])) - set(old)):
                turbines[signal, " and ".join(new), " and ".join(old)].append(turbine)
    return [
        f"{listed(own)}: {signal} is now read from {new}, where the last run read {old}. If that is no longer the "
        "same signal on the same clock, declare the right one under [columns] or [input]."
        for (signal, new, old), own in turbines.items()
    ]
