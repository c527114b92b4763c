"""The asset table: each turbine's rated power, rotor, position and model, and each site's price and time zone."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions, is_time_zone
from preprocessing.reading.parsing.labels import END_WORDS, words_of
from preprocessing.reading.parsing.names import GLOSSARY, Glossary
from preprocessing.reading.side_tables import SideTable, TypedTimes, read_side_table, read_side_tables
from preprocessing.reading.sources.containers import Finder
from preprocessing.reading.sources.discovery import side_table
from preprocessing.reading.sources.table import LINE, Source, Table, tidy_name
from preprocessing.signals import ANGLE, SIGNALS, WATTS, Signal
from preprocessing.vocabulary import DEFAULT_SITE, Asset

_PER_MWH = product(("price", "preis", "prix", "precio", "tariff"), ("", "eur", "usd", "gbp"), ("mwh", "permwh"))
_PRICES = " ".join(map("".join, _PER_MWH)) + " | price preis prix precio"
_BLANKS = ("none", "null", "nan", "na", "n/a", "-")
_STARTS, _ENDS = {"start", "starting", "begin", "beginning", "beginn", "anfang", "left"}, END_WORDS | {"right"}
_SITE_WIDE = ("price_per_mwh", "time_zone", "stamped_at")
_DAYS = ("commissioned", "decommissioned")
_TELLING = ("rated_power_kw", "rotor_diameter_m", "hub_height_m", "latitude")
_MAX_UNNAMED_BYTES = 2**18  # about 2,000 turbines; larger files are not searched for an asset table
_LENGTH = {"m": (1, 0), "ft": (0.3048, 0)}
_FIGURE = r"\d{1,3}(?:[.,]\d+)?"
_MINUTES = rf"""{_FIGURE}['′’] ?(?:{_FIGURE}(?:["″”]|'')?)?"""
_COORDINATE = re.compile(rf"(?=.*[NSEW°º])[-NSEW]? ?{_FIGURE}(?:[°º] ?(?:{_MINUTES})?)? ?[NSEW]?")
_Assets = tuple[Asset, ...]
UNIT_IN_NAME = "Correct it, or put its unit in brackets after the column's name."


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
_FORM = _GLOSSARY, ["turbine"], 2_000_000


class AssetTableError(InputError):
    """Faults of the asset table, without which the other files can still be checked."""


def read_assets(
    paths: Sequence[Path], options: InputOptions | None = None, log: Log | None = None, *, unnamed: bool = False
) -> _Assets:
    """The rows of all tables, sorted. They may come in any format and dialect; all faults are raised together."""
    options, assets, faults = options or InputOptions(), dict[tuple[str, str], Asset](), list[str]()
    for path in paths:
        with (own := Log()).at(path):
            # Of a file that may hold other tables too, those that list turbines; else the first with a column for them.
            sources = _lists(path, options) if unnamed or path.suffix.lower() == ".zip" else ()
            tables = [read_side_table(source, _FORM, options, own) for source in sources]
            for table in tables or read_side_tables(path, _FORM, options, own)[:1]:
                _add_rows(table, assets)
        faults += own.faults
        (log or Log()).add(told := [f"{path}: {warning}" for warning in own.warnings], told)
    names = Counter((asset.site, name_key(asset.turbine)) for asset in with_former_names(list(assets.values())))
    for name in (n for a in assets.values() for n in a.former_names or () if names[a.site, name_key(n)] > 1):
        faults.append(f"{paths[0]}: the former name {quoted(name)} is listed twice. Give each turbine one row.")
    if faults:
        raise AssetTableError("\n".join(faults))
    shared = {site: _of_site(list(assets.values()), site) for site in {site for site, _ in assets}}
    return tuple(Asset(**shared[key[0]] | _given(assets[key])) for key in sorted(assets))


def find_assets(
    named: Sequence[Path], sizes: Mapping[Path, int], options: InputOptions, log: Log
) -> tuple[_Assets, dict[Path, str | None]]:
    """The rows of the asset tables that have another name or lie in a zip, among files of these sizes in bytes.

    With them come the files that hold the tables, each with the fault for which none was used, if any.
    """
    if named:
        return read_assets(named, options, log), {}
    alike = defaultdict(list)
    for path, size in sizes.items():
        if size <= _MAX_UNNAMED_BYTES or path.suffix.lower() == ".zip":
            alike[re.sub(r"[0-9a-f-]{32,36}|\d+", "", str(path))].append(path)
    # Of files whose names differ only in figures, the last tells what they hold.
    paths = [p for own in alike.values() if any(_lists(own[-1], options)) for p in own if any(_lists(p, options))]
    try:
        return read_assets(paths, options, log, unnamed=True), dict.fromkeys(paths)
    except InputError as error:
        told = f"looks like an asset table, but none was used, since {str(error).splitlines()[0]}"
        log.add(warnings := [f"{path}: {told}" for path in paths], warnings)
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


def _lists(path: Path, options: InputOptions) -> Iterator[Source]:
    """The sources in a file that are asset tables."""
    others = set()  # the names of other sources, without their figures
    for source in Finder(options, _GLOSSARY.role, Log(), _MAX_UNNAMED_BYTES).sources(path):
        kind = re.sub(r"\d+", "", source.place)
        with suppress(InputError):
            if kind not in others and (side_table(source.path.name) == "assets" or lists_turbines(source.table)):
                yield source
                continue
        others.add(kind)


def _of_site(assets: Sequence[Asset], site: str) -> dict[str, Any]:
    """The price, the zone and the end of the interval, where all rows of a site that give one agree."""
    own = [asset for asset in assets if same_name(asset.site, site)]
    given = {name: {getattr(asset, name) for asset in own} - {None} for name in _SITE_WIDE}
    return {name: values.pop() for name, values in given.items() if len(values) == 1}


def find_asset(assets: Sequence[Asset], site: str, turbine: str) -> Asset:
    """The turbine's row, or one with just what holds for its whole site. A row without a site serves at any site."""
    rows = [asset for asset in assets if asset.turbine == turbine and asset.site == site]
    for wanted in (site, DEFAULT_SITE):
        rows = rows or [a for a in assets if same_name(a.turbine, turbine) and same_name(a.site, wanted)]
    if len(rows) == 1:
        return replace(rows[0], site=site, turbine=turbine)
    return Asset(site, turbine, **(_of_site(assets, site) or _of_site(assets, DEFAULT_SITE)))


def with_former_names(assets: Sequence[Asset]) -> _Assets:
    """The rows, and a copy of each under every former name, for reading the files of that time."""
    return (*assets, *(replace(asset, turbine=name) for asset in assets for name in asset.former_names or ()))


def with_absent(read: Collection[Asset], listed: Sequence[Asset], day: date) -> dict[Asset, bool]:
    """The turbines that were `read` (True), and the asset table's others at their sites in service on that day."""
    others = (each for each in listed if (each.commissioned or day) <= day <= (each.decommissioned or day))
    whole, sites = {(e.site, name_key(e.turbine)): e for e in (*others, *read)}, {each.site for each in read}
    return {each: each in read for each in whole.values() if each.site in sites}


def same_name(first: str, second: str) -> bool:
    """Whether two names differ only in case, punctuation or leading zeros, which spreadsheets drop."""
    return name_key(first) == name_key(second)


@lru_cache(maxsize=2**16)
def name_key(name: str) -> tuple[str, ...]:
    """What two names share where `same_name` holds."""
    return tuple(word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", name.casefold()))


def _given(asset: Asset) -> dict[str, Any]:
    return {name: value for name, value in vars(asset).items() if value is not None}


def _add_rows(table: SideTable, assets: dict[tuple[str, str], Asset]) -> None:
    """A table in a folder such as site=North holds that site's turbines. A turbine's rows complete each other."""
    pairs = [unquote(folder).partition("=") for folder in table.source.path.parent.parts if "=" in folder]
    site = next((tidy_name(value) for key, _, value in reversed(pairs) if _GLOSSARY.role(key) == "site"), DEFAULT_SITE)
    for row in table.rows.with_columns(_days(table, name) for name in _DAYS if name in table.columns).to_dicts():
        with table.log.at(table.source.table.where(row.pop(LINE))):
            asset = Asset(row.pop("site", None) or site, **_tidy(row, table))
            _check(asset, table)
            known, given = _given(assets.get((asset.site, asset.turbine), asset)), _given(asset)
            for name in (name for name in given if known.get(name, given[name]) != given[name]):
                told = f"turbine {quoted(asset.turbine)} is listed twice, with differing {name}."
                raise InputError(f"{told} Keep one row, or add a site column if these are two turbines.")
            assets[asset.site, asset.turbine] = Asset(**known | given)


def _tidy(row: dict[str, Any], table: SideTable) -> dict[str, Any]:
    """A column TimeFormat may hold a spelling of dates instead, and a zone that is not known yields to the setting."""
    model, zone = (None if str(row.get(name)).lower() in _BLANKS else row[name] for name in ("model", "time_zone"))
    if zone and not is_time_zone(zone := zone.upper() if zone.lower() in ("utc", "gmt") else zone):
        if not (setting := table.options.time_zone):
            raise InputError(f"{quoted(zone)} is not a time zone. Give one such as Europe/Paris or +01:00.")
        table.log.note(f"{quoted(zone)} is not a time zone, so input.time_zone {setting} is used.", warn=True)
        zone = None
    words = set(words_of(str(row.get("stamped_at"))))
    side = {(True, False): "start", (False, True): "end"}.get((bool(words & _STARTS), bool(words & _ENDS)))
    names = (name.strip() for name in re.split("[,;|]", row.get("former_names") or ""))
    former = tuple(name for name in names if name and name.lower() not in _BLANKS and name != row["turbine"])
    return row | {"model": model, "time_zone": zone, "stamped_at": side, "former_names": former or None}


def _check(asset: Asset, table: SideTable) -> None:
    if asset.commissioned and asset.decommissioned and asset.decommissioned < asset.commissioned:
        table.log.fault(f"{quoted(asset.turbine)} is decommissioned before it is commissioned. Correct one date.")
    for name, column in table.columns.items():
        if (bounds := _FACTS[name].bounds) and (value := getattr(asset, name)) is not None:
            may_be_mw = name == "rated_power_kw" and (column.unit is None or (asset.rotor_diameter_m or 0) > 30)
            if not (low := 20 if may_be_mw else bounds[0]) <= value <= bounds[1]:
                told = f"{quoted(column.name)} of {quoted(asset.turbine)} reads as {value:,g} {_FACTS[name].unit}"
                table.log.fault(f"{told}, outside {low:,g} to {bounds[1]:,g}. {UNIT_IN_NAME}")


def _days(table: SideTable, name: str) -> pl.Series:
    """A column of dates. Bare years, and what cannot be read under another program's heading, only give a warning."""
    texts = ["" if str(c).lower() in _BLANKS else re.sub(r" 00:00:00(\.0+)?$", "", c) for c in table.rows[name]]
    try:
        times = TypedTimes(texts, heading := table.columns[name].name, table.options, table.log)
        return pl.Series(name, [times.read(text, "UTC").date() if text else None for text in texts], pl.Date)
    except InputError as error:
        if heading.lower() in _DAYS and not all(re.fullmatch(r"\d{4}(-\d\d)?|", text) for text in texts):
            table.log.fault(f"{quoted(heading)}: {error}")
        table.log.note(f"{quoted(heading)} was not used as {name}: {error}", warn=True)
        return pl.Series(name, [None] * len(texts), pl.Date)
