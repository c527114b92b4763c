"""The asset table: rated power, rotor, height and position of each turbine."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.layout import Column, choose
from preprocessing.reading.parsing.names import Glossary
from preprocessing.reading.parsing.numbers import NumberReader
from preprocessing.reading.parsing.records import NotScada
from preprocessing.reading.sources.containers import find_sources
from preprocessing.reading.sources.table import LINE, Table, as_name, tidy_name
from preprocessing.signals import ANGLE, SIGNALS, WATTS, Signal
from preprocessing.vocabulary import DEFAULT_SITE, Asset

_LENGTH = {"m": (1, 0), "ft": (0.3048, 0)}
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
    "latitude": Signal(ANGLE, (-90, 90), names="latitude lat breitengrad breite latitud"),
    "longitude": Signal(ANGLE, (-180, 360), names="longitude lon long lng langengrad lange longitud"),
}  # fmt: skip
_GLOSSARY = Glossary(_FACTS)
_RANGES = {name: fact.bounds for name, fact in _FACTS.items() if fact.bounds}
_FIGURE = r"\d{1,3}(?:[.,]\d+)?"
_COORDINATE = re.compile(
    rf"(?=.*[NSEW°º])[-NSEW]? ?{_FIGURE}(?:[°º] ?(?:{_FIGURE}['′’] ?(?:{_FIGURE}(?:[\"″”]|'')?)?)?)? ?[NSEW]?"
)


def read_assets(paths: Sequence[Path], options: InputOptions | None = None) -> tuple[Asset, ...]:
    """The rows of all tables, sorted. They may come in any format and dialect; all faults are raised together."""
    assets: dict[tuple[str, str], Asset] = {}
    faults: list[str] = []
    for path in paths:
        try:
            for asset in _read_file(path, options or InputOptions()):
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
    if faults:
        raise InputError("\n".join(faults))
    return tuple(assets[key] for key in sorted(assets))


def find_asset(assets: Sequence[Asset], site: str, turbine: str) -> Asset:
    """The turbine's row, or an empty one. A row without a site serves at any site."""
    rows = [asset for asset in assets if asset.turbine == turbine and asset.site == site]
    for wanted in (site, DEFAULT_SITE):
        rows = rows or [a for a in assets if same_name(a.turbine, turbine) and same_name(a.site, wanted)]
    return replace(rows[0], site=site, turbine=turbine) if len(rows) == 1 else Asset(site, turbine)


def same_name(first: str, second: str) -> bool:
    """Whether two names differ only in case, punctuation or leading zeros, which spreadsheets drop."""
    return _plain(first) == _plain(second)


def is_total(turbine: str) -> bool:
    """Whether a row's "turbine" is a sum over the farm, or a mere rule."""
    return (
        re.fullmatch(r"(?i)(?:(?:farm |grand |sub)?totals?|sum|summe|gesamt|average):?|[-=`]{3,}", turbine) is not None
    )


@lru_cache(maxsize=2**16)
def _plain(name: str) -> tuple[str, ...]:
    return tuple(word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", name.casefold()))


def _read_file(path: Path, options: InputOptions) -> list[Asset]:
    """A table in a folder such as site=North holds that site's turbines."""
    log, unrelated = Log(), []
    pairs = [unquote(folder).partition("=") for folder in path.parent.parts if "=" in folder]
    site = next((tidy_name(value) for key, _, value in reversed(pairs) if _GLOSSARY.role(key) == "site"), DEFAULT_SITE)
    for source in find_sources(path, options.encoding, _GLOSSARY.role, log):
        try:
            return list(_read_table(source.open(), site, options, log))
        except NotScada as error:
            unrelated.append(error)
    raise InputError(str(unrelated[0]) if unrelated else "holds no table.")


def _read_table(table: Table, site: str, options: InputOptions, log: Log) -> Iterator[Asset]:
    columns = _columns(table, log)
    facts = {name: column for name, column in columns.items() if name in _RANGES}
    reader = NumberReader(table, {c.position: _FACTS[name].is_large for name, c in facts.items()}, options, log)
    for batch in table.batches([column.position for column in columns.values()]):
        turbines = as_name(batch[str(columns["turbine"].position)])
        batch = batch.filter((turbines != columns["turbine"].name).fill_null(False))
        angles = [batch[str(facts[name].position)] for name in ("latitude", "longitude") if name in facts]
        numbers = reader.read(batch.with_columns(map(_in_degrees, angles)))
        frame = pl.DataFrame({n: as_name(batch[str(c.position)]) for n, c in columns.items() if n not in facts})
        for name, column in facts.items():
            unit = reader.units.get(column.position) or column.unit
            values = _FACTS[name].convert(numbers[column.position], unit)
            frame = frame.with_columns(values.set(values.is_in([-9999.0, -999.0]).fill_null(False), None).alias(name))
        for line, row in zip(batch[LINE], frame.to_dicts(), strict=True):
            asset = Asset(row.pop("site", None) or site, **row)
            if not is_total(asset.turbine):
                _check(asset, facts, f"{table.line_word} {line}", log)
                yield asset
    reader.finish({column.position for column in facts.values()}, strict=True)
    log.raise_faults()


def _in_degrees(cells: pl.Series) -> pl.Series:
    """Coordinates such as 9.1 W and 52°06'30"N as signed numbers."""

    def signed(text: str | None) -> str | None:
        if not (match := _COORDINATE.fullmatch((text or "").strip())):
            return text
        figures = [float(part.replace(",", ".")) for part in re.findall(_FIGURE, match[0])]
        degrees = sum(figure / 60**place for place, figure in enumerate(figures))
        return f"{-degrees if re.search('[-SW]', match[0]) else degrees:.7f}"

    return pl.Series(cells.name, map(signed, cells), pl.String) if cells.dtype == pl.String else cells


def _columns(table: Table, log: Log) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for role in _FACTS:
        free = [p for p in range(len(table.header)) if p not in {column.position for column in columns.values()}]
        candidates = [(p, m) for p in free for m in _GLOSSARY.meanings(table.header[p]) if m.role == role]
        if column := choose(table.header, role, candidates, log, mappable=False):
            columns[role] = column
    if "turbine" not in columns:
        raise NotScada(f"no column of the asset table names the turbine. Name the columns {', '.join(_FACTS)}.")
    log.raise_faults()
    return columns


def _check(asset: Asset, facts: dict[str, Column], where: str, log: Log) -> None:
    for name, column in facts.items():
        (low, high), value = _RANGES[name], getattr(asset, name)
        if name == "rated_power_kw" and (column.unit is None or (asset.rotor_diameter_m or 0) > 30):
            low = 20  # else it is megawatts
        if value is not None and not low <= value <= high:
            log.fault(
                f"{where}: {quoted(column.name)} of {quoted(asset.turbine)} reads as {value:,g} {_FACTS[name].unit}, "
                f"outside {low:,g} to {high:,g}. Correct it, or put its unit in brackets after the column's name."
            )
