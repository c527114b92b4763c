"""The two-input test of one pair of periods: from their rows to its tables."""

from dataclasses import replace

import numpy as np
import polars as pl

from fungp.turbine.curves.adjustment import adjust
from fungp.turbine.curves.options import CompareOptions, MatchingOptions, SurfaceOptions
from fungp.turbine.curves.pair import sample_of, weather_of
from fungp.turbine.curves.pair_rows import match_pair
from fungp.turbine.curves.pair_tables import Tables
from fungp.turbine.curves.surface import Surface, compare_surfaces
from fungp.turbine.tables.columns import NUMBER, PAIR, TEXT
from fungp.turbine.tables.surfaces import TABLES
from preprocessing.vocabulary import ANGLES

_SCHEMAS = {name: {key: kind for key, kind in table.items() if key not in PAIR} for name, table in TABLES.items()}


def compare_surface(
    first: pl.DataFrame,
    second: pl.DataFrame,
    *,
    matching: MatchingOptions,
    options: CompareOptions,
    surface: SurfaceOptions,
) -> Tables:
    """Compare the cleaned rows of two periods over wind speed and the surface's covariate, which is matched on too.

    Gives `surfaces`, `surface_regions` and a one-row `comparisons` of `surface_p_value` and `note`. Where the test is
    off or cannot be made, the p-value is null and the tables are empty. Weeks are blocks under either method.
    """
    name = surface.covariate
    if name is None:
        return _tables(None, None)
    label = name.replace("_", " ")
    wanted = matching.model_copy(update={"covariates": tuple(dict.fromkeys((*matching.covariates, name)))})
    pair = match_pair(first, second, wanted)
    too_few = f"The test by wind speed and {label} was not made: too few rows of both periods share them."
    if pair.shortfall(options):
        return _tables(None, too_few)
    if name not in pair.covariates:
        return _tables(None, f"The test by wind speed and {label} was not made: a period lacks a usable {label}.")
    sample = sample_of(pair)
    later = np.arange(len(sample.speed)) >= sample.first_rows
    sample = replace(sample, power=adjust(sample.speed, sample.power, later, sample.weeks, weather_of(pair))[0])
    found = compare_surfaces(
        sample, pair.both(name), direction=name in ANGLES, confidence=options.confidence, seed=options.seed
    )
    if found is None:
        return _tables(None, too_few)
    return _tables(found.p_value, None) | {"surfaces": _points(found, name), "surface_regions": _regions(found, name)}


def _tables(p_value: float | None, note: str | None) -> Tables:
    row = pl.DataFrame([(p_value, note)], schema={"surface_p_value": NUMBER, "note": TEXT}, orient="row")
    return {"comparisons": row} | {name: pl.DataFrame(schema=schema) for name, schema in _SCHEMAS.items()}


def _points(found: Surface, covariate: str) -> pl.DataFrame:
    numbers = np.full(len(found.grid), -1)
    for number, region in enumerate(found.regions):
        numbers[region.indices] = number
    columns = {
        "covariate": [covariate] * len(numbers),
        "wind_speed": found.grid[:, 0],
        "value": found.grid[:, 1],
        "difference": found.difference,
        "band": found.band,
        "region": pl.Series(numbers).replace(-1, None),
    }
    return pl.DataFrame(columns, schema=_SCHEMAS["surfaces"])


def _regions(found: Surface, covariate: str) -> pl.DataFrame:
    rows = [
        {
            "covariate": covariate,
            "region": number,
            "wind_speed_low": region.lower[0],
            "wind_speed_high": region.upper[0],
            "value_low": region.lower[1],
            "value_high": region.upper[1],
            "sign": region.sign,
            "mean_difference": found.difference[region.indices].mean(),
        }
        for number, region in enumerate(found.regions)
    ]
    return pl.DataFrame(rows, schema=_SCHEMAS["surface_regions"])
