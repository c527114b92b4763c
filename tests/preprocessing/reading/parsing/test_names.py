from datetime import UTC, datetime

import pytest

from preprocessing import read_scada
from preprocessing.reading.parsing.names import GLOSSARY
from tests.preprocessing.reading.samples import PLAIN, PLAIN_ROWS, core, reading, refusal, with_times, with_values

# Turbine, time, wind speed, power, direction, temperature and pitch; then columns that must not be taken.
HEADERS = [
    "Wind_turbine_name;Date_time;Ws_avg;P_avg;Wa_avg;Ot_avg;Ba_avg;Ws1_avg;Wa_c_avg;S_avg;P_max;Q_avg;Yt_avg",
    "asset_id;time;WMET_HorWdSpd;WTUR_W;WMET_HorWdDir;WMET_EnvTmp;WROT_BlPthAngVal;WTUR_SupWh",
    "Turbine_ID;Timestamp;Amb_WindSpeed_Avg;Grd_Prod_Pwr_Avg;Amb_WindDir_Abs_Avg;Amb_Temp_Avg;Blds_PitchAngle_Avg;"
    "Amb_WindSpeed_Est_Avg;Grd_Prod_PsblePwr_Avg;Grd_Prod_Pwr_Max;Nac_Temp_Avg",
    "StationId;TimeStamp;wtc_AcWindSp_mean;wtc_ActPower_mean;wtc_ActualWindDirection_mean;wtc_AmbieTmp_mean;"
    "wtc_PitcPosA_mean;wtc_ActPower_min;wtc_PrWindSp_mean",
    "Unit;Date/Time;Wind Speed (m/s);LV ActivePower (kW);Wind Direction (°);Temp;Pitch;Theoretical_Power_Curve (KWh)",
    "Anlage;Zeit;Wind Ø [m/s];Leistung Ø [kW];Windrichtung [°];Außentemperatur [°C];Blattwinkel;Wind max. [m/s];"
    "Blindleistung Ø [kvar];Energie [kWh]",
    "Éolienne;Horodatage;Vitesse du vent (m/s);Puissance active moyenne (kW);Direction du vent;"
    "Température extérieure;Angle de pale;Puissance réactive",
    "Aerogenerador;Fecha y hora;Velocidad del viento;Potencia activa (kW);Dirección del viento;Temperatura ambiente;"
    "Ángulo de pala;Potencia reactiva",
    "WTG;TIME_UTC;AvgWindSpeed;active-power-kw;WIND DIR;ambient_temp_degC;blade pitch;Power factor;Power (kVAr)",
    "turbine;timestamp;wind_speed_10min_avg;Power, Average（kW）;wd;temperature;pitch;power_10min_min;Power (max)",
]


@pytest.mark.parametrize("header", HEADERS, ids=lambda header: header.split(";")[2])
def test_vendors_and_languages(write, header):
    row = "A1;2021-03-14 00:00;7.5;800;270;12;1" + ";3" * (header.count(";") - 6)
    frame = read_scada(write(f"{header}\n{row}\n"))
    assert frame.drop(
        "site", "timestamp", "power_unit", "wind_speed_1", "reference_power", strict=False
    ).to_dicts() == [
        {"turbine": "A1", "wind_speed": 7.5, "power": 800, "wind_direction": 270, "temperature": 12, "pitch": 1}
    ]


@pytest.mark.parametrize(
    "name",
    [
        *("Power, Minimum (kW)", "P_max", "power_std", "Reactive power", "Possible power", "Apparent power", "Vadj"),
        *("Ws1_max", "MaxWindSpeed", "Wind speed min", "Density adjusted wind speed (m/s)"),
        *(
            "Generator bearing temperature",
            "Nacelle temperature",
            "Ambient temperature (converter) (°C)",
            "Oil pressure",
            "Power (V)",
        ),
    ],
)
def test_other_statistics_and_signals_mean_nothing(name):
    assert GLOSSARY.role(name) is None


def test_greenbyte(write):
    filler = ",".join(f'"Signal {index}, Maximum (°C)"' for index in range(300))
    text = (
        "# This file was exported, with care\n#\n# Turbine: Name 1\n# Turbine type: X 92\n# Time zone: UTC\n"
        "# Time interval: 2021-01-01 00:00:00 - 2022-01-01 00:00:00 (365 days)\n#\n"
        '# Date and time,Wind speed (m/s),"Wind speed, Standard deviation (m/s)","Wind speed, Minimum (m/s)",'
        f'Energy Export (kWh),Power (kW),"Power, Maximum (kW)",Blade angle (pitch position) A (°),{filler}\n'
        f"2021-03-14 00:00:00,7.5,0.8,5,200,1234.5,1500,1{',NaN' * 300}\n"
        f"2021-03-14 00:10:00,3.25,0.4,2,0,-12,3,NaN{',NaN' * 300}\n"
    )
    frame = read_scada(write(text, "Turbine_Data_2021_228.csv"), options={"time_zone": "Europe/Paris"})
    assert core(frame) == PLAIN_ROWS
    assert frame.select("turbine", "wind_speed_std", "pitch").row(0) == ("Name 1", 0.8, 1)


def test_the_papers_letters(write):
    text = '"time" "V" "Vadj" "D" "rho" "H" "I" "S" "normPW"\n"2008-01-05 01:00:00" 9 8.8 170 1.2 70 0.1 0.2 60\n'
    row = read_scada(write(text, "Some Farm Dataset2(WT9)_match_2008.txt")).drop("site", "timestamp").row(0)
    assert row == ("WT9", 9, 60, 170, 1.2, 70, 0.1, 0.2, "percent")
    assert "wind_shear" not in read_scada(write(with_values("wind_speed;power;S", "5;100;110"))).columns


def test_two_candidates_are_both_named_and_a_mapping_settles_them(write):
    path = write(with_values("ws;Power (kW);Active power (MW);Temperature;Ambient temp", "5;100;0.2;30;10"))
    message = refusal(path)
    assert "'Power (kW)' and 'Active power (MW)' could each be power" in message
    assert "'Temperature' and 'Ambient temp' could each be temperature" in message
    frame = read_scada(path, {"power": "active power", "temperature": ""})
    assert frame.drop("site", "turbine", "timestamp", "power_unit").to_dicts() == [{"wind_speed": 5, "power": 200}]
    assert "Rename" in refusal(write(with_values("ws;power;power", "5;100;200")))


def test_a_missing_column_says_how_to_map_it(write):
    path = write(PLAIN.replace("power", "kw"))
    assert "no column for power among 'timestamp', 'wind_speed', 'kw'" in refusal(path)
    assert 'under [columns] in fleet.toml, as in power = "' in refusal(path)
    assert core(read_scada(path, {"power": "kw"})) == PLAIN_ROWS


def test_a_mapping_lists_every_name_of_a_signal(write):
    paths = [write(PLAIN), write("Title\n" + PLAIN.replace("timestamp,wind_speed,power", "a,b,c"), "T02.csv")]
    columns = {"timestamp": ["a", "timestamp"], "wind_speed": ["b", "wind_speed"], "power": ["c", "power"]}
    assert core(read_scada(paths, columns)) == PLAIN_ROWS * 2
    assert 'gives "Powr", which is not there' in refusal(paths[0], {"power": "Powr"})
    assert "no file has the column 'Outside'" in refusal(paths[0], {"temperature": "Outside"})
    assert "Did you mean wind_speed?" in refusal(paths[0], {"windspeed": "b"})
    assert "both wind_speed and power" in refusal(paths[0], {"wind_speed": "b", "power": "b"})


def test_turbines_under_an_unknown_name_are_not_merged(write):
    rows = [f"{name},2021-03-14 00:{m}0,5,{100 + len(name)}\n" for m in range(4) for name in ("a", "bb")]
    path = write("Mühle,time,ws,power\n" + "".join(rows))
    assert "no column for turbine" in refusal(path)
    assert set(read_scada(path, {"turbine": "Mühle"})["turbine"]) == {"a", "bb"}


def test_an_id_that_counts_rows_is_no_turbine(write):
    assert set(read_scada(write(with_values("id;ws;power", "1;5;100", "2;5;100")))["turbine"]) == {"T01"}
    assert set(read_scada(write(with_values("id;ws;power", "4;5;100", "4;5;100")))["turbine"]) == {"4"}


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("time;T01_WindSpeed;T01_Power;T02_WindSpeed;T02_Power;Temp", ["T01", "T02"]),
        (
            "time;WTG 1 - Wind speed (m/s);WTG 1 - Power (kW);WTG 2 - Wind speed (m/s);WTG 2 - Power (kW);Temp",
            ["WTG 1", "WTG 2"],
        ),
        ("time;wind_speed_1_avg;active_power_1_avg;wind_speed_2_avg;active_power_2_avg;Temp", ["1", "2"]),
        ("time;Wind speed (T1) [m/s];Power (T1) [kW];Wind speed (T2) [m/s];Power (T2) [kW];Temp", ["T1", "T2"]),
        ("time;Plant 1 Wind speed;Plant 1 Power;Plant 2 Wind speed;Plant 2 Power;Temp", ["Plant 1", "Plant 2"]),
        ("Temp;;T01;;T02;\nTemp;time;ws;power;ws;power", ["T01", "T02"]),
    ],
)
def test_turbines_side_by_side(write, header, names):
    row = "9;2021-03-14 00:00;5;100;6;200" if "\n" in header else "2021-03-14 00:00;5;100;6;200;9"
    frame = read_scada(write(f"{header.replace('Temp;;', ';;')}\n{row}\n"))
    assert frame.select("turbine", "wind_speed", "power", "temperature").rows() == [
        (names[0], 5, 100, 9),
        (names[1], 6, 200, 9),
    ]


@pytest.mark.parametrize("site", ["Park1", "Wind farm 2", "Site_1"])
def test_the_total_of_a_site_beside_its_turbines_is_no_turbine(write, site):
    header = ";".join(f"{name} Wind speed;{name} Power" for name in ("T01", "T02", site))
    frame = read_scada(write(f"time;{header}\n2021-03-14 00:00;5;100;6;200;5.5;300\n"))
    assert frame.select("turbine", "wind_speed", "power").rows() == [("T01", 5, 100), ("T02", 6, 200)]


YEAR, MARCH = ["2021-01-01 00:00", "2021-12-31 23:50"], ["2021-02-28 23:00", "2021-03-31 21:50"]


@pytest.mark.parametrize(
    ("name", "times", "turbine"),
    [
        ("T07_2021.csv", YEAR, "T07"),
        ("T07_2019.csv", YEAR, "T07"),
        ("2021-03_T07.csv", MARCH, "T07"),
        ("T07_03_2021.csv", MARCH, "T07"),
        ("T07_03.csv", MARCH, "T07"),
        ("scada_WTG-07_202103 (1).csv", MARCH, "WTG-07"),
        ("T07_20210101-20211231_export.csv", YEAR, "T07"),
        ("hill_03.csv", MARCH, "hill_03"),
        ("hill_03_2021.csv", MARCH, "hill_03"),
        ("hill_02_2021_03.csv", MARCH, "hill_02"),
        ("hill_2021_03.csv", YEAR, "hill_03"),
        ("hill_2021_03.csv", MARCH, "hill"),
        ("Hill 2 March 2021.csv", MARCH, "Hill 2"),
        ("WEA_2014_2021.csv", YEAR, "WEA_2014"),
        ("north_T07_before.csv", YEAR, "north_T07"),
        ("E82_north.csv", YEAR, "E82_north"),
        ("H1.csv", YEAR, "H1"),
        ("hill_2021_Q2.csv", ["2021-04-01 00:00", "2021-06-30 23:50"], "hill"),
        ("T07/2021/03.csv", MARCH, "T07"),
        ("T07/measurements.csv", YEAR, "T07"),
        ("Alpha/year=2021/part-0.csv", YEAR, "Alpha"),
        ("2021/03.csv", YEAR, "03"),
        ("T07/hill_03.csv", YEAR, "hill_03"),
    ],
)
def test_the_turbine_in_a_files_name(write, name, times, turbine):
    part, *_ = reading(write(with_times(times), name)).parts
    assert part.turbine == turbine
    assert part.first_timestamp == datetime.fromisoformat(times[0]).replace(tzinfo=UTC)


def test_the_turbine_by_pattern(write):
    path = write(PLAIN, "x17y_T07.csv")
    assert read_scada(path, options={"turbine_pattern": r"x(\d+)y"})["turbine"][0] == "17"
    assert "finds no turbine" in refusal(path, turbine_pattern="(WTG.)")


def test_several_statements_in_a_title_row(write):
    frame = read_scada(write("Farm: Hill,Turbine:,A 1,Time zone: +01:00\n" + PLAIN))
    assert (frame["turbine"][0], frame["timestamp"][0].hour) == ("A 1", 23)


def test_totals_are_no_turbine_and_a_blank_site_is_the_turbines(write):
    frame = read_scada(write(with_values("site;turbine;ws;power", "A;T1;5;100", ";T1;5;100", "A;Total;5;90000")))
    assert frame.select("site", "turbine").rows() == [("A", "T1")] * 2


def test_mapped_names_keep_their_row_of_units(write):
    path = write("Title;of;the;farm\nWhen;Gen 1;Gen 2\n;km/h;MW\n2021-03-14 00:00;18;0.1\n")
    frame = read_scada(path, {"timestamp": "when", "wind_speed": "gen_1", "power": "gen_2"})
    assert frame.select("wind_speed", "power").row(0) == pytest.approx((5, 100))


def test_an_unrelated_table_is_described_by_its_own_header(write):
    assert "among 'Signal', 'Measure'." in refusal(write("Signal,Measure\nWs,m/s\nOt,deg_C\n"))
