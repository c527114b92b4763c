"""Taking a column's name apart: its words, and its unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from preprocessing.signals import SIGNALS

_SPELLINGS = {
    "W": "w watt watts",
    "kW": "kw kwe kilowatt kilowatts",
    "MW": "mw mwe megawatt megawatts",
    "Wh": "wh wh10min",
    "kWh": "kwh kwh10min kwhinterval kwhperinterval",
    "MWh": "mwh mwh10min",
    "percent": "pct percent pctofrated pctrated percentofrated pctofratedpower pctpn pctrh prozent",
    "fraction": "pu fraction",
    "m/s": "ms mps ms1 msec mpers meterspersecond metrespersecond",
    "km/h": "kmh kph kmph kmh1 kmhr",
    "knots": "kn kt kts knot knots knoten noeuds nudos",
    "ft/s": "fts fps",
    "C": "c degc celsius degreesc degreec degcelsius degreescelsius gradc oc",
    "K": "k degk kelvin",
    "F": "f degf fahrenheit degreesf degreesfahrenheit",
    "hPa": "hpa mbar mb millibar",
    "Pa": "pa pascal",
    "degrees": "deg degree degrees grad degres grados degn",
    "radians": "rad radian radians",
    "rpm": "rpm 1min umin min1 trmin",
    "m": "m meter meters metre metres masl",
    "ft": "ft feet",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
UNITS |= {unit.lower().replace("/", ""): unit for signal in SIGNALS.values() for unit in signal.units}
_MEANS = """avg average averaged mean ave ava av mittel mittelwert mittlere mittl moy moyen moyenne media medio promedio
    gem"""
_FILLERS = frozenset(f"{_MEANS} value actual measured in en of de del du la do da wec wtg wea turbine".split())
_STATISTICS = frozenset(f"{_MEANS} min max minimum maximum std stddev stdev sd smp".split())
# What marks a time as the end of its interval.
END_WORDS = frozenset(["end", "ending", "endtime", "ende", "endzeit", "intervallende", "periodenende", "fin"])
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_TEN_MINUTES = re.compile(r"(?<![a-z\d])(?:10|ten) ?min(?:ute[ns]?|s)?\b")
_NO_UNIT = frozenset(["", "text", "string", "id", "code", "none", "na", "unit", "units", "einheit", "ts", "rn"])


class Label(NamedTuple):
    """A name in lower-case words without accents. A unit in brackets is taken out of the words."""

    words: tuple[str, ...]
    unit: str | None
    key: str  # the words run together
    core: str  # the same, without those such as "average" that change nothing


class Column(NamedTuple):
    """A chosen column, and the unit that its name gives."""

    position: int
    name: str
    unit: str | None = None


Chosen = dict[str, Column]  # by role


@lru_cache(maxsize=2**16)
def parse_label(name: str) -> Label:
    """Split a name, in any case, spacing or punctuation."""

    def kept(bracket: re.Match[str]) -> str:
        return " " if unit_of(bracket[1]) or "".join(words_of(bracket[1])) in _NO_UNIT else f" {bracket[1]} "

    words, units = words_of(_BRACKETS.sub(kept, name[:200])), map(unit_of, reversed(_BRACKETS.findall(name[:200])))
    core = "".join(word for word in _TEN_MINUTES.sub(" ", " ".join(words)).split() if word not in _FILLERS)
    return Label(words, next(filter(None, units), None), "".join(words), re.sub("^(avg|mean)|(avg|mean)$", "", core))


@lru_cache(maxsize=2**16)
def words_of(text: str) -> tuple[str, ...]:
    """Lower-case words without accents, parted also where the case changes."""
    text = re.sub(r"[Ââ]?[°º˚]", " deg ", text).replace("%", " pct ").replace("ß", "ss")
    text = re.sub(r"(?<![^\W_])[Øø⌀∅](?![^\W_])", " avg ", text)
    text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


def unit_of(text: str) -> str | None:
    """The unit that `text` spells. A lone foreign sign is a degree sign in some other encoding."""
    text = re.sub(r"^(?:[^\x00-\x7f℃℉]{1,2}|\?)(?=[CF]?$)", "°", text.strip()) if text.strip() != "Ø" else ""
    return UNITS.get("".join(words_of(text)))


def is_qualifier(cell: str) -> bool:
    """Whether a cell under a header belongs to the name above: a unit, or a word such as Avg."""
    return unit_of(cell.strip(" #()[]")) is not None or is_statistic(cell)


def is_statistic(cell: str) -> bool:
    """Whether a cell is a word such as Avg or Max."""
    return "".join(words_of(cell)) in _STATISTICS
