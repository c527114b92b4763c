"""Names that hold both a turbine and a signal, as in tables with the turbines side by side."""

import re
from functools import lru_cache

from preprocessing.reading.parsing.names import SIGNALS, Meaning

_GAP = re.compile(r"[\s_.:/|\\,-]+|(?=[(\[])|(?<=[)\]])")
_TURBINE = re.compile(r"(?:[^\W\d_]+[ _.-]?){0,3}\d+[a-z]?(?:[_.-]\d+)?", re.IGNORECASE)
_NOT_A_NAME = re.compile(
    r"(?:^|[\W_])(?:m(?:in|ax)(?:imum)?|std|sd|dev|avg|mean|sensor|mast|met|l|phase)(?![a-z])|^\d+m$", re.I
)
_TAIL = re.compile(r"(?:[\s_.,-]+(?:avg|mean|average|k?w|mw|ms|m/s))*\s*(?:[(\[][^\d()\[\]]*[)\]]\s*)*$", re.IGNORECASE)


@lru_cache(maxsize=2**16)
def split_name(name: str) -> tuple[tuple[str, Meaning], ...]:
    """The best reading, if any, as a turbine and a signal in either order: "T01 Power (kW)", "power_T01_avg"."""
    if len(name) > 120 or not re.search(r"\d", name):
        return ()
    name = re.sub(r"(?i)(?<=avg)\.? \(\d+\)$", "", name)  # Vestas numbers its columns
    tail = _TAIL.search(name)
    body, ending = (name[: tail.start()], tail[0]) if tail else (name, "")
    found = []
    for gap in _GAP.finditer(body):
        left, right = body[: gap.start()], body[gap.end() :]
        for turbine, signal in ((left, right), (right, left)):
            turbine = turbine.strip(" ()[]")
            if _TURBINE.fullmatch(turbine) and not _NOT_A_NAME.search(turbine):
                found += [(turbine, meaning) for meaning in SIGNALS.meanings(signal + ending)]
    # "Wind speed 1" is not the wind of "speed 1", but "Power WTG 1" is the power of "WTG 1".
    return tuple(sorted(found, key=lambda reading: (reading[1].is_vague, -len(reading[0])))[:1])
