"""Small tables for the reader's tests."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from preprocessing import read_scada
from preprocessing.errors import InputError
from preprocessing.reading.files import FileReader
from preprocessing.reading.joining import settle
from preprocessing.reading.options import InputOptions

START = datetime(2021, 3, 14, tzinfo=UTC)
PLAIN = "timestamp,wind_speed,power\n2021-03-14 00:00,7.5,1234.5\n2021-03-14 00:10,3.25,-12\n"
PLAIN_ROWS = [(START, 7.5, 1234.5), (START + timedelta(minutes=10), 3.25, -12.0)]


def core(frame):
    return frame.select("timestamp", "wind_speed", "power").rows()


def stamps(count, start=START, minutes=10):
    return [start + timedelta(minutes=minutes * index) for index in range(count)]


def with_times(times, header="timestamp"):
    """Rows whose power is their position plus 100."""
    return f"{header};wind_speed;power\n" + "".join(f"{time};5.5;{100 + index}\n" for index, time in enumerate(times))


def with_values(header, *rows, separator=";"):
    """Rows ten minutes apart."""
    lines = (f"{time:%Y-%m-%d %H:%M}{separator}{row}\n" for time, row in zip(stamps(len(rows)), rows, strict=True))
    return f"timestamp{separator}{header}\n" + "".join(lines)


def working(count=200, start=START, minutes=10, seed=0):
    """A 2 MW turbine at work."""
    wind = (8 * np.random.default_rng(seed).weibull(2, count)).round(2)
    power = np.minimum(1.5 * wind**3, 2000).round(1)
    return pl.DataFrame({"timestamp": stamps(count, start, minutes), "wind_speed": wind, "power": power})


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy hh:mm", "remove_timezone": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return path


def reading(path, columns=None, folder=None, **options):
    """How one file is read alone; its parts go to `folder`."""
    (read,) = FileReader(folder or path.parent / ".parts", columns or {}, InputOptions(**options), ()).read([path])
    result = read.result if isinstance(read.result, InputError) else settle([read.result])[0]
    if isinstance(result, InputError):
        raise result
    return result


def notes(path, **options):
    return " ".join(reading(path, **options).notes)


def refusal(paths, columns=None, **options):
    with pytest.raises(InputError) as caught:
        read_scada(paths, columns, options)
    return str(caught.value)


def farm(count=144, turbines=("T01", "T02"), start=START):
    """Turbines at work, with a temperature."""
    frames = (working(count, start, seed=seed).with_columns(turbine=pl.lit(name)) for seed, name in enumerate(turbines))
    frame = pl.concat(frames).with_columns(temperature=(pl.col("wind_speed") / 2 + 4).round(1))
    return frame.select("turbine", "timestamp", "wind_speed", "power", "temperature")


def logged(caplog, paths, columns=None, **options):
    """The rows, and all that reading them told."""
    with caplog.at_level("INFO"):
        return read_scada(paths, columns, options), " ".join(caplog.messages)
