"""The pace against dswe and against the last release: `python -m benchmarks.speed [PART...]`.

The parts are dswe, long, fleet and prefect. Every figure is a ratio within this run. The first needs La Haute
Borne, through FUNGP_TEST_DATA.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.figures import show
from benchmarks.processes import BIN, measure, prefect_server
from preprocessing.simulation import simulate_fleet, write_fleet

HERE = Path(__file__).parent
PEER = HERE.parent / ".bench" / "peer"
RELEASE = "416f595"
PARTS = ("dswe", "long", "fleet", "prefect")
ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}


def help_against_import():
    commands = [BIN / "fungp", "--help"], [sys.executable, "-c", "import prefect"]
    ours, theirs = (statistics.median(measure(command).seconds for _ in range(5)) for command in commands)
    show("fungp --help / import prefect", f"{ours / theirs:.2f}", "below 1")


def release_environment(scratch):
    """Variables under which Python runs the last release, taken from git's history."""
    folder = scratch / RELEASE
    if not folder.exists():
        subprocess.run(["git", "-C", HERE.parent, "archive", "--output", f"{folder}.zip", RELEASE], check=True)
        shutil.unpack_archive(f"{folder}.zip", folder)
    return {**os.environ, "PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


def peer(scratch):
    if not (PEER / "ready").exists():
        venv.create(PEER, with_pip=True, clear=True)
        install = ["-m", "pip", "install", "--quiet", "--no-deps", "-r", HERE / "peer-requirements.txt"]
        subprocess.run([PEER / "bin" / "python", *install], check=True)
        (PEER / "ready").touch()
    rows = scratch / "pair.npz"
    commands = [sys.executable, "-m", "benchmarks.own_pair"], [PEER / "bin" / "python", HERE / "peer_pair.py"]
    ours, dswe = (json.loads(subprocess.check_output([*command, rows], env=ONE_THREAD)) for command in commands)
    for stage in ("match", "compare"):
        show(f"  {stage}: dswe, ours", f"{dswe[stage]:.0f} s, {ours[stage] * 1000:.0f} ms")
    ratio = (dswe["match"] + dswe["compare"]) / (ours["match"] + ours["compare"])
    with np.load(rows) as data:
        size = len(data["y1"]) + len(data["y2"])
    show(f"One pair of {size:,} rows: dswe / ours", f"{ratio:,.0f}", "at least 3,500")


def run(name, data, out, *flags, environment=None):
    os.sync()  # the last run's files must not be written in this one's time
    cost = measure([BIN / "fungp", "run", data, "--out", out, *flags], environment)
    stages = json.loads(max((out / "runs").glob("*/manifest.json")).read_text())["seconds"]
    stages["start, judge, pages"] = cost.seconds - sum(stages.values())
    show(name, f"{cost.seconds:.0f} s, {cost.cpu_seconds:.0f} CPU s, {cost.peak_bytes / 1e9:.2f} GB")
    print("    " + ", ".join(f"{stage} {seconds:.1f} s" for stage, seconds in stages.items()), flush=True)
    return cost


def long_record(scratch):
    data = write_fleet(scratch / "long", simulate_fleet(turbines=1, years=25, faults=()))
    now = run("One turbine, 25 years", data, scratch / "long-now", "--direct")
    then = run(f"With {RELEASE}", data, scratch / "long-then", "--direct", environment=release_environment(scratch))
    show(f"25 years: peak memory / that of {RELEASE}", f"{now.peak_bytes / then.peak_bytes:.2f}", "below 1")


def one_file(folder):
    """The fleet as a single Parquet file, beside its asset table."""
    whole = folder.parent / "whole" / "scada.parquet"
    whole.parent.mkdir()
    pl.scan_parquet(folder / "*.parquet").sink_parquet(whole)
    (whole.parent / "assets.csv").write_bytes(next(folder.parent.rglob("assets.csv")).read_bytes())
    return whole


def fleet(scratch, turbines, *, with_prefect):
    """Both fleets come as one file each, which is the harder case for memory."""
    small, large = (
        one_file(write_fleet(scratch / f"data-{n}", simulate_fleet(turbines=n, years=5)))
        for n in (turbines // 10, turbines)
    )
    few = run(f"{turbines // 10} turbines, --direct", small, scratch / "few", "--direct")
    many = run(f"{turbines} turbines, --direct", large, scratch / "many", "--direct")
    again = run("The same again", large, scratch / "many", "--direct")
    released = run(
        f"The same with {RELEASE}", large, scratch / "old", "--direct", environment=release_environment(scratch)
    )
    show(f"First run: CPU / that of {RELEASE}", f"{many.cpu_seconds / released.cpu_seconds:.2f}", "at most 0.7")
    show("Ten times the turbines: time", f"{many.seconds / few.seconds:.1f}", "at most 12")
    show("Ten times the turbines: peak memory", f"{many.peak_bytes / few.peak_bytes:.2f}", "at most 2")
    show("Rerun / first run, --direct", f"{again.seconds / many.seconds:.1%}", "at most 15 %")
    if with_prefect:
        prefect(scratch, large, many)


def prefect(scratch, data, direct):
    """A shared machine's pace drifts by more than Prefect adds, so two runs with it lie between two without."""
    with prefect_server(scratch / "prefect") as environment:
        flows = [run("With Prefect", data, scratch / f"flow-{n}", environment=environment) for n in (1, 2)]
        again = run("The same again", data, scratch / "flow-2", environment=environment)
    directs = [direct, run("With --direct", data, scratch / "last", "--direct")]
    added = sum(cost.seconds for cost in flows) / sum(cost.seconds for cost in directs) - 1
    show("Prefect adds", f"{added:.1%}", "at most 50 %")
    show("Rerun / first run, Prefect", f"{again.seconds / flows[1].seconds:.1%}", "at most 15 %")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--turbines", type=int, default=100)
    arguments = parser.parse_args()
    parts = set(arguments.parts or PARTS)
    if parts - set(PARTS):
        parser.error(f"choose from {', '.join(PARTS)}")
    start = time.perf_counter()
    help_against_import()
    with tempfile.TemporaryDirectory(prefix="fungp-bench-") as folder:
        if "dswe" in parts:
            peer(Path(folder))
        if "long" in parts:
            long_record(Path(folder))
        if parts & {"fleet", "prefect"}:
            fleet(Path(folder), arguments.turbines, with_prefect="prefect" in parts)
    print(f"Done in {(time.perf_counter() - start) / 60:.0f} minutes on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
