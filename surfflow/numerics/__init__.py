"""Numerical tools that know nothing of drops: Fourier series, linear solvers, and multistep weights."""
