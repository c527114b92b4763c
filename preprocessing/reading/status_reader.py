"""Status logs: whether a table is one, which column holds what, and each turbine's entries with times in UTC."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Tally, quoted
from preprocessing.reading.parsing import labels, times, zones
from preprocessing.reading.parsing.identity import TableReader
from preprocessing.reading.parsing.layout import recognise
from preprocessing.reading.parsing.names import GLOSSARY, Glossary
from preprocessing.reading.parsing.time_columns import CLOCK, DATES, has_time_of_day, mostly, time_in
from preprocessing.reading.parts import Part
from preprocessing.reading.sources.table import LINE, Table, as_name, as_text, check_turbines
from preprocessing.status_log import LABELS

MAX_LOG_ENTRIES = 5_000_000  # in one table, which is held in memory: 450 turbine-years of Greenbyte's
_STATUSES = {"Stop": "stop stopped shutdown trip", "Warning": "warning warn warnung", "Communication": "communication"}
_STATUSES["Informational"] = "informational information info"
# The information categories of IEC 61400-26-1, with Enercon's main statuses that are no fault of the turbine, as told
# by the texts that its logs give beside them.
_ENERCON = {
    "Full Performance": [0],
    "Requested Shutdown": [1],
    "Out of Environmental Specification": [2, 3, 14],  # lack of wind, storm, ice
    "Scheduled Maintenance": [8],
    "Technical Standby": [9, 17, 21],  # generator heating, a test of the safety system, a twisted cable
    "Out of Electrical Specification": [60],  # mains failure
    "Information Unavailable": [240],  # the remote control's computer
}
_CATEGORIES = [*_ENERCON, "Partial Performance", "Ready Standby", "Planned Corrective Action", "Forced Outage"]
_CATEGORIES += ["Suspended", "Force Majeure"]
_NOTHING = ("-", "--", "–", "—", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", "\\N")
_START, _END = pl.col("start"), pl.col("end")
_ALARM = "alarm[ae]?|evento?|fault|error|failure|warning|stop|downtime|fehler|stoe?rung|defaut|故障|报警|告警"
_OF = f"(?:{_ALARM}|status|state|log|message|meldungs?|turbine|estado|etat|状态)*"
_TIME_WORDS = "time|date|stamp|and|at|of|zeit|punkt|uhr|datum|heure|fecha|hora|de|utc|gmt|local|dt|ts|时间"
_TIME = f"(?:{_ALARM}|status|{_TIME_WORDS})*"
_STOP_TIME = "(?:time|date)*stop(?:ped)?(?:time|date)*"  # ends an event; but beside a restart it begins one
_ENTRY_TIME = f"(?:{_ALARM}|status|message)(?:time|date|stamp|utc)+"
_DOWNTIME = "(?:downtime|ausfallzeit|stillstandszeit)(?:in)?(?:s|secs?|seconds|min|minutes|h|hrs|hours)?"
# The spellings of each role, run together in lower case. Of several columns the one with the earlier spelling is used.
_SPELLINGS = [
    ("start", f"{_TIME}(?:start(?:ed)?|begin[ns]?|on|from|von|anfang|debut|inicio|desde|开始|发生|触发){_TIME}"),
    ("start", f"{_TIME}(?:raised|detected|occurr?(?:ed|ence)|activ(?:e|ated|ation)|set|triggered|came|in){_TIME}"),
    ("start", f"{_TIME}(?:kommt|opened|gekommen|aufgetreten|apparition){_TIME}"),
    ("end", f"{_TIME}(?:end(?:e|ed)?|off|to|until|finish(?:ed)?|bis|fin|hasta|结束|复位|恢复){_TIME}"),
    ("end", f"{_TIME}(?:clear(?:ed)?|reset|resolved|(?:in|de)activ(?:e|ated|ation)|went|gone|out|geht){_TIME}"),
    ("end", f"{_TIME}(?:gegangen|closed|restart(?:ed)?|resetrun|return(?:ed)?(?:tonormal)?|rtn){_TIME}"),
    ("end", f"{_TIME}(?:recover(?:y|ed)|disparition){_TIME}"),
    ("end", _STOP_TIME),
    ("duration", f"(?:{_ALARM})?(?:duration|dauer|duree|duracion)(?:in)?(?:s|secs?|seconds|min|minutes|h|hrs|hours)?"),
    ("code", "fullstatus"),
    ("code", f"{_OF}(?:code|kode|codigo|代码|码)(?:no|nr|de|d)?{_OF}"),
    ("code", f"(?:{_ALARM}|status|state|message|meldungs?)(?:no|nr|num|number|nummer)"),
    ("code", "mainstatus|hauptstatus"),
    ("code", f"(?:{_ALARM}|status|state)id"),
    ("subcode", "substatus|zusatzstatus|nebenstatus"),
    ("message", f"(?!faultmsg){_OF}(?:message|msg|text|meldung|mensaje|libelle)"),  # Enercon's FaultMsg is a flag
    ("message", f"{_OF}(?:description|desc|beschreibung|bezeichnung|descripcion|描述|名称)"),
    ("message", f"(?:{_ALARM}|status|state)name|{_OF}(?:reason|cause)"),
    ("category", r"iec\d*(?:category|class|kategorie)?"),
    ("category", f"{_OF}(?:availability)?(?:category|kategorie|categorie)"),
    ("status", f"(?:{_ALARM}|turbine|operating)?(?:status|state|zustand|etat|estado)"),
    ("status", f"{_OF}(?:severity|type|level|class)"),
    ("alarm", _ALARM),
    ("value", "value|val|wert|valeur|valor"),
    ("tag", "tag|tagname|tagid|signal|signalname|variable|parameter|point|pointname|channel"),
]
LOG_WORDS = re.compile(r"(?i)(?:alarm|event|fault|error|stat(?:us|e)|warn|meldung)[a-z]*")
_NUMBER, _TIME_FIRST = r"-?[\d.,]+$", r"'?\d\d?:\d\d\S* +\S"
_ON_WORDS = "on|came|come|coming|raised|active|activated|set|start|begin|in|incoming|kommt|gekommen"
_OFF_WORDS = "off|went|gone|going|clear|cleared|inactive|deactivated|reset|end|out|outgoing|geht|gegangen"
# Any flag may be written with these, so they switch an alarm only in a column with one of the names below.
_ON_SIGNS, _OFF_SIGNS = {"1", "true", "yes", "+"}, {"0", "false", "no", "-"}
_SWITCH_NAME = f"(?:{_ALARM}|is)?(?:active|aktiv|state|status|zustand|onoff|transition|edge|value)"
_ACKNOWLEDGED = ("ack", "acked", "acknowledge", "acknowledged", "quittiert")  # neither begins nor ends an alarm


class LogColumns(NamedTuple):
    """Positions in the header. A time is one column, or a date and a time of day."""

    start: tuple[int, ...]
    end: tuple[int, ...]  # empty where the log gives none
    others: dict[str, int]  # by role: those of _SPELLINGS, and turbine, site and switch (says "on" or "off")
    lists_alarms: bool  # its code is called that of an alarm, and not that of a state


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
    measured = set(known.values()) - {"timestamp", "turbine", "site", "status", *dict(_SPELLINGS)}
    if {"tag", "value"} <= set(others) or (measured and not (is_named or "message" in others)):
        return None

    cells = list(map(table.sample, range(len(table.header))))
    starts, ends = ([p for (role, _), p in ranked if role == wanted] for wanted in ("start", "end"))
    plain = [p for p, role in known.items() if role == "timestamp" and p not in (*starts, *ends)]
    start = _time_columns(cells, starts, plain) or _time_columns(cells, plain, [])
    stops = _named(table, _STOP_TIME) if len(ends) > 1 else []
    start = start or _time_columns(cells, stops or [p for p in _named(table, _ENTRY_TIME) if p not in ends], plain)
    ends = [p for p in ends if p not in start]
    if not cells[0] and not measured:  # a day without alarms
        start = tuple([*starts, *plain][:1])
    # Measurements may have names that only [columns] will settle.
    numeric = [p for p, name in enumerate(table.header) if not log_role(name) and mostly(cells[p], _NUMBER)]
    may_be_rows = bool(measured) or "value" in others or (len({*numeric} - {*known}) > 1 and "message" not in others)
    if "message" in others and (is_named or has_end):
        may_be_rows = {"wind_speed", "power"} <= measured
    if not start or (may_be_rows and times.is_regular(cells[start[-1]])):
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
        off = {cell.lower() for cell in cells[position]} - {"", *_ACKNOWLEDGED, *_ON_WORDS.split("|")}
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
    return "".join(labels.words_of(re.sub(r"[(\[].*", "", name))) if len(name) < 60 else ""


@lru_cache(maxsize=2**16)
def _role_and_rank(name: str) -> tuple[str, int] | None:
    key = _key(name)
    return next(((role, rank) for rank, (role, text) in enumerate(_SPELLINGS) if key and re.fullmatch(text, key)), None)


def _time_columns(cells: list[list[str]], named: list[int], shared: list[int]) -> tuple[int, ...]:
    """Among the `named` columns a whole time, else a time of day with its date, which may be a `shared` one."""
    figures = {p: [cell for cell in cells[p] if re.search(r"\d", cell)] for p in (*named, *shared)}
    clocks = [p for p in figures if mostly(figures[p], CLOCK)]
    dates = [p for p in figures if p not in clocks and mostly(figures[p], *DATES, _TIME_FIRST)]
    clocks = [p for p in clocks if p in named]
    whole = [p for p in dates if p in named and (not clocks or has_time_of_day(cells[p]))]
    return (whole[0],) if whole else (dates[0], clocks[0]) if dates and clocks else ()


def _key_column(table: Table, role: str, known: dict[int, str], used: set[int]) -> dict[str, int]:
    """The column of the turbine or the site. A log's "id" counts its entries, and its "name" may be the alarm's."""
    found = [(False, False, p) for p in known if known[p] == role and not GLOSSARY.role(table.header[p])]
    for p, name in enumerate(table.header):
        is_general = _key(name) in ("id", "name", "title")
        if not (is_general and len(set(table.sample(p))) == len(table.sample(p)) > 1):
            found += [(each.is_vague, is_general, p) for each in GLOSSARY.meanings(name) if each.role == role]
    return next(({role: position} for *_, position in sorted(found) if position not in used), {})


class StatusReader(TableReader):
    """Reads one status log."""

    def read(self, columns: LogColumns) -> Iterator[tuple[Part, pl.DataFrame]]:
        """Each turbine's entries, in the columns that `resolve_events` takes. Raises InputError, without the place."""
        table, backward = self.source.table, Tally(self.source.table.where)
        cells = table.whole([*columns.start, *columns.end, *columns.others.values()], MAX_LOG_ENTRIES)
        if cells.is_empty() or (frame := self._entries(cells, columns)).is_empty():
            raise InputError("has a header, but no entries under it.")
        check_turbines(frame.n_unique(["site", "turbine"]))
        form = "warnings" if "warn" in self.source.path.name.lower() else "alarms" if columns.lists_alarms else "states"
        form = "spans" if columns.end or {"duration", "switch"} & set(columns.others) else form
        for (site, turbine), own in frame.partition_by("site", "turbine", as_dict=True).items():
            asset = self.asset(site, turbine, own["start"])
            is_local = ~own["start_zoned"] | (own["end"].is_not_null() & ~own["end_zoned"])
            own = own.reverse() if own["start"].to_physical().diff().sign().sum() < 0 else own
            own = _with_ends(_in_utc(own, self.zone(table.header[columns.start[0]], asset, is_local)), columns)
            backward.add(is_backward := (own["end"] < own["start"]).fill_null(False), own[LINE], own["code"])
            own = own.filter(~is_backward)
            own = own.select("start", "end", *LABELS, form=pl.lit(form), order=pl.int_range(pl.len()).over("start"))
            is_from_path = turbine is None and not self.in_preamble()
            yield Part(site=asset.site, turbine=asset.turbine, place=self.source.place, is_from_path=is_from_path), own
        backward.tell(self.log, "ends before it starts", "Check the columns of the times.", among=len(frame))
        self.log.raise_faults()
        roles = {"start": columns.start, "end": columns.end} | {r: (p,) for r, p in sorted(columns.others.items())}
        told = (f"{quoted(time_in(table.header, *at).name)} as the {role}" for role, at in roles.items() if at)
        self.log.note(f"A status log was read, with {', '.join(told)}.")

    def _entries(self, cells: pl.DataFrame, columns: LogColumns) -> pl.DataFrame:
        """Without remarks and repeated headers, and without entries that cannot be placed.

        Starts and ends have one spelling, so that either may show which of day and month leads.
        """
        table, sides = self.source.table, {"start": columns.start, "end": columns.end or columns.start}
        dates = pl.concat(as_text(cells[str(positions[0])]) for positions in sides.values())
        spelling = times.own_spelling(dates, table.header[columns.start[0]], self.options, self.log, table.serial_shift)
        frame = _labels(cells, columns, table.header).with_columns(cells[LINE], bad=False)
        for side, time in ((side, time_in(table.header, *positions)) for side, positions in sides.items()):
            is_given = ~as_text(cells[str(time.positions[0])]).str.contains(times.PLACEHOLDER)
            is_given &= as_text(cells[str(time.positions[-1])]).str.contains(r"\d") & bool(getattr(columns, side))
            stamps, zoned, _ = times.read_columns(cells.select(pl.when(is_given).then(pl.all())), time, spelling)
            is_garbled = is_given.fill_null(False) & stamps.is_null()
            garbled = times.time_text(cells.filter(is_garbled), time)
            times.tell_untimed(garbled, len(cells), time.name, spelling, table, self.log)
            frame = frame.with_columns(stamps.alias(side), zoned.alias(f"{side}_zoned"), pl.col("bad") | is_garbled)
        frame = frame.filter(_START.is_not_null() & ~pl.col("bad"))
        for name in ("code", "turbine") if "turbine" in columns.others else ("code",):
            (blank := Tally(table.where)).add(frame[name].is_null(), frame[LINE], frame["start"])
            blank.tell(self.log, f"has no {name}", "Fill it in on every row.", among=len(frame))
            frame = frame.drop_nulls(name)
        self.log.raise_faults()
        # Siemens logs give no time off for codes that do not stop the turbine, and no entry for normal running.
        is_siemens = all(name in "".join(table.header).lower() for name in ("timeon", "timeoff", "alarmcode"))
        recurs = (pl.len().over("code") > 2) & (pl.col("code") != "0").all()
        is_notice = pl.col("status").is_null() & _END.is_null().all().over("code") & (recurs | is_siemens)
        moments = {f"end{n}": pl.when(is_notice).then(f"start{n}").otherwise(f"end{n}") for n in ("", "_zoned")}
        status = pl.col("status").fill_null(pl.when(is_notice).then(pl.lit("Informational")))
        return frame.with_columns(status, **moments) if columns.end else frame


def _labels(cells: pl.DataFrame, columns: LogColumns, header: Sequence[str]) -> pl.DataFrame:
    """LABELS, the site and the turbine, and whichever of `switch` and `duration` the log has."""
    others, blank = columns.others, pl.Series(dtype=pl.String).clear(len(cells))
    texts = {role: as_name(cells[str(p)]) for role, p in others.items() if role != "duration"}
    texts = {role: text if role == "switch" else text.replace(_NOTHING, None) for role, text in texts.items()}
    if "duration" in others and not columns.end:
        texts["duration"] = times.read_durations(cells[str(others["duration"])], header[others["duration"]])
    code = pl.col("code").str.replace(r"^(-?\d+)[.,]0+$", "$1")
    frame = pl.DataFrame(dict.fromkeys((*LABELS, "alarm", "site", "turbine"), blank) | texts).with_columns(
        code=pl.coalesce(code, "alarm", "message", "status"),
        message=pl.coalesce("message", pl.when(code.is_not_null()).then("alarm")),
        status=_known("status", _STATUSES),
        category=_known("category", {name: "".join(labels.words_of(name)) for name in _CATEGORIES}),
    )
    if not {"code", "subcode"} <= others.keys():
        return frame
    # Enercon's code is main status : substatus, of which the first tells whether the turbine runs, and why not.
    main, sub = (pl.col(name).str.extract(r"^0*(\d+)") for name in ("code", "subcode"))
    categories = {str(number): category for category, numbers in _ENERCON.items() for number in numbers}
    return frame.with_columns(
        code=pl.coalesce(pl.concat_str(main, sub, separator=" : "), "code"),
        status=main.replace_strict({"0": "Informational", "240": "Communication"}, default="Stop"),
        category=pl.coalesce("category", main.replace_strict(categories, default="Forced Outage")),
    )


def _in_utc(entries: pl.DataFrame, zone: str | None) -> pl.DataFrame:
    """In the hour that occurs twice, a time belongs to the second pass once the log has stepped back."""
    hour = timedelta(hours=1)  # by which a clock may be put forward late
    early, late = zones.passes(entries["start"], entries["start_zoned"], zone, hour)
    early_end, late_end = zones.passes(entries["end"], entries["end_zoned"], zone, hour)
    entries, twice = entries.with_columns(twice=early != late), pl.col("twice")
    stepped_back = (twice & twice.shift() & (_START.diff() < timedelta(0))).fill_null(False)
    start = late.zip_with(entries.select(stepped_back.cum_max().over(_START.dt.date())).to_series(), early)
    return entries.with_columns(start=start, end=late_end.zip_with((early_end < start).fill_null(False), early_end))


def _with_ends(entries: pl.DataFrame, columns: LogColumns) -> pl.DataFrame:
    """Ends from a duration, from a row of their own that says "off", or from a bare time of day."""
    if "duration" in entries.columns:
        return entries.with_columns(end=_START + pl.col("duration"))
    if "switch" in entries.columns:
        word = pl.col("switch").str.to_lowercase().fill_null("")
        is_off = word.is_in([*_OFF_WORDS.split("|"), *_OFF_SIGNS])
        entries = entries.filter(~word.is_in(_ACKNOWLEDGED)).sort("start", maintain_order=True)
        return entries.with_columns(end=pl.when(is_off).then(_START).backward_fill().over("code")).filter(~is_off)
    shares_date = len(columns.end) == 2 and columns.end[0] == columns.start[0]
    return entries.with_columns(end=_END + pl.duration(days=((_END < _START) & shares_date).cast(pl.Int64)))


def _known(name: str, spellings: Mapping[str, str]) -> pl.Expr:
    """A column's texts in our spelling where their letters are among the words for it, and else as they are."""
    letters = pl.col(name).str.normalize("NFKC").str.to_lowercase().str.replace_all("[^a-z]", "")
    known = {word: ours for ours, words in spellings.items() for word in words.split()}
    return letters.replace_strict(known, default=pl.col(name))
