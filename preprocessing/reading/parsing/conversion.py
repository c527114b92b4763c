"""One turbine's values from the file's units to the canonical ones."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing import plausibility
from preprocessing.reading.parsing.layout import Column
from preprocessing.reading.parsing.names import POWERS
from preprocessing.reading.parsing.spacing import gaps_between, spoken
from preprocessing.reading.parsing.unit_changes import day_levels, odd_wind_days, power_factors
from preprocessing.signals import ENERGY, RELATIVE, SIGNALS
from preprocessing.vocabulary import Asset, Floats

WITH_UNIT_SETTING = tuple(name for name in SIGNALS if f"{name}_unit" in InputOptions.model_fields)
_STRETCH = 72  # rows in step that show an interval: half a day of ten-minute rows
_HOUR_US = 3600 * 10**6


@dataclass
class Converter:
    """Converts the rows of one turbine, which each stand for `step` microseconds. Faults go to the log."""

    columns: Mapping[str, Column]
    asset: Asset
    step: int
    options: InputOptions
    log: Log
    units: dict[str, str] = field(default_factory=dict)  # that the columns were taken to have
    doubts: dict[str, str] = field(default_factory=dict)  # faults that a failed sensor would explain; these are nulled

    @property
    def is_percent(self) -> bool:
        """Whether the power stays in percent of rated."""
        return self.units.get("power") in RELATIVE and self.asset.rated_power_kw is None

    def convert(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows, which are in order of time, in canonical units."""
        for name in (name for name in SIGNALS if name in frame.columns and SIGNALS[name].units):
            self.units[name] = self._unit(name, frame[name])
        frame = frame.with_columns(SIGNALS[name].convert(frame[name], unit) for name, unit in self.units.items())
        rated = 100 if self.is_percent else self.asset.rated_power_kw
        if "power" in self.units:
            frame = self._power(frame, self.units["power"])
        odd = frame.clear()
        if {"wind_speed", "power"} <= self.units.keys():
            factors = power_factors(frame, days := day_levels(frame), rated)
            odd = odd_wind_days(frame, days) if factors is None else odd
            frame = frame if factors is None else self._rescaled(frame, factors)
        for name in (name for name in self.units if SIGNALS[name].unit_from == "power"):
            frame = self._like_power(frame, name)
        self._check(frame, rated, odd)
        return frame.with_columns(pl.lit(None, pl.Float64).alias(name) for name in self.doubts)

    def _unit(self, name: str, values: pl.Series) -> str:
        """As declared, else as stated. Only a share is told by its values, as either 0 to 1 or 0 to 100."""
        stated, signal, shown = self.columns[name].unit, SIGNALS[name], quoted(self.columns[name].name)
        if setting := getattr(self.options, f"{name}_unit", None):
            if stated in signal.units and stated != setting:
                self.log.note(f"{shown} was read in {setting}, as input.{name}_unit says, not in {stated}.", warn=True)
            return str(setting)
        if stated and stated in signal.units:
            return stated
        shared = self.units.get(signal.unit_from or "")
        unit = "kWh" if stated == "energy" else shared if shared and shared not in ENERGY else signal.unit
        if name == "turbulence_intensity" and (values > 1.5).sum() > 0.5 * values.count():
            unit = "percent"
        elif stated == "relative" or name == "humidity":
            unit = "fraction" if 0 < plausibility.high_level(_sample(values)) <= 1.2 else "percent"
        mend = f"; if not, set input.{name}_unit" * (name in WITH_UNIT_SETTING)
        is_doubtful = name == "temperature" and plausibility.may_be_fahrenheit(_sample(values))
        if stated not in POWERS.values():
            self.log.fault(f"{shown} is in {stated}, which is no unit of {name}. Correct [columns].")
        elif is_doubtful:
            self.log.note(f"{shown} names no unit and was taken as °C, but looks like °F{mend}.", warn=True)
        elif unit != signal.unit or (mend and self.columns[name].name != name):
            self.log.note(f"{shown} names no unit and was taken as {unit}{mend}.")
        return unit

    def _power(self, frame: pl.DataFrame, unit: str) -> pl.DataFrame:
        shown, rated = quoted(self.columns["power"].name), self.asset.rated_power_kw
        if unit in ENERGY:
            if plausibility.is_counter(frame["power"].to_numpy()):
                self.log.fault(f"{shown} only ever rises, as a meter's total does. Export the mean power.")
            gaps = gaps_between(frame["timestamp"])
            stretches = gaps[: len(gaps) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
            even = stretches[(stretches == stretches[:, :1]).all(axis=1), 0]
            for other in even[np.abs(even - self.step) > 0.1 * self.step][:1]:
                self.log.fault(
                    f"{shown} is an energy, but its rows are at times {spoken(self.step)} and at times "
                    f"{spoken(other)} apart. Export the mean power, or one file for each interval."
                )
            self.log.note(f"Power was worked out from the energy in each interval of {spoken(self.step)}.")
            return frame.with_columns(pl.col("power") * (_HOUR_US / self.step))
        if self.is_percent:
            self.log.note("Power stays in percent of rated, since no asset table gives the rated power.")
        return frame.with_columns(pl.col("power") * (rated / 100)) if unit in RELATIVE and rated else frame

    def _rescaled(self, frame: pl.DataFrame, factors: Floats) -> pl.DataFrame:
        """A set point or a reference power changes its unit with the power, if that leaves it nearer to the power."""
        first, unit = int(np.flatnonzero(factors != 1)[0]), self.units["power"]
        told = (
            f"The unit of {quoted(self.columns['power'].name)} changes: from {frame['timestamp'][first]:%F %H:%M} UTC "
            f"it is 1,000 times {'smaller' if factors[first] > 1 else 'larger'} than in {unit}."
        )
        if self.options.power_unit:
            self.log.fault(f"{told} Split the file there and give each part its unit, or remove input.power_unit.")
        self.log.note(f"{told} Those rows were converted; check the export.", warn=True)
        level = np.log10(plausibility.high_level(frame["power"].to_numpy() * factors))
        for name in (name for name in self.units if "power" in (name, SIGNALS[name].unit_from)):
            values = frame[name].to_numpy()
            own = np.log10(max(1e-9, plausibility.high_level(values[factors == factors[first]])))
            if name == "power" or abs(own + np.log10(factors[first]) - level) < abs(own - level):
                frame = frame.with_columns(pl.Series(name, (values * factors).round(9), nan_to_null=True))
        return frame

    def _like_power(self, frame: pl.DataFrame, name: str) -> pl.DataFrame:
        """A set point or a reference power in the unit of the power, or not at all."""
        reason = None
        if (self.units[name] in RELATIVE) != self.is_percent:
            reason = None if self.asset.rated_power_kw else "without the rated power it cannot be held to the power"
            frame = frame.with_columns(pl.col(name) * ((self.asset.rated_power_kw or 100) / 100))
        if "power" in frame.columns and plausibility.is_overrun(frame[name].to_numpy(), frame["power"].to_numpy()):
            reason = reason or "the power is often far above it. Put its unit in its name"
        if reason:
            self.log.note(f"{quoted(self.columns[name].name)} was left out: {reason}.", warn=name == "power_setpoint")
        return frame.drop(name) if reason else frame

    def _check(self, frame: pl.DataFrame, rated: float | None, odd: pl.DataFrame) -> None:
        """Refuse units that the power curve contradicts, in all the rows or in those of some `odd` days."""
        blank = pl.Series(dtype=pl.Float64).clear(len(frame))
        wind, power = (_sample(frame.get_column(name, default=blank)) for name in ("wind_speed", "power"))
        if plausibility.is_negated(wind, power):
            told = f"{quoted(self.columns['power'].name)} is far below zero: production counts as negative."
            self.log.fault(f"{told} Export it with production above zero.")
        if rated is None and 95 <= plausibility.high_level(power) <= 105:
            self.log.note('Power tops out near 100 kW; if it is in percent of rated, set input.power_unit = "percent".')
        refuted = plausibility.doubt_curve(wind, power, rated, converted=self.units.get("wind_speed") != "m/s")
        if not refuted and len(odd) and (doubt := plausibility.doubt_wind(*map(_sample, odd["wind_speed", "power"]))):
            refuted = {"wind_speed": f"from {odd['timestamp'][0]:%F} {doubt}"}
        is_stated = "wind_speed" not in self.units or self.options.wind_speed_unit or self.columns["wind_speed"].unit
        if not is_stated and (doubt := plausibility.doubt_wind(wind, power, most=plausibility.LATE_RISE)):
            self.log.note(f"The wind speed {doubt}, so it may be in knots. Set input.wind_speed_unit.", warn=True)
        for name, doubt in refuted.items():
            fault = self._contradiction(name, doubt)
            if not any(known.startswith(fault.partition(": read so")[0]) for known in self.log.faults):
                self.log.fault(fault)  # once a column, however many turbines show it
        for name, test in plausibility.DOUBTS.items():
            if name in frame.columns and (doubt := test(_sample(frame[name]))):
                self.doubts[name] = self._contradiction(name, doubt)

    def _contradiction(self, name: str, doubt: str) -> str:
        mends = {"power": ", or give the rated power in the asset table", "wind_speed": ""}
        other_mend = mends.get(name, f', or leave the column out with {name} = "" under [columns]')
        return (
            f"{quoted(self.columns[name].name)} does not look like {self.units[name]}: read so, the "
            f"{name.replace('_', ' ')} of {quoted(self.asset.turbine)} {doubt}. Set input.{name}_unit{other_mend}."
        )


def _sample(values: pl.Series) -> Floats:
    return values.gather_every(len(values) // plausibility.SAMPLE_ROWS | 1).to_numpy()
