"""The asset table."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from preprocessing.vocabulary import DEFAULT_SITE, Asset


def read_assets(paths: Sequence[Path]) -> tuple[Asset, ...]:
    names = {"wind_turbine_name": "turbine", "rated_power": "rated_power_kw"}
    found = []
    for path in paths:
        for row in pl.read_csv(path, infer_schema=False).iter_rows(named=True):
            row = {names.get(key.lower(), key.lower()): value for key, value in row.items()}
            facts = {k: float(v) for k, v in row.items() if v and k in list(Asset.__annotations__)[2:]}
            found.append(Asset(row.get("site") or DEFAULT_SITE, row["turbine"], **facts))
    return tuple(found)


def find_asset(assets: Sequence[Asset], site: str, turbine: str) -> Asset:
    return next((a for a in assets if (a.site, a.turbine) == (site, turbine)), Asset(site, turbine))
