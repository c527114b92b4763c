"""One file to one canonical Parquet file a turbine."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from preprocessing.reading.options import InputOptions
from preprocessing.reading.parts import VALUES, Rows, write_part
from preprocessing.reading.records import FileReading, NotScada, Part
from preprocessing.vocabulary import DEFAULT_SITE, Asset

__all__ = ["FileReading", "NotScada", "Part", "split_file"]

_NAMES = dict(
    Wind_turbine_name="turbine", Date_time="timestamp", Ba_avg="pitch", P_avg="power", Ws_avg="wind_speed",
    Va_avg="yaw_error", Ot_avg="temperature", Ya_avg="nacelle_position", Wa_avg="wind_direction", date="timestamp",
    time="timestamp", V="wind_speed", D="wind_direction", rho="air_density", I="turbulence_intensity", S="wind_shear",
    H="humidity", normPW="power", blade_angle="pitch",
) | {name: name for name in ("site", "turbine", "timestamp", *VALUES)}  # fmt: skip


def split_file(
    path: Path, folder: Path, *, columns: Mapping[str, str], options: InputOptions, assets: Sequence[Asset]
) -> FileReading:
    if path.suffix == ".parquet":
        raw = pl.read_parquet(path)
    elif path.suffix == ".xlsx":
        raw = pl.read_excel(path)
    else:
        raw = pl.read_csv(
            path, separator=" " if path.suffix == ".txt" else ",", try_parse_dates=True, infer_schema_length=5000
        )
    found = {_NAMES[key]: name for name in raw.columns if (key := name.replace(" ", "_")) in _NAMES} | dict(columns)
    if not {"timestamp", "wind_speed", "power"} <= set(found):
        raise NotScada(f"{path.name}: no columns for timestamp, wind_speed and power. Map them under [columns].")
    frame = raw.select(pl.col(name).alias(key) for key, name in found.items())
    named = re.search(r"\((\w+)\)", path.stem)
    frame = frame.select(
        pl.col("site") if "site" in found else pl.lit(assets[0].site if assets else DEFAULT_SITE).alias("site"),
        pl.col("turbine") if "turbine" in found else pl.lit(named[1] if named else path.stem).alias("turbine"),
        pl.col("timestamp").cast(pl.Datetime("us", "UTC")),
        *(
            pl.col(n).cast(pl.String) if n == "status" else pl.col(n).cast(pl.Float64).fill_nan(None)
            for n in VALUES
            if n in found
        ),
    )
    folder.mkdir(parents=True, exist_ok=True)
    parts = []
    for (site, turbine), rows in sorted(frame.partition_by("site", "turbine", as_dict=True, include_key=False).items()):
        stored = Rows(rows, "percent" if found["power"] == "normPW" else "kW")
        name = f"{len(parts):05}.parquet"
        write_part(stored, folder / name)
        first, last = rows.select(a=pl.min("timestamp"), b=pl.max("timestamp")).row(0)
        parts.append(
            Part(
                site=site,
                turbine=turbine,
                file_name=name,
                rows=len(rows),
                first_timestamp=first,
                last_timestamp=last,
                power_unit=stored.power_unit,
            )
        )
    return FileReading(parts=tuple(parts), rows=len(frame), columns=found, units={}, notes=())
