"""Pooling the nodes once more, where the curve has proved stiffer than the steps suggested."""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiling import helper, leaf
from ...core.splines.chain import Observations
from ...core.steps import END, FIRST
from .nodes import StrictNodes, cut_nodes, ease

_PER_EDF, _FEWEST = 5.0, 30.0  # nodes for each degree of freedom, and so many more in all
_PER_PLATEAU = 4.0  # nodes, as the curve may have to be freed to reach a narrow extreme
_EASE = 0.25  # the most by which a pool may grow with each node further from a small one


@leaf
def _write_sizes(nodes: StrictNodes, edf: Floats, sizes: Floats) -> None:
    """Write how many nodes may be pooled around each."""
    m = len(sizes)
    plateaus = nodes.plateaus
    for i in range(m):
        wanted = _PER_EDF * edf[min(i, m - 2)] + _FEWEST / m
        sizes[i] = 1.0 if nodes.free[i] else 1 + 1 / wanted
    for j in range(len(plateaus)):
        first = plateaus[j, FIRST]
        sizes[first] = min(sizes[first], 1 + (plateaus[j, END] - first) / _PER_PLATEAU)
    ease(sizes, _EASE)


@leaf
def _pool(values: Floats, weights: Floats, edges: Ints) -> None:
    """Replace the first values by the weighted means between the edges."""
    for j in range(len(edges) - 1):
        origin = values[edges[j]]
        total = 0.0
        weight = 0.0
        for i in range(edges[j], edges[j + 1]):
            total += weights[i] * (values[i] - origin)
            weight += weights[i]
        values[j] = origin + total / weight


@helper
def thin_nodes(nodes: StrictNodes, edf: Floats, logs: Floats) -> StrictNodes:
    """Return fewer nodes in the place of these. `logs` is pooled too, into its first elements."""
    (x, (targets, weights), steps, guesses, free, plateaus) = nodes
    m = len(logs)
    sizes = np.empty(m)
    jumps = np.empty(m + 1, np.bool_)
    edges = np.empty(m + 1, np.int64)
    _write_sizes(nodes, edf, sizes)
    for i in range(m + 1):
        jumps[i] = i > 0 and free[i - 1]
    m = cut_nodes(sizes, 1.0, jumps, plateaus, edges)
    for values in (x, targets, steps, guesses, logs):
        _pool(values, weights, edges[: m + 1])
    for j in range(m):
        weight = 0.0
        for i in range(edges[j], edges[j + 1]):
            weight += weights[i]
        weights[j] = weight
        free[j] = jumps[edges[j + 1]]
    data = Observations(targets[:m], weights[:m])
    return StrictNodes(x[:m], data, steps[:m], guesses[:m], free[:m], plateaus)
