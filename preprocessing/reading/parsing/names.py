"""What a column's name means."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from preprocessing.reading.parsing.labels import UNITS, parse_label, words_of
from preprocessing.signals import SIGNALS, Signal

# What may be added to the name of a time: its zone, its end of the interval and its spelling.
_ABOUT_TIME = re.compile(
    r"(?:utc|gmt|cest|cet|mesz|mez)\d*|local|lokal|start|begin|ending|end|from|iso(?:8601)?|yyyy\w*|ddmm\w*|mmdd\w*|hhmm\w*"
    r"|(?:europe|america|asia|africa|australia|pacific|atlantic)\w+|(?<=time)m?s$|(?<=stamp)m?s$|(?<=epoch)m?s$"
)
# For names that hold both a turbine and a signal, as in tables with the turbines side by side.
_GAP = re.compile(r"[\s_.:/|\\,-]+|(?=[(\[])|(?<=[)\]])")
_TURBINE = re.compile(r"(?:[^\W\d_]+[ _.-]?){0,3}\d+[a-z]?(?:[_.-]\d+)?", re.IGNORECASE)
_NOT_A_NAME = re.compile(
    r"(?:^|[\W_])(?:m(?:in|ax)(?:imum)?|std|sd|dev|avg|mean|sensor|mast|met|l|phase)(?![a-z])|^\d+m$", re.I
)
_TAIL = re.compile(r"(?:[\s_.,-]+(?:avg|mean|average|k?w|mw|ms|m/s))*\s*(?:[(\[][^\d()\[\]]*[)\]]\s*)*$", re.IGNORECASE)
# A temperature, a pressure or a speed in a file that is named after one of these is not the weather's.
COMPONENT = re.compile(
    r"gear|bearing|\boil|generator|stator|converter|transformer|trafo|cool|hydraul|motor|cabinet|\bfan\b"
)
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


@dataclass(frozen=True)
class Meaning:
    """One reading of a name. One of a later tier serves only where the table has nothing better."""

    role: str
    tier: int
    unit: str | None

    @property
    def is_vague(self) -> bool:
        """Whether the name could well mean something else."""
        return self.tier > 0


class Glossary:
    """The meanings of column names, by the records of some signals."""

    def __init__(self, signals: Mapping[str, Signal]) -> None:
        self._signals = signals
        self._roles: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for role, signal in signals.items():
            for tier, names in enumerate(signal.names.split("|")):
                for name in names.split():
                    self._roles[name].append((role, tier))
        self.meanings = lru_cache(maxsize=2**16)(self._meanings)

    def role(self, name: str) -> str | None:
        """The first role that a name can have."""
        return next((meaning.role for meaning in self.meanings(name)), None)

    def unit(self, name: str, role: str) -> str | None:
        """The unit in the name of a column that the user has given `role`."""
        for meaning in self.meanings(name):
            if meaning.role == role or (role == "power" and meaning.role in POWERS):
                return meaning.unit
        label = parse_label(name)
        endings = (UNITS.get("".join(label.words[-count:])) for count in (3, 2, 1))
        return label.unit or next((unit for unit in endings if unit in self._signals[role].units), None)

    def _meanings(self, name: str) -> tuple[Meaning, ...]:
        label = parse_label(name)
        for key in label.keys:
            if found := self._look_up(key, label.unit):
                return found
        if "timestamp" in self._roles and (found := self._times(name)):
            return found
        key = label.keys[1]
        for cut in range(max(1, len(key) - 20), len(key)):
            unit = UNITS.get(key[cut:])
            if unit and label.unit in (None, unit) and (found := self._look_up(key[:cut], unit)):
                return found
        return ()

    def _look_up(self, key: str, unit: str | None) -> tuple[Meaning, ...]:
        roles = self._roles.get(key, [])
        if unit in ("W", "kW", "MW") and ("energy", 1) in roles:  # "Production (kW)"
            roles = [("power", 1)]
        return tuple(
            Meaning(role, tier, unit or POWERS.get(role))
            for role, tier in roles
            if unit is None or unit in self._signals[role].units
        )

    def _times(self, name: str) -> tuple[Meaning, ...]:
        whole = "".join(words_of(name[:200]))
        key = _ABOUT_TIME.sub("", whole)
        if whole in ("utc", "gmt", "start", "end", "from", "to", "von", "bis"):
            return (Meaning("timestamp", 1, None),)
        return tuple(meaning for meaning in self._look_up(key, None) if meaning.role == "timestamp")


GLOSSARY = Glossary(SIGNALS)


def is_named(name: str, wanted: str) -> bool:
    """Whether a column is the one that the user wrote, give or take case, spacing and a unit in brackets."""
    have, want = parse_label(name), parse_label(wanted)
    return name == wanted or (bool(want.words) and have.keys[0] == want.keys[0] and want.unit in (None, have.unit))


def long_table_role(name: str) -> str | None:
    """What a column is in a table of tags and values."""
    return _LONG_TABLE.get(parse_label(name).keys[0])


def is_turbine_name(name: str) -> bool:
    """Whether a name is like T01 or WTG 3."""
    return bool(_TURBINE.fullmatch(name)) and not _NOT_A_NAME.search(name)


@lru_cache(maxsize=2**16)
def split_name(name: str) -> tuple[tuple[str, Meaning], ...]:
    """The best reading, if any, as a turbine and a signal in either order: "T01 Power (kW)", "power_T01_avg"."""
    if len(name) > 120 or not re.search(r"\d", name):
        return ()
    name = re.sub(r"(?i)(?<=avg)\.? \(\d+\)$", "", name)  # Vestas numbers its columns
    tail = _TAIL.search(name)
    body, ending = (name[: tail.start()], tail[0]) if tail else (name, "")
    found = []
    for gap in _GAP.finditer(body):
        left, right = body[: gap.start()], body[gap.end() :]
        for turbine, signal in ((left, right), (right, left)):
            turbine = turbine.strip(" ()[]")
            if is_turbine_name(turbine):
                found += [(turbine, meaning) for meaning in GLOSSARY.meanings(signal + ending)]
    # "Wind speed 1" is not the wind of "speed 1", but "Power WTG 1" is the power of "WTG 1".
    return tuple(sorted(found, key=lambda reading: (reading[1].is_vague, -len(reading[0])))[:1])
