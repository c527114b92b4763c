"""Files to clean, matched rows. The names in `__all__` are public; the modules are not."""

from preprocessing.errors import InputError
from preprocessing.matching import match
from preprocessing.reading.scada import read_scada

__all__ = ["InputError", "match", "read_scada"]
