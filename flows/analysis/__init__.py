"""Frames to result tables: pure functions that join preprocessing to the statistics and touch no file."""
