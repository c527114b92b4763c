"""One turbine's values from the file's units to the canonical ones."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from preprocessing.reading import plausibility
from preprocessing.reading.layout import Column
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parts import Rows
from preprocessing.reading.units import ENERGY, RELATIVE, UNITS_OF, convert
from preprocessing.vocabulary import Asset

_SETTINGS = ("power", "wind_speed", "temperature", "pressure")  # those that have an input.<name>_unit
_SAMPLE_ROWS = 4000
_HOUR_US = 3600 * 10**6


@dataclass(frozen=True)
class Converter:
    """Converts the rows of one turbine, whose rows each stand for `step` microseconds. Faults go to the log."""

    columns: Mapping[str, Column]
    asset: Asset
    step: int
    options: InputOptions
    log: Log

    def convert(self, frame: pl.DataFrame) -> tuple[Rows, dict[str, str]]:
        """The converted rows, and the unit that each column was taken to have."""
        units: dict[str, str] = {}
        for name in (name for name in frame.columns if name in UNITS_OF):
            units[name] = self._unit(name, frame[name], units)
        frame = frame.with_columns(convert(frame[name], name, unit) for name, unit in units.items())
        rated = self.asset.rated_power_kw
        is_percent = units["power"] in RELATIVE and rated is None
        frame = self._setpoint(self._power(frame, units["power"]), units, is_percent=is_percent)
        self._check(frame, units, 100 if is_percent else rated)
        return Rows(frame, "percent" if is_percent else "kW"), units

    def _unit(self, name: str, values: pl.Series, known: Mapping[str, str]) -> str:
        column = self.columns[name]
        setting: str | None = getattr(self.options, f"{name}_unit") if name in _SETTINGS else None
        if setting:
            if column.unit in UNITS_OF[name] and column.unit != setting:
                self.log.note(
                    f"{quoted(column.name)} was read in {setting}, as input.{name}_unit says, not in {column.unit}."
                )
            return setting
        if column.unit in UNITS_OF[name]:
            return column.unit
        unit = _implied_unit(name, column.unit, values, known)
        if column.unit not in (None, "relative", "energy"):
            self.log.fault(f"{quoted(column.name)} is in {column.unit}, which is no unit of {name}. Correct [columns].")
        elif column.name != name and name in _SETTINGS:
            self.log.note(
                f"{quoted(column.name)} names no unit and was taken as {unit}; if not, set input.{name}_unit."
            )
        elif unit != UNITS_OF[name][0]:
            self.log.note(f"{quoted(column.name)} names no unit and was taken as {unit}.")
        return unit

    def _power(self, frame: pl.DataFrame, unit: str) -> pl.DataFrame:
        if unit in ENERGY:
            if plausibility.is_counter(frame.sort("timestamp")["power"].to_numpy()):
                self.log.fault(
                    f"{quoted(self.columns['power'].name)} only ever rises, as a meter's total does. "
                    "Export the mean power, or the energy of each interval."
                )
            self.log.note(f"Power was worked out from the energy in each interval of {self.step / 6e7:g} minutes.")
            return frame.with_columns(pl.col("power") * (_HOUR_US / self.step))
        if unit in RELATIVE and self.asset.rated_power_kw:
            return frame.with_columns(pl.col("power") * (self.asset.rated_power_kw / 100))
        if unit in RELATIVE:
            self.log.note("Power stays in percent of rated, since no asset table gives the rated power.")
        return frame

    def _setpoint(self, frame: pl.DataFrame, units: Mapping[str, str], *, is_percent: bool) -> pl.DataFrame:
        """In the unit of the power, or not at all."""
        if "power_setpoint" not in units or (units["power_setpoint"] in RELATIVE) == is_percent:
            return frame
        if self.asset.rated_power_kw:
            return frame.with_columns(pl.col("power_setpoint") * (self.asset.rated_power_kw / 100))
        self.log.note("The power set point was left out: without the rated power it cannot be compared with the power.")
        return frame.drop("power_setpoint")

    def _check(self, frame: pl.DataFrame, units: Mapping[str, str], rated: float | None) -> None:
        sample = frame.select(name for name in _SETTINGS if name in units).gather_every(len(frame) // _SAMPLE_ROWS | 1)
        values = {name: sample[name].to_numpy() for name in sample.columns}
        wind, power = values["wind_speed"], values["power"]
        doubts = {
            "wind_speed": plausibility.doubt_wind(wind, power, converted=units["wind_speed"] != "m/s"),
            "power": plausibility.doubt_power(power, wind, rated),
            "temperature": plausibility.doubt_temperature(values["temperature"]) if "temperature" in values else None,
            "pressure": plausibility.doubt_pressure(values["pressure"]) if "pressure" in values else None,
        }
        if rated is None and 95 <= plausibility.high_level(power) <= 105:
            self.log.note('Power tops out near 100 kW; if it is in percent of rated, set input.power_unit = "percent".')
        for name, doubt in doubts.items():
            start = f"{quoted(self.columns[name].name)} does not look like {units[name]}" if doubt else None
            if start and not any(fault.startswith(start) for fault in self.log.faults):
                other = {"power": ", or give the rated power in the asset table", "wind_speed": ""}
                self.log.fault(
                    f"{start}: read so, the {name.replace('_', ' ')} of {quoted(self.asset.turbine)} {doubt}. "
                    f"Set input.{name}_unit in fleet.toml"
                    + other.get(name, f', or leave the column out with {name} = "" under [columns]')
                    + "."
                )


def _implied_unit(name: str, kind: str | None, values: pl.Series, known: Mapping[str, str]) -> str:
    """The unit of a column that names none. Only a share is told by its values, as either 0 to 1 or 0 to 100."""
    if kind == "energy":
        return "kWh"
    if kind == "relative" or name in ("humidity", "turbulence_intensity"):
        high = plausibility.high_level(values.gather_every(len(values) // _SAMPLE_ROWS | 1).to_numpy())
        if name == "turbulence_intensity":
            return "percent" if (values > 1.5).sum() > 0.5 * values.count() else "fraction"
        return "fraction" if 0 < high <= 1.2 else "percent"
    if name == "wind_speed_std":
        return known["wind_speed"]
    if name == "power_setpoint" and known["power"] not in ENERGY:
        return known["power"]
    return UNITS_OF[name][0]
