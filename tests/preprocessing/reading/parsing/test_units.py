import polars as pl
import pytest

from preprocessing import read_scada
from preprocessing.assets import find_asset, read_assets
from preprocessing.errors import InputError
from preprocessing.vocabulary import Asset
from tests.preprocessing.reading.samples import PLAIN, notes, refusal, with_values, workbook, working


@pytest.mark.parametrize(
    ("name", "cell", "role", "value"),
    [
        ("Power (W)", 1_500_000, "power", 1500),
        ("power_mw", 1.5, "power", 1500),
        ("Energy [kWh]", 250, "power", 1500),
        ("Power (MWh)", 0.25, "power", 1500),
        ("Leistung in kW", 1500, "power", 1500),
        ("Wind speed (km/h)", 36, "wind_speed", 10),
        ("wind_speed_kn", 10, "wind_speed", 5.144444),
        ("Wind speed [mph]", 10, "wind_speed", 4.4704),
        ("Temperature (K)", 283.15, "temperature", 10),
        ("Temperature °F", 50, "temperature", 10),
        ("Pressure (Pa)", 101_325, "pressure", 1013.25),
        ("pressure_kPa", 99.5, "pressure", 995),
        ("Wind direction (rad)", 3.14159265, "wind_direction", 180),
        ("TI (%)", 12, "turbulence_intensity", 0.12),
        ("turbulence_intensity", 12, "turbulence_intensity", 0.12),
        ("humidity", 0.8, "humidity", 80),
        ("Power setpoint (MW)", 2, "power_setpoint", 2000),
    ],
)
def test_units_in_the_header(write, name, cell, role, value):
    cells = {other: 5 for other in ("wind_speed", "power") if other != role} | {name: cell}
    frame = read_scada(write(with_values(";".join(cells), *[";".join(map(str, cells.values()))] * 2)))
    assert frame[role].to_list() == pytest.approx([value] * 2)


def test_units_by_setting_carry_over_to_deviation_and_set_point(write):
    path = write(
        with_values("wind_speed;wind_speed_std;power;power_setpoint;temperature;pressure", "36;3.6;1.5;2;50;99")
    )
    options = {"wind_speed_unit": "km/h", "power_unit": "MW", "temperature_unit": "F", "pressure_unit": "kPa"}
    row = read_scada(path, options=options).select(pl.selectors.float()).row(0)
    assert row == pytest.approx((10, 1500, 10, 990, 1, 2000))


@pytest.mark.parametrize("minutes", [1, 10, 15, 60])
def test_energy_follows_the_interval(write, minutes):
    frame = working(40, minutes=minutes).with_columns(power=20.0 * minutes).rename({"power": "Energy (kWh)"})
    assert set(read_scada(write(frame.write_csv()))["power"]) == {1200}


def test_a_running_total_is_no_energy_per_interval(write):
    frame = working().with_columns(pl.col("power").cum_sum() / 600).rename({"power": "Energy (kWh)"})
    assert "only ever rises" in refusal(write(frame.write_csv()))


def test_percent_needs_the_rated_power_to_become_kw(write):
    path = write(with_values("wind_speed;Power (%);Power setpoint (%)", "8;50;100"))
    assert read_scada(path).select("power", "power_setpoint", "power_unit").row(0) == (50, 100, "percent")
    other = write(PLAIN.replace("-14", "-15"), "T01_b.csv")
    assert "some files give its power in kW and some in percent" in refusal([path, other])
    write("turbine,rated_power\nT01,2000\n", "assets.csv")
    assert read_scada(path).select("power", "power_setpoint", "power_unit").row(0) == (1000, 2000, "kW")


@pytest.mark.parametrize(
    ("role", "name", "factor", "offset"),
    [
        ("power", "power", 1000, 0),
        ("power", "Power (kW)", 0.001, 0),
        ("power", "Power (MW)", 1, 0),
        ("power", "Power (W)", 1, 0),
        ("power", "Power (%)", 1, 0),
        ("power", "Power (%)", 1 / 2000, 0),
        ("wind_speed", "wind_speed", 3.6, 0),
        ("wind_speed", "Wind speed (m/s)", 1.944, 0),
        ("wind_speed", "Wind speed (km/h)", 1, 0),
        ("temperature", "temperature", 1, 273.15),
        ("temperature", "Temperature (°C)", 1.8, 32),
        ("temperature", "Temperature (K)", 1, 0),
        ("pressure", "pressure", 100, 0),
        ("pressure", "Pressure (Pa)", 1, 0),
    ],
)
def test_values_that_contradict_the_unit(write, role, name, factor, offset):
    frame = working().with_columns(temperature=pl.col("wind_speed") + 5, pressure=pl.col("wind_speed") + 990)
    frame = frame.with_columns(pl.col(role) * factor + offset).rename({role: name})
    message = refusal(write(frame.write_csv()))
    assert f"{name!r} does not look like" in message
    assert f"input.{role}_unit" in message


@pytest.mark.parametrize(
    "change",
    [
        {"power": pl.when(pl.int_range(200) == 7).then(5e6).otherwise("power")},
        {"power": pl.when(pl.int_range(200) < 30).then(88_888).otherwise("power")},
        {"power": -pl.col("wind_speed")},
        {"power": pl.col("wind_speed").shuffle(1) / 10},
        {"power": pl.col("power").clip(0, 300)},
        {"wind_speed": pl.col("wind_speed") / 3, "power": pl.col("power") / 100},
        {"wind_speed": 99.0},
        {"temperature": -273.2, "pressure": 0.0},
    ],
    ids=["spike", "error code", "stopped", "idling", "curtailed", "calm", "stuck", "dead sensors"],
)
def test_faults_of_the_turbine_contradict_nothing(write, change):
    frame = working().with_columns(**change)
    assert read_scada(write(frame.write_csv()))["power"].to_list() == frame["power"].to_list()


def test_the_asset_table_vouches_for_a_small_turbine_and_exposes_percent(write):
    path = write(working().with_columns(pl.col("power") / 200).write_csv())
    assert "asset table" in refusal(path)
    write("turbine,Rated power (kW)\nT01,10\n", "assets.csv")
    assert read_scada(path)["power"].max() == 10
    write("turbine,Rated power (kW)\nT01,2000\n", "assets.csv")
    assert "of a rated 2,000" in refusal(write(working().with_columns(pl.col("power") / 20).write_csv()))


ASSET = Asset("Côte", "01", 2050, 82.5, 80, 411, 48.456, -5.584)


@pytest.mark.parametrize(
    "text",
    [
        "turbine,site,rated_power_kw,rotor_diameter_m,hub_height_m,elevation_m,latitude,longitude\n"
        "01,Côte,2050,82.5,80,411,48.456,-5.584\n```\n",
        "Anlagen\n\nWEA;Windpark;Nennleistung;Rotordurchmesser;Nabenhöhe;Geländehöhe;Breite;Länge;Typ\n;;kW;m;m;m;°;°;\n"
        "01;Co\u0302te;2.050;82,5;80;411;48,456;−5,584;X\nSumme;;2.050\n",
        "Name\tFarm\tCapacity (MW)\tRotor diameter\tHub height\tAltitude\tLat\tLon\n"
        "01\tCôte\t2.05\t82.5 m\t８０\t411\t48.456\t-5.584\n",
    ],
)
def test_asset_tables(write, text):
    (asset,) = read_assets([write(text, "assets.csv")])
    assert vars(asset) == pytest.approx(vars(ASSET) | {"model": "X" if "Typ" in text else None})


def test_an_asset_workbook(tmp_path):
    present, old = ([["Turbine", "Rated power"], [1, rated]] for rated in (2050, 1800))
    path = workbook(tmp_path / "assets.xlsx", Notes=[["About", "this"]], List=present, Old=old)
    assert find_asset(read_assets([path]), "North", "01") == Asset("North", "01", 2050)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("turbine,rated_power\nT01,2.05\n", "line 2: 'rated_power' of 'T01' reads as 2.05 kW"),
        ("turbine,latitude\nT01,5400000\n", "outside -90 to 90"),
        ("turbine,hub_height\nT01,80\nT02,about 80\n", "line 3: 'about 80'"),
        ("turbine,hub_height\nT01,80\nT01,90\n", "listed twice"),
        ("thing,hub_height\nT01,80\n", "has no column for turbine"),
    ],
)
def test_bad_asset_tables(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_assets([write(text, "assets.csv")])


def test_a_missing_asset_table(write, tmp_path):
    assert "list.csv: cannot be opened" in refusal(write(PLAIN), assets=tmp_path / "list.csv")


def test_two_sites_with_one_turbine_name_stay_apart(write, tmp_path):
    text = "site,turbine,time,ws,Power (%)\nNorth,T01,2021-03-14 00:00,8,50\nSouth,T01,2021-03-14 00:00,8,50\n"
    write("site,turbine,rated_power\nNorth,T01,2000\nSouth,T01,3000\n", "assets.csv")
    expected = [("North", "T01", 1000), ("South", "T01", 1500)]
    assert read_scada(write(text, "both.csv")).select("site", "turbine", "power").rows() == expected
    rows = with_values("ws;Power (%)", "8;50")
    paths = [write(rows, "north/T01.csv"), write(rows, "south_T01_2021.csv")]
    assert read_scada(paths).select("site", "turbine", "power").rows() == expected
    assert "at 'North' and 'South'. Add a site column" in refusal(write(rows))


@pytest.mark.parametrize(
    "text",
    [
        ";km/h;;\ntime;Wind speed;Power;x\n{};18;100;1",
        "time;Wind speed;Power\nOf the record;At the nacelle;Produced\n-;km/h;MW\n{};18;0.1",
        "time;Wind speed;;Power;\n;Max;Avg;Max;Avg\n{};7;5;200;100",
        ";Max;Max;Mean;Mean\ntime;Wind speed;Power;Wind speed;Power\n{};7;200;5;100",
        ",power,power,wind_speed,wind_speed\nturbine,T1,T2,T1,T2\ntime,,,,\n{},100,200,5,6\n2021-03-15 00:00,1,2,3,4",
        "PCTimeStamp,WTG01_Ambient WindSpeed Avg. (1),WTG01_Grid Production Power Avg. (2)\n{},5,100",
    ],
    ids=["units above", "descriptions", "merged names", "statistics above", "pandas", "numbered"],
)
def test_headers_of_several_rows(write, text):
    frame = read_scada(write(text.format("2021-03-14 00:00") + "\n"))
    assert frame.select("wind_speed", "power").row(0) == pytest.approx((5, 100))


def test_a_mapped_energy_is_still_an_energy(write):
    assert read_scada(write(with_values("ws;Energy;power", "5;20;3")), {"power": "Energy"})["power"][0] == 120


def test_a_frame_that_was_read_reads_back_the_same(write, tmp_path):
    frame = read_scada([write(PLAIN), write(with_values("ws;Power (%)", "8;50"), "T02.csv")])
    frame.write_parquet(tmp_path / "both.parquet")
    assert frame["power_unit"].to_list() == ["kW", "kW", "percent"]
    assert read_scada(tmp_path / "both.parquet").equals(frame)


@pytest.mark.parametrize("name", ["Power setpoint (%)", "power_setpoint"])
def test_a_set_point_that_cannot_be_compared_is_left_out(write, name):
    path = write(working().with_columns(pl.lit(100).alias(name)).write_csv())
    assert "power_setpoint" not in read_scada(path).columns
    assert f"{name!r} was left out" in notes(path)
