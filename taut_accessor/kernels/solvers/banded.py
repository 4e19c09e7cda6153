"""Symmetric positive definite systems with a few diagonals, in linear time.

A matrix is a row for each unknown: its diagonal element, then those to the right of that.
"""

from ..support.arrays import Floats
from ..support.compiling import leaf


@leaf
def add_differences(bands: Floats, stencil: Floats, weights: Floats) -> None:
    """Add the squares of a difference from each place on, with a weight for each."""
    for i in range(len(bands) - len(stencil) + 1):
        for j in range(len(stencil)):
            for k in range(j, len(stencil)):
                bands[i + j, k - j] += weights[i] * stencil[j] * stencil[k]


@leaf
def factor(bands: Floats) -> None:
    """Replace a matrix by U and the inverse of D in UᵀDU."""
    n, width = bands.shape
    for i in range(n):
        inverse = bands[i, 0] = 1 / max(bands[i, 0], 1e-300)
        for j in range(1, min(width, n - i)):
            share = bands[i, j] * inverse
            for k in range(j, width):
                bands[i + j, k - j] -= share * bands[i, k]
            bands[i, j] = share


@leaf
def solve_factored(bands: Floats, values: Floats) -> None:
    """Replace the right side by the solution."""
    n, width = bands.shape
    for i in range(n):
        for j in range(1, min(width, n - i)):
            values[i + j] -= bands[i, j] * values[i]
    for i in range(n - 1, -1, -1):
        total = values[i] * bands[i, 0]
        for j in range(1, min(width, n - i)):
            total -= bands[i, j] * values[i + j]
        values[i] = total


@leaf
def invert_factored(bands: Floats, out: Floats) -> None:
    """Write the same diagonals of the inverse (Takahashi's equations)."""
    n, width = bands.shape
    for i in range(n - 1, -1, -1):
        reach = min(width, n - i)
        for j in range(width - 1, -1, -1):
            total = bands[i, 0] if j == 0 else 0.0
            if j < reach:
                for k in range(1, reach):
                    total -= bands[i, k] * out[i + min(j, k), abs(j - k)]
            out[i, j] = total
