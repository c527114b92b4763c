"""Tables whose header names no signal: historians' rows of tag, time and value, and one file for each signal.

Each is shown to the rest of the reader as an ordinary table with a column for each signal.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath
from urllib.parse import unquote

import polars as pl

from preprocessing.reading.log import Log, listed, quoted
from preprocessing.reading.parsing.labels import is_qualifier, parse_label
from preprocessing.reading.parsing.names import COMPONENT, GLOSSARY, Glossary, is_turbine_name, long_table_role
from preprocessing.reading.sources.paths import undated
from preprocessing.reading.sources.table import LINE, Table, as_name, as_text, check_columns, check_limit

MAX_TAGS = 100_000  # a fleet of 200 turbines with 500 signals each
_SEPARATOR = re.compile(r"[\s_.:/|\\-]+")
_PATH = re.compile(r"\s*[.:/|\\]+\s*")
_ATTRIBUTE = re.compile(r"(?i)[.:/](?:pv|f_cv|cv|val|mag\.f|mag|meas)$")  # what historians put after a signal's name
_OTHER_QUANTITY = r"\b(?:m(?:in|ax)(?:imum)?|std\w*|reactive|apparent|factor|curves?|nacelle|hub|possible)\b"
TAG = "tag"
_BAD_WORD = r"^(?:bad|invalid|false|error|fail|ungültig|schlecht|nok$|b$|no$)"
_OUTAGE = r"(?:comm|sensor|device)\w*[ _]?fail|time ?out|not[ _]?(?:ok|good|connect)|no[ _]?data|out[ _]?of[ _]?serv"
_GOOD = re.compile(r"good|ok|valid|true|yes$|gut|gültig|g$")
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64  # classic OPC counts qualities below 64 as bad
_UA_BAD = 2**31  # in OPC UA, where 0 is good, the highest of 32 bits marks a bad value
_SAYS_GOOD = ("isgood", "good", "valid", "isvalid")


def pivoted(table: Table, names: Glossary, log: Log) -> Table | None:
    """A long table with a column for each tag's signal, of which each row fills the one that TAG gives; else None."""
    roles = {long_table_role(name): position for position, name in reversed(list(enumerate(table.header)))}
    if "value" not in roles or any(names.signal(name) in ("wind_speed", "power") for name in table.header):
        return None
    # Of several columns that may hold the tags, as InfluxDB's measurement and field, the first that names a signal.
    candidates = [position for position, name in enumerate(table.header) if long_table_role(name) == "tag"]
    telling = (p for p in candidates if _has_signal(_split_tags({*table.sample(p)} - {""}, names), names))
    if (position := next(telling, roles.get("tag", roles.get("name")))) is None:
        return None
    about, quality = [position, *(roles[r] for r in ("statistic", "unit") if r in roles)], roles.get("quality")
    tags, qualities = _distinct_tags(table, about, quality)
    places = _split_tags({tag for tag, *_ in tags}, names)
    if "tag" not in roles and not _has_signal(places, names):
        return None
    # Units such as "-" or "°" that say nothing, or cannot be told, are left off.
    added = {key: "".join(f" [{each}]" for each in key[1:] if is_qualifier(each)) for key in tags if key[0] in places}
    columns = {key: places[key[0]][1] + added[key] for key in added}
    check_columns(len(signals := sorted(set(columns.values()))))
    used = {*about, *(roles[role] for role in ("value", "quality") if role in roles)}
    header = ["" if index in used else name for index, name in enumerate(table.header)]
    owners = _owners({owner for owner, _ in places.values()}, header, names)
    log.note(f"Rows of tag, time and value were turned into columns, by {quoted(table.header[position])}.")
    log.count("Tags left out, since they belong to no turbine", len({tag for tag, *_ in tags} - places.keys()))
    bad = _bad_qualities(table.header[roles["quality"]], qualities, log) if qualities else []
    place_of = {name: position for position, name in enumerate(signals, len(header) + len(owners))}
    named = {str(p): [own[places[key[0]][0]] for key in columns] for p, own in enumerate(owners.values(), len(header))}
    tagged = {"key": list(map("\0".join, columns)), TAG: [place_of[name] for name in columns.values()]}
    lookup = pl.DataFrame(tagged | named, schema_overrides={"key": pl.String, TAG: pl.Int64})

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        wanted = [p for p in positions if p >= len(header) + len(owners)]
        known = lookup.filter(pl.col(TAG).is_in(wanted))
        for batch in table.batches(sorted({*(p for p in positions if p < len(header)), *used})):
            rows = batch.with_columns(key=_keys(batch, about)).join(known, on="key", maintain_order="left")
            is_good = pl.lit(~as_text(rows[str(quality)]).is_in(bad).fill_null(False) if bad else True)
            cells = {str(p): pl.when(is_good, pl.col(TAG) == p).then(pl.col(str(roles["value"]))) for p in wanted}
            yield rows.with_columns(**cells).select(LINE, TAG, *map(str, positions))

    def sample(position: int) -> list[str]:
        return table.sample(position) if position < len(header) else [""] * len(table.sample(0))

    return table._replace(header=(*header, *owners, *signals), batches=batches, sample=sample)


def named_by_file(table: Table, path: PurePath, sheet: str | None, names: Glossary) -> Table:
    """Where only a name says what the values are, as in power.csv or power/T01.csv, put that into the header."""
    if any(map(names.signal, table.header)):
        return table
    if not (found := signal_in_name(sheet or path.name, names) or (not sheet and _signal_in_folder(path, names))):
        return table

    def renamed(name: str) -> str:
        unit, bare = f" [{own}]" if (own := parse_label(name).unit) else "", re.sub(r"\s*[(\[].*", "", name)
        if long_table_role(name) == "value":
            return f"{found}{unit}"
        return f"{bare} {found}{unit}" if is_turbine_name(bare) and not GLOSSARY.role(name) else name

    return table._replace(header=tuple(map(renamed, table.header)))


def signal_in_name(file_name: str, names: Glossary) -> str | None:
    """The words of a file's name that are a signal's name, such as wind_speed in T01_wind_speed_2021.csv."""
    words = list(re.finditer(r"[^\W_]+", stem := file_name.partition(".")[0][:200]))
    for first, last in (pair for more in (3, 2, 1, 0) for pair in zip(words, words[more:], strict=False)):
        if len(phrase := stem[first.start() : last.end()]) > 1 and names.signal(phrase) and not phrase[-1].isdigit():
            rest = re.sub(r"[\W_]+", " ", re.sub(r"(?i)10[ _]?min", "", stem.replace(phrase, " ")).lower())
            return None if re.search(f"{COMPONENT}|{_OTHER_QUANTITY}", rest) else phrase
    return None


def _signal_in_folder(path: PurePath, names: Glossary) -> str | None:
    """The signal of a partition such as signal=power, or that which alone names the folder of a turbine's file."""
    for key, _, value in (unquote(folder).partition("=") for folder in reversed(path.parent.parts)):
        if value and long_table_role(key) == "tag":
            return value if names.signal(value) else None
    folder, stem = path.parent.name, undated(path.name.partition(".")[0]).strip(" _-")
    is_clear = not any(meaning.is_vague for meaning in names.meanings(folder))  # unlike "wind" or "output"
    return folder if names.signal(folder) and is_clear and is_turbine_name(stem) else None


def _keys(batch: pl.DataFrame, about: Sequence[int]) -> pl.Series:
    return pl.select(pl.concat_str([as_name(batch[str(p)]).fill_null("") for p in about], separator="\0")).to_series()


def _distinct_tags(table: Table, about: list[int], quality: int | None) -> tuple[list[tuple[str, ...]], Counter[str]]:
    """Each tag with its statistic and unit, and how often each quality occurs."""
    keys, qualities = set[str](), Counter[str]()
    for batch in table.batches(sorted({*about, about[0] if quality is None else quality})):
        keys.update(_keys(batch, about).unique())
        if quality is not None and len(qualities) <= MAX_TAGS:
            qualities.update(dict(as_text(batch[str(quality)]).drop_nulls().value_counts().iter_rows()))
            del qualities[table.header[quality]]
        check_limit(len(keys), MAX_TAGS, "tags", "Export only the signals that are needed.")
    tags = sorted(tuple(key.split("\0")) for key in keys)
    return [tag for tag in tags if tag[0] not in ("", table.header[about[0]])], qualities


def _has_signal(places: Mapping[str, tuple[str, str]], names: Glossary) -> bool:
    return any(names.signal(signal) for _, signal in places.values())


def _split_tags(tags: set[str], names: Glossary) -> dict[str, tuple[str, str]]:
    """Each turbine's tags as its name (empty where the tags hold none) and the signal's."""
    plain = {tag: _ATTRIBUTE.sub("", tag[:200]) for tag in tags}
    if any(names.signal(name) in ("wind_speed", "power") for name in plain.values()):
        return {tag: ("", name) for tag, name in plain.items()}
    for way in (1, -1):
        cuts = {tag: [cut[::way] for cut in _cuts(name)] for tag, name in plain.items()}
        if shapes := _turbine_shapes(cuts.values(), names):
            return {tag: (a, b) for tag, own in cuts.items() for a, b in reversed(own) if _shape(a) in shapes}
    # No signal is known. What follows a turbine's name is what the user can give under [columns].
    return {tag: next((cut for cut in _cuts(name) if cut[0][-1].isdigit()), ("", name)) for tag, name in plain.items()}


def _cuts(tag: str) -> list[tuple[str, str]]:
    """Every way of parting a tag in two."""
    return [cut for gap in _SEPARATOR.finditer(tag) if all(cut := (tag[: gap.start()], tag[gap.end() :]))]


def _shape(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _turbine_shapes(cuts: Iterable[Sequence[tuple[str, ...]]], names: Glossary) -> set[str]:
    """The turbines' names, with # for their figures.

    A turbine has a wind speed and a power, unlike T01.Generator or a mast. Where no name has both, as in an export of
    one signal, it is a name that ends in a figure.
    """
    roles = defaultdict(set)
    for own in cuts:
        if known := [(owner, role) for owner, signal in own if (role := names.signal(signal))]:
            owner, role = min(known, key=lambda each: len(each[0]))
            roles[owner].add(role)
    whole = {owner for owner, own in roles.items() if {"wind_speed", "power"} <= own}
    numbered = {owner for owner in whole or roles if re.search(r"\d[A-Za-z]?$", owner)}
    shapes = set(map(_shape, numbered or whole))
    nested = [(shape, outer) for shape in shapes for outer, _ in _cuts(shape) if outer in shapes]
    # Farm1 has a wind speed and a power as Farm1.T01 has; but T01.Converter1 has only a power.
    return shapes - {outer if whole else inner for inner, outer in nested}


def _owners(owners: set[str], header: Sequence[str], names: Glossary) -> dict[str, dict[str, str | None]]:
    """The turbine for each name in the tags, unless a column gives it; and the site, where the tags hold several."""
    roles = {meaning.role for name in header for meaning in names.meanings(name) if not meaning.is_vague}
    if "turbine" in roles or not any(owners):
        return {}
    paths = {name: [None, *re.split(r"\.(?!\d+$)", _PATH.sub(".", name))] for name in owners}  # WTG.01 is one name
    found = {"turbine": {name: path[-1] or None for name, path in paths.items()}}
    if "site" not in roles and len({path[-2] for path in paths.values()}) > 1:
        found["site"] = {name: path[-2] for name, path in paths.items()}
    return found


def _bad_qualities(name: str, counts: Mapping[str, int], log: Log) -> list[str]:
    """Those of a column's qualities that mark a value as bad. `counts` tells how often each occurs.

    Historians differ on whether 0 or 1 is good, so where there are no others and the name does not tell, the rarer is
    bad. A quality that is not understood counts as good, and is told.
    """
    key, numbers = parse_label(name).key, {text: _number(text) for text in counts}
    least = _OPC_UNCERTAIN if _OPC_GOOD in numbers.values() else 1 if key in _SAYS_GOOD else 1 - _UA_BAD // 2
    bad = [text for text, number in numbers.items() if number is not None and not least <= number < _UA_BAD]
    bad += [text for text in counts if re.search(f"{_BAD_WORD}|{_OUTAGE}", text.lower())]
    if key == "questionable":
        bad = [text for text in counts if numbers[text] == 1 or text.lower() in ("true", "yes")]
    elif not bad and key != "status" and len(counts) == 2 and set(numbers.values()) == {0, 1}:
        bad = [min(sorted(counts), key=counts.__getitem__)]
    rarer = sorted(counts.keys() - bad, key=lambda text: (-counts[text], text))[1:]
    if unknown := [quoted(text) for text in rarer if not _GOOD.match(text.lower())]:
        told = f"Values were kept whose {quoted(name)} is {listed(unknown)}"
        log.note(f"{told}; if that marks them as bad, leave their rows out of the export.", warn=True)
    told = f"Values read as missing, since their {quoted(name)} is {listed(sorted(map(quoted, bad)))}"
    log.count(told, sum(counts[text] for text in bad), lost=True)
    return bad


def _number(text: str) -> float | None:
    is_hexadecimal = re.fullmatch(r"(?i)0x[\da-f]{1,8}", text)
    return int(text, 16) if is_hexadecimal else float(text) if re.fullmatch(r"-?\d{1,12}(?:\.0+)?", text) else None
