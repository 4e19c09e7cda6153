"""The standard errors of the default curve, and what an interval makes of them."""

import math

from ...core.arrays import Floats, Ints, square
from ...core.compiling import kernel, leaf
from ...core.splines.chain import assess
from ...core.tails import student_bound
from .adapting import Spline, leverage
from .estimate import CURVATURE, FREEDOM, LEVEL, NOISE, SLOPE
from .nodes import SplineNodes

#: Of the residuals' degrees of freedom: the noise is measured locally, and the windows are chosen
#: from the same data. Set on the curves of `benchmarks/intervals.py`.
_FREEDOM_SHARE = 0.3


@leaf
def write_errors(
    spline: Spline, nodes: SplineNodes, x: Floats, variance: Floats, unit: float, out: Floats
) -> None:
    """Write the posterior's errors at the cells, given their variances under white noise."""
    chain, data, posterior, _ = spline
    assess(chain, posterior)
    m = len(nodes.x)
    left = float(len(x))
    for i in range(m):
        left -= leverage(spline, i)
        posterior.rise[i] /= square(chain.gaps[i])
    i = 0
    for k in range(len(x)):
        while i < m - 2 and x[k] > nodes.x[i + 1]:
            i += 1
        level = slope = bend = noise = 0.0
        for j in range(i, i + 2):
            share = 1 - abs(x[k] - nodes.x[j]) / chain.gaps[i]
            level += share * posterior.level[j]
            slope += share * 0.5 * (posterior.rise[max(j - 1, 0)] + posterior.rise[min(j, m - 2)])
            bend += share * posterior.bend[min(max(j - 1, 0), m - 3)]
            noise += share * variance[k] / (data.weights[j] * nodes.variance[j])
        out[k, LEVEL] = math.sqrt(abs(level / noise))
        out[k, SLOPE] = math.sqrt(abs(slope / noise))
        out[k, CURVATURE] = math.sqrt(abs(bend / noise))
        out[k, NOISE] = unit * math.sqrt(abs(noise))
        out[k, FREEDOM] = _FREEDOM_SHARE * left


@kernel(small=100_000)
def write_bounds(errors: Floats, z: float, out: Floats) -> None:
    """Write for each cell the Student quantile that stands for this normal one."""
    for k in range(len(out)):
        out[k] = student_bound(z, errors[k, FREEDOM])


@kernel(small=50_000)
def write_local_sizes(
    values: Floats, x: Floats, lengths: Floats, offsets: Ints, out: Floats
) -> None:
    """Write root mean squares over x, whose weights fall by a factor e over the local length.

    `out` has a second row for work.
    """
    for s in range(len(offsets) - 1):
        first, last = offsets[s], offsets[s + 1]
        unit = 1e-300
        for k in range(first, last):
            unit = max(unit, abs(values[k]))
        for step in range(1, -2, -2):
            total = weight = 0.0
            start = first if step > 0 else last - 1
            for k in range(start, start + step * (last - first), step):
                if k != start:
                    length = 0.5 * lengths[k] + 0.5 * lengths[k - step]
                    gained = -math.expm1(-abs(x[k] - x[k - step]) / length)
                    mean = 0.5 * (square(values[k] / unit) + square(values[k - step] / unit))
                    total += gained * (mean - total)
                    weight += gained * (1 - weight)
                if step > 0:
                    out[0, k], out[1, k] = total, weight
                else:
                    out[0, k] = unit * math.sqrt(
                        (out[0, k] + total) / (out[1, k] + weight + 1e-300)
                    )


@kernel(small=200_000)
def write_running_sums(values: Floats, offsets: Ints, out: Floats) -> None:
    """Start anew in each series, so that none loses digits to another."""
    for s in range(len(offsets) - 1):
        total = 0.0
        for k in range(offsets[s], offsets[s + 1]):
            total += values[k]
            out[k] = total
