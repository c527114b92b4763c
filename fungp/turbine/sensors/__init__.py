"""Sensors that are wrong now."""
