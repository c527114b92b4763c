"""Compare two functions from noisy, scattered samples."""

from fungp.comparison import compare
from fungp.gp.kernels import Hyperparameters
from fungp.inference.dependence import Dependence
from fungp.inference.regions import Region
from fungp.result import Comparison, Contrast

__all__ = ["Comparison", "Contrast", "Dependence", "Hyperparameters", "Region", "compare"]
