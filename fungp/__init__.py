"""Compare two functions from noisy, scattered samples."""

from fungp.comparison import compare
from fungp.dependence import Dependence
from fungp.kernels import Hyperparameters
from fungp.regions import Region
from fungp.result import Comparison, Contrast

__all__ = ["Comparison", "Contrast", "Dependence", "Hyperparameters", "Region", "compare"]
