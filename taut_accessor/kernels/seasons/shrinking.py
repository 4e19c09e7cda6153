"""How large each harmonic is, and how fast the season drifts: empirical Bayes on raw estimates.

A *raw estimate* of a coefficient is unshrunk, and about independent of the others. Its precision is
the weight of its node over the power of trend and noise at its frequency.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, fill, range_of, square
from ...core.compiling import helper, leaf
from .waves import Wave

_GRID, _RATIO = 28, 3.0  # the variances that a harmonic may have, down from the largest seen
_PLACES = _GRID + 20  # those that the law may fall to
_STEEPEST = 4  # the variance falls as a power of the order up to this one
#: Chances that a harmonic lies -3 to 4 places above that law on the grid: a long tail on each side.
_DEPARTURES = 0.08, 0.07, 0.17, 0.42, 0.17, 0.05, 0.025, 0.015
_FURTHEST_BELOW = 3
#: The prior odds that a harmonic's variance is unrelated to that power law, as the seventh harmonic
#: of a week is in data with a daily cycle; and those odds for the first harmonic.
_UNRELATED_ODDS, _UNRELATED_ODDS_OF_FIRST = 0.01, 100.0
_NEGLIGIBLE = 8.0  # the log odds against a law that is left out
_DRIFTS = 10  # rates that are tried, besides none
_DRIFT_PRICE = 1.0  # log odds against any drift


class Prior(NamedTuple):
    """Variances for each column of a wave, in units of the noise's."""

    weights: Floats  #: of each node
    powers: Floats  #: of trend and noise
    sizes: Floats  #: of a coefficient
    drifts: Floats  #: of its change from node to node


class _Spectrum(NamedTuple):
    """The raw estimates of a wave's harmonics, averaged over its nodes."""

    orders: Floats
    seen: Floats  #: the mean square of a harmonic's columns
    errors: Floats  #: what noise alone would give for that
    columns: Floats  #: 2, or 1 where the sine is always zero


@helper
def prior_at(rows: Floats, wave: Wave) -> Prior:
    """Return the prior of a wave, which is kept in these four rows."""
    width = len(wave.frequencies)
    return Prior(rows[0][: wave.nodes], rows[1][:width], rows[2][:width], rows[3][:width])


@helper
def _likelihoods(spectrum: _Spectrum, top: float) -> tuple[Floats, Floats]:
    """Return two tables of harmonics by variances, which fall from `top` by `_RATIO`.

    One has the likelihood of each, and the other the share of the raw estimate that it keeps.
    """
    likelihoods = np.empty((len(spectrum.seen), _PLACES))
    shares = np.empty((len(spectrum.seen), _PLACES))
    for j in range(len(spectrum.seen)):
        seen, error = spectrum.seen[j], spectrum.errors[j]
        likeliest = max(seen, error)
        variance = top
        for place in range(_PLACES):
            total = variance + error
            if place > 0 and variance < 1e-3 * error:  # as good as none
                likelihoods[j, place] = likelihoods[j, place - 1]
            else:
                of_pair = math.exp(seen / likeliest - seen / total) * likeliest / total
                likelihoods[j, place] = of_pair if spectrum.columns[j] == 2 else math.sqrt(of_pair)
            shares[j, place] = variance / total
            variance /= _RATIO
    return likelihoods, shares


@helper
def _with_departures(orders: Floats, likelihoods: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return the same tables by the variance that the law gives, from which a harmonic departs."""
    given = np.empty(likelihoods.shape)
    expected = np.empty(likelihoods.shape)
    for j in range(len(orders)):
        flat_prior = (_UNRELATED_ODDS_OF_FIRST if orders[j] == 1 else _UNRELATED_ODDS) / _GRID
        anywhere = kept_anywhere = 0.0
        for place in range(_GRID):
            anywhere += flat_prior * likelihoods[j, place]
            kept_anywhere += flat_prior * likelihoods[j, place] * shares[j, place]
        for place in range(_PLACES):
            likelihood = anywhere + 1e-300
            kept = kept_anywhere
            for i in range(len(_DEPARTURES)):
                at = min(max(place + _FURTHEST_BELOW - i, 0), _PLACES - 1)
                likelihood += _DEPARTURES[i] * likelihoods[j, at]
                kept += _DEPARTURES[i] * likelihoods[j, at] * shares[j, at]
            given[j, place] = likelihood
            expected[j, place] = kept / likelihood
    return given, expected


@helper
def _write_sizes(spectrum: _Spectrum, out: Floats) -> None:
    """Write each harmonic's variance.

    All laws for its fall with the order are averaged, by how well they explain the spectrum.
    """
    orders, errors = spectrum.orders, spectrum.errors
    count = len(orders)
    top = max(_RATIO * range_of(spectrum.seen)[1], range_of(errors)[1])
    likelihoods, shares = _likelihoods(spectrum, top)
    given, expected = _with_departures(orders, likelihoods, shares)
    kept = np.empty(count)
    fill(kept, 0.0)
    falls = np.empty(count, np.int64)
    best = -np.inf
    total = 0.0
    for power in range(_STEEPEST + 1):
        for j in range(count):
            falls[j] = int(power * math.log(max(orders[j], 2.0) / 2) / math.log(_RATIO) + 0.5)
        for start in range(_GRID):
            product = 1.0
            log = 0.0
            for j in range(count):
                product *= given[j, min(start + falls[j], _PLACES - 1)]
                if product < 1e-200:
                    log += math.log(product)
                    product = 1.0
            log += math.log(product)
            if log > best - _NEGLIGIBLE:
                weight = math.exp(min(log - best, 0.0))
                total = total * math.exp(min(best - log, 0.0)) + weight
                best = max(best, log)
                for j in range(count):
                    share = expected[j, min(start + falls[j], _PLACES - 1)]
                    kept[j] += (share - kept[j]) * (weight / total)
    if orders[0] == 1:
        kept[0] = max(1 - errors[0] / max(spectrum.seen[0], 1e-300), 0.5 * kept[0])
    for j in range(count):
        out[j] = errors[j] * kept[j] / max(1 - kept[j], errors[j] / top)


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
            level[j] = raw[0, j]
            variance[j] = prior.powers[j] / prior.weights[0]
            squares[j] = 0.0
            product[j] = 1.0
        for node in range(1, nodes):
            estimates = raw[node]
            inverse = 1 / prior.weights[node]
            for j in range(width):
                ahead = variance[j] + rate * shape[j]
                error = prior.powers[j] * inverse
                miss = estimates[j] - level[j]
                precision = 1 / (ahead + error)
                level[j] += ahead * precision * miss
                variance[j] = ahead * precision * error
                squares[j] += miss * miss * precision
                product[j] *= error * precision
            if node % 12 == 0 or node == nodes - 1:
                for j in range(width):
                    log += 0.5 * math.log(max(product[j], 1e-300))
                    product[j] = 1.0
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
def learn_prior(wave: Wave, prior: Prior, raw: Floats, largest: float) -> float:
    """Set the variances from raw estimates in noise scales. Return the degrees of freedom taken.

    None passes the `largest`: under a supple trend, a slow harmonic could else take any size.
    """
    k = len(wave.orders)
    width = len(wave.frequencies)
    total = 0.0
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
    _write_sizes(_Spectrum(wave.orders, seen, errors, counts), sizes)
    mean = clearest = freedom = 0.0
    for j in range(k):
        mean += sizes[j] / k
    for j in range(width):  # large harmonics drift more, but not in proportion
        harmonic = j // 2
        shape[j] = 0.0
        if wave.frequencies[j] > 0:
            least = 0.3 * errors[harmonic] / wave.orders[harmonic]
            shape[j] = math.sqrt(sizes[harmonic] * mean) + least
        clearest = max(clearest, shape[j] / errors[harmonic])
    rate = 0.0
    if clearest > 0:
        rate = _drift_rate(prior, raw, shape, 1 / (clearest * wave.nodes))
    for j in range(width):
        error = errors[j // 2]
        drift = rate * shape[j]
        size = sizes[j // 2] + drift * wave.nodes / 3 + 1e-9 * error
        prior.drifts[j] = min(drift, largest / wave.nodes)
        prior.sizes[j] = min(size, largest)
        if wave.frequencies[j] > 0:
            freedom += prior.sizes[j] / (prior.sizes[j] + error)
        clarity = prior.drifts[j] / (error * wave.nodes)
        freedom += max(wave.nodes * math.sqrt(clarity / (clarity + 4)) - 0.5, 0.0)
    return freedom


@leaf
def solve_nodes(prior: Prior, sums: Floats, work: Floats, out: Floats) -> None:
    """Write the posterior means if each node's raw estimate times its precision is in `sums`."""
    nodes = len(prior.weights)
    width = len(prior.powers)
    for node in range(nodes):
        at = node * width
        weight = prior.weights[node]
        for j in range(width):
            here = np.uint64(at + j)
            before = np.uint64(max(at - width, 0) + j)
            precision = weight / prior.powers[j] + 1 / (nodes * prior.sizes[j])
            total = sums[here]
            if node:
                kept = 1 / (1 + prior.drifts[j] * work[before])
                precision += kept * work[before]
                total += kept * out[before]
            work[here] = precision
            out[here] = total
    for node in range(nodes - 1, -1, -1):
        for j in range(width):
            here = np.uint64(node * width + j)
            drift = prior.drifts[j]
            if node == nodes - 1:
                out[here] /= work[here]
            else:
                following = out[here + np.uint64(width)]
                out[here] = (drift * out[here] + following) / (1 + drift * work[here])
