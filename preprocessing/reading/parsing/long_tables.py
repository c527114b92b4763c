"""Tables whose header names no signal: historians' rows of tag, time and value, and one file for each signal.

Each is shown to the rest of the reader as an ordinary table with a column for each signal.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from urllib.parse import unquote

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.parsing.labels import is_qualifier, parse_label
from preprocessing.reading.parsing.names import COMPONENT, GLOSSARY, POWERS, is_named, is_turbine_name, long_table_role
from preprocessing.reading.parsing.qualities import bad_qualities
from preprocessing.reading.sources.dated_paths import undated
from preprocessing.reading.sources.limits import MAX_COLUMNS
from preprocessing.reading.sources.table import LINE, Table, as_name, as_text
from preprocessing.vocabulary import NUMBERS, VALUES

MAX_TAGS = 100_000  # a fleet of 200 turbines with 500 signals each
_SEPARATOR = re.compile(r"[\s_.:/|\\-]+")
_PATH = re.compile(r"\s*[.:/|\\]+\s*")
_ATTRIBUTE = re.compile(r"(?i)[.:/](?:pv|f_cv|cv|val|mag\.f|mag|meas)$")  # what historians put after a signal's name
_OTHER_QUANTITY = re.compile(
    r"\b(?:m(?:in|ax)(?:imum)?|std\w*|reactive|apparent|factor|curves?|nacelle|hub|possible)\b"
)
RoleOf = Callable[[str], str | None]


def pivoted(table: Table, mapping: Mapping[str, str], log: Log) -> Table | None:
    """A long table with a column for each tag's signal, of which each row fills one. None for any other table."""
    roles = {
        role: position for position, name in reversed(list(enumerate(table.header))) if (role := long_table_role(name))
    }
    role_of = _signal_test(mapping)
    if "value" not in roles or any(role_of(name) in ("wind_speed", "power") for name in table.header):
        return None
    if (position := _tag_column(table, role_of) if "tag" in roles else roles.get("name")) is None:
        return None
    about = [position, *(roles[role] for role in ("statistic", "unit") if role in roles)]
    tags, qualities = _distinct_tags(table, about, roles.get("quality"))
    places = _split_tags({tag for tag, *_ in tags}, role_of)
    if "tag" not in roles and not any(role_of(signal) for _, signal in places.values()):
        return None
    names = {key: _column_name(places[key[0]][1], key[1:]) for key in tags if key[0] in places}
    signals = sorted(set(names.values()))
    if len(signals) > MAX_COLUMNS:
        raise InputError(f"has tags for {len(signals):,} signals, past the limit of {MAX_COLUMNS:,}. Export fewer.")
    used = {*about, *(roles[role] for role in ("value", "quality") if role in roles)}
    header = ["" if index in used else name for index, name in enumerate(table.header)]
    owners = _owners({owner for owner, _ in places.values()}, header, mapping)
    log.note(f"Rows of tag, time and value were turned into columns, by {quoted(table.header[position])}.")
    if foreign := len({tag for tag, *_ in tags} - places.keys()):
        log.count("Tags left out, since they belong to no turbine", foreign)
    bad_ones = bad_qualities(table.header[roles["quality"]], qualities, log) if qualities else []
    keys = ["\0".join(key) for key in names]
    first = len(header) + len(owners)
    place_of = {name: first + index for index, name in enumerate(signals)}
    lookup = pl.DataFrame(
        {"key": keys, "column": [place_of[name] for name in names.values()]}
        | {str(len(header) + i): [own[places[key[0]][0]] for key in names] for i, own in enumerate(owners.values())},
        schema_overrides={"key": pl.String, "column": pl.Int64},
    )

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        wanted = [p for p in positions if p >= first]
        known = lookup.filter(pl.col("column").is_in(wanted)) if wanted else lookup
        for batch in table.batches(sorted({*(p for p in positions if p < len(header)), *used})):
            rows = batch.with_columns(key=_keys(batch, about)).join(known, on="key", maintain_order="left")
            bad = pl.lit(as_text(rows[str(roles["quality"])]).is_in(bad_ones).fill_null(False) if bad_ones else False)
            value = pl.when(~bad).then(pl.col(str(roles["value"])))
            cells = (pl.when(pl.col("column") == p).then(value).alias(str(p)) for p in wanted)
            yield rows.with_columns(cells).select(LINE, *map(str, positions))

    def sample() -> list[list[str]]:
        return [list(row[: len(header)]) for row in table.sample()]

    return replace(table, header=(*header, *owners, *signals), batches=batches, sample=sample)


def by_signal(rows: pl.DataFrame) -> list[pl.DataFrame]:
    """The series of each tag of a long table, and the times that have no value. Each has an order of its own."""
    signals = [name for name in VALUES if name in rows.columns]
    blank = rows.filter(pl.all_horizontal(pl.col(signals).is_null())).unique("timestamp", maintain_order=True)
    series = [rows.select("timestamp", "zoned", name).drop_nulls(name) for name in signals]
    return [each for each in (*series, blank.select("timestamp", "zoned", signals[0])) if len(each)]


def side_by_side(series: Sequence[pl.DataFrame], columns: Sequence[str]) -> pl.DataFrame:
    """A row for each time; a second value of a tag at one time starts a second row."""
    rows, copy = None, pl.int_range(pl.len()).over("timestamp").cast(pl.Int64)
    for each in sorted(series, key=lambda each: each[:, 1].is_null().all()):
        own = each.with_columns(copy=pl.lit(0, pl.Int64) if each["timestamp"].n_unique() == len(each) else copy)
        own = own.drop(each.columns[1]) if rows is not None and each.columns[1] in rows.columns else own
        keys = ["timestamp", "copy"]
        rows = own if rows is None else rows.join(own, keys, how="full", coalesce=True, nulls_equal=True)
    assert rows is not None
    absent = {name: pl.lit(None, pl.Float64) for name in columns if name in NUMBERS and name not in rows.columns}
    rows = rows.with_columns(**absent).sort("timestamp", "copy")
    return rows.select("timestamp", *(name for name in VALUES if name in rows.columns))


def named_by_file(table: Table, path: PurePath, sheet: str | None, mapping: Mapping[str, str]) -> Table:
    """Where only a name says what the values are, as in power.csv or power/T01.csv, put that into the header."""
    role_of = _signal_test(mapping)
    if any(map(role_of, table.header)):
        return table
    if not (found := signal_in_name(sheet or path.name, mapping) or (not sheet and _signal_in_folder(path, role_of))):
        return table
    header = []
    for name in table.header:
        label = parse_label(name)
        unit = f" [{label.unit}]" if label.unit else ""
        bare = re.sub(r"\s*[(\[].*", "", name)
        if long_table_role(name) == "value":
            header.append(found + unit)
        else:
            header.append(f"{bare} {found}{unit}" if is_turbine_name(bare) and not GLOSSARY.role(name) else name)
    return replace(table, header=tuple(header))


def signal_in_name(file_name: str, mapping: Mapping[str, str]) -> str | None:
    """The words of a file's name that are a signal's name, such as wind_speed in T01_wind_speed_2021.csv."""
    role_of = _signal_test(mapping)
    stem = file_name.partition(".")[0][:200]
    words = list(re.finditer(r"[^\W_]+", stem))
    for count in (4, 3, 2, 1):
        for start in range(len(words) - count + 1):
            phrase = stem[words[start].start() : words[start + count - 1].end()]
            if len(phrase) > 1 and role_of(phrase) and not phrase[-1].isdigit():
                rest = re.sub(r"[\W_]+", " ", re.sub(r"(?i)10[ _]?min", "", stem.replace(phrase, " ")).lower())
                return None if COMPONENT.search(rest) or _OTHER_QUANTITY.search(rest) else phrase
    return None


def _signal_in_folder(path: PurePath, role_of: RoleOf) -> str | None:
    """The signal of a partition such as signal=power, or that which alone names the folder of a turbine's file."""
    for key, _, value in (unquote(folder).partition("=") for folder in reversed(path.parent.parts)):
        if value and long_table_role(key) == "tag":
            return value if role_of(value) else None
    folder, stem = path.parent.name, undated(path.name.partition(".")[0]).strip(" _-")
    is_clear = not any(meaning.is_vague for meaning in GLOSSARY.meanings(folder))  # unlike "wind" or "output"
    return folder if role_of(folder) and is_clear and is_turbine_name(stem) else None


def _signal_test(mapping: Mapping[str, str]) -> RoleOf:
    """The signal that a name stands for, by the user's word or the usual names; any kind of power is "power"."""

    def role_of(name: str) -> str | None:
        role = next((role for role, wanted in mapping.items() if is_named(name, wanted)), None) or GLOSSARY.role(name)
        return "power" if role in POWERS else role if role in VALUES else None

    return role_of


def _keys(batch: pl.DataFrame, about: Sequence[int]) -> pl.Series:
    cells = [as_name(batch[str(position)]).fill_null("") for position in about]
    return pl.select(pl.concat_str(cells, separator="\0")).to_series()


def _distinct_tags(
    table: Table, about: Sequence[int], quality: int | None
) -> tuple[list[tuple[str, ...]], Counter[str]]:
    """Each tag with its statistic and unit, and how often each quality occurs."""
    keys: set[str] = set()
    qualities: Counter[str] = Counter()
    for batch in table.batches(sorted({*about, *([] if quality is None else [quality])})):
        keys.update(_keys(batch, about).unique())
        if quality is not None and len(qualities) <= MAX_TAGS:
            qualities.update(dict(as_text(batch[str(quality)]).drop_nulls().value_counts().iter_rows()))
        if len(keys) > MAX_TAGS:
            raise InputError(f"has more than the limit of {MAX_TAGS:,} tags. Export only the signals that are needed.")
    if quality is not None:
        del qualities[table.header[quality]]
    tags = sorted(tuple(key.split("\0")) for key in keys)
    return [tag for tag in tags if tag[0] and tag[0] != table.header[about[0]]], qualities


def _tag_column(table: Table, role_of: RoleOf) -> int | None:
    """Of several columns that may hold the tags, as InfluxDB's measurement and field, the first that names a signal."""
    candidates = [position for position, name in enumerate(table.header) if long_table_role(name) == "tag"]
    for position in candidates if len(candidates) > 1 else ():
        tags = {row[position].strip() for row in table.sample() if position < len(row)} - {""}
        if any(role_of(signal) for _, signal in _split_tags(tags, role_of).values()):
            return position
    return next(iter(candidates), None)


def _column_name(signal: str, qualifiers: Iterable[str]) -> str:
    """Units such as "-" or "°" that say nothing, or cannot be told, are left off."""
    return signal + "".join(f" [{each}]" for each in qualifiers if is_qualifier(each))


def _split_tags(tags: set[str], role_of: RoleOf) -> dict[str, tuple[str, str]]:
    """Each turbine's tags as its name (empty where the tags hold none) and the signal's."""
    plain = {tag: _ATTRIBUTE.sub("", tag[:200]) for tag in tags}
    if any(role_of(name) in ("wind_speed", "power") for name in plain.values()):
        return {tag: ("", name) for tag, name in plain.items()}
    for turbine_first in (True, False):
        cuts = {tag: list(_cuts(name, turbine_first=turbine_first)) for tag, name in plain.items()}
        shapes = _turbine_shapes(cuts.values(), role_of)
        found = {tag: [cut for cut in own if _shape(cut[0]) in shapes] for tag, own in cuts.items()}
        if shapes:
            return {tag: own[0] for tag, own in found.items() if own}
    # No signal is known. What follows a turbine's name is what the user can give under [columns].
    cuts = {
        tag: [cut for cut in _cuts(name, turbine_first=True) if cut[0][-1].isdigit()] for tag, name in plain.items()
    }
    return {tag: own[0] if own else ("", plain[tag]) for tag, own in cuts.items()}


def _cuts(tag: str, *, turbine_first: bool) -> Iterator[tuple[str, str]]:
    """Every way of parting a tag into a turbine and a signal."""
    for gap in _SEPARATOR.finditer(tag):
        left, right = tag[: gap.start()], tag[gap.end() :]
        if left and right:
            yield (left, right) if turbine_first else (right, left)


def _shape(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _turbine_shapes(cuts: Iterable[Sequence[tuple[str, str]]], role_of: RoleOf) -> set[str]:
    """The turbines' names, with # for their figures.

    A turbine has a wind speed and a power, unlike T01.Generator or a mast. Where no name has both, as in an export of
    one signal, it is a name that ends in a figure.
    """
    roles = defaultdict(set)
    for own in cuts:
        if known := [(owner, role) for owner, signal in own if (role := role_of(signal))]:
            owner, role = min(known, key=lambda each: len(each[0]))
            roles[owner].add(role)
    whole = {owner for owner, own in roles.items() if {"wind_speed", "power"} <= own}
    numbered = {owner for owner in whole or roles if re.search(r"\d[A-Za-z]?$", owner)}
    shapes = set(map(_shape, numbered or whole))
    inner = {shape for shape in shapes for other in shapes - {shape} if _is_within(shape, other)}
    outer = {other for shape in inner for other in shapes - {shape} if _is_within(shape, other)}
    # Farm1 has a wind speed and a power as Farm1.T01 has; but T01.Converter1 has only a power.
    return shapes - (outer if whole else inner)


def _is_within(inner: str, outer: str) -> bool:
    return inner.startswith(outer) and _SEPARATOR.match(inner, len(outer)) is not None


def _owners(names: set[str], header: Sequence[str], mapping: Mapping[str, str]) -> dict[str, dict[str, str | None]]:
    """The turbine for each name in the tags, unless a column gives it; and the site, where the tags hold several."""
    roles = {meaning.role for name in header for meaning in GLOSSARY.meanings(name) if not meaning.is_vague}
    roles |= {role for role, wanted in mapping.items() if any(is_named(name, wanted) for name in header)}
    if "turbine" in roles or not any(names):
        return {}
    paths: dict[str, list[str | None]] = {name: [None, *_PATH.split(name)] for name in names}
    for path in paths.values():
        if len(path) > 2 and (path[-1] or "").isdigit():  # WTG.01 is one name
            path[-2:] = [f"{path[-2]}.{path[-1]}"]
    owners = {"turbine": {name: path[-1] or None for name, path in paths.items()}}
    if "site" not in roles and len({path[-2] for path in paths.values()}) > 1:
        owners["site"] = {name: path[-2] for name, path in paths.items()}
    return owners
