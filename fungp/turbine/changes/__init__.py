"""Whether a turbine's power changed, or its wind reading: one estimate of both, for any two sets of days."""
