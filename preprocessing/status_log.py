"""Status logs: from their entries to events with a start and an end, and from those onto the ten-minute rows."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.spacing import gaps_between, usual_step
from preprocessing.reading.parts import STEP_US

TIME = pl.Datetime("us", "UTC")
LABELS = ("code", "status", "message", "category")
# `end` is the first moment after an event, and null while it lasts; then `latest_end` is the next start of its code.
_COLUMNS = ("site", "turbine", "start", "end", "status", "code", "message", "category", "latest_end")
SCHEMA: dict[str, pl.DataType] = {name: TIME if name.endswith(("start", "end")) else pl.String() for name in _COLUMNS}
LOGGED = "logged_events"  # the column of the rows that lists their events, the gravest first
_BETWEEN_LABELS, _BETWEEN_EVENTS = " | ", " || "
_GRAVITY = {"Stop": 0, "Warning": 2, "Communication": 3, "Informational": 4}  # an alarm of unknown status counts as 1
_RUNNING = (
    r"(?i)^(?:(?:turbine|wtg|wec|system|anlage) )?(?:ok|run|running|normal(?: operation)?|(?:in )?operation|operating"
    r"|(?:in )?production|producing|generating|no (?:errors?|faults?|alarms?)|(?:in )?betrieb)$"
)


def resolve_events(entries: pl.DataFrame, log: Log) -> pl.DataFrame:
    """One turbine's events, sorted and each once, from the entries of all its logs.

    An entry has a start, an end, LABELS, its `order` among entries of the same moment, and the `form` of its log:
    `spans` with ends, or `states`, `warnings` or `alarms` without. A state, and an informational entry, lasts until the
    next entry. Any other event without an end lasts until the log next reports normal running.
    """
    start, end, form = pl.col("start"), pl.col("end"), pl.col("form")
    events = (
        entries.group_by("start", "code", "message", "form")
        .agg(pl.col("end", "order", "status", "category").max())  # a later export knows the end that an earlier lacked
        .sort("start", "order", "code", "message", "form")
        .with_columns(running=_is_running())
    )
    is_state = (form == "states") | ((form != "spans") & pl.col("running").any().over("form"))
    is_informational = (form == "spans") & ((pl.col("status") == "Informational").fill_null(False) | pl.col("running"))
    told = "Alarms that count only at their moment, since their log gives neither ends nor normal running"
    log.count(told, events.select(((form != "spans") & ~is_state).sum()).item())
    of_span = pl.when(is_informational & end.is_null()).then(_next(events["start"], events["start"])).otherwise(end)
    ends = pl.when(is_state).then(start.shift(-1).over("form")).when(form != "spans").then(start).otherwise(of_span)
    events = events.with_columns(end=ends, is_open=end.is_null() & (form == "spans") & ~is_informational)
    told = "Logged events without an end, which last until the log reports normal running or their code comes again"
    log.count(told, int(events["is_open"].sum()))
    running = events.filter("running")["start"]
    events = events.with_columns(end=end.fill_null(pl.when("is_open").then(_next(events["start"], running))))
    events = events.with_columns(latest_end=pl.when(end.is_null()).then(start.shift(-1).over("code")))
    if len(lasting := events.filter(end.is_null() & pl.col("latest_end").is_null() & ~pl.col("running"))):
        code, since = lasting.select("code", "start").row(0)
        log.note(f"The logged event {quoted(code)} of {since:%Y-%m-%d} counts as lasting to the end of the data.")
    return events.select(list(SCHEMA)[2:])


def lay_on_rows(rows: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """One turbine's sorted rows with LOGGED, which names every event that touches a row's interval.

    A row without a `status` of its own gets the code of its gravest event.
    """
    times = rows["timestamp"].to_physical().to_numpy()
    step = max(usual_step(gaps_between(rows["timestamp"])), STEP_US)
    starts = events["start"].to_physical().to_numpy()
    ends = events["end"].fill_null(events["latest_end"]).to_physical().fill_null(np.iinfo(np.int64).max).to_numpy()
    gravity = pl.col("status").replace_strict(_GRAVITY, default=1, return_dtype=pl.Int8)
    labels = (pl.col(name).fill_null("").str.replace_all("|", "/", literal=True) for name in LABELS)
    spans = events.select(
        gravity=pl.when(_is_running()).then(len(_GRAVITY) + 1).otherwise(gravity),
        text=pl.concat_str(labels, separator=_BETWEEN_LABELS),
        first=pl.Series(times.searchsorted(starts - step, side="right")),
        stop=pl.Series(times.searchsorted(np.maximum(ends, starts + 1))),
    ).filter(pl.col("first") < pl.col("stop"))
    logged = _in_force(spans, len(rows))
    code = logged.str.splitn(_BETWEEN_LABELS, 2).struct[0]
    status = rows["status"].fill_null(code) if "status" in rows.columns else code
    return rows.with_columns(status.alias("status"), logged.alias(LOGGED))


def abnormal_rows(rows: pl.DataFrame, normal: Collection[str], excluded: Collection[str]) -> pl.Series:
    """The rows with a status that is `excluded`, or that is not among the `normal` ones where any are given.

    An event answers to its code, status, message and category, and every event in a row counts. Where the rows have a
    status of their own, that alone has to be normal.
    """
    normal, excluded = set(map(_plain, normal)), set(map(_plain, excluded))

    def is_abnormal(status: str | None, logged: str | None) -> bool:
        texts = logged.split(_BETWEEN_EVENTS) if logged else []
        events = [label_names(text.split(_BETWEEN_LABELS)) for text in texts]
        is_own = status is not None and not (logged or "").startswith(status + _BETWEEN_LABELS)
        own = [{_plain(status)}] if status is not None and is_own else []
        if any(names & excluded for names in (*own, *events)):
            return True
        return bool(normal) and not all(names & normal for names in own or events)

    pairs = rows.select(pl.col("status").cast(pl.String), logged=LOGGED if LOGGED in rows.columns else pl.lit(""))
    distinct = pairs.unique()
    distinct = distinct.hstack([pl.Series("found", [is_abnormal(*pair) for pair in distinct.rows()], pl.Boolean)])
    return pairs.join(distinct, on=pairs.columns, how="left", nulls_equal=True, maintain_order="left")["found"]


def events_in_rows(rows: pl.DataFrame) -> pl.DataFrame:
    """One turbine's events as its sorted rows' LOGGED shows them: each row's gravest, timed to the row."""
    if LOGGED not in rows.columns:
        return pl.DataFrame(schema=SCHEMA)
    step = pl.duration(microseconds=max(usual_step(gaps_between(rows["timestamp"])), STEP_US))
    labelled = rows["site", "turbine", "timestamp"].hstack(gravest_events(rows).select(pl.all().replace("", None)))
    events = labelled.group_by(pl.struct(LABELS).rle_id().alias("run"), maintain_order=True).agg(
        pl.col("site", "turbine", *LABELS).first(), start=pl.min("timestamp"), end=pl.max("timestamp") + step
    )
    return events.drop_nulls("code").with_columns(latest_end=None).select(list(SCHEMA)).cast(pl.Schema(SCHEMA))


def gravest_events(rows: pl.DataFrame) -> pl.DataFrame:
    """The LABELS of the gravest logged event in each of the rows; null in a row without one."""
    first = pl.col(LOGGED).str.splitn(_BETWEEN_EVENTS, 2).struct[0]
    return rows.select(first.str.splitn(_BETWEEN_LABELS, len(LABELS)).struct.rename_fields(LABELS).struct.unnest())


def _is_running() -> pl.Expr:
    """Whether an entry reports normal running. Where the log has categories, they decide."""
    says = pl.col("code").is_in(["0", "0 : 0"]) | pl.any_horizontal(pl.col("code", "message").str.contains(_RUNNING))
    is_alarm = pl.col("status").is_in(["Stop", "Warning", "Communication"]).fill_null(False)
    return (pl.col("category") == "Full Performance").fill_null(says).fill_null(False) & ~is_alarm


def _next(times: pl.Series, among: pl.Series) -> pl.Series:
    """For each of `times` the first later one of `among`, which is sorted; null where there is none."""
    return among.extend_constant(None, 1).gather(among.search_sorted(times, side="right"))


def _in_force(spans: pl.DataFrame, rows: int) -> pl.Series:
    """For each row the texts of the spans that cover it, in one sweep over the rows at which a span begins or stops."""
    kinds = spans.select("gravity", "text").unique().sort("gravity", "text").with_row_index("kind")
    spans, texts = spans.join(kinds, on=["gravity", "text"]), kinds["text"].to_list()
    edges = pl.concat(spans.select("kind", row=name, change=sign) for name, sign in (("first", 1), ("stop", -1)))
    edges = edges.group_by("row", "kind").agg(pl.sum("change")).filter(pl.col("change") != 0).sort("row")
    active: Counter[int] = Counter()
    numbers: dict[frozenset[int], int] = {frozenset(): 0}
    changes, states = [0], [0]
    for row, kind, change, is_last in edges.with_columns(last=pl.col("row").is_last_distinct()).iter_rows():
        active[kind] += change
        if not active[kind]:
            del active[kind]
        if is_last:
            changes.append(row)
            states.append(numbers.setdefault(frozenset(active), len(numbers)))
    joined = [_BETWEEN_EVENTS.join(texts[kind] for kind in sorted(state)) or None for state in numbers]
    return pl.Series(joined, dtype=pl.String).gather(np.repeat(states, np.diff(changes, append=rows)))


def label_names(labels: Sequence[str]) -> set[str]:
    """What an event answers to; Enercon's code 8 : 0 also to its main status, 8."""
    main_status = re.fullmatch(r"(\d+) ?: ?\d+", labels[0])
    return {_plain(label) for label in (*labels, *(main_status.groups() if main_status else ()))} - {""}


def _plain(label: str) -> str:
    """Without regard to case, spacing, or the .0 that a spreadsheet adds to a number."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", re.sub(" ?: ?", ":", " ".join(label.lower().replace("|", "/").split())))
