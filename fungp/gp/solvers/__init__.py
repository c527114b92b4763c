"""Ways to the posterior means and their null distribution: dense formulas, interpolated kernels and pivoted factors."""
