"""From SCADA exports, as operators have them, to one canonical frame a turbine."""

from preprocessing.reading.scada import read_scada as read_scada
