"""What a column's name means."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.labels import UNITS, parse_label, words_of
from preprocessing.signals import SIGNALS, Signal
from preprocessing.vocabulary import OPTIONAL, REQUIRED, VALUES

Columns = Mapping[str, str | Sequence[str]]  # as under [columns]: one name or several for each signal; "" for none
_BARE_TIMES = ("utc", "gmt", "start", "end", "from", "to", "von", "bis")
_USUAL_UNITS = {"prodlatestavgtotactpwr": "Wh"}  # EDP's name for the energy of ten minutes
_WIND = ("wind_speed", "wind_speed_std", "wind_speed_1", "wind_speed_2", "wind_direction", "yaw_error")
# The logical nodes of IEC 61400-25: the word for each, and the signals that a plain word after it may be.
_NODES = {
    "wmet": ("ambient", (*_WIND, "temperature", "pressure", "humidity", "air_density", "turbulence_intensity")),
    "wnac": ("nacelle", (*_WIND, "nacelle_position")),
    "wtur": ("grid", ("power", "energy", "power_setpoint", "status", "turbine", "wind_speed")),
    "wrot": ("rotor", ("pitch", "rotor_speed")),
    "wgen": ("generator", ("generator_speed",)),
    "wyaw": ("yaw", ("nacelle_position", "yaw_error")),
    "wapc": ("grid", ("power_setpoint",)),
}
# What may be added to the name of a time: its zone, its end of the interval and its spelling.
_ZONE = r"(?:utc|gmt|ces?t|mes?z)\d*|lo[ck]al|(?:europe|america|asia|africa|australia|pacific|atlantic)\w+"
_SPELLING = r"iso(?:8601)?|(?:yyyy|ddmm|mmdd|hhmm)\w*|(?:(?<=time)|(?<=stamp)|(?<=epoch))m?s$"
_ABOUT_TIME = re.compile(f"{_ZONE}|start|begin|ending|end|from|{_SPELLING}")
# For names that hold both a turbine and a signal, as in tables with the turbines side by side.
_GAP = re.compile(r"[\s_.:/|\\,-]+|(?=[(\[])|(?<=[)\]])")
_TURBINE = re.compile(r"(?:[^\W\d_]+[ _.-]?){0,3}\d+[a-z]?(?:[_.-]\d+)?", re.IGNORECASE)
_NOT_A_NAME = re.compile(r"(?i)(?:^|[\W_])(?:m(?:in|ax)(?:imum)?|std|sd|dev|avg|mean|sensor|mast|met|l|phase)(?![a-z])")
_TAIL = re.compile(r"(?:[\s_.,-]+(?:avg|mean|average|k?w|mw|ms|m/s))*\s*(?:[(\[][^\d()\[\]]*[)\]]\s*)*$", re.IGNORECASE)
# A temperature, a pressure or a speed in a file that is named after one of these is not the weather's.
COMPONENT = r"gear|bearing|\boil|generator|stator|converter|transformer|trafo|cool|hydraul|motor|cabinet|\bfan\b"
_LONG_TABLE_NAMES = {
    "tag": """tag tagname tagid tagpath signal signalname signalid variable variablename parameter parametername point
        pointname pointid datapoint channel channelname metric metricname measurement measure measurename field sensor
        sensorname attribute itemid nodeid messgrosse messstelle kanal senal propertyalias externalid""",
    "name": "name item key path id description type",
    "value": """value val values tagvalue numericvalue floatvalue doublevalue measurevalue measuredvalue reading avg
        average mean avgvalue valueavg meanvalue wert messwert valeur valor valore waarde""",
    "unit": "unit units uom engunits engineeringunits unitofmeasure einheit unite unidad",
    "statistic": "statistic stat aggregate aggregation",
    "quality": """quality qualitycode dataquality opcquality isgood good status qualitat valid isvalid questionable
        qualityflag dataintegrity""",
}
_LONG_TABLE = {name: role for role, names in _LONG_TABLE_NAMES.items() for name in names.split()}

# What can serve as the power, best first, with the kind of unit that it has where its name gives none.
POWERS = {"power": None, "relative_power": "relative", "energy": "energy"}


class Meaning(NamedTuple):
    """One reading of a name. One of a later tier serves only where the table has nothing better."""

    role: str
    tier: int
    unit: str | None

    @property
    def is_vague(self) -> bool:
        """Whether the name could well mean something else."""
        return self.tier > 0


class Glossary:
    """The meanings of column names, by the records of some signals.

    A signal that is `declared` goes by those names alone, of which the earlier are the better.
    """

    def __init__(self, signals: Mapping[str, Signal], declared: Mapping[str, tuple[str, ...]] | None = None) -> None:
        self.signals, self.declared = signals, declared or {}
        self._roles: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for role, signal in signals.items():
            for tier, names in enumerate(signal.names.split("|")):
                for name in names.split():
                    self._roles[name].append((role, tier))
        self.meanings, self.split = lru_cache(2**16)(self._meanings), lru_cache(2**16)(self._split)

    def role(self, name: str) -> str | None:
        """The first role that a name can have."""
        return next((meaning.role for meaning in self.meanings(name)), None)

    def signal(self, name: str) -> str | None:
        """The measured signal that a name stands for; any kind of power is "power"."""
        return "power" if (role := self.role(name)) in POWERS else role if role in VALUES else None

    def _meanings(self, name: str) -> tuple[Meaning, ...]:
        usual, label = self._usual(name), parse_label(name)
        for role, names in self.declared.items():
            for rank in (rank for rank, wanted in enumerate(names) if wanted and _is_named(name, wanted)):
                endings = (UNITS.get("".join(label.words[-count:])) for count in (3, 2, 1))
                units = [each.unit for each in usual if each.role in (POWERS if role == "power" else [role])]
                units += [label.unit or next((unit for unit in endings if unit in self.signals[role].units), None)]
                return (Meaning(role, 2 * (rank - len(names)) + (name != names[rank]), units[0]),)
        return tuple(each for each in usual if ("power" if each.role in POWERS else each.role) not in self.declared)

    def _usual(self, name: str) -> tuple[Meaning, ...]:
        _, unit, whole, key = parse_label(name)
        if found := self._look_up(whole, unit) or self._look_up(key, unit):
            return found
        whole = "".join(words_of(name[:200]))
        times = self._look_up("ts" if whole in _BARE_TIMES else _ABOUT_TIME.sub("", whole), None)
        if found := tuple(each for each in times if each.role == "timestamp"):
            return found
        for cut in range(max(1, len(key) - 20), len(key)):
            ending = UNITS.get(key[cut:])
            if ending and unit in (None, ending) and (found := self._look_up(key[:cut], ending)):
                return found
        if node := re.fullmatch(rf"(?is)({'|'.join(_NODES)})\d?[\W_]*(.+)", name):
            noun, roles = _NODES[node[1].lower()]
            plain = tuple(each._replace(tier=each.tier + 1) for each in self._usual(node[2]) if each.role in roles)
            return self._usual(f"{noun} {node[2]}") or plain
        return ()

    def _look_up(self, key: str, unit: str | None) -> tuple[Meaning, ...]:
        roles, unit = self._roles.get(key, []), unit or _USUAL_UNITS.get(key)
        if unit in ("W", "kW", "MW") and ("energy", 1) in roles:  # "Production (kW)"
            roles = [("power", 1)]
        fitting = ((role, tier) for role, tier in roles if unit is None or unit in self.signals[role].units)
        return tuple(Meaning(role, tier, unit or POWERS.get(role)) for role, tier in fitting)

    def _split(self, name: str) -> tuple[tuple[str, Meaning], ...]:
        """The best reading, if any, as a turbine and a signal in either order: "T01 Power (kW)", "power_T01_avg"."""
        if len(name) > 120 or not re.search(r"\d", name):
            return ()
        found, name = [], short if re.search(r"\d", short := without_number(name)) else name
        tail = _TAIL.search(name)
        body, ending = (name[: tail.start()], tail[0]) if tail else (name, "")
        for gap in _GAP.finditer(body):
            left, right = body[: gap.start()], body[gap.end() :]
            for turbine, signal in ((left.strip(" ()[]"), right), (right.strip(" ()[]"), left)):
                if is_turbine_name(turbine):
                    declared = [each for each in self.meanings(signal) if each.role in self.declared]  # without "Avg"
                    found += [(turbine, each) for each in self.meanings(signal + ending) or declared]
        # "Wind speed 1" is not the wind of "speed 1", but "Power WTG 1" is the power of "WTG 1".
        return tuple(sorted(found, key=lambda reading: (reading[1].is_vague, -len(reading[0])))[:1])


GLOSSARY = Glossary(SIGNALS)


def glossary_for(columns: Columns) -> Glossary:
    """The glossary under the settings of `[columns]`. Refuses an unknown key, and one name for two keys."""
    return _with_declared(tuple((role, (own,) if isinstance(own, str) else (*own,)) for role, own in columns.items()))


@lru_cache(maxsize=8)
def _with_declared(declared: tuple[tuple[str, tuple[str, ...]], ...]) -> Glossary:
    known, log, owners = (*REQUIRED, *OPTIONAL), Log(), dict[str, str]()
    for key, names in declared:
        if key not in known:
            near = get_close_matches(key, known, 1)
            hint = f"Did you mean {near[0]}?" if near else f"The keys are {', '.join(known)}."
            log.fault(f"[columns]: {quoted(key)} is not a canonical column; the file's name goes after the =. {hint}")
        for name in (name for name in names if name and owners.setdefault(name, key) != key):
            log.fault(f"[columns]: {quoted(name)} is given for both {owners[name]} and {key}. Keep one of them.")
    log.raise_faults()
    return Glossary(SIGNALS, dict(declared)) if declared else GLOSSARY


def without_number(name: str) -> str:
    """Vestas numbers its columns, as in "WTG01_Power setpoint (12)"."""
    return re.sub(r"\.? ?\(\d+\)(?= \[|$)", "", name)


def _is_named(name: str, wanted: str) -> bool:
    """Whether a column is the one that the user wrote, give or take case, spacing and a unit in brackets."""
    have, want = parse_label(name), parse_label(wanted)
    return name == wanted or (bool(want.words) and have.key == want.key and want.unit in (None, have.unit))


def long_table_role(name: str) -> str | None:
    """What a column is in a table of tags and values."""
    return _LONG_TABLE.get(parse_label(name).key)


def is_turbine_name(name: str) -> bool:
    """Whether a name is like T01 or WTG 3."""
    return bool(_TURBINE.fullmatch(name)) and not (_NOT_A_NAME.search(name) or re.fullmatch(r"\d+[mM]", name))
