"""One turbine's values from the file's units to the canonical ones."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing import plausibility
from preprocessing.reading.parsing.layout import Column
from preprocessing.reading.parsing.names import POWERS
from preprocessing.reading.parsing.spacing import gaps_between, spoken
from preprocessing.signals import ENERGY, RELATIVE, SIGNALS
from preprocessing.vocabulary import Asset, Floats, PowerUnit

_SETTINGS = tuple(name for name in SIGNALS if f"{name}_unit" in InputOptions.model_fields)
_STRETCH = 72  # rows in step that show an interval: half a day of ten-minute rows
_HOUR_US = 3600 * 10**6


@dataclass(frozen=True)
class Converted:
    """`units` are those that the columns were taken to have. Signals in `doubts` are nulled; each has its fault."""

    frame: pl.DataFrame
    power_unit: PowerUnit
    units: dict[str, str]
    doubts: dict[str, str]


@dataclass(frozen=True)
class Converter:
    """Converts the rows of one turbine, whose rows each stand for `step` microseconds. Faults go to the log."""

    columns: Mapping[str, Column]
    asset: Asset
    step: int
    options: InputOptions
    log: Log

    def convert(self, frame: pl.DataFrame) -> Converted:
        """The rows in canonical units."""
        units: dict[str, str] = {}
        for name in (name for name in frame.columns if name in SIGNALS and SIGNALS[name].units):
            units[name] = self._unit(name, frame[name], units)
        frame = frame.with_columns(SIGNALS[name].convert(frame[name], unit) for name, unit in units.items())
        rated = self.asset.rated_power_kw
        is_percent = units.get("power") in RELATIVE and rated is None
        if "power" in units:
            frame = self._power(frame, units["power"])
        for name in (name for name in units if SIGNALS[name].unit_from == "power"):
            frame = self._like_power(frame, name, units[name], is_percent=is_percent)
        doubts = self._check(frame, units, 100 if is_percent else rated)
        frame = frame.with_columns(pl.lit(None, pl.Float64).alias(name) for name in doubts)
        return Converted(frame, "percent" if is_percent else "kW", units, doubts)

    def _unit(self, name: str, values: pl.Series, known: Mapping[str, str]) -> str:
        column = self.columns[name]
        setting: str | None = getattr(self.options, f"{name}_unit") if name in _SETTINGS else None
        if setting:
            if column.unit in SIGNALS[name].units and column.unit != setting:
                self.log.note(
                    f"{quoted(column.name)} was read in {setting}, as input.{name}_unit says, not in {column.unit}."
                )
            return setting
        if column.unit and column.unit in SIGNALS[name].units:
            return column.unit
        unit = _implied_unit(name, column.unit, values, known)
        if column.unit not in POWERS.values():
            self.log.fault(f"{quoted(column.name)} is in {column.unit}, which is no unit of {name}. Correct [columns].")
        elif column.name != name and name in _SETTINGS:
            self.log.note(
                f"{quoted(column.name)} names no unit and was taken as {unit}; if not, set input.{name}_unit."
            )
        elif unit != SIGNALS[name].unit:
            self.log.note(f"{quoted(column.name)} names no unit and was taken as {unit}.")
        return unit

    def _power(self, frame: pl.DataFrame, unit: str) -> pl.DataFrame:
        if unit in ENERGY:
            if plausibility.is_counter(frame.sort("timestamp")["power"].to_numpy()):
                self.log.fault(
                    f"{quoted(self.columns['power'].name)} only ever rises, as a meter's total does. "
                    "Export the mean power, or the energy of each interval."
                )
            if other := _other_step(frame["timestamp"], self.step):
                self.log.fault(
                    f"{quoted(self.columns['power'].name)} is an energy, but its rows are at times {spoken(self.step)} "
                    f"and at times {spoken(other)} apart. Export the mean power, or one file for each interval."
                )
            self.log.note(f"Power was worked out from the energy in each interval of {self.step / 6e7:g} minutes.")
            return frame.with_columns(pl.col("power") * (_HOUR_US / self.step))
        if unit in RELATIVE and self.asset.rated_power_kw:
            return frame.with_columns(pl.col("power") * (self.asset.rated_power_kw / 100))
        if unit in RELATIVE:
            self.log.note("Power stays in percent of rated, since no asset table gives the rated power.")
        return frame

    def _like_power(self, frame: pl.DataFrame, name: str, unit: str, *, is_percent: bool) -> pl.DataFrame:
        """A set point or a reference power in the unit of the power, or not at all."""
        shown = quoted(self.columns[name].name)
        if (unit in RELATIVE) != is_percent:
            if not self.asset.rated_power_kw:
                self.log.note(f"{shown} was left out: without the rated power it cannot be compared with the power.")
                return frame.drop(name)
            frame = frame.with_columns(pl.col(name) * (self.asset.rated_power_kw / 100))
        if "power" in frame.columns and plausibility.is_overrun(frame[name].to_numpy(), frame["power"].to_numpy()):
            self.log.note(f"{shown} was left out: the power is often far above it. Put its unit in its name.")
            return frame.drop(name)
        return frame

    def _check(self, frame: pl.DataFrame, units: Mapping[str, str], rated: float | None) -> dict[str, str]:
        """Refuse units that the power curve contradicts. Gives the doubts that a failed sensor would explain too."""
        sample = frame.select(name for name in _SETTINGS if name in units).gather_every(
            len(frame) // plausibility.SAMPLE_ROWS | 1
        )
        values = {name: sample[name].to_numpy() for name in sample.columns}
        wind, power = (values.get(name, np.full(len(sample), np.nan)) for name in ("wind_speed", "power"))
        if _is_negated(power[wind > plausibility.STRONG_WIND]):
            self.log.fault(
                f"{quoted(self.columns['power'].name)} is far below zero in strong wind, as where production counts as "
                "negative. Export it with production above zero."
            )
        if rated is None and 95 <= plausibility.high_level(power) <= 105:
            self.log.note('Power tops out near 100 kW; if it is in percent of rated, set input.power_unit = "percent".')
        refuted = plausibility.doubt_curve(wind, power, rated, converted=units.get("wind_speed") != "m/s")
        for name, doubt in refuted.items():
            fault = self._contradiction(name, units[name], doubt)
            if not any(known.startswith(fault.partition(": read so")[0]) for known in self.log.faults):
                self.log.fault(fault)  # once a column, however many turbines show it
        doubts = {name: test(values[name]) for name, test in plausibility.DOUBTS.items() if name in values}
        return {name: self._contradiction(name, units[name], doubt) for name, doubt in doubts.items() if doubt}

    def _contradiction(self, name: str, unit: str, doubt: str) -> str:
        mends = {"power": ", or give the rated power in the asset table", "wind_speed": ""}
        other_mend = mends.get(name, f', or leave the column out with {name} = "" under [columns]')
        return (
            f"{quoted(self.columns[name].name)} does not look like {unit}: read so, the {name.replace('_', ' ')} of "
            f"{quoted(self.asset.turbine)} {doubt}. Set input.{name}_unit in fleet.toml{other_mend}."
        )


def _is_negated(in_strong_wind: Floats) -> bool:
    """A stopped turbine draws power too, but tens of kW at most; and an error code does not vary."""
    drawn = in_strong_wind[in_strong_wind < -200]
    return len(set(drawn)) >= 10 and 2 * len(drawn) > len(in_strong_wind) and not (in_strong_wind > 0).any()


def _other_step(times: pl.Series, step: int) -> int | None:
    """The interval of a long, even stretch of rows that are not `step` apart."""
    gaps = gaps_between(times)
    stretches = gaps[: len(gaps) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
    even = stretches[(stretches == stretches[:, :1]).all(axis=1), 0]
    return next((int(gap) for gap in even if abs(gap - step) > 0.1 * step), None)


def _implied_unit(name: str, kind: str | None, values: pl.Series, known: Mapping[str, str]) -> str:
    """The unit of a column that names none. Only a share is told by its values, as either 0 to 1 or 0 to 100."""
    if kind == "energy":
        return "kWh"
    if name == "turbulence_intensity":
        return "percent" if (values > 1.5).sum() > 0.5 * values.count() else "fraction"
    if kind == "relative" or name == "humidity":
        high = plausibility.high_level(values.gather_every(len(values) // plausibility.SAMPLE_ROWS | 1).to_numpy())
        return "fraction" if 0 < high <= 1.2 else "percent"
    shared = known.get(SIGNALS[name].unit_from or "")
    return shared if shared and shared not in ENERGY else SIGNALS[name].unit
