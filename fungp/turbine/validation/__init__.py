"""Placebo trials on a user's own data."""
