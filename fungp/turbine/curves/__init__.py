"""Period against period, by the turbine's own anemometer."""
