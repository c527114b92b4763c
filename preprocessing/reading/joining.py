"""What one file cannot settle alone: signals that lie in other files, doubtful columns, and stray times."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import PurePath

import numpy as np

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parts import BREAK_DAYS, STEP_US, FileReading, Part
from preprocessing.reading.sources.table import NotScada
from preprocessing.vocabulary import Floats, Mask

_NEEDED = ("wind_speed", "power")
_COVERED_SHARE = 0.9  # of its time, for a table without power or wind to count as a copy of whole exports
_SLACK = 1 / 24  # in days, the longest interval of a row: tables need not be stamped alike
_ROW_DAYS = STEP_US / 86_400e6
# A stretch of rows is stray if the gap to the rest is this many times its own length: a day's rows may come up to 200
# days after the others, as after an outage, but not a year after, as with a mistyped date.
_GAP_RATIO = 200
# Shorter gaps (days) are doubted only before the newest rows, where as little as BREAK_DAYS does harm.
_GAP_ELSEWHERE = 30
_MOST_SHARE = 0.05  # of the record; where more lies scattered, the record is thin, and only a decade is far
_DECADE = 3652  # days
_CAMPAIGN = 7  # days; fewer, a decade from the rest, come from a wrong clock even in a short record
_FEW_ROWS = 12  # two hours, which are never the body of a longer record
_ByColumn = Counter[tuple[str, str]]  # the rows with values, by a signal and its column's name
_Run = tuple[float, float, list[Part]]  # a stretch of time: its start, its end and its parts


def settle(readings: Sequence[FileReading | InputError]) -> list[FileReading | InputError]:
    """For each of the results of a `FileReader`, the parts to use; or why the file is of no use.

    That is `NotScada` for a file that is unrelated to the others, and `InputError` for a faulty one.
    """
    by_turbine, by_site, by_column = defaultdict(list), defaultdict(list), _ByColumn()
    parts = [part for each in readings if isinstance(each, FileReading) for part in each.parts]
    for part in parts:
        by_turbine[part.site, part.turbine].append(part)
        for role, name in part.contents.columns.items():
            by_column[role, name] += part.rows * (role not in part.contents.empty)
            by_column[f"doubted {role}", name] += part.rows * (role in part.contents.doubts)
    joined = {id(part) for own in by_turbine.values() for part in _joinable(own)}
    for part in (p for p in parts if p.first_timestamp and (id(p) in joined or not p.contents.may_be_unrelated)):
        by_site[part.site].append(part)
    strays = {id(part) for own in by_site.values() for part in _strays(own)}
    return [_settled(each, joined, strays, by_column) if isinstance(each, FileReading) else each for each in readings]


def _runs(parts: Iterable[Part], gap: float = _SLACK) -> list[_Run]:
    """The stretches of time that no longer `gap` breaks; in days."""
    runs: list[_Run] = []
    for part in sorted(parts, key=lambda part: part.span):
        start, end, own = runs.pop() if runs and part.span[0] <= runs[-1][1] + gap else (*part.span, [])
        own.append(part)
        runs.append((start, max(end, part.span[1]), own))
    return runs


def _share(part: Part, runs: Iterable[_Run]) -> float:
    """The share of a part's time that the `runs` cover."""
    start, end = part.span
    return sum(max(0, min(end, high) - max(start, low)) for low, high, _ in runs) / (end - start)


def _joinable(parts: Sequence[Part]) -> list[Part]:
    """Those of one turbine's parts that have wind speed and power, or get what they lack from the others.

    A table that may be a mast's, a meter's or a forecast is taken only to fill in what the turbine's own tables lack.
    """
    if not any(part.contents.lack for part in parts):
        return list(parts)
    own = [part for part in parts if not part.contents.may_be_unrelated]
    signals = {signal for part in parts for signal in part.contents.signals}
    given, running = {name: _runs(p for p in own if name in p.contents.signals) for name in signals}, _runs(own)
    doubtful = [(p, _share(p, running)) for p in parts if p.contents.may_be_unrelated and not p.contents.doubts]
    taken = own + [p for p, share in doubtful if all(_share(p, given[s]) < 0.5 * share for s in p.contents.signals)]
    whole = _runs(part for part in own if not part.contents.lack)
    split = {name: _runs(p for p in taken if p.contents.lack and name in p.contents.signals) for name in _NEEDED}

    def is_completed(part: Part) -> bool:
        is_copy = _share(part, whole) >= (1e-9 if part.contents.may_be_unrelated else _COVERED_SHARE)
        return is_copy or all(_share(part, split[name]) for name in _NEEDED if name not in part.contents.signals)

    return [part for part in taken if not part.contents.lack or is_completed(part)]


def _settled(file: FileReading, joined: set[int], strays: set[int], rows: _ByColumn) -> FileReading | InputError:
    """`joined` and `strays` hold the ids of parts."""
    unrelated, kept, is_joined = [], [], {part.place for part in file.parts if id(part) in joined}
    (log := Log()).add(file.notes, file.warnings)
    for part, contents in ((part, part.contents) for part in file.parts):
        if id(part) not in joined and contents.may_be_unrelated:
            unrelated.append(f"{part.place}: {[*contents.doubts.values(), contents.lack][0]}")
            if part.place not in is_joined:
                log.note(f"{quoted(PurePath(part.place).name)} holds no SCADA rows and was skipped.")
            continue
        if part.place not in is_joined:
            log.fault(f"{part.place}: {contents.lack}")
        elif id(part) not in joined:
            lacking = " or ".join(name.replace("_", " ") for name in _NEEDED if name not in contents.signals)
            log.note(f"No file gives the {lacking} of {quoted(part.turbine)} for some of this file's rows.", warn=True)
        elif contents.lack:
            log.note("Its signals are joined with those of other tables, on turbine and time.")
        for role, message in contents.doubts.items():
            # A dead sensor is the exception. An optional column that is often in doubt is in another unit.
            if rows[role, (name := contents.columns[role])] > 3 * rows[f"doubted {role}", name] * (role not in _NEEDED):
                told = f"{quoted(name)} of {quoted(part.turbine)} holds no believable values, unlike in other data."
                log.note(f"{told} It was read as missing, as from a failed sensor.", warn=True)
            else:
                log.fault(f"{part.place}: {message}")
        kept.append(part)
    if log.faults or not (kept or file.logs):
        return (InputError if log.faults else NotScada)("\n".join(dict.fromkeys(log.faults or unrelated)))
    if far := [part for part in kept if id(part) in strays]:
        count, first = sum(part.rows for part in far), f"{far[0].first_timestamp:%F %H:%M} for {quoted(far[0].turbine)}"
        told = "1 row was left out, as it lies" if count == 1 else f"{count:,} rows were left out, as they lie"
        log.note(f"{told} far from all other rows of the site: {first} is one. Check the logger's clock.", warn=True)
    parts = tuple(part for part in kept if id(part) not in strays)
    return FileReading(parts=parts, logs=file.logs, notes=log.notes, warnings=log.warnings)


def _strays(parts: Sequence[Part]) -> list[Part]:
    """Those of a site's parts that lie far from all its other rows, as a reset clock or a typing error leaves them.

    The newest row stands for "now", so one row in 2099 would make every other turbine look silent. The rows alone
    decide, and the machine's clock does not, so the result is the same on any day.
    """
    runs = _runs(parts, BREAK_DAYS)
    first, last = np.array([(start, end) for start, end, _ in runs]).T
    days = np.array([sum(min(p.span[1] - p.span[0], p.rows * _ROW_DAYS) for p in own) for *_, own in runs])
    far = ~_within_reach(first, last, np.minimum(days, last - first))
    if days[far].sum() > _MOST_SHARE * days.sum():
        far &= (first > last[~far].max() + _DECADE) | (last < first[~far].min() - _DECADE)
    # One turbine's newest rows do not come after a gap in which the others, whose data then end, have none.
    newest = runs[np.flatnonzero(~far)[-1]][2][0].turbine
    if (shared := ~far & [any(part.turbine != newest for part in own) for *_, own in runs]).any():
        ahead = ~far & (first > first[shared].max())
        far |= ahead & (days[ahead].sum() <= min(_CAMPAIGN, 2 * _MOST_SHARE * days.sum()))
    return [part for index in np.flatnonzero(far & (days[far].sum() < days[~far].sum())) for part in runs[index][2]]


def _within_reach(first: Floats, last: Floats, size: Floats) -> Mask:
    """Which stretches belong to the body of the record. `size` is the time that their rows cover, in days."""
    sound = (size > max(_MOST_SHARE * size.sum(), _FEW_ROWS * _ROW_DAYS)) | (size == size.max())
    body = size.argmax()
    is_remote = (first > last[body] + _DECADE) | (last < first[body] - _DECADE)
    sound &= ~is_remote | (size >= min(_CAMPAIGN, size[body] / 2))
    while True:
        before = first - np.maximum.accumulate(np.where(sound, last, -np.inf))
        after = np.minimum.accumulate(np.where(sound, first, np.inf)[::-1])[::-1] - last
        allowed = np.maximum(_GAP_RATIO * size, np.where(np.isinf(after), BREAK_DAYS, _GAP_ELSEWHERE))
        grown = sound | (np.minimum(before, after) <= allowed)
        if (grown == sound).all():
            return np.asarray(sound)
        sound = grown
