"""Delta tables, addresses, and the types that Spark and spreadsheets write."""

import json
import os
import string
import struct
import sys
import zipfile
from datetime import datetime, timedelta
from decimal import Decimal

import fsspec
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from deltalake import DeltaTable, write_deltalake
from fsspec.implementations.memory import MemoryFileSystem

from flows.settings import load_settings
from preprocessing import InputError, read_scada
from preprocessing.reading.inputs import find_inputs
from preprocessing.reading.options import InputOptions
from preprocessing.reading.sources import delta
from preprocessing.reading.sources.remote import Copies
from preprocessing.reading.sources.workbook import serial_shift
from tests.preprocessing.reading.samples import PLAIN, PLAIN_ROWS, START, core, refusal, working

FARM = pl.concat(working(50, seed=n).with_columns(turbine=pl.lit(f"T 0{n}")) for n in (1, 2, 3))
CURRENT = FARM.filter(pl.col("turbine") != "T 03").with_columns(
    pl.col("power") + pl.when(turbine="T 01").then(1).otherwise(0)
)


def delta_table(folder, **options):
    """A table from which one turbine was deleted, and in which another's power was corrected."""
    write_deltalake(folder, FARM.to_arrow(), **options)
    DeltaTable(folder).delete("turbine = 'T 03'")
    DeltaTable(folder).update({"power": "power + 1"}, predicate="turbine = 'T 01'")
    return folder


@pytest.fixture
def bucket(monkeypatch):
    """An empty store behind memory://, and the list of what is downloaded from it."""
    monkeypatch.setattr(MemoryFileSystem, "store", {})
    monkeypatch.setattr(MemoryFileSystem, "pseudo_dirs", [""])
    downloads, get_file = [], MemoryFileSystem.get_file
    monkeypatch.setattr(MemoryFileSystem, "get_file", lambda *args: (downloads.append(args[1]), get_file(*args)))
    return fsspec.filesystem("memory"), downloads


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"partition_by": ["turbine"]},
        {"partition_by": ["turbine"], "configuration": {"delta.columnMapping.mode": "name"}},
        {"configuration": {"delta.enableDeletionVectors": "true"}},
    ],
)
def test_a_delta_table_is_read_at_its_current_version(tmp_path, bucket, options):
    table = delta_table(tmp_path / "lake" / "scada", **options)
    bucket[0].put(str(table), "/lake/scada", recursive=True)
    for given in (table, table.parent, f"{table}/**/*.parquet", "memory://lake/scada", "memory://lake"):
        assert read_scada(given).select(CURRENT.columns).rows() == CURRENT.rows()


def test_rows_under_a_deletion_vector_are_left_out(tmp_path):
    """The library writes no such vector, so the commit is made here as the Delta protocol lays it down."""
    write_deltalake(tmp_path, FARM.rechunk().to_arrow(), configuration={"delta.enableDeletionVectors": "true"})
    (log,) = tmp_path.glob("_delta_log/*.json")
    (add,) = (action["add"] for action in map(json.loads, log.read_text().splitlines()) if "add" in action)
    bitmap = struct.pack("<IQIIIHHI2H", 1681511377, 1, 0, 12346, 1, 0, 1, 16, 3, 60)  # a Roaring bitmap of two rows
    z85 = string.digits + string.ascii_lowercase + string.ascii_uppercase + ".-:+=^!/*?&<>()[]{}@%$#"
    text = "".join(
        z85[word // 85**place % 85] for (word,) in struct.iter_unpack(">I", bitmap) for place in range(4, -1, -1)
    )
    vector = {"storageType": "i", "pathOrInlineDv": text, "sizeInBytes": len(bitmap), "cardinality": 2}
    actions = [{"remove": {"path": add["path"], "dataChange": True}}, {"add": add | {"deletionVector": vector}}]
    log.with_stem(f"{1:020}").write_text("\n".join(map(json.dumps, actions)))
    assert read_scada(tmp_path).select(FARM.columns).rows() == [
        row for n, row in enumerate(FARM.rows()) if n not in (3, 60)
    ]


def test_a_partition_of_a_delta_table_is_current_too_and_removed_files_are_not_downloaded(tmp_path, bucket):
    store, downloads = bucket
    table = delta_table(tmp_path / "scada", partition_by=["turbine"])
    store.put(str(table), "/lake/scada", recursive=True)
    for root in (table, "memory://lake/scada"):
        assert core(read_scada(f"{root}/turbine=T%2001")) == core(CURRENT.filter(turbine="T 01"))
    assert sum(name.endswith(".parquet") for name in downloads) == 1


def test_delta_tables_that_cannot_be_read_are_refused_with_the_cause(write, tmp_path, monkeypatch):
    table = delta_table(tmp_path / "scada", partition_by=["turbine"])
    with zipfile.ZipFile(tmp_path / "lake.zip", "w") as archive:
        for path in table.rglob("*"):
            archive.write(path, path.relative_to(tmp_path))
    assert "holds a Delta table" in refusal(tmp_path / "lake.zip")
    next(table.glob("turbine=T%2002/*.parquet")).unlink()
    assert "lacks turbine=T%2002/" in refusal(table)
    write("{", "scada/_delta_log/00000000000000000003.json")
    assert f"{table}: is a Delta table that cannot be read" in refusal(table)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "pip install 'fungp-fleet[delta]'" in refusal(table)


def test_an_iceberg_folder_is_not_read_with_its_deleted_rows(write, tmp_path):
    write(PLAIN, "data/T01.csv"), write("{}", "metadata/v1.metadata.json")
    assert "is an Iceberg or Hudi table" in refusal(tmp_path)


def test_only_what_changed_is_downloaded_again_and_what_is_gone_goes(tmp_path, bucket):
    store, downloads = bucket
    store.pipe({f"/farm/scada/T0{n}.csv": PLAIN.encode() for n in (1, 2, 3)})
    store.pipe(
        {"/farm/assets.csv": b"turbine,rated_power\nT01,2000\n", "/farm/scada/photo.jpg": b"", "/farm/x.csv": b""}
    )

    def look():
        downloads.clear()
        copies = Copies(tmp_path)
        found = find_inputs(["memory://farm/scada"], InputOptions(), copies)
        assert [asset.rated_power_kw for asset in found.assets] == [2000]
        assert [copies.shown(path) for path, _ in found.skipped] == ["memory://farm/scada/photo.jpg"]
        return [path for (path,) in found.groups]

    files = look()
    assert len(files) == 3 and len(downloads) == 4
    assert look() == files and not downloads
    store.pipe("/farm/scada/T01.csv", PLAIN.replace("7.5", "7.6").encode())
    store.rm("/farm/scada/T03.csv")
    files[1].write_text("damaged")
    assert look() == files[:2] and downloads == ["/farm/scada/T01.csv", "/farm/scada/T02.csv"]
    assert "7.6" in files[0].read_text()


def test_addresses_take_globs_and_stand_in_messages(bucket, monkeypatch):
    bucket[0].pipe({"/farm/a/T01.csv": PLAIN.encode(), "/farm/b/T02.csv": PLAIN.replace("power", "kw").encode()})
    for address in ("memory://farm/*/T01.*", "memory://farm/**/T?1.csv", "memory://farm/a/T01.csv", "memory://farm/a/"):
        assert core(read_scada(address)) == PLAIN_ROWS
    assert refusal("memory://farm").startswith("memory://farm/b/T02.csv: no column for power")
    assert "no such bucket, folder or object" in refusal("memory://other")
    assert "none that matches the pattern" in refusal("memory://farm/*.parquet")
    monkeypatch.setattr(delta, "MAX_OBJECTS", 1)
    assert "more than the limit of 1 objects" in refusal("memory://farm")


def test_a_key_with_dots_stays_inside_the_local_copy(tmp_path, bucket):
    bucket[0].pipe("/farm/../../../T01.csv", PLAIN.encode())
    assert (
        Copies(tmp_path / "copies")
        .local("memory://farm/../../../T01.csv")
        .resolve()
        .is_relative_to(tmp_path / "copies")
    )


@pytest.mark.parametrize("address", ["memory://key:hush/hush@farm/a", "memory://farm/a.csv?sv=1&sig=hush"])
def test_a_secret_in_an_address_is_refused_without_being_shown(address):
    with pytest.raises(InputError, match="holds a password or a signature") as caught:
        load_settings(None, inputs=[address])
    assert "hush" not in str(caught.value)


def test_addresses_survive_the_settings_and_a_missing_extra_is_named(write, monkeypatch):
    settings = load_settings(write('[run]\ninputs = ["memory://a/b"]\n[input]\nassets = "memory://a/c.csv"', "f.toml"))
    assert settings.run.inputs == ("memory://a/b",)
    assert settings.input.assets.as_posix() == "memory:/a/c.csv"

    def missing(protocol):
        raise ImportError

    monkeypatch.setattr(fsspec, "get_filesystem_class", missing)
    with pytest.raises(InputError, match=r"pip install 'fungp-fleet\[s3\]'"):
        load_settings(None, inputs=["s3://bucket/scada"])


@pytest.mark.parametrize(("allowed", "seen"), [(False, "true"), (True, None)])
def test_instance_metadata_is_off_unless_it_is_turned_on(bucket, monkeypatch, allowed, seen):
    """The store is in memory, so no cloud library runs while the variable is unset."""
    bucket[0].pipe("/farm/T01.csv", PLAIN.encode())
    values, find = [], MemoryFileSystem.find

    def watched(*args, **options):
        values.append(os.environ.get("AWS_EC2_METADATA_DISABLED"))
        return find(*args, **options)

    monkeypatch.setattr(MemoryFileSystem, "find", watched)
    monkeypatch.delenv("AWS_EC2_METADATA_DISABLED")
    read_scada("memory://farm", options={"instance_metadata": allowed})
    assert values == [seen]
    assert "AWS_EC2_METADATA_DISABLED" not in os.environ


@pytest.mark.parametrize(
    ("zone", "has_schema", "hours"),
    [(None, False, 0), ("UTC", True, 0), (None, True, -1)],
    ids=["spark", "utc", "local"],
)
def test_int96_times_are_instants_unless_arrow_wrote_them_as_local(tmp_path, zone, has_schema, hours):
    rows = working(3).with_columns(pl.col("timestamp").dt.replace_time_zone(zone))
    path = tmp_path / "T01.parquet"
    pq.write_table(rows.to_arrow(), path, use_deprecated_int96_timestamps=True, store_schema=has_schema)
    assert read_scada(path, options={"time_zone": "Europe/Paris"})["timestamp"][0] == START + timedelta(hours=hours)


def test_decimal256_columns(tmp_path):
    wide = pa.decimal256(50, 3)
    columns = {
        "timestamp": [time for time, *_ in PLAIN_ROWS],
        "wind_speed": pa.array([Decimal("7.5"), Decimal("3.25")], wide),
        "power": pa.array([Decimal("1.234"), Decimal("-1.2")], wide),
        "counter": pa.array([Decimal(10) ** 45, None], wide),
    }
    pq.write_table(pa.table(columns), tmp_path / "T01.parquet")
    assert read_scada(tmp_path).select("wind_speed", "power").rows() == [(7.5, 1.234), (3.25, -1.2)]


@pytest.mark.parametrize("is_formatted", [False, True])
def test_a_workbook_that_counts_days_from_1904(tmp_path, is_formatted):
    with xlsxwriter.Workbook(tmp_path / "T01.xlsx", {"date_1904": True}) as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd hh:mm"} if is_formatted else {})
        sheet.write_row(0, 0, ["timestamp", "wind_speed", "power"])
        for row, (time, *values) in enumerate(PLAIN_ROWS, start=1):
            sheet.write(row, 0, (time.replace(tzinfo=None) - datetime(1904, 1, 1)) / timedelta(days=1), style)
            sheet.write_row(row, 1, values)
    assert core(read_scada(tmp_path)) == PLAIN_ROWS


@pytest.mark.parametrize(("flag", "days"), [(0, 0), (1, 1462)])
def test_the_1904_flag_of_the_binary_formats(tmp_path, flag, days):
    assert serial_shift(b"\xd0\xcf\x11\xe0" + bytes([0, 0, 0x22, 0, 2, 0, flag, 0])) == days
    with zipfile.ZipFile(tmp_path / "a.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", bytes([0x83, 1, 0, 0x99, 1, 12, 0x20 + flag, *[0] * 11]))
    assert serial_shift((tmp_path / "a.xlsb").read_bytes()) == days


@pytest.mark.parametrize("mark", ["metadata/v1.metadata.json", ".hoodie/hoodie.properties"])
@pytest.mark.parametrize("address", ["lake", "lake/scada", "lake/scada/data", "lake/scada/data/turbine=T01/*.csv"])
def test_iceberg_and_hudi_are_refused_in_a_bucket_too(bucket, mark, address):
    bucket[0].pipe({"/lake/scada/data/turbine=T01/a.csv": PLAIN.encode(), f"/lake/scada/{mark}": b"{}"})
    assert "is an Iceberg or Hudi table" in refusal(f"memory://{address}")


def test_googles_library_is_not_called_where_it_would_ask_the_metadata_address(bucket, monkeypatch, write, tmp_path):
    """A store in memory stands in for gcsfs, so no request is made."""
    opened = []

    class Google(MemoryFileSystem):
        def __init__(self, **options):
            opened.append(options.get("token"))
            super().__init__()

        @classmethod
        def _strip_protocol(cls, path):
            return super()._strip_protocol(str(path).removeprefix("gs://"))

    monkeypatch.setitem(sys.modules["fsspec.registry"]._registry, "gs", Google)
    monkeypatch.setenv("CLOUDSDK_CONFIG", str(tmp_path))
    monkeypatch.delenv("GOOGLE_APPLICATION_CREDENTIALS", raising=False)
    bucket[0].pipe("/farm/T01.csv", PLAIN.encode())
    assert "set input.instance_metadata = true" in refusal("gs://farm")
    assert not opened
    write("{}", "application_default_credentials.json")
    assert core(read_scada("gs://farm")) == PLAIN_ROWS
    assert opened == ["google_default"]
