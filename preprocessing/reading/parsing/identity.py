"""What the readers of SCADA rows and of status logs share: the turbine, the site and the zone of a table's rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from urllib.parse import unquote

import polars as pl

from preprocessing.assets import find_asset, name_key, same_name
from preprocessing.errors import InputError
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.names import GLOSSARY, Glossary
from preprocessing.reading.parsing.zones import find_zone
from preprocessing.reading.sources.paths import holds_name, turbine_in_path
from preprocessing.reading.sources.table import Source, tidy_name
from preprocessing.vocabulary import DEFAULT_SITE, Asset


@dataclass
class TableReader:
    """Names turbines and sites from what surrounds a table: folders, title rows, its name and the asset table."""

    source: Source
    names: Glossary
    options: InputOptions
    assets: Sequence[Asset]
    log: Log

    def asset(self, site: str | None, turbine: str | None, times: pl.Series) -> Asset:
        """The turbine of the rows at these `times`, whose columns may give its site and its name."""
        # Figures in a file's name are a month if its rows say so, stray ones aside.
        name = tidy_name(turbine or self._turbine(*times.sort()[[len(times) // 50, -1 - len(times) // 50]]))
        return find_asset(self.assets, site or tidy_name(self._site(name)), name)

    def zone(self, column: str, asset: Asset, is_local: pl.Series) -> str | None:
        """The zone of a turbine's times, if any of them `is_local`."""
        return find_zone(self.source.table, column, self.options, asset.time_zone, self.log) if is_local.any() else None

    def in_preamble(self, role: str = "turbine") -> str | None:
        """The turbine, or the site, that a line such as "# Turbine: Name 1" gives."""
        matches = (re.match(r"[#\s]*([^:=]+)[:=]\s*(\S.*)", line) for line in self.source.table.preamble)
        pairs = (match.groups() for match in matches if match)
        return next((value.strip(" \t,;\"'") for key, value in pairs if self._means(key, role, vague=False)), None)

    def _turbine(self, first: datetime, last: datetime) -> str:
        """The turbine of a table whose rows run from `first` to `last`."""
        if name := self._partition("turbine"):
            return name
        path = self.source.path.as_posix() + (f"/{self.source.sheet}" if self.source.sheet else "")
        if pattern := self.options.turbine_pattern:
            if found := [match[1] for match in re.finditer(pattern, path) if match[1]]:
                return found[-1]
            raise InputError(f"input.turbine_pattern {quoted(pattern)} finds no turbine in this path. Correct it.")
        if name := self.in_preamble():
            return name
        if "" not in (declared := self.names.declared.get("turbine", ("",))):
            told = f"[columns] gives {quoted(declared[0])} for turbine, which is not there."
            raise InputError(f'{told} List this file\'s name for it too, or "" to take the turbine from the path.')
        name = turbine_in_path(self.source, first, last, [asset.turbine for asset in self.assets])
        self.log.note(f"The name {quoted(name)} was taken from the path; if wrong, set input.turbine_pattern.")
        return name

    def _site(self, turbine: str) -> str:
        """The site of a turbine: its partition folder's, else the asset table's, else a title line's."""
        if name := self._partition("site"):
            return name
        sites = sorted({name_key(a.site): a.site for a in self.assets if same_name(a.turbine, turbine)}.values())
        titled = self.in_preamble("site")
        if titled and sites in ([], [DEFAULT_SITE]):
            return titled
        for name in reversed((*self.source.path.parts, titled or "") if len(sites) > 1 else ()):
            if len(named := [site for site in sites if holds_name(name, site)]) == 1:
                return named[0]
        if len(sites) > 1:
            told = f"turbine {quoted(turbine)} is in the asset table at {' and '.join(map(quoted, sites))}."
            raise InputError(f"{told} Add a site column, or put the file in a folder named site=NAME.")
        everywhere = {asset.site for asset in self.assets}
        return sites[0] if sites else min(everywhere) if len(everywhere) == 1 else DEFAULT_SITE

    def _partition(self, role: str) -> str | None:
        pairs = [unquote(folder).partition("=") for folder in reversed(self.source.path.parent.parts) if "=" in folder]
        for vague, (key, _, value) in product((False, True), pairs):
            is_other = role == "turbine" and self._means(key, "site", vague=True)
            if self._means(key, role, vague=vague) and not is_other and value != "__HIVE_DEFAULT_PARTITION__":
                return value
        return None

    def _means(self, key: str, role: str, *, vague: bool) -> bool:
        names = GLOSSARY if "" in self.names.declared.get(role, ()) and not self.names.role(key) else self.names
        return any(meaning.role == role and meaning.is_vague <= vague for meaning in names.meanings(key.strip()))
