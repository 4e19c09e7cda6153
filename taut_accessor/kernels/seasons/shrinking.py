"""How large each harmonic is, and how fast the season drifts: empirical Bayes on raw estimates.

A *raw estimate* of a coefficient is unshrunk, and about independent of the others. Its precision is
the weight of its node over the power of trend and noise at its frequency.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, fill, square
from ..support.compiling import helper, leaf
from .waves import Wave

_GRID, _RATIO = 28, 3.0  # the variances that a harmonic may have, down from the largest seen
_STEEPEST = 4  # the variance falls as a power of the order up to this one
#: Chances that a harmonic lies -3 to 4 places above that law on the grid: a long tail on each side.
_DEPARTURES = 0.08, 0.07, 0.17, 0.42, 0.17, 0.05, 0.025, 0.015
_DRIFTS = 10  # rates that are tried, besides none
_DRIFT_PRICE = 1.0  # log odds against any drift


class Prior(NamedTuple):
    """Variances for each column of a wave, in units of the noise's."""

    weights: Floats  #: of each node
    powers: Floats  #: of trend and noise
    sizes: Floats  #: of a coefficient
    drifts: Floats  #: of its change from node to node


@helper
def prior_at(rows: Floats, wave: Wave) -> Prior:
    """Return the prior of a wave, which is kept in these four rows."""
    width = len(wave.frequencies)
    return Prior(rows[0][: wave.nodes], rows[1][:width], rows[2][:width], rows[3][:width])


@helper
def _sizes(orders: Floats, seen: Floats, errors: Floats, counts: Floats, out: Floats) -> None:
    """Write each harmonic's variance, given its mean square over so many columns and their errors.

    All laws for the fall with the order are averaged, by how well they explain these.
    """
    k, top = len(orders), 0.0
    for j in range(k):
        top = max(top, 3 * seen[j], errors[j])
    chances, shares = np.empty((k, _GRID + 24)), np.empty((k, _GRID + 24))
    for j in range(k):
        variance, likeliest = top, max(seen[j], errors[j])
        for g in range(chances.shape[1]):
            total = variance + errors[j]
            fit = (
                math.exp(seen[j] / likeliest - seen[j] / total) * likeliest / total
                if variance > 1e-3 * errors[j] or g == 0
                else -1.0
            )
            chances[j, g] = (
                chances[j, g - 1] if fit < 0 else (fit if counts[j] == 2 else math.sqrt(fit)) + 1e-9
            )
            shares[j, g], variance = variance / total, variance / _RATIO
    given, expected = (
        np.empty((k, _GRID + 20)),
        np.empty((k, _GRID + 20)),
    )  # for each place of the law
    for j in range(k):
        for g in range(given.shape[1]):
            chance = share = 0.0
            for up in range(-3, 5):
                at = max(g - up, 0)
                chance += _DEPARTURES[up + 3] * chances[j, at]
                share += _DEPARTURES[up + 3] * chances[j, at] * shares[j, at]
            given[j, g], expected[j, g] = chance, share / chance
    shrunk, places, best, weight = np.empty(k), np.empty(k, np.int64), -np.inf, 0.0
    fill(shrunk, 0.0)
    for power in range(_STEEPEST + 1):
        for j in range(k):
            places[j] = int(power * math.log(max(orders[j], 2.0) / 2) / math.log(_RATIO) + 0.5)
        for g in range(_GRID):
            product, log = 1.0, 0.0
            for j in range(1 if orders[0] == 1 else 0, k):  # the first harmonic is a law to itself
                product *= given[j, min(g + places[j], _GRID + 19)]
                if product < 1e-200:
                    product, log = 1.0, log + math.log(product)
            log += math.log(product)
            if log > best - 8:
                kept = math.exp(min(best - log, 0.0))
                own, best = math.exp(min(log - best, 0.0)), max(best, log)
                weight = weight * kept + own
                for j in range(k):
                    shrunk[j] += (expected[j, min(g + places[j], _GRID + 19)] - shrunk[j]) * (
                        own / weight
                    )
    if orders[0] == 1:
        shrunk[0] = max(1 - errors[0] / max(seen[0], 1e-300), 0.5 * shrunk[0])
    for j in range(k):
        out[j] = errors[j] * shrunk[j] / max(1 - shrunk[j], errors[j] / top)


@helper
def _drift_rate(prior: Prior, raw: Floats, shape: Floats, slowest: float) -> float:
    """Return the posterior mean rate at which the coefficients drift, times `shape` for each."""
    nodes, width = raw.shape
    state = np.empty((4, width))
    rate = 0.0
    best = -np.inf
    weight = 0.0
    mean = 0.0
    ratio = math.pow(4.0 * nodes * nodes, 1.0 / 7)
    level, variance, squares, product = state[0], state[1], state[2], state[3]
    for trial in range(_DRIFTS + 1):
        log = -_DRIFT_PRICE - math.log(_DRIFTS / 3) if trial else 0.0
        for j in range(width):
            level[j], variance[j] = raw[0, j], prior.powers[j] / prior.weights[0]
            squares[j], product[j] = 0.0, 1.0
        for node in range(1, nodes):
            own, inverse = raw[node], 1 / prior.weights[node]
            for j in range(width):
                ahead, error = variance[j] + rate * shape[j], prior.powers[j] * inverse
                miss, precision = own[j] - level[j], 1 / (ahead + error)
                level[j] += ahead * precision * miss
                variance[j] = ahead * precision * error
                squares[j] += miss * miss * precision
                product[j] *= error * precision
            for j in range(width if node % 12 == 0 or node == nodes - 1 else 0):
                log, product[j] = log + 0.5 * math.log(max(product[j], 1e-300)), 1.0
        for j in range(width):
            log -= 0.5 * squares[j]
        if log < best - 20:
            break
        kept = math.exp(min(best - log, 0.0))
        own_weight = math.exp(min(log - best, 0.0))
        best = max(best, log)
        weight = weight * kept + own_weight
        mean += (math.sqrt(rate) - mean) * (own_weight / weight)
        rate = rate * max(ratio, 3.0) if trial else slowest
    return square(mean)


@helper
def learn_prior(wave: Wave, prior: Prior, raw: Floats) -> float:
    """Set the variances from raw estimates in noise scales. Return the degrees of freedom taken."""
    k, width, total = len(wave.orders), len(wave.frequencies), 0.0
    seen = np.empty(k)
    errors = np.empty(k)
    counts = np.empty(k)
    sizes = np.empty(k)
    shape = np.empty(width)
    for weight in prior.weights:
        total += weight
    fill(shape, 0.0)
    for node in range(wave.nodes):
        for j in range(width):
            shape[j] += raw[node, j] * (prior.weights[node] / total)
    for j in range(k):
        counts[j] = 2.0 if wave.frequencies[2 * j + 1] > 0 else 1.0
        seen[j] = (square(shape[2 * j]) + square(shape[2 * j + 1])) / counts[j]
        errors[j] = prior.powers[2 * j] / total
    _sizes(wave.orders, seen, errors, counts, sizes)
    mean = clearest = freedom = 0.0
    for j in range(k):
        mean += sizes[j] / k
    for j in range(width):  # large harmonics drift more, but not in proportion
        shape[j] = (
            math.sqrt(sizes[j // 2] * mean) + 0.3 * errors[j // 2] / wave.orders[j // 2]
        ) * (wave.frequencies[j] > 0)
        clearest = max(clearest, shape[j] / errors[j // 2])
    rate = _drift_rate(prior, raw, shape, 1 / (clearest * wave.nodes)) if clearest > 0 else 0.0
    for j in range(width):
        prior.drifts[j] = rate * shape[j]
        prior.sizes[j] = sizes[j // 2] + prior.drifts[j] * wave.nodes / 3 + 1e-9 * errors[j // 2]
        clarity = prior.drifts[j] / (errors[j // 2] * wave.nodes)
        freedom += (wave.frequencies[j] > 0) * prior.sizes[j] / (prior.sizes[j] + errors[j // 2])
        freedom += max(wave.nodes * math.sqrt(clarity / (clarity + 4)) - 0.5, 0.0)
    return freedom


@leaf
def solve_nodes(prior: Prior, sums: Floats, work: Floats, out: Floats) -> None:
    """Write the posterior means if each node's raw estimate times its precision is in `sums`."""
    nodes, width = len(prior.weights), len(prior.powers)
    for node in range(nodes):
        at, weight = node * width, prior.weights[node]
        for j in range(width):
            own, before = np.uint64(at + j), np.uint64(max(at - width, 0) + j)
            precision, total = weight / prior.powers[j] + 1 / (nodes * prior.sizes[j]), sums[own]
            if node:
                kept = 1 / (1 + prior.drifts[j] * work[before])
                precision, total = precision + kept * work[before], total + kept * out[before]
            work[own], out[own] = precision, total
    for node in range(nodes - 1, -1, -1):
        for j in range(width):
            own, drift = np.uint64(node * width + j), prior.drifts[j]
            if node == nodes - 1:
                out[own] /= work[own]
            else:
                out[own] = (drift * out[own] + out[own + np.uint64(width)]) / (
                    1 + drift * work[own]
                )
