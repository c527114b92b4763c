"""From SCADA exports, as operators have them, to one canonical frame a turbine."""
