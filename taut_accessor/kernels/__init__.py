"""Numba kernels: one algorithm per file, arrays and numbers only."""
