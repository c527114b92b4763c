import bz2
import gzip
import lzma
from datetime import date, time
from decimal import Decimal
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
import pytest

from preprocessing import read_scada
from preprocessing.errors import InputError
from preprocessing.reading.sources.discovery import find_files, side_tables_in
from preprocessing.reading.sources.table import NotScada
from tests.preprocessing.reading.samples import PLAIN, PLAIN_ROWS, core, notes, reading, refusal, workbook, working

HEADER = ["timestamp", "wind_speed", "power"]


def zipped(members):
    content = BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def parquet(frame):
    content = BytesIO()
    frame.write_parquet(content)
    return content.getvalue()


PLAIN_PARQUET = parquet(pl.DataFrame(PLAIN_ROWS, HEADER, orient="row"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("T01.csv.gz", gzip.compress(PLAIN.encode())),
        ("T01.csv.bz2", bz2.compress(PLAIN.encode())),
        ("T01.csv.xz", lzma.compress(PLAIN.encode())),
        ("T01.CSV", gzip.compress(PLAIN.encode("utf-16"))),
        ("T01.xls", PLAIN.replace(",", "\t")),
        ("T01.zip", zipped({"data.csv": PLAIN, "__MACOSX/._data.csv": b"\0\5", "readme.pdf": b"%PDF"})),
        ("all.zip", zipped({"inner.zip": zipped({"T01.csv.gz": gzip.compress(PLAIN.encode())})})),
        ("all.zip", zipped({"../../T01.parquet": PLAIN_PARQUET})),
        ("a [b] *c/T01.parquet", PLAIN_PARQUET),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_the_content_tells_the_format(write, name, content):
    frame = read_scada(write(content, name))
    assert core(frame) == PLAIN_ROWS
    assert frame["turbine"].to_list() == ["T01", "T01"]


def test_a_zip_of_many_files_gives_parts_of_each_turbine(write):
    members = {
        "T01_2021-03-14.csv": PLAIN,
        "T01_2021-03-15.csv": PLAIN.replace("-14", "-15"),
        "T02.csv": PLAIN,
        "log.csv": "code,text\n1,a\n",
    }
    result = reading(write(zipped(members), "farm.zip"))
    assert [(part.turbine, part.rows) for part in result.parts] == [("T01", 2), ("T01", 2), ("T02", 2)]
    assert "'log.csv' holds no SCADA rows and was skipped." in result.notes


def test_each_bad_member_is_named_and_nothing_is_written(write, tmp_path):
    members = {
        "T01.csv": PLAIN,
        "T02.csv": PLAIN.replace("power", "x"),
        "T03.csv": PLAIN.replace("2021-03-14", "3/4/2021"),
    }
    with pytest.raises(InputError, match=r"T02.csv: no column for power.*\n.*T03.csv: 3/4/2021 may be day-first"):
        reading(write(zipped(members), "farm.zip"))
    assert not list((tmp_path / ".parts").iterdir())


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("T01.csv.gz", gzip.compress(working().write_csv().encode())[:-200]),
        ("T01.parquet", PLAIN_PARQUET[:-30]),
        ("T01.parquet", b""),
        ("T01.zip", zipped({"a.csv": PLAIN})[:-30]),
        ("T01.xlsx", zipped({"xl/workbook.xml": "<"})),
    ],
    ids=range(5),
)
def test_a_damaged_file_is_a_fault_and_not_skipped(write, name, content):
    with pytest.raises(InputError, match=f"{name}: is damaged") as caught:
        reading(write(content, name))
    assert not isinstance(caught.value, NotScada)


def test_sheets_are_turbines_or_years(tmp_path):
    rows = [HEADER, *PLAIN_ROWS]
    frame = read_scada(workbook(tmp_path / "farm.xlsx", Notes=[["Exported by", "us"]], Alpha=rows, Beta=rows, Blank=[]))
    assert frame["turbine"].to_list() == ["Alpha", "Alpha", "Beta", "Beta"]
    assert core(frame) == PLAIN_ROWS * 2
    later = [HEADER, *((stamp.replace(year=2022), *values) for stamp, *values in PLAIN_ROWS)]
    frame = read_scada(workbook(tmp_path / "T07.xlsx", **{"2021": rows, "Tabelle2": later}))
    assert frame["turbine"].to_list() == ["T07"] * 4


def test_a_sheet_with_titles_units_totals_and_mixed_cells(tmp_path, capfd):
    rows = [
        [],
        [None, "Turbine", "North 3"],
        [None, "Datum", "Uhrzeit", "Wind", "Leistung", "Status"],
        [None, None, None, "m/s", "MW"],
        [None, date(2021, 3, 14), time(0, 0), "7,5", 1.2345],
        [None, date(2021, 3, 14), time(0, 10), 3.25, -0.012],
        [None, "Summe"],
    ]
    frame = read_scada(workbook(tmp_path / "export.xlsx", Daten=rows))
    assert core(frame) == PLAIN_ROWS
    assert frame["turbine"][0] == "North 3"
    assert capfd.readouterr().err == ""


def test_a_sheet_keeps_every_digit_and_whole_ids(tmp_path):
    rows = [["turbine", *HEADER], [7, PLAIN_ROWS[0][0], 7.123456789012, 1.234]]
    frame = read_scada(workbook(tmp_path / "a.xlsx", Sheet1=rows))
    assert frame.select("turbine", "wind_speed", "power").row(0) == ("7", 7.123456789012, 1.234)


def test_a_csv_that_sits_in_one_column_of_a_sheet(tmp_path):
    assert core(read_scada(workbook(tmp_path / "a.xlsx", a=[[line] for line in PLAIN.splitlines()]))) == PLAIN_ROWS


def test_parquet_types(write):
    frame = pl.DataFrame(PLAIN_ROWS, HEADER, orient="row").with_columns(
        pl.col("timestamp").dt.convert_time_zone("Asia/Kolkata").dt.cast_time_unit("ns"),
        pl.col("wind_speed").cast(pl.Float32),
        power=pl.Series([Decimal("1234.5"), Decimal("-12")]),
        turbine=pl.lit("007", pl.Categorical),
        status=pl.Series([1.0, float("nan")]),
        pitch=pl.Series([float("inf"), 2.0]),
        humidity=None,
        spectrum=pl.Series([[1], [2]]),
    )
    read = read_scada(write(parquet(frame), "a.parquet"))
    assert core(read) == PLAIN_ROWS
    assert read.select("turbine", "status", "pitch").rows() == [("007", "1", None), ("007", None, 2.0)]


def test_partitions_with_differing_schemas_and_two_sites(write, tmp_path):
    frame = pl.DataFrame(PLAIN_ROWS, HEADER, orient="row")
    write(parquet(frame), "site=North%20Hill/turbine=01/year=2021/part-0.parquet")
    write(parquet(frame.rename({"power": "P_avg"}).with_columns(pitch=2)), "site=South/asset_id=01/000000_0")
    write(b"", "_SUCCESS")
    read = read_scada(tmp_path)
    assert core(read) == PLAIN_ROWS * 2
    assert read.select("site", "turbine", "pitch").rows()[1:3] == [("North Hill", "01", None), ("South", "01", 2.0)]


def test_unrelated_files_are_named_and_skipped_unless_asked_for(write, tmp_path, caplog):
    write(PLAIN)
    curve = write("wind_speed,power\n5,100\n", "curve.csv")
    write("timestamp,wind_speed\n2021-03-14 00:00,5\n", "met_mast.csv")
    write("Call the crew.", "todo.txt")
    write(b"\x89PNG\0\0\0\0", "photo.png")
    assert core(read_scada(tmp_path)) == PLAIN_ROWS
    assert all(name in caplog.text for name in ("curve.csv", "met_mast.csv", "todo.txt", "photo.png"))
    assert "no column for timestamp" in refusal([tmp_path / "T01.csv", curve])


@pytest.mark.parametrize(("text", "cause"), [("", "is empty"), ("date,time,wind_speed,power\n", "no rows")])
def test_a_file_without_rows(write, text, cause):
    assert cause in refusal(write(text))


def files_of(found):
    return tuple(sorted(found.by_real_path.values()))


def test_discovery(write, tmp_path):
    files = [write(PLAIN, name) for name in ("a [1]/T01.csv", "a [1]/deep/T02.csv")]
    for name in ("out/cache/x.parquet", "old/runs/1/comparisons.parquet", ".git/x.csv", "~$T01.xlsx"):
        write(PLAIN, name)
    assets = write("turbine\nT01\n", "a [1]/assets.csv")
    (tmp_path / "a [1]" / "loop").symlink_to(tmp_path)
    for inputs in ([tmp_path], [files[1], tmp_path, files[0]]):
        found = find_files(inputs, exclude=[tmp_path / "out"])
        assert (files_of(found), side_tables_in(found.folders)) == ((files[0], assets, files[1]), [assets])
    assert files_of(find_files([f"{tmp_path}/a [1]/*.csv"])) == (files[0], assets)
    assert files_of(find_files([f"{tmp_path}/*/*/**.parquet", files[0]])) == (
        files[0],
        tmp_path / "out/cache/x.parquet",
    )
    found = find_files([files[0]])
    assert (side_tables_in(found.folders), side_tables_in(found.above)) == ([assets], [])


def test_missing_inputs_are_all_named(tmp_path):
    message = refusal([tmp_path / "a.csv", tmp_path / "*.parquet"])
    assert "a.csv: no such file" in message
    assert "*.parquet: no such file" in message
    assert "no SCADA file" in refusal(tmp_path)


def test_assumptions_are_told(write):
    told = notes(write("time,ws,power\n14/03/2021 00:00,7.5,100\n"))
    assert all(words in told for words in ("taken as UTC", "day first", "taken as m/s", "'T01' was taken from"))


def test_odd_parquet_types_are_read_or_refused(write):
    frame = pl.DataFrame({"turbine": [b"A1"] * 3, "ws": [5, 6, 7], "power": [100, 200, 300], "key": [b"\xff"] * 3})
    ticks = pl.Series([2**62, 1_615_680_000_000, 1_615_680_600_000])
    read = read_scada(write(parquet(frame.with_columns(time=ticks.cast(pl.Datetime("ms")))), "a.parquet"))
    assert read.select("turbine", "timestamp", "power").rows() == [
        ("A1", row[0], power) for row, power in zip(PLAIN_ROWS, (200, 300), strict=True)
    ]
    durations = frame.with_columns(time=pl.duration(days="ws"))
    assert "is not a date and time" in refusal(write(parquet(durations), "a.parquet"))


def test_an_asset_table_beside_an_input_folder(write, tmp_path):
    write(PLAIN, "scada/T01.csv")
    write("turbine,site\nT01,Beside\n", "assets.csv")
    assert read_scada(tmp_path / "scada")["site"][0] == "Beside"
    write("turbine,site\nT01,Inside\n", "scada/Assets.CSV")
    assert read_scada(tmp_path / "scada")["site"][0] == "Inside"
