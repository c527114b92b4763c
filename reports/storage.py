"""A run folder's manifest and tables, written and read."""

import io
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import polars.selectors as cs
from pydantic_core import to_jsonable_python

from fungp.turbine.tables import SCHEMAS, conform
from preprocessing.errors import InputError
from reports.manifest import FORMAT_VERSION, Manifest
from reports.migration import from_format_1, from_format_2, stored_tables

Tables = Mapping[str, pl.DataFrame]
WHO = ("site", "turbine")
PARQUET_ONLY = ("explorer_days", "explorer_rows")  # large, and the explorer saves any part of them as CSV

# Where a spreadsheet would start a formula. In many languages Excel splits at semicolons, and then ignores the quotes.
_SIGN = r"[=+\-@＝＋－＠]"
_FORMULA = re.compile(rf'\A\s*{_SIGN}|\A[\t\r\n]|(?<=[;\t\r\n])(?=[ "]*{_SIGN})')


@dataclass(frozen=True)
class Run:
    """All that a report is drawn from."""

    manifest: Manifest
    tables: Tables


def write_run(run_dir: Path, manifest: Manifest, tables: Tables) -> None:
    """Write `manifest.json`, and the tables as Parquet and as CSV; one that `tables` lacks is written empty."""
    run_dir.mkdir(parents=True, exist_ok=True)
    for name in SCHEMAS:
        table = conform(name, [tables[name]] if name in tables else [])
        table.write_parquet(parquet := io.BytesIO())  # Polars reports a disk that fills up in the footer as bad data
        (run_dir / f"{name}.parquet").write_bytes(parquet.getvalue())
        if name not in PARQUET_ONLY:
            write_csv(table, run_dir / f"{name}.csv")
    text = json.dumps(manifest.model_dump(), default=to_jsonable_python, ensure_ascii=False, indent=2)
    decoded = text.encode(errors="surrogateescape").decode(errors="replace")  # a path that the locale left as bytes
    (run_dir / "manifest.json").write_text(decoded + "\n", encoding="utf-8")


def write_csv(table: pl.DataFrame, path: Path) -> None:
    """Write a table for a spreadsheet: text that would be run as a formula gets an apostrophe in front.

    A file with more than ASCII in it begins with a byte-order mark, without which Excel garbles it.
    """
    texts = {text for column in table.select(cs.string()) for text in column.unique().drop_nulls()}
    unsafe = {text: safe for text in texts if (safe := _FORMULA.sub(r"'\g<0>", text)) != text}
    table = table.with_columns(cs.string().replace(unsafe)) if unsafe else table
    table.write_csv(path, include_bom=not all(map(str.isascii, texts)), datetime_format="%Y-%m-%dT%H:%M:%SZ")


def load_run(run_dir: Path) -> Run:
    """Read a stored run of this format or an earlier one.

    Raises `InputError`, which names the file, the fault and the mend.
    """
    manifest = _load_manifest(run_dir)
    stored = stored_tables(manifest)
    tables = {name: _load_table(run_dir, name) if name in stored else conform(name, []) for name in SCHEMAS}
    if manifest.format_version == 1:
        tables = from_format_1(tables, _load_table(run_dir, "monthly"))
    if manifest.format_version == 2:
        tables = from_format_2(tables)
    return Run(manifest, tables)


def _load_manifest(run_dir: Path) -> Manifest:
    path = run_dir / "manifest.json"
    if not path.is_file():
        runs = sorted(run_dir.glob("runs/[0-9]*/manifest.json"))
        example = runs[-1].parent if runs else "OUT/runs/<id>"
        raise InputError(f"{run_dir}: there is no manifest.json here. Name the folder of one run: {example}")
    try:
        stored = json.loads(path.read_bytes())
        version = int(stored["format_version"])
        if version <= FORMAT_VERSION:
            return Manifest.model_validate(stored)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: this is not a readable manifest of a run. Run the fleet again.") from error
    raise InputError(
        f"{path}: the run is stored in format {version}, and this version reads up to format {FORMAT_VERSION}. "
        "Upgrade fungp-fleet."
    )


def _load_table(run_dir: Path, name: str) -> pl.DataFrame:
    path = run_dir / f"{name}.parquet"
    try:
        with path.open("rb") as file:
            table = pl.read_parquet(file)
        if name not in SCHEMAS:
            return table
        if 2 * len(SCHEMAS[name].keys() & table.columns) <= table.width:
            raise ValueError("another table's columns")
        return conform(name, [table.select(cs.by_name(*SCHEMAS[name], require_all=False))])
    except (OSError, ValueError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        fault = "damaged" if path.exists() else "missing"
        raise InputError(f"{path}: the table is {fault}. Restore it, or run the fleet again.") from error
