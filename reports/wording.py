"""How numbers, dates and the tables' terms are written for a reader."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

ABSENT = "–"
SPACE = "\u00a0"  # keeps a number with its unit

VERDICTS = {
    "degraded": "Degraded",
    "improved": "Improved",
    "reshaped": "Reshaped",
    "no_change": "No change",
    "insufficient_data": "Too little data",
    "failed": "Failed",
}
STATES = {  # of a turbine now, the most urgent first
    "loss": "Losing energy",
    "anemometer": "Suspect anemometer",
    "reshaped": "Curve reshaped",
    "gain": "Improved",
    "steady": "Curve steady",
    "insufficient_data": "Too little data",
    "failed": "Failed",
}
CAUSES = {
    "turbine": "The turbine itself",
    "anemometer": "The anemometer",
    "mixed": "Turbine and anemometer",
    "unverified": "Not verified",
}
REASONS = {
    "conflicting": "Conflicting copies",
    "missing": "Missing values",
    "impossible": "Impossible values",
    "stuck": "Stuck sensors",
    "excluded_date": "Excluded dates",
    "stopped": "Stops",
    "start_stop": "Start or stop",
    "curtailed": "Curtailment",
    "icing": "Icing",
    "status": "Status codes",
    "excluded_sector": "Excluded sectors",
    "outlier": "Outliers",
    "repeated": "Repeated rows",
}
UNITS = {
    "pitch": "°",
    "yaw_error": "°",
    "rotor_speed": "rpm",
    "wind_direction": "°",
    "air_density": "kg/m³",
    "temperature": "°C",
    "pressure": "hPa",
}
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


def count(amount: int, noun: str) -> str:
    """Such as 1 turbine, or 1,200 turbines."""
    return f"{amount:,} {noun}{'s' * (amount != 1)}"


def listed(words: Iterable[str]) -> str:
    """Such as A, B and C."""
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def term(name: str) -> str:
    """A column's name, or a filter's reason, in words."""
    return REASONS.get(name) or name.replace("_", " ").capitalize()


def quantity(name: str) -> str:
    """A column's name with its unit, for an axis."""
    return f"{term(name)}, {UNITS[name]}" if name in UNITS else term(name)


def power_unit(stored: str | None) -> str:
    """The unit of a turbine's power."""
    return "% of rated" if stored == "percent" else "kW"


def energy(mwh: float | None, *, signed: bool = False) -> str:
    """MWh without the unit: whole ones, but for small amounts."""
    return number(mwh, 1 if mwh is not None and abs(mwh) < 9.95 else 0, signed=signed)


def interval(row: Mapping[str, Any], unit: str = "pct") -> str:
    """The interval of a row's energy change, in `pct` or `mwh`, without the unit."""
    low, high = row[f"energy_change_low_{unit}"], row[f"energy_change_high_{unit}"]
    if low is None or high is None:
        return ABSENT
    if unit == "mwh":
        return f"{energy(low, signed=True)} to {energy(high, signed=True)}"
    return f"{change(low)} to {change(high)}"


def answer(flag: bool | None) -> str:
    """Yes or no, where it is known."""
    return ABSENT if flag is None else "Yes" if flag else "No"
