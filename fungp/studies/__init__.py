"""The paper's simulations, and the two tests that it compares itself with. Only the names in `__all__` are public."""

from fungp.studies.distance_test import munk_dette

__all__ = ["munk_dette"]
