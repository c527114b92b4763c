"""Ways to the posterior means and their null law: dense formulas, interpolated kernels and pivoted factors."""
