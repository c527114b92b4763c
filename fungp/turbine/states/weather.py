"""Standstills for storm, cold and ice. Each begins in one condition and lasts through a milder one."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from fungp.arrays import Flags, Floats
from preprocessing.filters.series import runs, spans

# m/s, as ten-minute means. Gusts trip a turbine some way below its cut-out speed, and it waits for less wind still.
CUT_OUT, GUSTY, RESTART = 25.0, 21.0, 18.0
# °C. IEC 61400-1 has turbines run down to -10 °C, and most stop at -20 °C unless they are built for the cold.
TOO_COLD, WARM_ENOUGH = -20.0, -15.0


def storm(standing: Flags, wind: Floats, rows_an_hour: int) -> Flags:
    """Standstills that begin near cut-out, until the wind has dropped for an hour; and any standstill above it."""
    lately = _latest(np.nan_to_num(wind), rows_an_hour)
    begins = np.roll(_latest(wind >= GUSTY, 3), -1)
    return _lasting(standing, begins, lately >= RESTART) | (standing & (wind >= CUT_OUT))


def cold(standing: Flags, temperature: Floats) -> Flags:
    """Standstills that begin in severe cold, until it is over."""
    return _lasting(standing, temperature <= TOO_COLD, ~(temperature > WARM_ENOUGH))


def ice(standing: Flags, iced: Flags, freezing: Flags, rows_an_hour: int) -> Flags:
    """Standstills that begin within three hours of `iced` running, for as long as it is `freezing`."""
    return _lasting(standing, _latest(iced, 3 * rows_an_hour), _latest(freezing, rows_an_hour))


def _latest(values: np.ndarray, rows: int) -> np.ndarray:
    """The largest of each value and so many before it."""
    return maximum_filter1d(values, rows + 1, origin=rows // 2)


def _lasting(standing: Flags, begins: Flags, holds: Flags) -> Flags:
    """Standstills whose first row meets the condition `begins`, for as long as the other one `holds`."""
    first, stop = runs(standing & holds)
    begun = begins[first] & ~np.append(False, standing)[first]
    return spans(first[begun], stop[begun], len(standing))
