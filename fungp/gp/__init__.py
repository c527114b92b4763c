"""The Gaussian process: kernels, likelihood, fitting and solvers."""
