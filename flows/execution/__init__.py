"""Drivers and workers: where jobs run. Knows no stage."""
