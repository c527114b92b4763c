"""How numbers, dates and the tables' terms are written for a reader."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

from fungp.turbine.findings.advice import BY_DIAGNOSIS
from preprocessing.filters.quality import WORDS
from preprocessing.signals import SIGNALS as INPUTS
from preprocessing.vocabulary import CAUSES as BOOKED
from reports.names import literal

ABSENT = "–"
SPACE = "\u00a0"  # keeps a number with its unit


def _labels(names: Iterable[str], **special: str) -> dict[str, str]:
    """A term of the tables reads as itself, unless it has `special` words."""
    return {name: name.replace("_", " ").capitalize() for name in names} | special


VERDICTS = _labels(("degraded", "improved", "reshaped", "no_change", "failed"), insufficient_data="Too little data")
OUTCOMES = {  # of a pair of periods, by its own curve and the neighbours' power together
    "loss": "Less energy",
    "gain": "More energy",
    "anemometer": "The anemometer moved",
    "reshaped": "Reshaped",
    "shared": "Moved with its site",
    "no_change": "No clear change",
    "insufficient_data": "Too little data",
    "failed": "Failed",
}
_STATES = {  # of a turbine now: its label, and the tone that gives it a colour and a mark
    "down": ("Down", "down"),
    "silent": ("No recent data", "down"),
    "loss": ("Losing energy", "loss"),
    "sensor": ("Sensor fault", "anemometer"),
    "anemometer": ("Suspect anemometer", "anemometer"),
    "stopped": ("Repeated stops", "reshaped"),
    "curtailed": ("Held back", "held"),
    "icing": ("Icing", "held"),
    "below_peers": ("Below its peers", "reshaped"),
    "reshaped": ("Curve reshaped", "reshaped"),
    "site_wide": ("Fell with its site", "loss"),
    "acknowledged": ("Acknowledged", "reshaped"),
    "failed": ("Analysis failed", "unknown"),
    "unjudged": ("Could not be judged", "unknown"),
    "gain": ("Improved", "gain"),
    "steady": ("No fault found", "steady"),
    "retired": ("Decommissioned", "unknown"),
}
STATES = {state: label for state, (label, _) in _STATES.items()}
TONES = {state: tone for state, (_, tone) in _STATES.items()}
DIAGNOSES = _labels(BY_DIAGNOSIS, sector="One wind sector")
EVENTS = _labels(
    ("repair", "upgrade"),
    sensor="Sensor swap",
    exclude="Excluded",
    acknowledge="Acknowledged",
    reclassify="Reclassified",
)
DOWNTIME = ("stopped", "curtailed", "icing")
LOST = (*DOWNTIME, "performance")
CATEGORIES = _labels(("produced", *LOST, "no_data"), stopped="Stops", curtailed="Curtailment")  # of the loss account
CAUSES = {
    "turbine": "The turbine itself",
    "anemometer": "The anemometer",
    "mixed": "Turbine and anemometer",
    "unverified": "Not verified",
}
LOSS_CAUSES = _labels(BOOKED, shadow="Shadow flicker", sector="Sector management", site="The site was held")
REASONS = {name: words.capitalize() for name, words in WORDS.items()} | {"repeated": "Repeated rows"}
SIGNALS = ("pitch", "rotor_speed", "generator_speed", "yaw_error")  # that show how a turbine is controlled
_SYMBOLS = {"degrees": "°", "kg/m3": "kg/m³", "C": "°C", "percent": "%", "fraction": None}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")  # whatever the locale


def number(value: float | None, decimals: int = 0, *, signed: bool = False) -> str:
    """With thousands marked and a true minus sign; what rounds to zero has no sign."""
    if value is None:
        return ABSENT
    text = f"{abs(value):,.{decimals}f}"
    if not text.strip("0.,"):
        return text
    return ("−" if value < 0 else "+" * signed) + text


def change(value: float | None, decimals: int = 1) -> str:
    """A number with its sign."""
    return number(value, decimals, signed=True)


def percent(value: float | None, decimals: int = 1, *, signed: bool = False) -> str:
    """A percentage with its unit."""
    return ABSENT if value is None else f"{number(value, decimals, signed=signed)}{SPACE}%"


def probability(value: float | None) -> str:
    """A p-value or a q-value."""
    if value is None:
        return ABSENT
    return f"<{SPACE}0.001" if value < 0.001 else f"{value:.3f}"


def speeds(low: float | None, high: float | None) -> str:
    """A range of wind speeds, which may be open above or absent."""
    if low is None:
        return "all wind speeds"
    if high is None:
        return f"{low:.1f}{SPACE}m/s and above"
    return f"{low:.1f}{SPACE}m/s" if f"{low:.1f}" == f"{high:.1f}" else f"{low:.1f} to {high:.1f}{SPACE}m/s"


def month(when: date) -> str:
    """Such as Mar 2021."""
    return f"{_MONTHS[when.month - 1]}{SPACE}{when.year}"


def day(when: date | None) -> str:
    """Such as 4 Mar 2021."""
    return ABSENT if when is None else f"{when.day}{SPACE}{month(when)}"


def moment(when: datetime) -> str:
    """Such as 4 Mar 2021, 06:10."""
    return f"{day(when)}, {when:%H:%M}"


def duration(hours: float | None) -> str:
    """In minutes, in hours, or from three days on in days."""
    if hours is None:
        return ABSENT
    if hours < 1:
        return count(round(60 * hours), "minute")
    return count(round(hours), "hour") if hours < 72 else count(round(hours / 24), "day")


def period(name: str, *, partial: bool | None = False) -> str:
    """A period's name within a sentence. A word, such as on or after, is quoted so that it reads as a name."""
    written = literal(name) if name[:1].isdigit() else f"“{literal(name)}”"
    return f"{written} (part)" if partial else written


def count(amount: int, noun: str) -> str:
    """Such as 1 turbine, or 1,200 turbines."""
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def listed(words: Iterable[str]) -> str:
    """Such as A, B and C."""
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def opening(text: str, length: int) -> str:
    """The whole sentences among the first `length` characters. A first sentence longer than that is cut."""
    if len(text) <= length:
        return text
    sentences, stop, _ = text[: length + 1].rpartition(". ")
    return f"{sentences}." if stop else f"{text[: length - 1]}…"


def term(name: str) -> str:
    """A column's name, or a filter's reason, in words."""
    return REASONS.get(name) or name.replace("_", " ").capitalize()


def quantity(name: str) -> str:
    """A column's name with its unit, for an axis."""
    unit = _SYMBOLS.get(INPUTS[name].unit, INPUTS[name].unit) if name in INPUTS else None
    return f"{term(name)}, {unit}" if unit else term(name)


def power_unit(stored: str | None) -> str:
    """The unit of a turbine's power."""
    return "% of rated" if stored == "percent" else "kW"


def energy(mwh: float | None, *, signed: bool = False) -> str:
    """MWh without the unit: whole ones, but for small amounts."""
    return number(mwh, 1 if mwh is not None and abs(mwh) < 9.95 else 0, signed=signed)


def mwh(amount: float) -> str:
    """Energy with its unit."""
    return f"{energy(amount)}{SPACE}MWh"


def interval(row: Mapping[str, Any], of: str = "energy_change", unit: str = "pct") -> str:
    """The interval of one of a row's estimates, in `pct` or `mwh`, without the unit.

    Percentages get a further decimal where an end would round to zero, since its sign decides the outcome.
    """
    ends = row[f"{of}_low_{unit}"], row[f"{of}_high_{unit}"]
    if None in ends:
        return ABSENT
    decimals = next((count for count in (1, 2, 3) if all(round(end, count) for end in ends if end)), 3)
    return " to ".join(energy(end, signed=True) if unit == "mwh" else change(end, decimals) for end in ends)


def plain(text: str) -> str:
    """A page's words for a terminal or a message, with signs that every encoding has."""
    return text.translate(str.maketrans({SPACE: " ", "−": "-", "“": '"', "”": '"'}))


def answer(flag: bool | None) -> str:
    """Yes or no, where it is known."""
    return ABSENT if flag is None else "Yes" if flag else "No"
