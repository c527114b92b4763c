"""Whether a table is a status log, and which of its columns holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

from preprocessing.reading.log import quoted
from preprocessing.reading.parsing.labels import words_of
from preprocessing.reading.parsing.layout import recognise
from preprocessing.reading.parsing.names import GLOSSARY, Glossary
from preprocessing.reading.parsing.time_columns import CLOCK, DATES, has_time_of_day, mostly
from preprocessing.reading.parsing.times import Spelling, read_times
from preprocessing.reading.sources.table import Table

_ALARM = "alarm[ae]?|evento?|fault|error|failure|warning|stop|downtime|fehler|stoe?rung|defaut|故障|报警|告警"
_OF = f"(?:{_ALARM}|status|state|log|message|meldungs?|turbine|estado|etat|状态)*"
_TIME = (
    f"(?:{_ALARM}|status|time|date|stamp|and|at|of|zeit|punkt|uhr|datum|heure|fecha|hora|de|utc|gmt|local|dt|ts|时间)*"
)
_STOP_TIME = "(?:time|date)*stop(?:ped)?(?:time|date)*"  # ends an event; but beside a restart it begins one
_ENTRY_TIME = f"(?:{_ALARM}|status|message)(?:time|date|stamp|utc)+"
_DOWNTIME = "(?:downtime|ausfallzeit|stillstandszeit)(?:in)?(?:s|secs?|seconds|min|minutes|h|hrs|hours)?"
# The spellings of each role, run together in lower case. Of several columns the one with the earlier spelling is used.
_SPELLINGS = {
    "start": (
        f"{_TIME}(?:start(?:ed)?|begin[ns]?|on|from|von|anfang|debut|inicio|desde|开始|发生|触发){_TIME}",
        f"{_TIME}(?:raised|detected|occurr?(?:ed|ence)|activ(?:e|ated|ation)|set|triggered|came|in|kommt){_TIME}",
        f"{_TIME}(?:opened|gekommen|aufgetreten|apparition){_TIME}",
    ),
    "end": (
        f"{_TIME}(?:end(?:e|ed)?|off|to|until|finish(?:ed)?|bis|fin|hasta|结束|复位|恢复){_TIME}",
        f"{_TIME}(?:clear(?:ed)?|reset|resolved|(?:in|de)activ(?:e|ated|ation)|went|gone|out|geht|gegangen){_TIME}",
        f"{_TIME}(?:closed|restart(?:ed)?|resetrun|return(?:ed)?(?:tonormal)?|rtn|recover(?:y|ed)|disparition){_TIME}",
        _STOP_TIME,
    ),
    "duration": (f"(?:{_ALARM})?(?:duration|dauer|duree|duracion)(?:in)?(?:s|secs?|seconds|min|minutes|h|hrs|hours)?",),
    "code": (
        "fullstatus",
        f"{_OF}(?:code|kode|codigo|代码|码)(?:no|nr|de|d)?{_OF}",
        f"(?:{_ALARM}|status|state|message|meldungs?)(?:no|nr|num|number|nummer)",
        "mainstatus|hauptstatus",
        f"(?:{_ALARM}|status|state)id",
    ),
    "sub_code": ("substatus|zusatzstatus|nebenstatus",),
    "message": (
        f"(?!faultmsg){_OF}(?:message|msg|text|meldung|mensaje|libelle)",  # Enercon's FaultMsg is a flag
        f"{_OF}(?:description|desc|beschreibung|bezeichnung|descripcion|描述|名称)",
        f"(?:{_ALARM}|status|state)name|{_OF}(?:reason|cause)",
    ),
    "category": (r"iec\d*(?:category|class|kategorie)?", f"{_OF}(?:availability)?(?:category|kategorie|categorie)"),
    "status": (
        f"(?:{_ALARM}|turbine|operating)?(?:status|state|zustand|etat|estado)",
        f"{_OF}(?:severity|type|level|class)",
    ),
    "alarm": (_ALARM,),
    "value": ("value|val|wert|valeur|valor",),
    "tag": ("tag|tagname|tagid|signal|signalname|variable|parameter|point|pointname|channel",),
}  # fmt: skip
_PATTERNS = [(role, rank, re.compile(text)) for role, texts in _SPELLINGS.items() for rank, text in enumerate(texts)]
LOG_WORDS = re.compile(
    r"(?i)alarm[a-z]*|event[a-z]*|fault[a-z]*|error[a-z]*|stat(?:us|e)[a-z]*|warn[a-z]*|meldung[a-z]*"
)
_NUMBER, _TIME_FIRST = r"-?[\d.,]+$", r"'?\d\d?:\d\d\S* +\S"
_ON_WORDS = "on|came|come|coming|raised|active|activated|set|start|begin|in|incoming|kommt|gekommen"
_OFF_WORDS = "off|went|gone|going|clear|cleared|inactive|deactivated|reset|end|out|outgoing|geht|gegangen"
# Any flag may be written with these, so they switch an alarm only in a column with one of the names below.
_ON_SIGNS, _OFF_SIGNS = {"1", "true", "yes", "+"}, {"0", "false", "no", "-"}
_SWITCH_NAME = f"(?:{_ALARM}|is)?(?:active|aktiv|state|status|zustand|onoff|transition|edge|value)"
OFF_WORDS = (*_OFF_WORDS.split("|"), *sorted(_OFF_SIGNS))
ACKNOWLEDGED = ("ack", "acked", "acknowledge", "acknowledged", "quittiert")  # neither begins nor ends an alarm


@dataclass(frozen=True)
class LogColumns:
    """Positions in the header. A time is one column, or a date and a time of day."""

    start: tuple[int, ...]
    end: tuple[int, ...]  # empty where the log gives none
    others: dict[str, int]  # by role: those of _SPELLINGS, and turbine, site and switch (says "on" or "off")
    lists_alarms: bool  # its code is called that of an alarm, and not that of a state

    def describe(self, header: Sequence[str]) -> str:
        """The columns in words."""
        positions = {"start": self.start, "end": self.end} | {role: (p,) for role, p in sorted(self.others.items())}
        named = ((role, " + ".join(header[p] for p in own)) for role, own in positions.items() if own)
        return ", ".join(f"{quoted(name)} as the {role.replace('_', '')}" for role, name in named)


def log_role(name: str) -> str | None:
    """What a column of this name would hold in a status log."""
    found = _role_and_rank(name)
    return found[0] if found and found[0] not in ("tag", "value") else None


def find_log_columns(table: Table, file_name: str, names: Glossary) -> LogColumns | None:
    """The columns of a status log; None for any other table."""
    ranked = sorted((found, p) for p, name in enumerate(table.header) if (found := _role_and_rank(name)))
    others = {role: position for (role, _), position in reversed(ranked)}
    is_named = LOG_WORDS.search(file_name) is not None
    has_code, has_end = bool({"code", "alarm"} & set(others)), bool({"end", "duration"} & set(others))
    if not (has_code or ({"message", "status"} & set(others) and (is_named or ("status" in others and has_end)))):
        return None
    known = {p: role for p, name in enumerate(table.header) if (role := recognise(name, names))}
    measured = set(known.values()) - {"timestamp", "turbine", "site", "status", *_SPELLINGS}
    if {"tag", "value"} <= set(others) or (measured and not (is_named or "message" in others)):
        return None

    cells = list(map(table.sample, range(len(table.header))))
    starts, ends = ([p for (role, _), p in ranked if role == wanted] for wanted in ("start", "end"))
    plain = [p for p, role in known.items() if role == "timestamp" and p not in (*starts, *ends)]
    start = _time_columns(cells, starts, plain) or _time_columns(cells, plain, [])
    if not start:
        stops = _named(table, _STOP_TIME) if len(ends) > 1 else []
        start = _time_columns(cells, stops or [p for p in _named(table, _ENTRY_TIME) if p not in ends], plain)
        ends = [p for p in ends if p not in start]
    if not cells[0] and not measured:  # a day without alarms
        start = tuple([*starts, *plain][:1])
    # Measurements may have names that only [columns] will settle.
    numeric = [p for p, name in enumerate(table.header) if not log_role(name) and mostly(cells[p], _NUMBER)]
    may_be_rows = bool(measured) or "value" in others or (len({*numeric} - {*known}) > 1 and "message" not in others)
    if "message" in others and (is_named or has_end):
        may_be_rows = {"wind_speed", "power"} <= measured
    if not start or (may_be_rows and _is_regular(cells[start[-1]])):
        return None
    end = _time_columns(cells, ends, list(start[:-1]))
    end = end or tuple(p for p in ends if not any(re.search(r"\d|(?i:true|false|yes|no$)", c) for c in cells[p]))[:1]
    others = {role: position for role, position in others.items() if role not in ("start", "end", "value", "tag")}
    if not end and "duration" not in others and (ending := _ending_column(table, cells, others)):
        others = {role: p for role, p in others.items() if p not in ending.values()} | ending
    for role in ("turbine", "site"):
        others |= _key_column(table, role, known, {*others.values(), *start, *end})
    naming = [others[role] for role in ("code", "alarm", "message", "status") if role in others]
    lists_states = naming and re.search("(?i)stat|zustand", f"{table.header[naming[0]]} {file_name}")
    return LogColumns(start, end, others, not lists_states) if naming else None


def _ending_column(table: Table, cells: list[list[str]], others: dict[str, int]) -> dict[str, int]:
    """In a log without times off, the column that tells when an alarm ends: a `switch`, or a `duration`."""
    naming = next((others[role] for role in ("code", "alarm", "message") if role in others), None)
    for position in _named(table, _DOWNTIME):
        if position != naming and mostly(cells[position], _NUMBER, CLOCK, "-"):
            return {"duration": position}
    for position in reversed(range(len(cells))):
        off = {cell.lower() for cell in cells[position]} - {"", *ACKNOWLEDGED, *_ON_WORDS.split("|")}
        if off and off <= set(_OFF_WORDS.split("|")) and position != others.get("code"):
            return {"switch": position}
    for position in _named(table, _SWITCH_NAME) if naming is not None else ():
        entries = {(code, sign.lower()) for code, sign in zip(cells[naming or 0], cells[position], strict=False)}
        on, off = ({code for code, sign in entries if sign in signs} for signs in (_ON_SIGNS, _OFF_SIGNS))
        if on & off and {sign for _, sign in entries} <= _ON_SIGNS | _OFF_SIGNS:
            return {"switch": position}
    return {}


def _named(table: Table, pattern: str) -> list[int]:
    return [position for position, name in enumerate(table.header) if re.fullmatch(pattern, _key(name))]


def _key(name: str) -> str:
    return "".join(words_of(re.sub(r"[(\[].*", "", name))) if len(name) < 60 else ""


@lru_cache(maxsize=2**16)
def _role_and_rank(name: str) -> tuple[str, int] | None:
    key = _key(name)
    return next(((role, rank) for role, rank, pattern in _PATTERNS if key and pattern.fullmatch(key)), None)


def _time_columns(cells: list[list[str]], named: list[int], shared: list[int]) -> tuple[int, ...]:
    """Among the `named` columns a whole time, else a time of day with its date, which may be a `shared` one."""
    figures = {p: [cell for cell in cells[p] if re.search(r"\d", cell)] for p in (*named, *shared)}
    clocks = [p for p in figures if mostly(figures[p], CLOCK)]
    dates = [p for p in figures if p not in clocks and mostly(figures[p], *DATES, _TIME_FIRST)]
    clocks = [p for p in clocks if p in named]
    whole = [p for p in dates if p in named and (not clocks or has_time_of_day(cells[p]))]
    return (whole[0],) if whole else (dates[0], clocks[0]) if dates and clocks else ()


def _is_regular(cells: list[str]) -> bool:
    """Whether most times lie on whole five minutes, or one step apart, as those of measurements do."""
    text = pl.Series(cells, dtype=pl.String).str.replace(r"^.*?(\d\d?:\d\d(?::\d\d)?).*", "2000-01-01 $1")
    seconds = read_times(text, Spelling(day_first=True))["timestamp"].dt.epoch("s").unique(maintain_order=True)
    steps = (seconds.diff().drop_nulls() / 60).round() % (24 * 60)
    is_even = len(steps) > 1 and any(2 * steps.unique_counts() >= len(steps))
    return is_even or 2 * (seconds % 300 == 0).sum() >= seconds.count()


def _key_column(table: Table, role: str, known: dict[int, str], used: set[int]) -> dict[str, int]:
    """The column of the turbine or the site. A log's "id" counts its entries, and its "name" may be the alarm's."""
    found = [(False, False, p) for p in known if known[p] == role and not GLOSSARY.role(table.header[p])]
    for p, name in enumerate(table.header):
        is_general = _key(name) in ("id", "name", "title")
        if not (is_general and len(set(table.sample(p))) == len(table.sample(p)) > 1):
            found += [(each.is_vague, is_general, p) for each in GLOSSARY.meanings(name) if each.role == role]
    found = [each for each in found if each[2] not in used]
    return {role: min(found)[2]} if found else {}
