"""Taking a column's name apart: its words, and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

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
    "mph": "mph",
    "ft/s": "fts fps",
    "C": "c degc celsius degreesc degreec degcelsius degreescelsius gradc oc",
    "K": "k degk kelvin",
    "F": "f degf fahrenheit degreesf degreesfahrenheit",
    "hPa": "hpa mbar mb millibar",
    "Pa": "pa pascal",
    "kPa": "kpa",
    "bar": "bar",
    "inHg": "inhg",
    "mmHg": "mmhg",
    "degrees": "deg degree degrees grad degres grados degn",
    "radians": "rad radian radians",
    "rpm": "rpm 1min umin min1 trmin",
    "rad/s": "rads",
    "kg/m3": "kgm3",
    "m": "m meter meters metre metres masl",
    "ft": "ft feet",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_MEANS = """avg average averaged mean ave ava av mittel mittelwert mittlere mittl moy moyen moyenne media medio promedio
    gem"""
_FILLERS = frozenset(f"{_MEANS} value actual measured in en of de del du la do da wec wtg wea turbine".split())
_STATISTICS = frozenset(f"{_MEANS} min max minimum maximum std stddev stdev sd smp".split())
# What marks a time as the end of its interval.
END_WORDS = frozenset(["end", "ending", "endtime", "ende", "endzeit", "intervallende", "periodenende", "fin"])
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_TEN_MINUTES = re.compile(r"(?<![a-z\d])(?:10|ten) ?min(?:ute[ns]?|s)?\b")
_NO_UNIT = frozenset(["", "1", "text", "string", "id", "code", "none", "na", "unit", "units", "einheit", "ts", "rn"])


@dataclass(frozen=True)
class Label:
    """A name in lower-case words without accents. A unit in brackets is taken out of the words."""

    words: tuple[str, ...]
    unit: str | None

    @property
    def keys(self) -> tuple[str, str]:
        """The words run together: all of them, and without those such as "average" that change nothing."""
        kept = [word for word in _TEN_MINUTES.sub(" ", " ".join(self.words)).split() if word not in _FILLERS]
        return "".join(self.words), re.sub(r"^(?:avg|mean)|(?:avg|mean)$", "", "".join(kept))


@lru_cache(maxsize=2**16)
def parse_label(name: str) -> Label:
    """Split a name, in any case, spacing or punctuation."""
    units = []

    def take_unit(bracket: re.Match[str]) -> str:
        if unit := unit_of(bracket[1]):
            units.append(unit)
        return " " if unit or "".join(words_of(bracket[1])) in _NO_UNIT - {"1"} else f" {bracket[1]} "

    return Label(words_of(_BRACKETS.sub(take_unit, name[:200])), units[-1] if units else None)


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
