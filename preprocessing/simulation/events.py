"""What befalls a turbine for hours or days: stops, curtailment, ice, gaps in the record and sensor faults."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from preprocessing.simulation.machine import strength
from preprocessing.simulation.scenario import OUTAGES, Disturbances, Fault
from preprocessing.simulation.weather import ROWS_A_DAY, Signal, Weather
from preprocessing.vocabulary import Indices, Mask


@dataclass(frozen=True)
class Events:
    """A value for each row."""

    running: Signal  # share of the ten minutes
    setpoint: Signal  # share of rated power
    shown_setpoint: Signal  # the same, as it is logged
    ice: Signal  # share of the rotor's power that is lost
    recorded: Mask  # the row is in the file
    blank: Mask  # it is, but without values
    anemometer_row: Indices  # the row whose wind speed is recorded: an earlier one while the sensor is stuck
    spike: Mask
    dead_anemometer: Mask


def draw_events(rng: np.random.Generator, weather: Weather, rates: Disturbances, faults: Sequence[Fault]) -> Events:
    """Events at random at the given rates, and the outages among `faults` at their times."""
    rows = len(weather.wind)
    running, setpoint, unlogged = np.ones((3, rows), np.float32)
    ice = np.zeros(rows, np.float32)
    recorded, blank, spike = np.ones(rows, bool), np.zeros(rows, bool), np.zeros(rows, bool)
    anemometer_row = np.arange(rows)
    everywhere = np.ones(rows, bool)

    for span in _episodes(rng, everywhere, rates.stops, hours=3, spread=1.3):
        edges = [max(span.start - 1, 0), min(span.stop, rows - 1)]
        running[edges] *= rng.uniform(0.1, 0.9, 2)
        running[span] = 0
    for span in _episodes(rng, weather.wind > 8, rates.curtailments, hours=6, spread=0.7):
        setpoint[span] = rng.choice([0.2, 0.3, 0.4, 0.5, 0.6, 0.7])
    for span in _episodes(rng, weather.temperature < -1, rates.icings, hours=16, spread=0.6):
        length = int(np.append(weather.temperature[span] > 1.5, True).argmax())  # until it thaws
        built_up = np.minimum(np.arange(1, length + 1) / 6, 1)
        ice[span][:length] = rng.uniform(0.3, 0.75) * built_up
    for span in _episodes(rng, everywhere, rates.gaps / 2, hours=5, spread=1.2):
        recorded[span] = False
    for span in _episodes(rng, everywhere, rates.gaps / 2, hours=2, spread=1.2):
        blank[span] = True
    for span in _episodes(rng, everywhere, rates.sensor_faults, hours=5, spread=0.5):
        anemometer_row[span] = span.start
    for span in _episodes(rng, everywhere, rates.sensor_faults, hours=0, spread=0):
        spike[span] = True
    dead_anemometer = np.zeros(rows, bool)
    for fault in (fault for fault in faults if fault.kind in OUTAGES):
        holds = strength(fault, weather.wind, weather.direction) > 0
        if fault.kind == "down":
            running[holds] = 0
        elif fault.kind in ("curtailment", "order"):
            limit = setpoint if fault.kind == "curtailment" else unlogged
            limit[holds] = np.minimum(limit[holds], 1 - fault.size / 100)
        else:
            (blank if fault.kind == "no_data" else dead_anemometer)[holds] = True
    limit = np.minimum(setpoint, unlogged)
    return Events(running, limit, setpoint, ice, recorded, blank, anemometer_row, spike, dead_anemometer)


def _episodes(rng: np.random.Generator, may_start: Mask, a_year: float, hours: float, spread: float) -> Iterator[slice]:
    """Spans of rows that start at random and last a log-normal time with a median of `hours`."""
    rows = len(may_start)
    count = rng.poisson(a_year * rows / (365 * ROWS_A_DAY)) if may_start.any() else 0
    starts = rng.choice(np.flatnonzero(may_start), count)
    for start, length in zip(starts, 6 * hours * rng.lognormal(0, spread, count), strict=True):
        yield slice(start, min(start + 1 + int(length), rows))
