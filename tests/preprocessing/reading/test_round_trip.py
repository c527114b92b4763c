"""Random frames, written in random dialects by the standard library, read back as they were."""

import csv
import gzip
import io
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from preprocessing import read_scada
from preprocessing.reading.sources import text as text_files

NAMES = {
    "turbine": ["turbine", "Turbine ID", "asset_id", "Anlage"],
    "timestamp": ["timestamp", "Date/Time", "Zeitstempel", "time"],
    "wind_speed": ["wind_speed", "Wind Speed (m/s)", "Ws_avg", "WMET_HorWdSpd"],
    "power": ["power", "Active Power [kW]", "P_avg", "Puissance (kW)"],
    "temperature": ["temperature", "Außentemperatur (°C)", "Ot_avg"],
    "decoy": ["Power, Maximum (kW)", "Reactive power", "Ws_min"],
}
SPELLINGS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M%z",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d.%m.%y %H:%M",
    "%d %b %Y %H:%M",
]


def random_rows(rng):
    start = rng.choice([datetime(2021, 3, 27, 22), datetime(2021, 10, 30, 22), datetime(2020, 2, 12, 22)])
    rows = []
    for turbine in sorted(rng.sample(["007", "1", "Côte; 2", 'T "3", east', "WTG 04"], rng.randint(1, 3))):
        for index in range(rng.randint(30, 40)):
            wind = round(rng.uniform(1, 15), rng.choice([1, 3]))
            power = round(min(1.5 * wind**3, 3000) - 10, rng.choice([0, 1, 3]))
            values = [None if rng.random() < 0.1 else value for value in (wind, power, round(rng.gauss(8, 6), 1))]
            rows.append((turbine, start.replace(tzinfo=UTC) + timedelta(minutes=10 * index), *values))
    return rows


def in_random_dialect(rows, zone, rng):
    marks = str.maketrans(
        dict(zip(".,", rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]), strict=True))
    )
    gap, spelling = rng.choice(["", "NaN", "-9999", "#N/A", "null"]), rng.choice(SPELLINGS)
    order = rng.sample(range(len(NAMES)), len(NAMES))
    table = [[rng.choice(names) for names in NAMES.values()]]
    for turbine, time, *values in sorted(rows, key=lambda row: row[1]) if rng.random() < 0.5 else rows:
        numbers = [gap if value is None else f"{value:,}".removesuffix(".0").translate(marks) for value in values]
        table.append([turbine, time.astimezone(ZoneInfo(zone)).strftime(spelling), *numbers, "1"])
    text = io.StringIO()
    quoting, ending = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=ending)
    writer.writerows([["Export of the farm"], []][: rng.randint(0, 2)])
    for row in table:
        writer.writerows([[row[index] for index in order]] + [[]] * (rng.random() < 0.01))
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if rng.random() < 0.2 else content


@pytest.mark.parametrize("seed", range(80))
def test_any_dialect_gives_the_same_values(write, monkeypatch, seed):
    rng = random.Random(seed)
    if seed % 4 == 0:
        monkeypatch.setattr(text_files, "CHUNK_BYTES", 501)
        monkeypatch.setattr(text_files, "BATCH_CELLS", 100)
    rows, zone = random_rows(rng), rng.choice(["UTC", "Europe/Paris", "Europe/London", "America/St_Johns"])
    frame = read_scada(write(in_random_dialect(rows, zone, rng)), options={"time_zone": zone})
    assert frame.select(list(NAMES)[:-1]).rows() == rows
