"""From a fit to a test: bands, dependence, grids and regions."""
