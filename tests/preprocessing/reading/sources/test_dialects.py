import pytest

from preprocessing import read_scada
from preprocessing.reading.sources import text as text_files
from tests.preprocessing.reading.samples import PLAIN, PLAIN_ROWS, core, notes, refusal, with_values

HEAD, FIRST, SECOND = PLAIN.splitlines()
SPELLINGS = {
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces after commas": PLAIN.replace(",", ", "),
    "spaces": PLAIN.replace(",", " "),
    "spaces, date and time": PLAIN.replace(",", " ").replace("timestamp", "# date time").replace("power", "power (kW)"),
    "aligned": "Time stamp        Wind speed   Active power\n----------        ---          ---\n"
    "2021-03-14 00:00        7.5         1234.5\n2021-03-14 00:10       3.25            -12\n",
    "markdown": "".join(f"| {line.replace(',', ' | ')} |\n" for line in (HEAD, "---,---,---", FIRST, SECOND)),
    "fenced": f"```csv\n{PLAIN}```\n",
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "crcrlf": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.strip(),
    "padding": PLAIN + "\x1a\0\0\0",
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines()),
    "single quotes": "".join("'" + line.replace(",", "','") + "'\n" for line in PLAIN.splitlines()),
    "whole lines quoted": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "quoted decimal commas": PLAIN.replace("7.5", '"7,5"').replace("1234.5", '"1.234,5"').replace("3.25", '"3,25"'),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "titles": f'Report; of "the farm, north\nFrom,2021-03-14\n\n{PLAIN}',
    "comment that lists the columns": f"# {HEAD}\n# made today\n{PLAIN}",
    "unit rows": f"{HEAD}\n,m/s,[kW]\n,Avg,Avg\n{FIRST}\n{SECOND}\n",
    "blank rows": f"{HEAD}\n\n{FIRST}\n,,\n   \n# a remark\n{SECOND}\n,,\n\n",
    "footers": f"{PLAIN}Total,,1222.5\nGenerated on 2021-03-15\n",
    "trailing separators": f"{HEAD}\n{FIRST},\n{SECOND},\n",
    "omitted trailing cells": f"{HEAD},pitch\n{FIRST},1\n{SECOND}\n",
    "repeated header": f"{HEAD}\n{FIRST}\n\ufeff{HEAD}\n{SECOND}\n",
    "row names": f'{HEAD}\n"1",{FIRST}\n"2",{SECOND}\n',
    "unnamed index": PLAIN.removeprefix("timestamp"),
    "line break in a cell": f'{HEAD},remark\n{FIRST},"one,\ntwo"\n{SECOND},\n',
    "stray quotes": f'{HEAD},remark\n{FIRST},3" bolt\n{SECOND},4" bolt\n',
    "unclosed quote": f'{HEAD},remark\n{FIRST},"oh\n{SECOND},no\n',
    "cut-off last line": f"{HEAD},pitch\n{FIRST},1\n{SECOND},1\n2021-03-14 00:20,7.5,12",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_of_one_table(write, name):
    assert core(read_scada(write(SPELLINGS[name]))) == PLAIN_ROWS


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]
)
def test_encodings(write, encoding):
    text = with_values("Éolienne;Vitesse du vent;Puissance;Température (°F)", "Côte 1;7,5;100;50")
    assert read_scada(write(text, encoding=encoding)).select("turbine", "temperature").row(0) == (
        "Côte 1",
        pytest.approx(10),
    )


@pytest.mark.parametrize("encoding", ["cp850", "mac-roman"])
def test_a_degree_sign_in_another_encoding(write, encoding):
    text = with_values("wind_speed;power;Temperature (°F)", "7.5;100;50")
    assert read_scada(write(text, encoding=encoding))["temperature"][0] == pytest.approx(10)


def test_an_encoding_by_setting(write):
    path = write(with_values("turbine;wind_speed;power", "Ветер;7.5;100"), encoding="cp1251")
    assert "Windows-1252" in notes(path)
    assert read_scada(path, options={"encoding": "cp1251"})["turbine"][0] == "Ветер"


def test_names_that_look_alike_are_alike_and_ids_stay_text(write):
    names = ["Côte 1", "Co\u0302te\u00a01 ", "007", '"=""007"""', "7", "NA"]
    frame = read_scada(write(with_values("turbine;wind_speed;power", *(f"{name};5;100" for name in names))))
    assert frame["turbine"].to_list() == ["007", "007", "7", "Côte 1", "Côte 1", "NA"]


def test_a_line_break_in_a_cell_parts_its_words(write):
    assert read_scada(write(with_values("wind_speed;power;status", '5;100;"Run\nok"')))["status"][0] == "Run ok"


@pytest.mark.parametrize(
    ("rows", "powers"),
    [
        (["7.5;1,234", "7.5;850"], [1234, 850]),
        (["7,5;1.234", "7,5;850"], [1234, 850]),
        (["7,125;1.234", "7,250;850"], [1234, 850]),
        (["7.125;100.234", "7.250;850.125"], [100.234, 850.125]),
        (["7,5;100.234", "7,5;850.5"], [100.234, 850.5]),
        (["7;1.234", "7;850,5"], [1234, 850.5]),
        (["7;1 234,5", "7;1\u202f234", "7;1'234"], [1234.5, 1234, 1234]),
        (["7.5;(12.5)", "7.5;12.5-", "7.5;−12.5", "7.5;+1.5e3", "7.5;８５０"], [-12.5, -12.5, -12.5, 1500, 850]),
        (["7,5;1,5E+03", "7,5;,5"], [1500, 0.5]),
        (["7.5 m/s;1.5 MW", "7.5 m/s;0.5MW"], [1500, 500]),
        (
            [
                f"7.5;{gap}"
                for gap in ("NaN", "#N/A", "n/a", "NULL", "-", "inf", "Bad", "-9999", "9999", "-999.0", "3.4e38", 50)
            ],
            [None] * 11 + [50],
        ),
    ],
)
def test_numbers(write, rows, powers):
    assert read_scada(write(with_values("wind_speed;power", *rows)))["power"].to_list() == powers


def test_a_mark_that_nothing_settles_needs_the_setting(write):
    path = write(with_values("wind_speed;power", "7;1.234", "7;850"))
    assert "'1.234' in 'power' may have a decimal mark or a thousands mark" in refusal(path)
    assert read_scada(path, options={"decimal_mark": ","})["power"][0] == 1234
    assert read_scada(path, options={"decimal_mark": "."})["power"][0] == 1.234


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(text_files, "CHUNK_BYTES", 200)
    monkeypatch.setattr(text_files, "BATCH_CELLS", 1)


@pytest.mark.usefixtures("small_chunks")
def test_the_whole_file_settles_the_decimal_mark(write):
    assert read_scada(write(with_values("wind_speed;power", *["7;1.234"] * 20, "7,5;850")))["power"][0] == 1234
    assert "input.decimal_mark" in refusal(
        write(with_values("wind_speed;power", "7;850.5", *["7;1.234"] * 20, "7;850,5"))
    )


@pytest.mark.usefixtures("small_chunks")
def test_the_whole_file_settles_the_day(write):
    rows = [f"03/04/2021 {hour}:00,5,100\n" for hour in range(20)]
    frame = read_scada(write(f"{HEAD}\n{''.join(rows)}03/25/2021 00:00,5,100\n"))
    assert set(frame["timestamp"].dt.month()) == {3}


@pytest.mark.usefixtures("small_chunks")
def test_line_numbers_run_on_across_chunks(write):
    path = write("Title\r\n" * 15 + with_values("wind_speed;power", *["7.5;100"] * 20, "7.5;1.2.3", "7.5;4..5"))
    assert "line 37: '1.2.3' in 'power' is not a number" in refusal(path)


def test_9999_and_999_are_values_where_their_neighbours_are(write):
    watts = with_values("wind_speed;Power (W)", "3;2000", "3.5;9999", "9;900000", "9999;9999")
    assert read_scada(write(watts))["power"].to_list() == [2, 9.999, 900, None]
    large = with_values("wind_speed;power;pressure", "9;999;999.9", "12;9999;999", "12;9998;9999", "13;10001;1001")
    assert read_scada(write(large)).select("power", "pressure").rows() == [
        (999, 999.9),
        (9999, 999),
        (9998, None),
        (10001, 1001),
    ]
    frequent = with_values("wind_speed;power", "5;800", "13;12000", "13;12001", *["6;9999"] * 5)
    assert read_scada(write(frequent))["power"].null_count() == 5


def test_marks_by_setting(write):
    path = write(with_values("wind_speed;power", "-99.0;100", "5;0 err", "5;0 err"))
    frame = read_scada(path, options={"missing_values": [-99, "0 err"]})
    assert frame.select("wind_speed", "power").rows() == [(None, 100), (5, None), (5, None)]


def test_a_bad_optional_value_costs_that_value(write):
    path = write(with_values("wind_speed;power;pitch", "5;100;1..2", "5;100;3..4", "5;100;2"))
    assert read_scada(path)["pitch"].to_list() == [None, None, 2]
    assert "line 2: '1..2'" in notes(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace(".", ","), "line 2: '2021-03-14 00:00,7,5,1234,5' does not have the header's 3 cells"),
        ("time wind_speed power pitch\n" + "2021-03-14T00:00 1234 2\n" * 3, "does not have the header's 4 cells"),
        (f"{PLAIN}timestamp,power,wind_speed\n2021-03-14 00:20,100,5\n", "line 4: a second header"),
        (f"# Turbine: A\n{PLAIN}# Turbine: B\n{PLAIN.replace('-14', '-15')}", "several exports"),
        (with_values("turbine;wind_speed;power", "A;5;100", ";5;100", ";5;100"), "00:10:00' has no turbine"),
        (with_values("wind_speed;power", "07. Mai;100", "12. Mrz;100", "13.5;100"), "'07. Mai' in 'wind_speed'"),
    ],
    ids=["unquoted decimal commas", "gap between spaces", "reordered", "joined", "merged cells", "numbers made dates"],
)
def test_tables_that_would_be_misread_are_refused(write, text, cause):
    assert cause in refusal(write(text))


def test_all_faults_come_together(write):
    text = "time;wind_speed;power;temperature\n" + "".join(
        f"2021-03-14 00:{m}0;x{m};2{m}00000;28{m}\n" for m in range(4)
    )
    message = refusal(write(text))
    assert len(message.splitlines()) == 3
    assert all(words in message for words in ("is not a number", "input.power_unit", "input.temperature_unit"))
