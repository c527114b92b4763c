"""One turbine's values from the file's units to the canonical ones, and whether they fit the unit they were read in.

Each test looks at the bulk of the values, so that a spike, a dead sensor or a long stop contradicts nothing. It gives
the reason to doubt the unit, or None. Its values are in canonical units, NaN where missing.
"""

from functools import partial

import numpy as np
import polars as pl

from preprocessing.filters.curve import USUAL_RATED_KW
from preprocessing.reading.log import Log, quoted
from preprocessing.reading.options import InputOptions
from preprocessing.reading.parsing.labels import Chosen
from preprocessing.reading.parsing.names import POWERS
from preprocessing.reading.parsing.spacing import HOUR_US, gaps_between, spoken
from preprocessing.signals import ENERGY, RELATIVE, SIGNALS
from preprocessing.vocabulary import BOUNDS, Asset, Floats

_STRETCH = 72  # rows in step that show an interval: half a day of ten-minute rows
_SAMPLE_ROWS = 4000  # enough for the quantiles that the units are judged by
_LARGEST_KW = 30_000  # of any turbine
_LATE_RISE = 10.5  # m/s; few turbines give only 20 to 60 % of their power at more, but nearly all do in knots
_SMALLEST_KW = 20  # a smaller turbine needs a row in the asset table
_STRONG_WIND = 7.0  # m/s; any turbine then gives over a tenth of its rated power
_LEAST_ROWS = 12  # of production, for a day to tell its unit
_FULL_WIND, _IDLE_WIND = 11, 2  # m/s; the power grows about as the cube of the wind between these
_UNIT_FACTOR = 5  # in power over cubed wind: knots for m/s give 7.3


class Converter:
    """Converts the rows of one turbine, which each stand for `step` microseconds. Faults go to the log."""

    def __init__(self, columns: Chosen, asset: Asset, step: int, options: InputOptions, log: Log) -> None:
        self.columns, self.asset, self.step, self.options, self.log = columns, asset, step, options, log
        self.units: dict[str, str] = {}  # that the columns were taken to have
        self.doubts: dict[str, str] = {}  # faults that a failed sensor would explain; these are nulled

    def convert(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows, which are in order of time, in canonical units."""
        for name in (name for name in SIGNALS if name in frame.columns and SIGNALS[name].units):
            self.units[name] = self._unit(name, frame[name])
        frame = frame.with_columns(SIGNALS[name].convert(frame[name], unit) for name, unit in self.units.items())
        self.is_percent = self.units.get("power") in RELATIVE and self.asset.rated_power_kw is None  # and stays so
        rated = 100 if self.is_percent else self.asset.rated_power_kw
        frame, odd = self._power(frame, self.units.get("power", "")), frame.clear()
        if {"wind_speed", "power"} <= self.units.keys():
            factors = power_factors(frame, days := day_levels(frame), rated)
            odd = _odd_wind_days(frame, days) if factors is None else odd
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
            unit = "fraction" if 0 < _high_level(sample_of(values)) <= 1.2 else "percent"
        mend = f"; if not, set input.{name}_unit" * hasattr(self.options, f"{name}_unit")
        if stated not in POWERS.values():
            self.log.fault(f"{shown} is in {stated}, which is no unit of {name}. Correct [columns].")
        elif name == "temperature" and _may_be_fahrenheit(sample_of(values)):
            self.log.note(f"{shown} names no unit and was taken as °C, but looks like °F{mend}.", warn=True)
        elif unit != signal.unit or (mend and self.columns[name].name != name):
            self.log.note(f"{shown} names no unit and was taken as {unit}{mend}.")
        return unit

    def _power(self, frame: pl.DataFrame, unit: str) -> pl.DataFrame:
        rated = self.asset.rated_power_kw
        if unit in ENERGY:
            shown = quoted(self.columns["power"].name)
            if _is_counter(frame["power"].to_numpy()):
                self.log.fault(f"{shown} only ever rises, as a meter's total does. Export the mean power.")
            gaps = gaps_between(frame["timestamp"])
            stretches = gaps[: len(gaps) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
            even = stretches[(stretches == stretches[:, :1]).all(axis=1), 0]
            for other in even[np.abs(even - self.step) > 0.1 * self.step][:1]:
                told = f"{shown} is an energy, but its rows are at times {spoken(self.step)} and at times"
                self.log.fault(f"{told} {spoken(other)} apart. Export the mean power, or one file for each interval.")
            self.log.note(f"Power was worked out from the energy in each interval of {spoken(self.step)}.")
            return frame.with_columns(pl.col("power") * (HOUR_US / self.step))
        if self.is_percent:
            self.log.note("Power stays in percent of rated, since no asset table gives the rated power.")
        return frame.with_columns(pl.col("power") * (rated / 100)) if unit in RELATIVE and rated else frame

    def _rescaled(self, frame: pl.DataFrame, factors: Floats) -> pl.DataFrame:
        """A set point or a reference power changes its unit with the power, if that leaves it nearer to the power."""
        first, unit = int(np.flatnonzero(factors != 1)[0]), self.units["power"]
        told = f"The unit of {quoted(self.columns['power'].name)} changes: from {frame['timestamp'][first]:%F %H:%M}"
        told += f" UTC it is 1,000 times {'smaller' if factors[first] > 1 else 'larger'} than in {unit}."
        if self.options.power_unit:
            self.log.fault(f"{told} Split the file there and give each part its unit, or remove input.power_unit.")
        self.log.note(f"{told} Those rows were converted; check the export.", warn=True)
        level = np.log10(_high_level(frame["power"].to_numpy() * factors))
        for name in (name for name in self.units if "power" in (name, SIGNALS[name].unit_from)):
            values = frame[name].to_numpy()
            own = np.log10(max(1e-9, _high_level(values[factors == factors[first]])))
            if name == "power" or abs(own + np.log10(factors[first]) - level) < abs(own - level):
                frame = frame.with_columns(pl.Series(name, (values * factors).round(9), nan_to_null=True))
        return frame

    def _like_power(self, frame: pl.DataFrame, name: str) -> pl.DataFrame:
        """A set point or a reference power in the unit of the power, or not at all."""
        reason = None
        if (self.units[name] in RELATIVE) != self.is_percent:
            reason = None if self.asset.rated_power_kw else "without the rated power it cannot be held to the power"
            frame = frame.with_columns(pl.col(name) * ((self.asset.rated_power_kw or 100) / 100))
        if "power" in frame.columns and _is_overrun(frame[name].to_numpy(), frame["power"].to_numpy()):
            reason = reason or "the power is often far above it. Put its unit in its name"
        if reason:
            self.log.note(f"{quoted(self.columns[name].name)} was left out: {reason}.", warn=name == "power_setpoint")
        return frame.drop(name) if reason else frame

    def _check(self, frame: pl.DataFrame, rated: float | None, odd: pl.DataFrame) -> None:
        """Refuse units that the power curve contradicts, in all the rows or in those of some `odd` days."""
        blank = pl.Series(dtype=pl.Float64).clear(len(frame))
        wind, power = (sample_of(frame.get_column(name, default=blank)) for name in ("wind_speed", "power"))
        if _is_negated(wind, power):
            told = f"{quoted(self.columns['power'].name)} is far below zero: production counts as negative."
            self.log.fault(f"{told} Export it with production above zero.")
        if rated is None and 95 <= _high_level(power) <= 105:
            self.log.note('Power tops out near 100 kW; if it is in percent of rated, set input.power_unit = "percent".')
        refuted = doubt_curve(wind, power, rated, converted=self.units.get("wind_speed") != "m/s")
        if not refuted and len(odd) and (doubt := _doubt_wind(*map(sample_of, odd["wind_speed", "power"]))):
            refuted = {"wind_speed": f"from {odd['timestamp'][0]:%F} {doubt}"}
        is_stated = "wind_speed" not in self.units or self.options.wind_speed_unit or self.columns["wind_speed"].unit
        if not is_stated and (doubt := _doubt_wind(wind, power, most=_LATE_RISE)):
            self.log.note(f"The wind speed {doubt}, so it may be in knots. Set input.wind_speed_unit.", warn=True)
        for name, doubt in refuted.items():
            self.log.fault(self._contradiction(name, doubt))
        for name, test in _DOUBTS.items():
            if name in frame.columns and (doubt := test(sample_of(frame[name]))):
                self.doubts[name] = self._contradiction(name, doubt)

    def _contradiction(self, name: str, doubt: str) -> str:
        mends = {"power": ", or give the rated power in the asset table", "wind_speed": ""}
        mend = f"Set input.{name}_unit" + mends.get(name, f', or leave the column out with {name} = "" under [columns]')
        told = f"{quoted(self.columns[name].name)} does not look like {self.units[name]}"
        return f"{told}: read so, the {name.replace('_', ' ')} of {quoted(self.asset.turbine)} {doubt}. {mend}."


def _quantile(values: Floats, share: float) -> float:
    finite = values[~np.isnan(values)]
    return float(np.quantile(finite, share, method="lower")) if len(finite) else np.nan


_high_level = partial(_quantile, share=0.95)  # the top of the values, spikes aside; NaN where there are none
_median = partial(_quantile, share=0.5)


def doubt_curve(wind: Floats, power: Floats, rated: float | None, *, converted: bool) -> dict[str, str]:
    """The doubts, by signal, that the way in which power follows the wind gives rise to."""
    doubts = {"wind_speed": _doubt_wind(wind, power, converted=converted), "power": _doubt_power(power, wind, rated)}
    return {name: doubt for name, doubt in doubts.items() if doubt}


def _doubt_power(power: Floats, wind: Floats, rated: float | None) -> str | None:
    """A power that is off by a thousand, or a share taken for kW. `rated` is in the unit of `power`."""
    high = _high_level(power)
    if high > (2 * rated if rated else _LARGEST_KW) and _varies(power[power > 0.5 * high], power):
        return f"reaches {high:,.6g}, far above " + (f"the rated {rated:,g}" if rated else "any turbine's")
    strong = _high_level(power[wind > _STRONG_WIND])
    # A turbine that stands still or is held back in the strong wind gives no more in it than in a lighter one.
    is_greatest = not _median(power[wind > _STRONG_WIND]) <= _quantile(power[wind < _STRONG_WIND - 1], 0.9)
    if 0 < strong < (0.06 * rated if rated else _SMALLEST_KW) and is_greatest and _follows(power, wind, 10):
        return f"reaches only {strong:,.3g} in strong wind" + (f", of a rated {rated:,g}" if rated else "")
    return None


def _doubt_wind(wind: Floats, power: Floats, *, converted: bool = False, most: float = 13.5) -> str | None:
    """Every turbine gives 20 to 60 % of its power at about 5 to 11 m/s, and begins to give any below 6.5 m/s.

    In a gale it may give as little while it stops, starts or is held back; but then its power does not rise as
    about the cube of the wind speed, which it does in any unit.
    """
    high = _high_level(power)
    partial_load = (power > 0.2 * high) & (power < 0.6 * high)
    rising, low = _median(wind[partial_load]), (power > 0.05 * high) & (power < 0.9 * high)
    starting = _quantile(wind[(power > 0.02 * high) & (power < 0.1 * high)], 0.25)
    is_odd = rising > most or (rising > _LATE_RISE and starting > 6.5) or (converted and rising < 3)
    if is_odd and _follows(power, wind, 20) and _is_cubic(power[low], wind[low]):
        return f"is {rising:.3g} m/s where the turbine gives less than half of its power"
    return None


def _doubt_wind_level(wind: Floats) -> str | None:
    """No wind blows at hurricane force for most of the time."""
    return f"is typically {middle:.3g} m/s" if (middle := _median(wind)) > 35 and not _is_stuck(wind) else None


def _doubt_temperature(values: Floats) -> str | None:
    """Kelvin or Fahrenheit taken for Celsius, or the reverse."""
    middle = _median(values)
    is_other = 45 < middle < 170 and not _is_stuck(values)
    if is_other or 220 < middle < 330 or -272 < middle < -220:
        return f"is typically {middle:.0f} °C"
    high = _high_level(values[values < 125])
    is_hot = high > 55 and middle > 32 and not _is_stuck(values[values >= high - 5])
    return f"often reaches {high:.0f} °C" if is_hot else None


def _may_be_fahrenheit(values: Floats) -> bool:
    """Whether temperatures are those of a desert's summer in °C, and of a cool season in °F."""
    return (_median(values) > 30 or _high_level(values[values < 125]) > 45) and not _is_stuck(values)


def _doubt_pressure(values: Floats) -> str | None:
    """A pressure that is off by a power of ten, or in inches of mercury."""
    middle, (low, high) = _median(values), BOUNDS["pressure"]
    fits_another = any(low < middle * factor < high for factor in (1e-3, 0.01, 0.1, 10, 33.86, 100, 1e3))
    return f"is typically {middle:,.6g} hPa" if fits_another else None


# A failed sensor can give rise to these too.
_DOUBTS = {"wind_speed": _doubt_wind_level, "temperature": _doubt_temperature, "pressure": _doubt_pressure}


def _is_counter(values: Floats) -> bool:
    """Whether energies, in order of time, are a meter's running total."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(len(steps) >= 20 and np.mean(steps < 0) < 0.02 and np.mean(steps > 0) > 0.3)


def _is_overrun(setpoint: Floats, power: Floats) -> bool:
    """Whether the power often far exceeds its set point, which must then be in another unit."""
    is_set = (setpoint > 0) & (power > 0)
    return bool(np.count_nonzero(is_set & (power > 3 * setpoint)) > max(5, 0.2 * np.count_nonzero(is_set)))


def _is_negated(wind: Floats, power: Floats) -> bool:
    """Whether production counts as negative. A stopped turbine draws tens of kW at most; an error code never varies."""
    strong = power[wind > _STRONG_WIND]
    return len(set(drawn := strong[strong < -200])) >= 10 and 2 * len(drawn) > len(strong) and not any(strong > 200)


def _is_stuck(values: Floats) -> bool:
    return len(values) > 20 and bool(np.mean(values == _median(values)) > 0.45 * np.mean(~np.isnan(values)))


def _varies(top: Floats, values: Floats) -> bool:
    """Whether the high values are more than one error code among sound values."""
    return len(np.unique(top)) > 1 or len(top) == np.count_nonzero(values > 0) or np.mean(values > 0.01 * top[0]) > 0.5


def _is_cubic(power: Floats, wind: Floats) -> bool:
    """Whether the exponent of the wind speed is under 6, between the lowest and the highest third of the power."""
    if not _follows(power, wind, 6):
        return False
    low, _, high = np.array_split(np.argsort(power, kind="stable"), 3)
    return bool(_median(wind[high]) > _median(wind[low]) * (_median(power[high]) / _median(power[low])) ** (1 / 6))


def _follows(power: Floats, wind: Floats, least_rows: int) -> bool:
    """Whether the power rises with the wind, as that of a turbine at work does."""
    both = ~np.isnan(power) & ~np.isnan(wind)
    ranks = [np.unique(values[both], return_inverse=True)[1] for values in (power, wind)]
    return len(ranks[0]) >= least_rows and all(map(np.any, ranks)) and bool(np.corrcoef(ranks[0], ranks[1])[0, 1] > 0.6)


def day_levels(rows: pl.DataFrame) -> pl.DataFrame:
    """For each day of some production its `row`s, and their usual and best power over the cube of the wind."""
    wind, power, day = pl.col("wind_speed"), pl.col("power"), pl.col("timestamp").to_physical() // 86_400_000_000
    producing = rows.select("wind_speed", "power", day=day).with_row_index("row").filter(wind > 4, power > 0)
    producing = producing.with_columns(level=power / wind.clip(upper_bound=_FULL_WIND) ** 3, best=power / wind**3)
    days = producing.group_by("day", maintain_order=True).agg("row", pl.median("level"), pl.max("best"))
    return days.filter(pl.col("row").list.len() >= _LEAST_ROWS, pl.col("day").is_not_null())


def power_factors(rows: pl.DataFrame, days: pl.DataFrame, rated: float | None) -> Floats | None:
    """For rows in order of time, the powers of 1000 that bring the power into one unit; None if it has one.

    That happens when an export is set up anew and its rows are appended.

    A day tells its unit by its level. A turbine that stands or is held back has a low level too, but its power does not
    follow the wind. Between two days of unlike units, the change lies where it leaves the rows nearest to the curve.
    """
    usual = np.log10((rated or USUAL_RATED_KW) / _FULL_WIND**3)
    levels = np.log10(days["level"].to_numpy()) - usual
    if len(set(steps := np.round(levels / 3))) < 2:
        return None
    own = np.median(levels[steps == min(steps, key=abs)]) - 3 * min(steps, key=abs)
    wind, power = pl.col("wind_speed"), pl.col("power")
    is_telling = np.abs(levels - own - 3 * steps) < 0.5
    for day in np.flatnonzero(is_telling & (steps != 0)):
        follows, varies = pl.corr(wind, power, method="spearman").fill_nan(0) > 0.7, power.n_unique() > pl.len() / 2
        is_telling[day] = rows[days["row"][int(day)]].select(follows if steps[day] < 0 else varies).item()
    if len(set(steps := steps[is_telling])) < 2:
        return None
    spans, cubed = days["row"].filter(pl.Series(is_telling)), wind.clip(_IDLE_WIND, _FULL_WIND) ** 3
    expected = pl.when(power > 0).then(cubed).otherwise(_IDLE_WIND**3) * 10 ** (usual + own)
    apart = rows.select((power.abs().replace(0, None) / expected).log10()).to_series().to_numpy()
    found = np.full(len(rows), steps[0])
    for day in np.flatnonzero(np.diff(steps)):
        first, last = spans[int(day)][0], spans[int(day) + 1][-1]
        before, after = (np.abs(apart[first : last + 1] - 3 * steps[each]) for each in (day, day + 1))
        found[first + np.argmin(np.nancumsum(np.append(0, before - after))) :] = steps[day + 1]
    return np.asarray(1000.0**-found)


def _odd_wind_days(rows: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """The rows of the days on which the power is far lower for its wind than on others, as with km/h or knots."""
    odd = days.filter(pl.col("best") < pl.col("best").quantile(0.75) / _UNIT_FACTOR)
    return rows[odd["row"].explode().drop_nulls()]


def sample_of(values: pl.Series) -> Floats:
    """Enough of a column's values to judge its unit by."""
    return values.gather_every(len(values) // _SAMPLE_ROWS | 1).to_numpy()
