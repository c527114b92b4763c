"""A table's layout: what the user declared, and what was detected for the rest. The rows are read by it alone."""

import re
from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, listed, quoted
from preprocessing.reading.parsing.labels import Chosen, Column, is_statistic, parse_label, unit_of, words_of
from preprocessing.reading.parsing.names import COMPONENT, GLOSSARY, POWERS, Glossary, Meaning, long_table_role
from preprocessing.reading.parsing.numbers import Marks
from preprocessing.reading.parsing.time_columns import TimeColumns, choose_time
from preprocessing.reading.parsing.times import Spelling, is_regular
from preprocessing.reading.parts import Contents
from preprocessing.reading.sources.table import NotScada, Table
from preprocessing.signals import SIGNALS
from preprocessing.vocabulary import REQUIRED, VALUES, Cause

_SITE_TOTAL = r"(?i)(?:wind.?)?(?:park|farm|site|plant)[\W_]?\d+"  # where it stands beside names of another kind
# Masts, weather models and meters have a time, and a wind speed or a power, but are no turbines.
_NO_TURBINE = r"mast|\bmet\b|meteo|weather|era5|merra|lidar|sodar|meter|grid|plant|pmu|price|forecast|substation"
_LOG_BOOK = r"\b(?:alarm|event|fault|(?<!yaw )error|status|meldung)"  # these may give the wind at each entry
# The paper's files name their columns by single letters, which mean other things elsewhere.
_PAPER_LETTERS = {"D": "wind_direction", "I": "turbulence_intensity", "S": "wind_shear", "H": "humidity"}
_PART = "gear|bear|oil|gen|stator|rotor|conv|traf|transf|cool|hydr|motor|cab|hub|getriebe|lager"
_HOTTEST = 150  # °C; smaller numbers under an unknown name may as well be a temperature as a direction
_NO_BEARING = "direct(?!ion)|count|error|te?mp|speed"
_LIKELY = {  # what in a name suggests the signal, what rules it out, and the range of its usual values
    "wind_speed": (r"wind|\bws|speed|anemo", f"dir|richt|dev|{_PART}", (0, 60)),
    "power": (r"pow|pwr|leist|kw", "react|theor|appar|factor|curve|set|poss|pot|dev", (-1e5, 3e7)),
    "wind_direction": (r"dir|richt|yaw|azim|head|nacel\w* ?pos|\bwd\b|向", f"{_NO_BEARING}|{_PART}", (-180, 360)),
    "temperature": (r"temp(?!s)|tmp|°c|℃|温|\bt[\W_]", _PART, (-45, 42)),
}  # fmt: skip
Named = list[tuple[int, Meaning]]  # positions in the header
Candidates = dict[str, Named]  # by role
_CURTAILED = re.compile("lostproduction(?:to|dueto)?curtailment(.*?)(?:constraint|ing|management)?(?:[km]wh)?")
_CAUSES: dict[str, Cause] = {"bats": "wildlife", "birds": "wildlife", "boataction": "owner"}
_CAUSES |= {cause: cause for cause in ("grid", "market", "noise", "shadow", "sector", "owner")}


class Layout(NamedTuple):
    """`signals` has one entry, under None, or one for each turbine where the table has them side by side."""

    time: TimeColumns
    keys: Chosen  # site and turbine, where they are columns
    signals: dict[str | None, Chosen]
    curtailment: dict[int, Cause | None]  # the columns of energy that was lost to orders
    contents: Contents  # as far as the header tells
    spelling: Spelling
    marks: Marks


def recognise(cell: str, names: Glossary) -> str | None:
    """What a cell would stand for as the name of a column of SCADA rows, by the user's word or the usual names."""
    if re.match(r"[\W\d]*$|(?:\D*\d){12}", cell) and not any(cell.strip() in own for own in names.declared.values()):
        return None  # spares looking up each piece of a row of data
    if names.role(cell) not in names.declared and long_table_role(cell) == "value" and not is_statistic(cell):
        return "value"
    meanings = [*names.meanings(cell), *GLOSSARY.meanings(cell)]
    meanings += [meaning for _, meaning in names.split(cell)] if not meanings or meanings[0].role[-1].isdigit() else []
    return next((each.role for each in meanings if SIGNALS[each.role].role != "extra" or each.tier < 0), None)


def find_columns(table: Table, names: Glossary, file_name: str, log: Log) -> Layout:
    """The layout as far as the columns go. Raises with all that are missing or in doubt."""
    header, declared = table.header, names.declared
    found, usual = _candidates(header, names), _candidates(header, GLOSSARY)
    given = choose(header, "timestamp", found["timestamp"], log) if "timestamp" in declared else None
    others = {p: meaning for p, meaning in usual["timestamp"] if names.role(header[p]) not in declared}
    time = choose_time(table, others, given and given.position, log) if given or "timestamp" not in declared else None
    keys = _keys(table, found, time, log)
    is_one = "turbine" in keys or any(found[role] for role in ("wind_speed", "power") if role in declared)
    lanes = {} if is_one else _side_by_side(header, names, log)
    # "Wind speed 2" is then the wind of turbine 2, and not every turbine's second anemometer.
    lanes = lanes if len(lanes) > 1 or not (found["power"] and found["wind_speed"]) else {}
    owned = {position for own in lanes.values() for entries in own.values() for position, _ in entries}
    shared = {role: [entry for entry in entries if entry[0] not in owned] for role, entries in found.items()}
    signals = {lane or None: _signals(table, shared | own, log) for lane, own in (lanes or {"": {}}).items()}
    present = {*keys, *(role for chosen in signals.values() for role in chosen), *(["timestamp"] if time else [])}
    used = {*(time.positions if time else ()), *(c.position for own in (keys, *signals.values()) for c in own.values())}
    missing = [role for role in REQUIRED[1:] if role not in present]
    lack = _lack(table, missing, names, used) if missing else None

    words = re.sub(r"[\W_]+", " ", file_name.lower())
    is_log = re.search(_LOG_BOOK, words) is not None
    is_other = is_log or bool(re.search(_NO_TURBINE, words) and not re.search("turbine|sctur", words))
    # A table that has all that is needed under the usual names is SCADA, whatever is declared.
    unknown = set(missing) - {*map(GLOSSARY.signal, header), *(["timestamp"] if usual["timestamp"] else [])}
    is_unrelated = bool(missing) and (len(unknown) > 1 or unknown == {"timestamp"} or is_other)
    of_no_use = {"timestamp", "status", "power_unit", *keys}
    of_no_use |= {"temperature", "pressure"} if re.search(COMPONENT, words) else set()
    if lack and (log.faults or time is None or is_log or present <= of_no_use):
        raise NotScada(lack) if is_unrelated else InputError(lack)
    for role in (role for role, own in declared.items() if not (lack or "" in own or role in {*present, "turbine"})):
        told = f"[columns] gives {quoted(declared[role][0])} for {role}, which is not there"
        if likely := _likely(table, role, names, used, by_values=False):
            log.fault(f'{told}. If it is {quoted(likely[0])} here, list both names; to read none, add "" to the list.')
        log.note(f"{told}, so none was read.", warn=role != "site")
    log.raise_faults()
    assert time is not None
    if is_log and not is_regular(table.sample(time.positions[-1])):
        raise NotScada("is a log of events, since its times follow no interval. Give ten-minute data.")
    absent = [role for role in ("wind_direction", "temperature") if role not in {*present, *declared}]
    unused = tuple((role, name) for role in absent for name in _likely(table, role, names, used))
    lost = {} if "curtailment_cause" in {*present, *declared} else _curtailment_columns(header)
    contents = Contents(lack=lack, may_be_unrelated=is_unrelated, unused=unused)
    return Layout(time, keys, signals, lost, contents, Spelling(), {})


def choose(header: Sequence[str], role: str, candidates: Named, log: Log, *, mappable: bool = True) -> Column | None:
    """The one candidate; two equally good ones are a fault."""
    best = [entry for entry in candidates if entry[1].tier == min(meaning.tier for _, meaning in candidates)]
    if len(best) > 1:
        names = [quoted(header[position]) for position, _ in best]
        is_mappable = mappable and len(set(names)) > 1
        mend = f"Choose one under [columns], as in {role} = {names[0]}." if is_mappable else "Rename all but one."
        if role in SIGNALS and SIGNALS[role].role == "extra" and best[0][1].tier >= 0:
            log.note(f"{' and '.join(names)} could each be {role}, so neither was read. {mend}")
            return None
        log.fault(f"{' and '.join(names)} could each be {role}. {mend}")
    return Column(best[0][0], header[best[0][0]], best[0][1].unit) if best else None


def _candidates(header: Sequence[str], names: Glossary) -> Candidates:
    found: Candidates = defaultdict(list)
    letters = _PAPER_LETTERS if {"normPW", "Vadj"} & set(header) else {}
    for position, name in enumerate(header):
        is_letter = name in letters and letters[name] not in names.declared and not names.meanings(name)
        for meaning in [Meaning(letters[name], 0, None)] if is_letter else names.meanings(name):
            found[meaning.role].append((position, meaning))
    return found


def _side_by_side(header: Sequence[str], names: Glossary, log: Log) -> dict[str, Candidates]:
    """The turbines that have both a wind speed and a power under their own name."""
    turbines: dict[str, Candidates] = defaultdict(lambda: {role: [] for role in POWERS})
    for position, name in enumerate(header):
        for turbine, meaning in names.split(name):
            turbines[turbine].setdefault(meaning.role, []).append((position, meaning))
    turbines = {name: own for name, own in turbines.items() if not re.fullmatch(_SITE_TOTAL, name)} or turbines
    counts = {turbine: ("wind_speed" in own) + any(own[role] for role in POWERS) for turbine, own in turbines.items()}
    if 2 not in counts.values() and not any(names.signal(name) in ("wind_speed", "power") for name in header):
        # The other signals may lie in other files. Without a letter, "Temperature 2" names no turbine.
        return {t: own for t, own in turbines.items() if not t.isdigit() and any(map(own.get, (*VALUES, *POWERS)))}
    for turbine in (turbine for turbine, count in counts.items() if count == 1 and 2 in counts.values()):
        log.note(f"{quoted(turbine)} was left out, since it has a wind speed or a power but not both.", warn=True)
    return {turbine: own for turbine, own in turbines.items() if counts[turbine] == 2}


def _signals(table: Table, found: Candidates, log: Log) -> Chosen:
    found = found | {"power": next((found[role] for role in POWERS if found.get(role)), [])}
    chosen = {role: column for role in VALUES if (column := choose(table.header, role, found.get(role, []), log))}
    for position, name in enumerate(table.header):  # a frame that `read_scada` gave has a column power_unit
        if name == "power_unit" or (name.lower() in ("unit", "units") and _holds_units(table, position)):
            chosen["power_unit"] = Column(position, name)
    return chosen


def _keys(table: Table, found: Candidates, time: TimeColumns | None, log: Log) -> Chosen:
    def is_other(position: int) -> bool:
        """A column called "id" may count the rows: then it changes from row to row, although the time does too."""
        cells, stamps = table.sample(position), set(zip(*map(table.sample, times), strict=True))
        is_count = len(stamps) > 1 and len(set(cells)) == len(cells) and all(map(str.isdigit, cells))
        return is_count or _holds_units(table, position)

    keys, times = Chosen(), time.positions if time else ()
    for role in ("turbine", "site"):
        used = {*(column.position for column in keys.values()), *times}
        candidates = [(p, each) for p, each in found[role] if p not in used and not (each.is_vague and is_other(p))]
        keys |= {role: column} if (column := choose(table.header, role, candidates, log)) else {}
    return keys


def _holds_units(table: Table, position: int) -> bool:
    """A column called "unit" may give that of the power. Single letters are left to be turbines."""
    cells = set(table.sample(position)) - {""}
    return bool(cells) and all(len(cell) > 1 and unit_of(cell) in SIGNALS["power"].units for cell in cells)


def _lack(table: Table, missing: list[str], names: Glossary, used: set[int]) -> str:
    among, mends = listed([quoted(name) for name in table.header if name], 15), []
    told = f"no column for {', '.join(missing)} among {among or 'the first rows'}."
    for role in missing:
        wanted = [f'"{name}"' for name in names.declared.get(role, ()) if name]
        likely = f'"{[*_likely(table, role, names, used, by_values=False), "..."][0]}"'
        told += f" [columns] gives {' or '.join(wanted)}, which is not there." * bool(wanted)
        mends.append(f"{role} = [{', '.join(wanted)}, {likely}]" if wanted else f"{role} = {likely}")
    told += f" Give the file's name for each under [columns] in fleet.toml, as in {', '.join(mends)}."
    is_one = missing in (["power"], ["wind_speed"])
    return told + " If another file holds it, give both, with the same turbines and times." * is_one


def _likely(table: Table, role: str, names: Glossary, used: set[int], *, by_values: bool = True) -> list[str]:
    """The unread columns that may hold a signal, the likeliest first: by their names, else `by_values` alone."""
    free = {name: p for p, name in enumerate(table.header) if name and p not in used}
    near = [name for own in names.declared.get(role, ()) for name in get_close_matches(own, free, 1, 0.55)]
    near += [name for name in free if role in names.declared and role in (GLOSSARY.role(name), GLOSSARY.signal(name))]
    (hint, veto, (low, high)), units = _LIKELY.get(role, ("^$", "", (0, 0))), (None, *SIGNALS[role].units)

    def fits(name: str) -> bool:
        cells = (re.fullmatch(r"-?\d+(?:\.\d+)?", cell.replace(",", ".")) for cell in table.sample(free[name]))
        values = [float(cell[0]) for cell in cells if cell]
        if role == "wind_direction" and not re.search(hint, name.lower()) and max(values, default=0) < _HOTTEST:
            return False
        return 10 * sum(low <= value <= high for value in values) >= 9 * len(values)

    def is_possible(name: str) -> bool:
        is_other = GLOSSARY.role(name) or {"min", "max", "std", "stddev"} & set(words_of(name[:200]))
        return not (is_other or re.search(veto, name.lower()) or parse_label(name).unit not in units)

    possible = sorted(filter(is_possible, free), key=lambda name: not re.search("(?i)wind|amb|out|ext|env|air", name))
    hinted = [name for name in possible if re.search(hint, name.lower())]
    return near or [name for name in (hinted[:9] or possible * (by_values and len(possible) <= 5)) if fits(name)][:3]


def _curtailment_columns(header: Sequence[str]) -> dict[int, Cause | None]:
    """The cause of each of Greenbyte's columns "Lost Production to Curtailment (...)"; None for the total."""
    kinds = {p: found[1] for p, name in enumerate(header) if (found := _CURTAILED.fullmatch(parse_label(name).key))}
    return {p: None if kind in ("", "total") else _CAUSES.get(kind, "site") for p, kind in kinds.items()}
