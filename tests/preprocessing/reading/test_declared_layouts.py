"""A declared setting is obeyed, or the file is refused."""

import random
import tomllib
from datetime import datetime, timedelta

import polars as pl
import pytest

from flows.cli import main
from preprocessing import InputError, read_scada
from reports.manifest import Manifest
from tests.preprocessing.reading.samples import PLAIN, PLAIN_ROWS, START, core, farm, logged, refusal, working

ROWS = working(60)
FORMATS = ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y.%m.%d %H:%M", "%d.%m.%y %H:%M:%S", "%Y-%m-%d %H:%M"]
UNITS = {"power_unit": {"kW": 1, "MW": 1000, "W": 0.001}, "wind_speed_unit": {"m/s": 1, "km/h": 1 / 3.6}}


def random_layout(rng):
    layout = {name: rng.choice(list(units)) for name, units in UNITS.items()}
    layout |= {"time_format": rng.choice(FORMATS), "decimal_mark": rng.choice(".,"), "day_first": rng.random() < 0.5}
    layout |= {"time_zone": rng.choice(["+00:00", "+03:00", "-05:00"]), "stamped_at": rng.choice(["start", "end"])}
    return layout | {"wind_speed": rng.choice(["WS_corrected", "WS corr", "wind_speed"])}


def write_cells(layout, start):
    """The cells of a file with this layout. A column wind_speed is always there; it may be a decoy."""
    rows = []
    for index, (wind, power) in enumerate(ROWS["wind_speed", "power"].rows()):
        wind, power = (
            wind / UNITS["wind_speed_unit"][layout["wind_speed_unit"]],
            power / UNITS["power_unit"][layout["power_unit"]],
        )
        numbers = {"wind_speed": 1.05 * wind, layout["wind_speed"]: wind, "power": power}
        cells = {name: f"{value:.5f}".replace(".", layout["decimal_mark"]) for name, value in numbers.items()}
        rows.append({"time": (start + timedelta(minutes=10 * index)).strftime(layout["time_format"]), **cells})
    return rows


def as_declared(cells, own, declared):
    """One row read by the standard library as the settings say; raises where they cannot be followed."""
    spelling = declared.get("time_format", own["time_format"])
    if "time_format" not in declared and "/" in spelling and "day_first" in declared:
        spelling = FORMATS[not declared["day_first"]]
    time = datetime.strptime(cells["time"] + declared.get("time_zone", "+00:00"), spelling + "%z")
    time -= timedelta(minutes=10 * (declared.get("stamped_at") == "end"))
    assert declared.get("decimal_mark", own["decimal_mark"]) == own["decimal_mark"]
    wind, power = (float(cells[name].replace(",", ".")) for name in (declared.get("wind_speed", "wind_speed"), "power"))
    factors = [UNITS[name][declared.get(name, next(iter(UNITS[name])))] for name in ("wind_speed_unit", "power_unit")]
    return time, pytest.approx(wind * factors[0]), pytest.approx(power * factors[1])


@pytest.mark.parametrize("seed", range(120))
def test_no_random_declaration_is_overruled(write, seed):
    rng = random.Random(seed)
    own, other = random_layout(rng), random_layout(rng)
    declared = dict(own)
    for name in rng.sample(sorted(own), rng.choice([0, 1, 1, 2])):
        declared[name] = other[name]
    if "/" in own["time_format"] and rng.random() < 0.5:
        del declared["time_format"]
        own["day_first"] = own["time_format"] == FORMATS[0]
    rows = write_cells(own, datetime(2021, 3, rng.choice([4, 12, 14]), 20))
    path = write(pl.DataFrame(rows).write_csv(separator=";"))
    options = {name: value for name, value in declared.items() if name != "wind_speed"}
    try:
        read = read_scada(path, {"wind_speed": declared["wind_speed"]}, options)
    except InputError:
        assert any(own[name] != value for name, value in declared.items())  # the truth is never refused
    else:
        assert core(read) == sorted((as_declared(cells, own, declared) for cells in rows), key=lambda row: row[0])


def test_a_renamed_column_is_refused_with_the_likely_one_and_may_be_listed(write, tmp_path):
    raw = pl.col("wind_speed") * 1.05
    later = working(60, START.replace(year=2022))
    write(ROWS.with_columns(raw, WS_corrected="wind_speed").write_csv(), "T01_2021.csv")
    write(later.with_columns(raw, **{"WS corr": "wind_speed"}).write_csv(), "T01_2022.csv")
    told = refusal(tmp_path, {"wind_speed": "WS_corrected"})
    assert "T01_2022.csv: no column for wind_speed" in told
    assert 'wind_speed = ["WS_corrected", "WS corr"]' in told
    assert core(read_scada(tmp_path, {"wind_speed": ["WS_corrected", "WS corr"]})) == ROWS.rows() + later.rows()


def test_an_optional_column_and_the_turbine_are_not_replaced_either(write, tmp_path, caplog):
    write(farm().rename({"temperature": "T_out", "turbine": "Mill"}).write_csv(), "a.csv")
    later = farm(start=START.replace(year=2022))
    write(later.rename({"turbine": "Mill"}).write_csv(), "b.csv")
    assert "If it is 'temperature' here" in refusal(tmp_path, {"temperature": "T_out", "turbine": "Mill"})
    write(later.drop("temperature").rename({"turbine": "Mill"}).write_csv(), "b.csv")
    assert "so none was read" in logged(caplog, tmp_path, {"temperature": "T_out", "turbine": "Mill"})[1]
    write(later.drop("temperature")[:144].write_csv(), "b.csv")
    assert "'Mill' for turbine, which is not there" in refusal(tmp_path, {"turbine": "Mill"})


def test_a_format_that_does_not_fit_is_shown_beside_the_time(write):
    told = refusal(write(PLAIN.replace("2021-03-14 00:00", "21.03.14 00:00:00")), time_format="%y.%m.%d %H:%M")
    assert "line 2: '21.03.14 00:00:00' in 'timestamp' does not fit input.time_format '%y.%m.%d %H:%M'" in told


def test_a_log_and_events_in_a_plain_spelling_need_not_fit_the_format_of_the_rows(write, tmp_path):
    write(PLAIN.replace("2021-03-14", "210314"))
    write("Turbine,Code,Time on,Time off\nT01,77,2021-03-14 00:12:07,2021-03-14 00:15:00\n", "alarms.csv")
    assert read_scada(tmp_path, options={"time_format": "%y%m%d %H:%M"})["status"].to_list() == [None, "77"]


def test_a_unit_for_some_files_only(write, tmp_path, caplog):
    later = working(60, START.replace(year=2022))
    (
        write(ROWS.write_csv(), "2021/T01.csv"),
        write(later.with_columns(pl.col("power") / 1000).write_csv(), "2022/T01.csv"),
    )
    files = [{"match": "2022", "power_unit": "MW"}, {"match": "*.xlsx", "day_first": True}]
    frame, told = logged(caplog, tmp_path, files=files)
    assert frame["power"].to_list() == pytest.approx([*ROWS["power"], *later["power"]])
    assert "no file matches '*.xlsx'" in told


VESTAS = "PCTimeStamp,{0}1_{1} (1),{0}1_{2} (2),{0}1_{3} (3),{0}2_{1} (4),{0}2_{2} (5),{0}2_{3} (6)\n"
VESTAS += "2021-03-14 00:00,5,100,900,6,200,800\n"


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (("Ambient WindSpeed Avg.", "Grid Production Power Avg.", "Active power limit"), {}),
        (
            ("Anemo A Avg.", "Prod X Avg.", "Ref"),
            {"wind_speed": "Anemo A", "power": "Prod X Avg.", "power_setpoint": "Ref"},
        ),
    ],
)
def test_numbered_names_and_short_names_serve_all_turbines(write, names, columns):
    frame = read_scada(write(VESTAS.format("WTG0", *names)), columns)
    assert frame["turbine", "wind_speed", "power", "power_setpoint"].rows() == [
        ("WTG01", 5, 100, 900),
        ("WTG02", 6, 200, 800),
    ]


def test_init_declares_what_it_detected(write, tmp_path):
    write("Datum;Wind (km/h);Leistung\n14.03.2021 00:00;27,0;1.234,5\n14.03.2021 00:10;11,7;-12\n", "in/T01.csv")
    write(VESTAS.format("WTG0", "WindSpeed Avg.", "Power Avg.", "Pitch"), "wide/farm.csv")
    for folder in ("in", "wide"):
        assert main(["init", str(tmp_path / folder), "--config", str(tmp_path / f"{folder}.toml")]) == 0
    plain, wide = (tomllib.loads((tmp_path / f"{name}.toml").read_text(encoding="utf-8")) for name in ("in", "wide"))
    assert plain["columns"] == {"timestamp": "Datum", "wind_speed": "Wind (km/h)", "power": "Leistung"}
    assert plain["input"] == {"day_first": True, "decimal_mark": ",", "power_unit": "kW", "wind_speed_unit": "km/h"}
    read = read_scada(tmp_path / "in", plain["columns"], plain["input"])
    assert core(read.with_columns(pl.col("wind_speed").round(9))) == PLAIN_ROWS
    assert wide["columns"]["power"] == "Power Avg"


def test_a_standing_run_tells_of_a_changed_layout_first_and_a_shared_fault_once(write, tmp_path, capsys):
    config = write('[run]\ninputs = ["in"]\nout = "out"\nworkers = 1\n', "fleet.toml")
    write(ROWS.write_csv(), "in/T01_2021-03-14.csv")
    assert main(["run", "--config", str(config), "--direct"]) == 0
    later = working(60, START + timedelta(days=1)).with_columns(pl.col("power") / 1000)
    write(later.rename({"power": "Power (MW)"}).write_csv(), "in/T01_2021-03-15.csv")
    for number in range(2, 7):
        write(ROWS.rename({"power": "x"}).write_csv(), f"in/T0{number}.csv")
    capsys.readouterr()
    assert main(["run", "--config", str(config), "--direct"]) == 3
    told = "T01: power is now read from 'Power (MW)' in MW, where the last run read 'power' in kW."
    manifest = Manifest.model_validate_json((tmp_path / "out/latest/manifest.json").read_bytes())
    assert manifest.warnings[0].startswith(told)
    shown = " ".join(capsys.readouterr().out.split())
    assert (shown.count(told), shown.count("no column for power"), len(manifest.failures)) == (1, 1, 5)
    page = (tmp_path / "out/runs" / manifest.run_id / "report/index.html").read_text(encoding="utf-8")
    assert (page.count("power is now read from"), page.count("no column for power")) == (1, 1)
