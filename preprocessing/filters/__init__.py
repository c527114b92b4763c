"""Which rows show a turbine running normally, and why each of the others does not."""

from preprocessing.filters.chain import Cleaned, clean
from preprocessing.filters.quality import imbalance

__all__ = ["Cleaned", "clean", "imbalance"]
