"""What a column's name means."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache

from preprocessing.reading.parsing.aliases import ALIASES
from preprocessing.reading.parsing.labels import UNITS, parse_label, words_of
from preprocessing.reading.parsing.units import UNITS_OF

# What may be added to the name of a time: its zone, its end of the interval and its spelling.
_ABOUT_TIME = re.compile(
    r"(?:utc|gmt|cest|cet|mesz|mez)\d*|local|lokal|start|begin|ending|end|from|iso(?:8601)?|yyyy\w*|ddmm\w*|mmdd\w*|hhmm\w*"
    r"|(?:europe|america|asia|africa|australia|pacific|atlantic)\w+|(?<=time)m?s$|(?<=stamp)m?s$|(?<=epoch)m?s$"
)

# What can serve as the power, best first, with the kind of unit that it has where its name gives none.
POWERS = {"power": None, "relative_power": "relative", "energy": "energy"}


@dataclass(frozen=True)
class Meaning:
    """One reading of a name. A vague one serves only where the table has nothing better."""

    role: str
    is_vague: bool
    unit: str | None


class Glossary:
    """Names by role, and the units that each role can have."""

    def __init__(self, aliases: Mapping[str, str], units: Mapping[str, Collection[str]]) -> None:
        self._units = units
        self._roles: dict[str, list[tuple[str, bool]]] = defaultdict(list)
        for role, names in aliases.items():
            clear, _, vague = names.partition("|")
            for name in (*clear.split(), *vague.split()):
                self._roles[name].append((role, name in vague.split()))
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
        return label.unit or next((unit for unit in endings if unit in self._units.get(role, ())), None)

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
        if unit in ("W", "kW", "MW") and ("energy", True) in roles:  # "Production (kW)"
            roles = [("power", True)]
        return tuple(
            Meaning(role, is_vague, unit or POWERS.get(role))
            for role, is_vague in roles
            if unit is None or unit in self._units.get(role, ())
        )

    def _times(self, name: str) -> tuple[Meaning, ...]:
        whole = "".join(words_of(name[:200]))
        key = _ABOUT_TIME.sub("", whole)
        if whole in ("utc", "gmt", "start", "end", "from", "to", "von", "bis"):
            return (Meaning("timestamp", True, None),)
        return tuple(meaning for meaning in self._look_up(key, None) if meaning.role == "timestamp")


SIGNALS = Glossary(ALIASES, UNITS_OF)
