"""Whether values fit the unit that they were read in.

Each test looks at the bulk of the values, so that a spike, a dead sensor or a long stop contradicts nothing. Each
gives the reason to doubt the unit, or None. Values are in canonical units, NaN where missing.
"""

from functools import partial

import numpy as np

from preprocessing.vocabulary import BOUNDS, Floats

SAMPLE_ROWS = 4000  # enough for the quantiles that the units are judged by
_LARGEST_KW = 30_000  # of any turbine
LATE_RISE = 10.5  # m/s; few turbines give only 20 to 60 % of their power at more, but nearly all do in knots
_SMALLEST_KW = 20  # a smaller turbine needs a row in the asset table
_STRONG_WIND = 7.0  # m/s; any turbine then gives over a tenth of its rated power


def _quantile(values: Floats, share: float) -> float:
    finite = values[~np.isnan(values)]
    return float(np.quantile(finite, share, method="lower")) if len(finite) else np.nan


high_level = partial(_quantile, share=0.95)  # the top of the values, spikes aside; NaN where there are none
_median = partial(_quantile, share=0.5)


def doubt_curve(wind: Floats, power: Floats, rated: float | None, *, converted: bool) -> dict[str, str]:
    """The doubts, by signal, that the way in which power follows the wind gives rise to."""
    doubts = {"wind_speed": doubt_wind(wind, power, converted=converted), "power": _doubt_power(power, wind, rated)}
    return {name: doubt for name, doubt in doubts.items() if doubt}


def _doubt_power(power: Floats, wind: Floats, rated: float | None) -> str | None:
    """A power that is off by a thousand, or a share taken for kW. `rated` is in the unit of `power`."""
    high = high_level(power)
    if high > (2 * rated if rated else _LARGEST_KW) and _varies(power[power > 0.5 * high], power):
        return f"reaches {high:,.6g}, far above " + (f"the rated {rated:,g}" if rated else "any turbine's")
    strong = high_level(power[wind > _STRONG_WIND])
    # A turbine that stands still or is held back in the strong wind gives no more in it than in a lighter one.
    is_greatest = not _median(power[wind > _STRONG_WIND]) <= _quantile(power[wind < _STRONG_WIND - 1], 0.9)
    if 0 < strong < (0.06 * rated if rated else _SMALLEST_KW) and is_greatest and _follows(power, wind, 10):
        return f"reaches only {strong:,.3g} in strong wind" + (f", of a rated {rated:,g}" if rated else "")
    return None


def doubt_wind(wind: Floats, power: Floats, *, converted: bool = False, most: float = 13.5) -> str | None:
    """Every turbine gives 20 to 60 % of its power at about 5 to 11 m/s, and begins to give any below 6.5 m/s.

    In a gale it may give as little while it stops, starts or is held back; but then its power does not rise as
    about the cube of the wind speed, which it does in any unit.
    """
    high = high_level(power)
    partial_load = (power > 0.2 * high) & (power < 0.6 * high)
    rising, low = _median(wind[partial_load]), (power > 0.05 * high) & (power < 0.9 * high)
    starting = _quantile(wind[(power > 0.02 * high) & (power < 0.1 * high)], 0.25)
    is_odd = rising > most or (rising > LATE_RISE and starting > 6.5) or (converted and rising < 3)
    if is_odd and _follows(power, wind, 20) and _is_cubic(power[low], wind[low]):
        return f"is {rising:.3g} m/s where the turbine gives less than half of its power"
    return None


def doubt_wind_level(wind: Floats) -> str | None:
    """No wind blows at hurricane force for most of the time."""
    return f"is typically {middle:.3g} m/s" if (middle := _median(wind)) > 35 and not _is_stuck(wind) else None


def doubt_temperature(values: Floats) -> str | None:
    """Kelvin or Fahrenheit taken for Celsius, or the reverse."""
    middle = _median(values)
    is_other = 45 < middle < 170 and not _is_stuck(values)
    if is_other or 220 < middle < 330 or -272 < middle < -220:
        return f"is typically {middle:.0f} °C"
    high = high_level(values[values < 125])
    is_hot = high > 55 and middle > 32 and not _is_stuck(values[values >= high - 5])
    return f"often reaches {high:.0f} °C" if is_hot else None


def may_be_fahrenheit(values: Floats) -> bool:
    """Whether temperatures are those of a desert's summer in °C, and of a cool season in °F."""
    return (_median(values) > 30 or high_level(values[values < 125]) > 45) and not _is_stuck(values)


def doubt_pressure(values: Floats) -> str | None:
    """A pressure that is off by a power of ten, or in inches of mercury."""
    middle = _median(values)
    low, high = BOUNDS["pressure"]
    fits_another = any(low < middle * factor < high for factor in (1e-3, 0.01, 0.1, 10, 33.86, 100, 1e3))
    return f"is typically {middle:,.6g} hPa" if fits_another else None


# A failed sensor can give rise to these too.
DOUBTS = {"wind_speed": doubt_wind_level, "temperature": doubt_temperature, "pressure": doubt_pressure}


def is_counter(values: Floats) -> bool:
    """Whether energies, in order of time, are a meter's running total."""
    finite = values[~np.isnan(values)]
    steps = np.diff(finite)
    return bool(len(steps) >= 20 and np.mean(steps < 0) < 0.02 and np.mean(steps > 0) > 0.3)


def is_overrun(setpoint: Floats, power: Floats) -> bool:
    """Whether the power often far exceeds its set point, which must then be in another unit."""
    is_set = (setpoint > 0) & (power > 0)
    return bool(np.count_nonzero(is_set & (power > 3 * setpoint)) > max(5, 0.2 * np.count_nonzero(is_set)))


def is_negated(wind: Floats, power: Floats) -> bool:
    """Whether production counts as negative. A stopped turbine draws tens of kW at most; an error code never varies."""
    strong = power[wind > _STRONG_WIND]
    return len(set(drawn := strong[strong < -200])) >= 10 and 2 * len(drawn) > len(strong) and not (strong > 0).any()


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
