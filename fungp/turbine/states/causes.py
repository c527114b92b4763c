"""Why a turbine stood or was held back, what that makes of its time, and the words in which logs say so."""

import re
from collections.abc import Sequence
from typing import Literal, get_args

from preprocessing.filters.options import FilterOptions
from preprocessing.status_log import label_names
from preprocessing.vocabulary import Cause

# The states of IEC 61400-26 in which a turbine does not generate. Where two overlap the later one counts, as in the
# standard. "Unclassified" is a stop whose cause is unknown.
IecCategory = Literal[
    "Unclassified",
    "Technical Standby",
    "Out of Environmental Specification",
    "Requested Shutdown",
    "Out of Electrical Specification",
    "Scheduled Maintenance",
    "Planned Corrective Action",
    "Forced Outage",
    "Suspended",
    "Force Majeure",
    "Information Unavailable",
]
IEC_CATEGORIES: tuple[IecCategory, ...] = get_args(IecCategory)
CATEGORIES = ("produced", "stopped", "curtailed", "icing", "no_data", "performance")
EVIDENCE = ("inferred", "status", "setpoint", "log", "declared")  # the weakest first

ORDERS: tuple[Cause, ...] = ("grid", "market", "noise", "wildlife", "shadow", "sector", "owner", "site")
WEATHER: tuple[Cause, ...] = ("storm", "cold", "ice")
OWN: tuple[Cause, ...] = ("fault", "maintenance", "unknown")
IEC_OF: dict[Cause, IecCategory] = {
    **dict.fromkeys(ORDERS, "Requested Shutdown"),
    **dict.fromkeys(WEATHER, "Out of Environmental Specification"),
    "fault": "Forced Outage",
    "maintenance": "Scheduled Maintenance",
    "unknown": "Unclassified",
}
# What a log's own category says where its words say nothing. The first four outrank the words.
_OF_CATEGORY: dict[str | None, Cause] = {
    "Forced Outage": "fault",
    "Planned Corrective Action": "fault",
    "Scheduled Maintenance": "maintenance",
    "Out of Electrical Specification": "grid",
    "Requested Shutdown": "owner",
    "Technical Standby": "maintenance",
}
_BINDING = tuple(_OF_CATEGORY)[:4]
_GRID_OUTAGE = (
    r"(?:grid|mains|net(?:work)?) (?:loss|fault|failure|outage|error|drop)|netz(?:ausfall|fehler|st[öo]e?rung)"
)
_DENIAL = (
    r"\b(?:no|not|non|un|keine?) ?(?:curtail|abregel|error|fault|fehler|ice|eis)"
    r"|\b(?:off|ended|inactive|released|disabled)$"
)
# The first match counts, so a fault of the unit that gives orders is a fault, and "noise curtailment" is noise.
_WORDS: dict[Cause, str] = {
    "fault": r"error|\bfault|failure|malfunction|fehler|st[öo]e?rung|d[ée]faut|\btrip|emergency stop|not ?aus\b",
    "maintenance": r"maintenance|\bservice\b|inspection|repair|wartung|inspektion|reparatur|instand"
    r"|control cabinet|steuerschrank|manual stop (?:on site|local)|handstopp|\bcable (?:twist|untwist|\w*unwind)",
    "ice": r"\bic(?:e|ed|ing)\b|\beis(?:ansatz|erkennung|abschaltung|wurf)?\b|vereis|givre",
    "storm": r"\bstorm|\bsturm|high wind|wind(?: speed)? too high|max\.? wind|\bcut ?out\b|starkwind|abschaltwind",
    "cold": r"(?:low|min\.?) (?:ambient|outside|outdoor) temp|(?:ambient|outside|outdoor) temp\w* (?:too )?low"
    r"|\bcold\b(?! start)|low temperature (?:stop|shut)|k[äa]e?lte|au(?:ß|ss)entemperatur zu (?:niedrig|tief)",
    "wildlife": r"\bbats?\b|\bbirds?\b|wildlife|species|flederm|vogel|v[öo]e?gel|artenschutz|naturschutz|milan|chiropt",
    "shadow": r"shadow|flicker|schatten",
    "noise": r"\bnoise|\bquiet|\bsound\b|acousti|schall|\bl[äa]e?rm|ger[äa]e?usch|night mode"
    r"|nacht(?:betrieb|absenkung)",
    "sector": r"\bse[ck]tor|\bwsm\b",
    "market": r"market|\btrad(?:er|ing)|negative?r? (?:price|preis)|vermarkt|\bmarkt",
    "grid": r"\b(?:grid|network|utility|system) operator|redispatch|einspeisemanagement|\beins?man\b|netzbetreiber"
    r"|netzsicherheit|\b(?:grid|export) (?:power )?(?:limit|reduc|curtail|stop)|\b[td]so\b|\bevu\b|externally reduced",
    "owner": r"\bowner|customer|kunde|betreiber|eigent[üu]e?mer|remote stop|stop remote|fernstopp|requested shutdown",
    "site": r"curtail|abregel|bridage|[ée]cr[êe]tement|park ?(?:master|control|regler)|drossel"
    r"|external (?:power )?(?:limit|reduc)",
}


def cause_of(labels: Sequence[str | None], category: str | None, options: FilterOptions) -> tuple[Cause, str] | None:
    """The cause and the IEC category of a status or a logged event; None where nothing in it is understood.

    `labels` are its code and its message, and `category` the log's own IEC category, if any. The settings' codes go
    first, then a category that names a party, then the words.
    """
    names = label_names([label or "" for label in labels])
    mapped: dict[str, Cause] = {**dict.fromkeys(options.curtailed_statuses, "site"), **options.status_causes}
    for code, cause in mapped.items():
        if label_names(["", code]) & names:
            return cause, IEC_OF[cause]
    text = " ".join(re.sub(r"[_:\-]", " ", " ".join(filter(None, labels))).lower().split())
    named = (name for name in IEC_CATEGORIES[1:-1] if name.lower() in (text, str(category).lower()))
    standstill: str | None = next(named, None)
    if standstill and standstill in _BINDING:
        return _OF_CATEGORY[standstill], standstill
    if re.search(_GRID_OUTAGE, text):
        return "grid", "Out of Electrical Specification"
    said = next((cause for cause, words in _WORDS.items() if re.search(words, text)), None)
    said = None if re.search(_DENIAL, text) else said
    if said == "maintenance" and standstill == "Requested Shutdown":  # a stop by hand at the turbine is no order
        return said, IEC_OF[said]
    if said:
        return said, standstill or IEC_OF[said]
    return (_OF_CATEGORY.get(standstill, "unknown"), standstill) if standstill else None
