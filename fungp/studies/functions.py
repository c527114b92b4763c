"""The paper's three test functions, each with a small perturbation, and noisy samples of them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fungp.arrays import Floats, cartesian_product

Function = Callable[[Floats], Floats]  # (n, inputs) -> (n,)

GP_SIGNAL_SD, GP_LENGTH_SCALE = 5.0, 0.2


@dataclass(frozen=True)
class Problem:
    """A function to compare with itself and with its perturbation, and the sizes of the paper's main experiment."""

    name: str
    inputs: tuple[str, ...]
    output: str
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    noise_sd: float
    rows: int
    grid_points: int
    draw: Callable[[np.random.Generator], tuple[Function, Function]]  # the function and its perturbation

    def design(self, rng: np.random.Generator, rows: int) -> Floats:
        """Inputs drawn uniformly from the domain."""
        return rng.uniform(self.lower, self.upper, (rows, len(self.inputs)))

    def grid(self, points: int) -> Floats:
        """An even grid over the domain, the last input varying fastest."""
        side = round(points ** (1 / len(self.inputs)))
        return cartesian_product([np.linspace(*ends, side) for ends in zip(self.lower, self.upper, strict=True)])

    def distance_pct(self, function: Function, perturbed: Function) -> float:
        """`100 · ‖f - g‖ / ‖f‖` in L² over the domain, by Gauss-Legendre quadrature."""
        nodes, weights = (cartesian_product([values] * len(self.inputs)) for values in _QUADRATURE)
        x = self.lower + np.subtract(self.upper, self.lower) * (nodes + 1) / 2
        weight, values = weights.prod(axis=1), function(x)
        return float(100 * np.sqrt(weight @ (perturbed(x) - values) ** 2 / (weight @ values**2)))


_QUADRATURE = np.polynomial.legendre.leggauss(64)


def gp_sample(rng: np.random.Generator) -> tuple[Function, Function]:
    """A draw from the GP on [0, 1] with kernel `5² · exp(-½(d/0.2)²)`, and the same with a bump of 1/3.

    White noise on a fine lattice, smoothed by a Gaussian, has that covariance to 1e-8 and can be evaluated anywhere.
    """
    step = GP_LENGTH_SCALE / 2
    lattice = np.arange(-10, round(1 / step) + 11) * step
    scale = GP_SIGNAL_SD * np.sqrt(step / GP_LENGTH_SCALE * np.sqrt(2 / np.pi))
    noise = scale * rng.standard_normal(len(lattice))

    def function(x: Floats) -> Floats:
        return np.asarray(np.exp(-(((x - lattice) / GP_LENGTH_SCALE) ** 2)) @ noise)

    def perturbed(x: Floats) -> Floats:
        return np.asarray(function(x) + np.sin(np.pi * np.clip((x[:, 0] - 0.2) / 0.6, 0, 1)) / 3)

    return function, perturbed


def piston(x: Floats, spring: float = 2000.0) -> Floats:
    """Cycle time (s) by initial gas volume (m³) and filling temperature (K), after Kenett and Zacks."""
    initial_volume, filling_temperature = x.T
    mass, area, pressure, ambient_temperature = 45.0, 0.01, 100_000.0, 292.0
    gas = pressure * initial_volume * ambient_temperature / filling_temperature
    force = pressure * area + 19.62 * mass - spring * initial_volume / area
    volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return np.asarray(2 * np.pi * np.sqrt(mass / (spring + area**2 * gas / volume**2)))


def borehole(x: Floats, length: float = 1400.0) -> Floats:
    """Flow of water (m³/year) by the borehole's radius (m) and the radius of influence (m), after Harper and Gupta."""
    radius, influence = x.T
    upper_transmissivity, lower_transmissivity, head, conductivity = 78_000.0, 84.0, 1050.0 - 760.0, 11_000.0
    spread = np.log(influence / radius)
    bore = 2 * length * upper_transmissivity / (spread * radius**2 * conductivity)
    resistance = spread * (1 + bore + upper_transmissivity / lower_transmissivity)
    return np.asarray(2 * np.pi * upper_transmissivity * head / resistance)


# The paper gives no ranges for the piston and the borehole; these are the ones in common use.
_PROBLEMS = (
    Problem("GP sample", ("x",), "y", (0.0,), (1.0,), noise_sd=0.5, rows=500, grid_points=500, draw=gp_sample),
    Problem(
        "piston",
        ("Initial gas volume V₀ (m³)", "Filling temperature T₀ (K)"),
        "Cycle time (s)",
        (0.002, 340.0),
        (0.010, 360.0),
        noise_sd=0.05,
        rows=1000,
        grid_points=2500,
        draw=lambda rng: (piston, partial(piston, spring=2500.0)),
    ),
    Problem(
        "borehole",
        ("Borehole radius (m)", "Radius of influence (m)"),
        "Flow (m³/year)",
        (0.05, 100.0),
        (0.15, 50_000.0),
        noise_sd=10.0,
        rows=1000,
        grid_points=2500,
        draw=lambda rng: (borehole, partial(borehole, length=1450.0)),
    ),
)
PROBLEMS = {problem.name: problem for problem in _PROBLEMS}
