import gzip
import subprocess
import sys
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
import xlsxwriter

from tests.preprocessing.reading.samples import PLAIN

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from preprocessing.errors import InputError
from preprocessing import read_scada
for path in sys.argv[1:]:
    try:
        read_scada(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="memory is capped with a Linux resource limit")
def test_files_past_a_limit_are_refused_under_a_memory_cap(write, tmp_path):
    header, row, _ = (line.encode() + b"\n" for line in PLAIN.splitlines())
    with ZipFile(tmp_path / "huge.zip", "w", ZIP_DEFLATED) as archive:
        archive.writestr("T01.csv", header + row * 2_500_000)
    with xlsxwriter.Workbook(tmp_path / "corner.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "timestamp")
        sheet.write("XFD1048576", 1)
    causes = {
        write(gzip.compress(header) + gzip.compress(row * 2**18) * 500, "rows.csv.gz"): "200 times its size",
        write(gzip.compress(header) + gzip.compress(b"\n" * 2**23) * 500, "blank.csv.gz"): "200 times its size",
        write(gzip.compress(b"a" * 2**23) * 5, "line.csv.gz"): "2,097,152 bytes in a line",
        write(header + b"7" * 2**22, "long.csv"): "2,097,152 bytes in a line",
        write(b"c," * 100_000 + header, "wide.csv"): "limit of 20,000 columns",
        tmp_path / "huge.zip": "200 times its size",
        tmp_path / "corner.xlsx": "1,048,576 rows by 16,384 columns",
    }
    result = subprocess.run([sys.executable, "-c", CAPPED, *causes], capture_output=True, text=True, check=True)
    for (path, cause), line in zip(causes.items(), result.stdout.splitlines(), strict=True):
        assert line.startswith(str(path))
        assert cause in line
