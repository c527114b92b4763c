"""`fungp study`: a table of the paper beside the published one, and its figures."""

from pathlib import Path

import polars as pl

from flows.commands.study.simulations import simulate, simulation_figures
from flows.commands.study.turbines import read_turbines, study_turbines
from flows.commands.terminal import cell, say, show_table
from flows.execution.direct import DirectDriver
from flows.settings import suggest
from fungp.studies.experiments import EXPERIMENTS
from preprocessing.errors import InputError
from reports.storage import write_csv

NAMES = (*EXPERIMENTS, "turbines")
DECIMALS = 4


def study(name: str, *, runs: int, out: Path, data: Path | None, seed: int, workers: int | None = None) -> int:
    """Write `out/NAME.csv` and the study's figures. The numbers depend on `runs` and `seed`, and not on `workers`."""
    _check(name, out, data)
    turbines = read_turbines(data) if data else None
    out.mkdir(parents=True, exist_ok=True)  # before the work, so that a bad folder costs none
    with DirectDriver(workers) as driver:
        if turbines:
            tables, figures = study_turbines(turbines, driver, runs=runs, seed=seed)
        else:
            tables = simulate([name], driver, runs=runs, seed=seed)
            figures = simulation_figures(name, tables[name], seed=seed)
    for stem, table in tables.items():
        write_csv(table.with_columns(pl.col(pl.Float64).round(DECIMALS)), out / f"{stem}.csv")
    for file_name, image in figures.items():
        (out / file_name).write_bytes(image)
    _show(tables[name])
    say(f"Table: {out / f'{name}.csv'}")
    say(f"Beside it: {', '.join([*(f'{stem}.csv' for stem in tables if stem != name), *figures])}")
    return 0


def _check(name: str, out: Path, data: Path | None) -> None:
    if name not in NAMES:
        raise InputError(f"There is no study {name!r}. {suggest(name, NAMES)}")
    if name == "turbines" and data is None:
        raise InputError(
            "The turbines study reads the paper's sixteen matched files (GitHub: TAMU-AML/funGP-Paper). "
            "Name their folder with --data."
        )
    if name != "turbines" and data is not None:
        raise InputError(f"The {name} study simulates its samples and reads nothing. Leave out --data.")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Name a folder with --out.")


def _show(table: pl.DataFrame) -> None:
    """Print the columns that vary, but for the details that the file holds."""
    always = {"function", "ours", "published", "monte_carlo_error"}
    details = {"simultaneous_error", "lowest", "highest"}
    shown = [name for name in table.columns if name in always or (name not in details and table[name].n_unique() > 1)]
    headers = [{"monte_carlo_error": "± error"}.get(name, name.replace("_", " ")) for name in shown]
    form = ".1f" if "turbine" in shown else ".3f"  # percentages or rates
    rows = [[cell(value, form * isinstance(value, float)) for value in row] for row in table.select(shown).iter_rows()]
    show_table(headers, rows, numbers_from=shown.index("ours"))
