import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import polars as pl
import pytest

from flows.cli import main
from tests.flows.farm import farm_rows, write_farm

YEAR = pl.col("timestamp").dt.year()


@pytest.fixture(scope="module")
def rows():
    return farm_rows(turbines=2)


@pytest.fixture
def fungp(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder; gives the exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)
    Path("one.toml").write_text("[run]\nworkers = 1")

    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, "".join(capsys.readouterr())

    return command


def stored(name):
    return pl.read_parquet(max(Path("fungp-out/runs").iterdir()) / f"{name}.parquet")


def test_help_imports_nothing_heavy():
    script = "import sys, flows.cli; flows.cli.main(['--help']); print(sorted(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "placebo" in printed
    assert not [name for name in ("prefect", "polars", "numpy", "matplotlib") if f"'{name}'" in printed]


def test_check_and_direct_runs_do_not_import_prefect():
    script = "import sys, flows.commands.check, flows.commands.run; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.csv"], "absent.csv: no such file"),
        (["run"], "No input was given"),
        (["run", "no_power.csv", "--direct", "--config", "one.toml"], "power"),
        (["run", "no_power.csv", "--config", "bad.toml"], "Did you mean confidence?"),
        (["run", "no_power.csv", "--config", "absent.toml"], "absent.toml: cannot read"),
        (["run", "no_power.csv", "--direct", "--out", "bad.toml"], "bad.toml: cannot write here"),
        (["run", "--drect"], "--drect"),
        (["check", "no_power.csv"], "power"),
        (["report", "."], "manifest.json"),
        (["study", "eror"], "errors"),
        (["placebo", "no_power.csv", "--deals", "0"], "deals"),
        (["init", "no_power.csv", "--config", "bad.toml"], "exists already"),
    ],
)
def test_bad_input_is_status_2_with_a_clear_message(fungp, arguments, message):
    Path("no_power.csv").write_text("turbine,timestamp,wind_speed\nT1,2021-01-01 00:00,5\n")
    Path("bad.toml").write_text("[compare]\nconfidnce = 0.9")
    status, printed = fungp(*arguments)
    assert status == 2
    assert message in printed


def test_run_prints_names_literally_and_report_redraws_without_the_input(fungp, rows):
    write_farm(Path("data"), {"a": rows["T02"].with_columns(turbine=pl.lit("[red]T[/2]"))})
    Path("data/broken.parquet").write_bytes(b"PAR1 cut short")
    status, printed = fungp("run", "data", "--direct", "--config", "one.toml")
    assert status == 3
    assert all(text in printed for text in ("[red]T[/2]", "Less energy", "broken.parquet"))

    report = Path(printed.partition("Report: ")[2].splitlines()[0]).parent
    drawn = {path: path.read_bytes() for path in report.rglob("*") if path.is_file()}
    for folder in ("data", "fungp-out/cache", report):
        shutil.rmtree(folder)
    assert fungp("report", report.parent)[0] == 0
    assert {path: path.read_bytes() for path in report.rglob("*") if path.is_file()} == drawn


def test_check_shows_the_reading_and_every_fault_and_writes_nothing(fungp, rows):
    rows["T01"].with_columns(pl.col("timestamp").dt.replace_time_zone(None)).rename({"power": "Power (kW)"}).write_csv(
        "good.csv"
    )
    Path("bad.parquet").write_bytes(b"PAR1 cut short")
    Path("dates.csv").write_text("turbine,timestamp,wind_speed,power\nT9,03/04/2021 00:00,5,100\n")
    status, printed = fungp("check", "good.csv", "bad.parquet", "dates.csv")
    assert status == 3
    assert all(text in printed for text in ("Power (kW)", "UTC", "kept", "stopped", "bad.parquet", "day_first"))
    assert f"{rows['T01'].filter(YEAR == 2021).height:,}" in printed
    assert not Path("fungp-out").exists()


def test_init_writes_settings_that_the_next_command_finds(fungp, rows):
    rows["T01"].rename({"power": "Power (kW)"}).write_parquet("T01.parquet")
    assert fungp("init", "T01.parquet")[0] == 0
    written = tomllib.loads(Path("fleet.toml").read_text())
    assert written["run"]["inputs"] == ["T01.parquet"]
    assert written["columns"]["power"] == "Power (kW)"
    status, printed = fungp("check")
    assert status == 0
    assert "Using the settings in fleet.toml" in printed


def test_init_puts_what_it_cannot_settle_into_the_file(fungp):
    Path("odd.csv").write_text("turbine,timestamp,wind_speed,xyz\nT1,2021-01-01 00:00,5,100\n")
    assert fungp("init", "odd.csv")[0] == 0
    assert "To settle" in Path("fleet.toml").read_text()


def test_compare_two_periods(fungp, rows):
    rows["T02"].filter(YEAR == 2021).write_parquet("before.parquet")
    rows["T02"].filter(YEAR == 2022).write_parquet("after.parquet")
    assert fungp("compare", "before.parquet", "after.parquet")[0] == 0
    row = stored("comparisons").row(0, named=True)
    assert (row["period_1"], row["period_2"], row["verdict"]) == ("before", "after", "degraded")
    assert row["energy_change_low_pct"] < -8 < row["energy_change_high_pct"]


def test_compare_two_turbines_at_the_same_times(fungp, rows):
    one = rows["T01"].filter(YEAR == 2021).drop("turbine")
    write_farm(
        Path(), {"T01": one, "T07": one.with_columns(pl.col("power") * 1.05).drop("power_setpoint", strict=False)}
    )
    assert fungp("compare", "T01.parquet", "T07.parquet")[0] == 0
    row = stored("comparisons").row(0, named=True)
    assert row["verdict"] == "improved"
    assert row["energy_change_pct"] == pytest.approx(5, abs=0.3)
