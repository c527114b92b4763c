"""The asset table: each turbine's rated power, rotor, position and model, and each site's price and time zone."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions, is_time_zone
from preprocessing.reading.parsing.labels import END_WORDS, words_of
from preprocessing.reading.parsing.layout import Column
from preprocessing.reading.parsing.names import GLOSSARY, Glossary
from preprocessing.reading.side_tables import SideTable, TypedTimes, read_side_table, read_side_tables
from preprocessing.reading.sources.containers import Finder, Source
from preprocessing.reading.sources.discovery import side_table
from preprocessing.reading.sources.table import LINE, Table, tidy_name
from preprocessing.signals import ANGLE, SIGNALS, WATTS, Signal
from preprocessing.vocabulary import DEFAULT_SITE, Asset

_PRICES = " ".join(
    f"{price}{currency}{per}mwh" for price in ("price", "preis", "prix", "precio", "tariff")
    for currency in ("", "eur", "usd", "gbp") for per in ("", "per")
) + " | price preis prix precio"  # fmt: skip
_BLANKS = ("none", "null", "nan", "na", "n/a", "-")
_SIDES = {
    "start": {"start", "starting", "begin", "beginning", "beginn", "anfang", "left"},
    "end": END_WORDS | {"right"},
}
_SITE_WIDE = ("price_per_mwh", "time_zone", "stamped_at")
_DAYS = ("commissioned", "decommissioned")
_TELLING = ("rated_power_kw", "rotor_diameter_m", "hub_height_m", "latitude")
_MAX_UNNAMED_BYTES = 2**18  # about 2,000 turbines; larger files are not searched for an asset table
_LENGTH = {"m": (1, 0), "ft": (0.3048, 0)}
_FIGURE = r"\d{1,3}(?:[.,]\d+)?"
_COORDINATE = re.compile(
    rf"(?=.*[NSEW°º])[-NSEW]? ?{_FIGURE}(?:[°º] ?(?:{_FIGURE}['′’] ?(?:{_FIGURE}(?:[\"″”]|'')?)?)?)? ?[NSEW]?"
)


def _in_degrees(cells: pl.Series) -> pl.Series:
    """Coordinates such as 9.1 W and 52°06'30"N as signed numbers."""

    def signed(text: str | None) -> str | None:
        if not (match := _COORDINATE.fullmatch((text or "").strip())):
            return text
        figures = [float(part.replace(",", ".")) for part in re.findall(_FIGURE, match[0])]
        degrees = sum(figure / 60**place for place, figure in enumerate(figures))
        return f"{-degrees if re.search('[-SW]', match[0]) else degrees:.7f}"

    return pl.Series(cells.name, map(signed, cells), pl.String) if cells.dtype == pl.String else cells


MODEL = Signal(kind="text", names="""
    model turbinemodel wtgmodel modelname turbinetype wtgtype modell anlagentyp modele modelo
    | type typ""")  # fmt: skip
_FACTS = {
    "turbine": SIGNALS["turbine"],
    "site": SIGNALS["site"],
    "rated_power_kw": Signal(WATTS, (0.1, 30_000), is_large=True, names="""
        ratedpower nominalpower ratedcapacity installedcapacity capacity nameplatecapacity rating prated pnom
        nennleistung puissancenominale potencianominal | rated power leistung puissance potencia"""),
    "rotor_diameter_m": Signal(_LENGTH, (1, 400), names="""
        rotordiameter rotordurchmesser diametrerotor diametrorotor | diameter rotor"""),
    "hub_height_m": Signal(_LENGTH, (1, 400), names="""
        hubheight nabenhohe nabenhoehe hauteurmoyeu alturabuje | hub height"""),
    "elevation_m": Signal(_LENGTH, (-450, 6000), is_large=True, names="""
        elevation groundelevation baseelevation altitude gelandehohe altitud"""),
    "latitude": Signal(ANGLE, (-90, 90), tidy=_in_degrees, names="latitude lat breitengrad breite latitud"),
    "longitude": Signal(ANGLE, (-180, 360), tidy=_in_degrees, names="longitude lon long lng langengrad lange longitud"),
    "model": MODEL,
    "price_per_mwh": Signal({"MWh": (1, 0)}, (0, 1e9), is_large=True, names=_PRICES),
    "time_zone": Signal(kind="text", names="timezone tz zeitzone fuseauhoraire zonahoraria"),
    "stamped_at": Signal(kind="text", names="stampedat timeformat timeconvention timestampconvention timestampformat"),
    "commissioned": Signal(kind="text", names="""
        commissioned | commercialoperationsdate commercialoperationdate commercialoperation cod
        | commissioningdate commissioning datecommissioned commissioneddate inbetriebnahme inbetriebnahmedatum
        miseenservice datemiseenservice puestamarcha"""),
    "decommissioned": Signal(kind="text", names="""
        decommissioned | decommissioningdate decommissioning datedecommissioned decommissioneddate stilllegung
        stilllegungsdatum ausserbetriebnahme"""),
    "former_names": Signal(kind="text", names="formernames formername | previousnames previousname oldnames oldname"),
}  # fmt: skip
_GLOSSARY = Glossary(_FACTS)
_RANGES = {name: fact.bounds for name, fact in _FACTS.items() if fact.bounds}


class AssetTableError(InputError):
    """Faults of the asset table, without which the other files can still be checked."""


def read_assets(
    paths: Sequence[Path], options: InputOptions | None = None, log: Log | None = None
) -> tuple[Asset, ...]:
    """The rows of all tables, sorted. They may come in any format and dialect; all faults are raised together."""
    return _read_files(paths, options or InputOptions(), log or Log(), unnamed=False)


def find_unnamed_assets(
    sizes: Mapping[Path, int], options: InputOptions, log: Log
) -> tuple[tuple[Asset, ...], dict[Path, str | None]]:
    """The rows of the asset tables that have another name or lie in a zip, among files of these sizes in bytes.

    With them come the files that hold the tables, each with the fault for which none was used, if any.
    """
    alike = defaultdict(list)
    for path, size in sizes.items():
        if size <= _MAX_UNNAMED_BYTES or path.suffix.lower() == ".zip":
            alike[re.sub(r"[0-9a-f-]{32,36}|\d+", "", str(path))].append(path)
    # Of files whose names differ only in figures, the last tells what they hold.
    paths = [p for own in alike.values() if any(_unnamed(own[-1], options)) for p in own if any(_unnamed(p, options))]
    try:
        return _read_files(paths, options, log, unnamed=True), dict.fromkeys(paths)
    except InputError as error:
        told = f"looks like an asset table, but none was used, since {str(error).splitlines()[0]}"
        return (), dict.fromkeys(paths, told)


def lists_turbines(table: Table) -> bool:
    """Whether a table has one row a turbine, with facts such as the rated power and without measurements."""
    facts = {meaning.role for name in table.header for meaning in _GLOSSARY.meanings(name) if not meaning.is_vague}
    signals = {meaning.role for name in table.header for meaning in GLOSSARY.meanings(name) if not meaning.is_vague}
    if not facts & set(_TELLING) or signals & {"timestamp", "wind_speed", "wind_direction", "power", "energy"}:
        return False
    keys = [p for p, name in enumerate(table.header) if _GLOSSARY.role(name) in ("turbine", "site")]
    rows = list(zip(*map(table.sample, keys), strict=True))
    return "turbine" in map(_GLOSSARY.role, table.header) and 2 * len(set(rows)) > len(rows)


def _unnamed(path: Path, options: InputOptions) -> Iterator[Source]:
    """The sources in a file that are asset tables."""
    others = set()
    finder = Finder(lambda inner: options.for_file(inner).encoding, _GLOSSARY.role, Log(), _MAX_UNNAMED_BYTES)
    for source in finder.sources(path):
        if (kind := re.sub(r"\d+", "", source.place)) not in others:
            is_table = False
            with suppress(InputError):
                is_table = side_table(source.path.name) == "assets" or lists_turbines(source.table)
            if is_table:
                yield source
            else:
                others.add(kind)


def _read_files(paths: Sequence[Path], options: InputOptions, log: Log, *, unnamed: bool) -> tuple[Asset, ...]:
    assets: dict[tuple[str, str], Asset] = {}
    faults: list[str] = []
    for path in paths:
        own = Log()
        try:
            for asset in _read_file(path, options, own, unnamed=unnamed):
                known = assets.get((asset.site, asset.turbine), asset)
                given = {name: value for name, value in asdict(asset).items() if value is not None}
                if differing := [name for name, value in given.items() if getattr(known, name) not in (None, value)]:
                    faults.append(
                        f"{path}: turbine {quoted(asset.turbine)} is listed twice, with differing {differing[0]}. "
                        "Keep one row, or add a site column if these are two turbines."
                    )
                assets[asset.site, asset.turbine] = replace(known, **given)
        except InputError as error:
            faults += [f"{path}: {line}" for line in str(error).splitlines()]
        log.add(told := [f"{path}: {warning}" for warning in own.warnings], told)
    names = Counter((asset.site, name_key(asset.turbine)) for asset in with_former_names(list(assets.values())))
    faults += [
        f"{paths[0]}: the former name {quoted(name)} of {quoted(asset.turbine)} is listed twice. Give each turbine one "
        "row, under its present name."
        for asset in assets.values()
        for name in asset.former_names or ()
        if names[asset.site, name_key(name)] > 1
    ]
    if faults:
        raise AssetTableError("\n".join(faults))
    shared = {site: _of_site(list(assets.values()), site) for site in {site for site, _ in assets}}
    return tuple(_filled(assets[key], shared[key[0]]) for key in sorted(assets))


def _of_site(assets: Sequence[Asset], site: str) -> dict[str, Any]:
    """The price, the zone and the end of the interval, where all rows of a site that give one agree."""
    own = [asset for asset in assets if same_name(asset.site, site)]
    given = {name: {getattr(asset, name) for asset in own} - {None} for name in _SITE_WIDE}
    return {name: values.pop() for name, values in given.items() if len(values) == 1}


def _filled(asset: Asset, facts: Mapping[str, Any]) -> Asset:
    return replace(asset, **{name: value for name, value in facts.items() if getattr(asset, name) is None})


def find_asset(assets: Sequence[Asset], site: str, turbine: str) -> Asset:
    """The turbine's row, or one with just what holds for its whole site. A row without a site serves at any site."""
    rows = [asset for asset in assets if asset.turbine == turbine and asset.site == site]
    for wanted in (site, DEFAULT_SITE):
        rows = rows or [a for a in assets if same_name(a.turbine, turbine) and same_name(a.site, wanted)]
    if len(rows) == 1:
        return replace(rows[0], site=site, turbine=turbine)
    return Asset(site, turbine, **(_of_site(assets, site) or _of_site(assets, DEFAULT_SITE)))


def with_former_names(assets: Sequence[Asset]) -> tuple[Asset, ...]:
    """The rows, and a copy of each under every former name, for reading the files of that time."""
    return (*assets, *(replace(asset, turbine=name) for asset in assets for name in asset.former_names or ()))


def same_name(first: str, second: str) -> bool:
    """Whether two names differ only in case, punctuation or leading zeros, which spreadsheets drop."""
    return name_key(first) == name_key(second)


def is_total(turbine: str) -> bool:
    """Whether a row's "turbine" is a sum over the farm, or a mere rule."""
    return (
        re.fullmatch(r"(?i)(?:(?:farm |grand |sub)?totals?|sum|summe|gesamt|average):?|[-=`]{3,}", turbine) is not None
    )


@lru_cache(maxsize=2**16)
def name_key(name: str) -> tuple[str, ...]:
    """What two names share where `same_name` holds."""
    return tuple(word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", name.casefold()))


def _read_file(path: Path, options: InputOptions, log: Log, *, unnamed: bool) -> list[Asset]:
    """Of a file that may hold other tables too, those that list turbines; else the first with a column for them."""
    sources = _unnamed(path, options) if unnamed or path.suffix.lower() == ".zip" else ()
    tables = [read_side_table(source, _GLOSSARY, ["turbine"], options, log) for source in sources]
    tables = tables or read_side_tables(path, _GLOSSARY, ["turbine"], options, log)[:1]
    return [asset for table in tables for asset in _assets(table, log)]


def _assets(table: SideTable, log: Log) -> Iterator[Asset]:
    """A table in a folder such as site=North holds that site's turbines."""
    pairs = [unquote(folder).partition("=") for folder in table.source.path.parent.parts if "=" in folder]
    site = next((tidy_name(value) for key, _, value in reversed(pairs) if _GLOSSARY.role(key) == "site"), DEFAULT_SITE)
    facts, rows = {name: column for name, column in table.columns.items() if name in _RANGES}, table.rows
    rows = rows.with_columns(_days(rows[n], table.columns[n], table.options, log) for n in _DAYS if n in rows.columns)
    for row in rows.to_dicts():
        where = table.where(row.pop(LINE))
        asset = Asset(row.pop("site", None) or site, **_tidy(row, table.options, where, log))
        _check(asset, facts, where, log)
        yield asset
    log.raise_faults()


def _tidy(row: dict[str, Any], options: InputOptions, where: str, log: Log) -> dict[str, Any]:
    """A column TimeFormat may hold a spelling of dates instead, and a zone that is not known yields to the setting."""
    texts = {name: row.get(name) for name in ("model", "time_zone", "stamped_at")}
    model, zone, stamped_at = (None if str(text).lower() in _BLANKS else text for text in texts.values())
    if zone and not is_time_zone(zone := zone.upper() if zone.lower() in ("utc", "gmt") else zone):
        if not options.time_zone:
            log.fault(
                f"{where}: {quoted(zone)} is not a time zone. Give a name such as Europe/Paris or an offset such as "
                "+01:00, or set input.time_zone."
            )
        zone = None
    words = set(words_of(str(stamped_at)))
    sides = [side for side, own in _SIDES.items() if words & own]
    names = (name.strip() for name in re.split("[,;|]", row.get("former_names") or ""))
    former = tuple(name for name in names if name and name.lower() not in _BLANKS and name != row["turbine"])
    side = sides[0] if len(sides) == 1 else None
    return row | {"model": model, "time_zone": zone, "stamped_at": side, "former_names": former or None}


def _days(cells: pl.Series, column: Column, options: InputOptions, log: Log) -> pl.Series:
    """A column of dates. Bare years, and what cannot be read under another program's heading, only give a warning."""
    texts = [None if str(cell).lower() in _BLANKS else re.sub(r" 00:00:00(\.0+)?$", "", cell) for cell in cells]
    days: list[date | None] = [None] * len(texts)
    try:
        times = TypedTimes(filter(None, texts), column.name, options, log)
        days = [times.read(text, "UTC").date() if text else None for text in texts]
    except InputError as error:
        if column.name.lower() in _DAYS and not all(re.fullmatch(r"\d{4}(-\d\d)?", text) for text in texts if text):
            log.fault(f"{quoted(column.name)}: {error}")
        else:
            log.note(f"{quoted(column.name)} was not used as {cells.name}: {error}", warn=True)
    return pl.Series(cells.name, days, pl.Date)


def _check(asset: Asset, facts: dict[str, Column], where: str, log: Log) -> None:
    if asset.commissioned and asset.decommissioned and asset.decommissioned < asset.commissioned:
        log.fault(f"{where}: {quoted(asset.turbine)} is decommissioned before it is commissioned. Correct one date.")
    for name, column in facts.items():
        (low, high), value = _RANGES[name], getattr(asset, name)
        if name == "rated_power_kw" and (column.unit is None or (asset.rotor_diameter_m or 0) > 30):
            low = 20  # else it is megawatts
        if value is not None and not low <= value <= high:
            log.fault(
                f"{where}: {quoted(column.name)} of {quoted(asset.turbine)} reads as {value:,g} {_FACTS[name].unit}, "
                f"outside {low:,g} to {high:,g}. Correct it, or put its unit in brackets after the column's name."
            )
