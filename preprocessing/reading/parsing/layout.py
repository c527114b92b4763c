"""Which column of a table holds what."""

import difflib
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.curtailment import curtailment_columns
from preprocessing.reading.parsing.labels import is_statistic, parse_label, unit_of, words_of
from preprocessing.reading.parsing.names import (
    COMPONENT,
    GLOSSARY,
    POWERS,
    Meaning,
    is_named,
    long_table_role,
    split_name,
)
from preprocessing.reading.parsing.records import NotScada
from preprocessing.reading.parsing.time_columns import TimeColumns, choose_time
from preprocessing.reading.sources.table import Recognise, Table
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import OPTIONAL, REQUIRED, VALUES, Cause

# Masts, weather models and meters have a time, and a wind speed or a power, but are no turbines.
_NO_TURBINE = re.compile(
    r"mast|\bmet\b|meteo|weather|era5|merra|lidar|sodar|meter|grid|plant|pmu|price|forecast|substation"
)
_LOG_BOOK = re.compile(
    r"\b(?:alarm|event|fault|(?<!yaw )error|status|meldung)"
)  # these may give the wind at each entry
_MERE_FIGURES = re.compile(r"[\W\d]*$|(?:\D*\d){12}")  # spares looking up each piece of a row of data
# The paper's files name their columns by single letters, which mean other things elsewhere.
_PAPER_LETTERS = {"D": "wind_direction", "I": "turbulence_intensity", "S": "wind_shear", "H": "humidity"}
_LIKELY = {  # what in a name suggests the signal, and what rules it out
    "wind_direction": (r"dir|richt|yaw|azim|heading|nacel\w* ?pos|\bwd\b|向", r"direct(?!ion)|count|error|temp|speed"),
    "temperature": (
        r"temp(?!s)|tmp|°c|℃|温",
        r"gear|bear|oil|gen|stator|rotor|conv|traf|transf|cool|hydr|motor|cab|hub",
    ),
}
Candidates = dict[str, list[tuple[int, Meaning]]]  # by role


@dataclass(frozen=True)
class Column:
    """A chosen column, and the unit that its name gives."""

    position: int
    name: str
    unit: str | None = None


@dataclass(frozen=True)
class Layout:
    """`signals` has one entry, under None, or one for each turbine where the table has them side by side."""

    time: TimeColumns
    keys: dict[str, Column]  # site and turbine, where they are columns
    signals: dict[str | None, dict[str, Column]]
    is_named_as_log: bool  # as Status_T01.csv is
    lack: str | None  # the fault of a table without wind speed or power, unless other tables give them
    may_be_unrelated: bool  # such a table may as well be a mast's or a meter's
    unused: tuple[tuple[str, str], ...]  # direction or temperature, if not found, and a column that may hold it
    curtailment: dict[int, Cause | None]  # the columns of energy that was lost to orders


def check_mapping(columns: Mapping[str, str]) -> None:
    """Refuse a `[columns]` table with an unknown key, or with one name for two keys."""
    known, faults = (*REQUIRED, *OPTIONAL), []
    for key, name in columns.items():
        if key not in known:
            near = difflib.get_close_matches(key, known, 1)
            hint = f"Did you mean {near[0]}?" if near else f"The keys are {', '.join(known)}."
            faults.append(
                f"[columns]: {quoted(key)} is not a canonical column; the file's name goes after the =. {hint}"
            )
        elif name and (first := next(k for k in columns if columns[k] == name)) != key:
            faults.append(f"[columns]: {quoted(name)} is given for both {first} and {key}. Keep one of them.")
    if faults:
        raise InputError("\n".join(faults))


def recogniser(columns: Mapping[str, str]) -> Recognise:
    """The test for a cell that names a wanted column."""
    exact = {name.strip(): role for role, name in columns.items()}

    def recognise(cell: str) -> str | None:
        if (role := exact.get(cell.strip())) or _MERE_FIGURES.match(cell):
            return role
        role = next((role for role, name in columns.items() if is_named(cell, name)), None)
        if not role and long_table_role(cell) == "value" and not is_statistic(cell):
            return "value"
        role = role or GLOSSARY.role(cell)
        if role is None or (SIGNALS[role].role == "extra" and role not in columns):
            return next(
                (meaning.role for _, meaning in split_name(cell) if SIGNALS[meaning.role].role != "extra"), None
            )
        return role

    return recognise


def find_layout(table: Table, columns: Mapping[str, str], file_name: str, log: Log) -> Layout:
    """Settle the columns, or raise with all that are missing or in doubt."""
    mapped = _mapped(table.header, columns, log)
    taken = {column.position for column in mapped.values()}
    found = _candidates(table.header, taken)
    settled = {*mapped, *(role for role, name in columns.items() if not name)}
    given_time = mapped["timestamp"].position if "timestamp" in mapped else None
    time = choose_time(table, found["timestamp"], given_time, log)
    keys = _keys(table, found, mapped, settled, time, log)
    side_by_side = (
        {} if "turbine" in keys or {"power", "wind_speed"} & set(mapped) else _side_by_side(table.header, log)
    )
    given = {role: column for role, column in mapped.items() if role in VALUES}
    if "power_unit" in table.header:  # as in a frame that `read_scada` gave
        given["power_unit"] = Column(table.header.index("power_unit"), "power_unit")
    for position, name in enumerate(table.header):
        if name.lower() in ("unit", "units") and _holds_units(table, position):
            given["power_unit"] = Column(position, name)
    signals: dict[str | None, dict[str, Column]]
    if len(side_by_side) > 1 or (side_by_side and not (found["power"] and found["wind_speed"])):
        # "Wind speed 2" is here the wind of turbine 2, and not every turbine's second anemometer.
        owned = {position for own in side_by_side.values() for entries in own.values() for position, _ in entries}
        found = {role: [entry for entry in entries if entry[0] not in owned] for role, entries in found.items()}
        signals = {turbine: _signals(table, found | own, settled, log) | given for turbine, own in side_by_side.items()}
    else:
        signals = {None: _signals(table, found, settled, log) | given}
    present = {role for chosen in signals.values() for role in chosen} | ({"timestamp"} if time else set())
    words = re.sub(r"[\W_]+", " ", file_name.lower())
    is_log = _LOG_BOOK.search(words) is not None
    missing = [role for role in REQUIRED[1:] if role not in present]
    lack = _lack(table, missing, columns) if missing else None
    is_other = is_log or (_NO_TURBINE.search(words) is not None and not re.search("turbine|sctur", words))
    may_be_unrelated = bool(missing) and (len(missing) > 1 or missing == ["timestamp"] or is_other)
    of_no_use = {"timestamp", "status", "power_unit", *(("temperature", "pressure") if COMPONENT.search(words) else ())}
    if lack and (log.faults or time is None or is_log or present <= of_no_use):
        log.fault(lack)
        if may_be_unrelated:
            log.faults.clear()
            raise NotScada(lack)
    log.raise_faults()
    assert time is not None
    used = {*time.positions, *(c.position for chosen in (keys, *signals.values()) for c in chosen.values())}
    unused = [name for position, name in enumerate(table.header) if position not in used and not GLOSSARY.role(name)]
    likely = [(role, name) for role in _LIKELY if role not in present | settled for name in _likely(role, unused)]
    curtailment = {} if "curtailment_cause" in present | settled else curtailment_columns(table.header)
    if curtailment:
        log.note("The columns 'Lost Production to Curtailment' tell which rows were curtailed, and why.")
    return Layout(time, keys, signals, is_log, lack, may_be_unrelated, tuple(likely), curtailment)


def _likely(role: str, unused: Sequence[str]) -> list[str]:
    """Up to three columns whose names suggest `role`; failing any, the first that were not read."""
    means = [name for name in unused if name and not {"min", "max", "std", "stddev"} & set(words_of(name[:200]))]
    hint, veto = _LIKELY[role]
    possible = [name for name in means if not re.search(veto, name.lower())]
    likely = [name for name in possible if re.search(hint, name.lower())]
    likely.sort(key=lambda name: not re.search("wind|amb|out|ext|env|air", name.lower()))
    return (likely or (possible if len(possible) <= 5 else []))[: 3 if likely else 5]


def _mapped(header: Sequence[str], columns: Mapping[str, str], log: Log) -> dict[str, Column]:
    mapped = {}
    for role, wanted in columns.items():
        positions = [index for index, name in enumerate(header) if name == wanted]
        positions = positions or [index for index, name in enumerate(header) if is_named(name, wanted)]
        if wanted and positions:
            if len(positions) > 1:
                log.fault(f"{len(positions)} columns are named {quoted(wanted)}. Rename all but one of them.")
            mapped[role] = Column(positions[0], header[positions[0]], GLOSSARY.unit(header[positions[0]], role))
        elif wanted:
            log.note(
                f"There is no column {quoted(wanted)}, which [columns] gives for {role}; the usual names were tried."
            )
    return mapped


def _candidates(header: Sequence[str], taken: set[int]) -> Candidates:
    found: Candidates = defaultdict(list)
    letters = _PAPER_LETTERS if {"normPW", "Vadj"} & set(header) else {}
    for position, name in enumerate(header):
        meanings = [Meaning(letters[name], 0, None)] if name in letters else GLOSSARY.meanings(name)
        for meaning in meanings if position not in taken else ():
            found[meaning.role].append((position, meaning))
    return found


def _side_by_side(header: Sequence[str], log: Log) -> dict[str, Candidates]:
    """The turbines that have both a wind speed and a power under their own name."""
    turbines: dict[str, Candidates] = defaultdict(dict)
    for position, name in enumerate(header):
        for turbine, meaning in split_name(name):
            turbines[turbine].setdefault(meaning.role, []).append((position, meaning))
    powers = set(POWERS)
    whole = {turbine: own for turbine, own in turbines.items() if "wind_speed" in own and powers & set(own)}
    if not whole and not any(GLOSSARY.role(name) in ("wind_speed", *powers) for name in header):
        # The other signals may lie in other files. Without a letter, "Temperature 2" names no turbine.
        named = {
            turbine: own for turbine, own in turbines.items() if not turbine.isdigit() and set(own) & {*VALUES, *powers}
        }
        return {turbine: {role: [] for role in powers} | own for turbine, own in named.items()}
    for turbine, own in turbines.items() if whole else ():
        if turbine not in whole and {"wind_speed", *powers} & set(own):
            log.note(f"{quoted(turbine)} was left out, since it has a wind speed or a power but not both.")
    return {turbine: {role: [] for role in powers} | own for turbine, own in whole.items()}


def choose(
    header: Sequence[str], role: str, candidates: Sequence[tuple[int, Meaning]], log: Log, *, mappable: bool = True
) -> Column | None:
    """The one candidate; two equally good ones are a fault."""
    best = [entry for entry in candidates if entry[1].tier == min(meaning.tier for _, meaning in candidates)]
    if len(best) > 1:
        names = [quoted(header[position]) for position, _ in best]
        mend = f"Choose one under [columns], as in {role} = {names[0]}."
        if not mappable or len(set(names)) == 1:
            mend = "Rename all but one."
        if role in SIGNALS and SIGNALS[role].role == "extra":
            log.note(f"{' and '.join(names)} could each be {role}, so neither was read. {mend}")
            return None
        log.fault(f"{' and '.join(names)} could each be {role}. {mend}")
    return Column(best[0][0], header[best[0][0]], best[0][1].unit) if best else None


def _signals(table: Table, found: Candidates, settled: set[str], log: Log) -> dict[str, Column]:
    found = found | {"power": next((found[role] for role in POWERS if found.get(role)), [])}
    chosen = {role: choose(table.header, role, found.get(role, ()), log) for role in VALUES if role not in settled}
    return {role: column for role, column in chosen.items() if column}


def _keys(
    table: Table, found: Candidates, mapped: dict[str, Column], settled: set[str], time: TimeColumns | None, log: Log
) -> dict[str, Column]:
    keys: dict[str, Column] = {role: mapped[role] for role in ("turbine", "site") if role in mapped}
    for role in ("turbine", "site"):
        used = {*(column.position for column in keys.values()), *(time.positions if time else ())}
        candidates = [
            (position, meaning)
            for position, meaning in found[role]
            if position not in used
            and not (meaning.is_vague and time and _numbers_the_rows(table, position, time))
            and not (meaning.is_vague and _holds_units(table, position))
        ]
        if role not in settled and (column := choose(table.header, role, candidates, log)):
            keys[role] = column
    return keys


def _numbers_the_rows(table: Table, position: int, time: TimeColumns) -> bool:
    """A column called "id" may count the rows: then it changes from row to row, although the time does too."""
    rows = [row for row in table.sample() if len(row) > max(position, *time.positions)]
    stamps = {tuple(row[index] for index in time.positions) for row in rows}
    return (
        len(stamps) > 1
        and len({row[position] for row in rows}) == len(rows)
        and all(r[position].isdigit() for r in rows)
    )


def _holds_units(table: Table, position: int) -> bool:
    """A column called "unit" may give that of the power. Single letters are left to be turbines."""
    cells = {row[position].strip() for row in table.sample() if position < len(row)} - {""}
    return bool(cells) and all(len(cell) > 1 and unit_of(cell) in SIGNALS["power"].units for cell in cells)


def _lack(table: Table, missing: list[str], columns: Mapping[str, str]) -> str:
    named = [quoted(name) for name in table.header if name]
    listed = ", ".join(named[:15]) + (f" and {len(named) - 15} more" if len(named) > 15 else "")
    absent = "".join(
        f" [columns] gives {quoted(columns[role])}, which is not there." for role in missing if columns.get(role)
    )
    mends = ", ".join(f'{role} = "{_likeliest(table.header, role)}"' for role in missing)
    split = " If another file holds it, give both, with the same turbines and times." * (
        missing in (["power"], ["wind_speed"])
    )
    return (
        f"no column for {', '.join(missing)} among {listed or 'the first rows'}.{absent} "
        f"Give the file's name for each under [columns] in fleet.toml, as in {mends}.{split}"
    )


def _likeliest(header: Sequence[str], role: str) -> str:
    """A column that holds the role's first name and nothing known, as a suggestion."""
    word = SIGNALS[role].names.split()[0]
    doubtful = re.compile("min|max|std|dev|react|theor|appar|factor|curve|set|poss|pot")
    names = [n for n in header if word in (key := parse_label(n).keys[0]) and not doubtful.search(key)]
    return names[0] if len(names) == 1 else "..."
