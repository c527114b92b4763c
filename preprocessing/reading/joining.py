"""What one file cannot settle alone: signals that lie in other files, doubtful columns, and stray times."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import PurePath

from preprocessing.errors import InputError
from preprocessing.reading.log import quoted
from preprocessing.reading.parts import FileReading, Part
from preprocessing.reading.sources.table import NotScada
from preprocessing.reading.strays import stray_parts, stray_warning

_NEEDED = ("wind_speed", "power")
_COVERED_SHARE = 0.9  # of its time, for a table without power or wind to count as a copy of whole exports
_SLACK = 1 / 24  # in days, the longest interval of a row: tables need not be stamped alike


def settle(readings: Sequence[FileReading]) -> list[FileReading | InputError]:
    """For each of the `readings` of a `FileReader`, the parts to use; or why the file is of no use.

    That is `NotScada` for a file that is unrelated to the others, and `InputError` for a faulty one.
    """
    parts = [part for reading in readings for part in reading.parts]
    by_turbine, by_column = defaultdict(list), Counter[tuple[str, str]]()
    for part in parts:
        by_turbine[part.site, part.turbine].append(part)
        for role, name in part.contents.columns.items():
            by_column[role, name] += part.rows * (role not in part.contents.empty)
            by_column[f"doubted {role}", name] += part.rows * (role in part.contents.doubts)
    joined = {id(part) for own in by_turbine.values() for part in _joinable(own)}
    outcomes = [_settle_file(reading, joined, by_column) for reading in readings]
    strays = set(map(id, stray_parts([p for each in outcomes if isinstance(each, FileReading) for p in each.parts])))
    for index, each in enumerate(outcomes):
        if isinstance(each, FileReading) and (far := [part for part in each.parts if id(part) in strays]):
            outcomes[index] = _changed(each, [p for p in each.parts if id(p) not in strays], [], [stray_warning(far)])
    return outcomes


def _cover(parts: Iterable[Part]) -> Callable[[Part], float]:
    """What gives the share of a part's time for which these `parts` have rows."""
    spans: list[list[float]] = []
    for start, end in sorted(part.span for part in parts):
        if spans and start <= spans[-1][1] + _SLACK:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])

    def share(part: Part) -> float:
        start, end = part.span
        return sum(max(0, min(end, high) - max(start, low)) for low, high in spans) / (end - start)

    return share


def _joinable(parts: Sequence[Part]) -> list[Part]:
    """Those of one turbine's parts that have wind speed and power, or get what they lack from the others.

    A table that may be a mast's, a meter's or a forecast is taken only to fill in what the turbine's own tables lack.
    """
    if not any(part.contents.lack for part in parts):
        return list(parts)
    own = [part for part in parts if not part.contents.may_be_unrelated]
    signals = {signal for part in parts for signal in part.contents.signals}
    given = {signal: _cover(part for part in own if signal in part.contents.signals) for signal in signals}
    running = _cover(own)
    taken = own + [
        part
        for part in parts
        if part.contents.may_be_unrelated
        and not part.contents.doubts
        and running(part)
        and all(given[signal](part) < 0.5 * running(part) for signal in part.contents.signals)
    ]
    whole = _cover(part for part in own if not part.contents.lack)
    split = {name: _cover(p for p in taken if p.contents.lack and name in p.contents.signals) for name in _NEEDED}

    def is_completed(part: Part) -> bool:
        least = 1e-9 if part.contents.may_be_unrelated else _COVERED_SHARE
        lacking = (name for name in _NEEDED if name not in part.contents.signals)
        return whole(part) >= least or all(split[name](part) for name in lacking)

    return [part for part in taken if not part.contents.lack or is_completed(part)]


def _settle_file(reading: FileReading, joined: set[int], rows: Counter[tuple[str, str]]) -> FileReading | InputError:
    faults, unrelated, warnings, notes, kept = [], [], [], [], []
    is_joined = {part.place for part in reading.parts if id(part) in joined}
    for part in reading.parts:
        contents = part.contents
        if id(part) not in joined and contents.may_be_unrelated:
            unrelated.append(f"{part.place}: {[*contents.doubts.values(), contents.lack][0]}")
            if part.place not in is_joined:
                notes.append(f"{quoted(PurePath(part.place).name)} holds no SCADA rows and was skipped.")
            continue
        if part.place not in is_joined:
            faults.append(f"{part.place}: {contents.lack}")
        elif id(part) not in joined:
            lacking = " or ".join(name.replace("_", " ") for name in _NEEDED if name not in contents.signals)
            warnings.append(f"No file gives the {lacking} of {quoted(part.turbine)} for some of this file's rows.")
        elif contents.lack:
            notes.append("Its signals are joined with those of other tables, on turbine and time.")
        for role, message in contents.doubts.items():
            name = contents.columns[role]
            # A dead sensor is the exception. An optional column that is often in doubt is in another unit.
            if rows[role, name] > (0 if role in _NEEDED else 3 * rows[f"doubted {role}", name]):
                told = f"{quoted(name)} of {quoted(part.turbine)} holds no believable values, unlike in other data."
                warnings.append(f"{told} It was read as missing, as from a failed sensor.")
            elif not any(fault.startswith(f"{part.place}: {message.partition(': read so')[0]}") for fault in faults):
                faults.append(f"{part.place}: {message}")
        kept.append(part)
    if faults or not (kept or reading.logs):
        return (InputError if faults else NotScada)("\n".join(dict.fromkeys(faults or unrelated)))
    return _changed(reading, kept, notes, warnings)


def _changed(reading: FileReading, parts: list[Part], notes: list[str], warnings: list[str]) -> FileReading:
    told = {"notes": (*reading.notes, *notes, *warnings), "warnings": (*reading.warnings, *warnings)}
    return reading.model_copy(
        update={"parts": tuple(parts)} | {n: tuple(dict.fromkeys(own)) for n, own in told.items()}
    )
