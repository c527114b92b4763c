"""The paper's simulations, and the two tests that it compares itself with. Only the names in `__all__` are public."""

from fungp.studies.distance_test import munk_dette
from fungp.studies.pointwise_test import cox_lee

__all__ = ["cox_lee", "munk_dette"]
