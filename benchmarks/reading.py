"""The reader's scaling: `python benchmarks/reading.py [--turbines N]`. Times are CPU seconds."""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from preprocessing.reading.files import FileReader
from preprocessing.reading.merge import merge_parts
from preprocessing.reading.options import InputOptions

DATA = Path(os.environ.get("FUNGP_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / "la_haute_borne"
ROWS = 262_800  # five years


def read(path: Path) -> tuple[float, float]:
    """The time to split and merge a file, and this process's peak memory in MB."""
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        start = time.process_time()
        for part in FileReader(Path(folder), {}, InputOptions(), ()).read([path])[0].result.parts:
            merge_parts([part])
        seconds = time.process_time() - start
    return seconds, peak_megabytes()


def peak_megabytes() -> float:
    """Linux's own figure where there is one: `ru_maxrss` there includes the parent's peak."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def read_afresh(path: Path) -> tuple[float, float]:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(read, path).result()


def csv_scaling(folder: Path) -> bool:
    """La Haute Borne's published CSV, against ten copies of it under other turbine names."""
    rows = pl.read_csv(DATA / "scada.csv.gz", infer_schema=False)
    seconds = {}
    for copies in (1, 10):
        path = folder / f"{copies}.csv"
        with path.open("wb") as file:
            for copy in range(copies):
                rows.with_columns(pl.col("Wind_turbine_name") + f"-{copy}").write_csv(file, include_header=not copy)
        seconds[copies] = min(read(path)[0] for _ in range(2))
        print(f"CSV, {copies * len(rows):,} rows: {seconds[copies]:.2f} s")
        path.unlink()
    print(f"  ten times the rows take {seconds[10] / seconds[1]:.1f} times the time (target: at most 12)")
    return seconds[10] <= 12 * seconds[1]


def five_years() -> pl.DataFrame:
    names = {"Ws_avg": "wind_speed", "P_avg": "power", "Wa_avg": "wind_direction", "Ot_avg": "temperature"}
    names |= {"Ba_avg": "pitch", "Ya_avg": "nacelle_position", "Va_avg": "yaw_error"}
    rows = pl.read_parquet(DATA / "scada.parquet").head(ROWS)
    timestamp = pl.col("Date_time").min() + pl.duration(minutes=10 * pl.int_range(ROWS))
    return rows.select(*(pl.col(old).alias(new) for old, new in names.items()), timestamp=timestamp)


def one_turbine(folder: Path) -> None:
    path = folder / "one.parquet"
    five_years().with_columns(turbine=pl.lit("T01")).write_parquet(path)
    seconds, plain = min(read(path)[0] for _ in range(5)), []
    for _ in range(5):
        start = time.process_time()
        pl.read_parquet(path)
        plain.append(time.process_time() - start)
    print(f"Canonical Parquet, {ROWS:,} rows: {seconds:.3f} s, {seconds / min(plain):.1f} times a bare read_parquet")


def one_file(folder: Path, turbines: int) -> bool:
    """A fleet in one file, sorted by time, which is the worst order for splitting."""
    rows, peaks = five_years(), {}
    for count in (turbines // 10, turbines):
        names = pl.DataFrame({"turbine": [f"T{index:03}" for index in range(count)]})
        path = folder / "fleet.parquet"
        with pq.ParquetWriter(path, rows.join(names.clear(), how="cross").to_arrow().schema) as writer:
            for piece in rows.iter_slices(2_000_000 // count):
                writer.write_table(piece.join(names, how="cross", maintain_order="left_right").to_arrow())
        seconds, peaks[count] = read_afresh(path)
        print(f"One Parquet file, {count} turbines, {count * ROWS:,} rows: {seconds:.1f} s, {peaks[count]:.0f} MB")
    growth = peaks[turbines] / peaks[turbines // 10]
    print(f"  ten times the turbines take {growth:.2f} times the memory (target: at most 2)")
    return growth <= 2


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, default=100, help="in the large file; at least 10")
    turbines = parser.parse_args().turbines
    with tempfile.TemporaryDirectory() as folder:
        one_turbine(Path(folder))
        return 0 if all([csv_scaling(Path(folder)), one_file(Path(folder), turbines)]) else 1


if __name__ == "__main__":
    sys.exit(main())
