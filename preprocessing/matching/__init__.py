"""Rows of different periods that had the same weather."""

from preprocessing.matching.frames import balance, match, usable_covariates

__all__ = ["balance", "match", "usable_covariates"]
