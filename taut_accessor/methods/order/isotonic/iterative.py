"""Iterative isotonic regression (Guyader, Hengartner, Jégou and Matzner-Løber, Algorithm 1)."""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import EPS, Flags, Floats, Ints, fill, power_of_two, square
from ....core.compiling import helper, kernel, leaf
from ....core.sample import Part, centre_of, first_row, take_cells, weight_at
from ....core.shuffle import shuffle
from ....core.solvers.pooling import Pools, monotone_means

HOLDOUT, AIC, BIC, GCV = -1, -2, -3, -4


class IsotonicWork(NamedTuple):
    """Work space for the longest series."""

    blocks: Pools
    rest: Floats  #: what the other part leaves
    stop: Flags


class Parts(NamedTuple):
    """Where results go."""

    increasing: Floats
    decreasing: Floats
    iterations: Ints  #: per series


@leaf
def _iterate(y: Floats, mass: Floats, work: IsotonicWork, up: Floats, down: Floats) -> None:
    """Fit each part to what the other leaves. `y` is of order one."""
    for side, part, other in ((1, up, down), (-1, down, up)):
        for k in range(len(y)):
            work.rest[k] = y[k] - other[k]
        monotone_means(work.rest[: len(y)], mass, side, work.blocks, part)
        for k in range(1, len(y)):  # a step within rounding error of the other part is none
            rounding = 64 * EPS * (abs(other[k]) + abs(part[k]))
            if part[k] != part[k - 1] and side * (part[k] - part[k - 1]) <= rounding:
                part[k] = part[k - 1]


@leaf
def _has_turned(count: int, best: int) -> bool:
    return count > 2 * best + 20


@helper
def _by_holdout(y: Floats, mass: Floats, seed: int, work: IsotonicWork) -> int:
    """Choose the count on a random half, by its error on the other half (§4)."""
    n = len(y)
    half = len(y) // 2
    order = np.arange(n)
    learning = np.zeros(n, np.bool_)
    shuffle(order, seed)
    for i in range(half):
        learning[order[i]] = True
    part_y = np.empty(half)
    part_mass = np.empty(half)
    up = np.empty(half)
    down = np.zeros(half)
    i = 0
    for k in range(n):
        if learning[k]:
            part_y[i] = y[k]
            part_mass[i] = weight_at(mass, k)
            i += 1
    best = 1
    best_error = np.inf
    for count in range(1, half + 1):
        _iterate(part_y, part_mass, work, up, down)
        error = 0.0
        seen = 0
        for k in range(n):
            seen += learning[k]
            i = max(seen - 1, 0)
            error += (not learning[k]) * weight_at(mass, k) * square(y[k] - up[i] - down[i])
        if error < best_error * (1 - 1e-9):
            best = count
            best_error = error
        if _has_turned(count, best) or work.stop[0]:
            break
    return best


@helper
def _by_information(
    y: Floats, mass: Floats, rule: int, rows: int, within: float, work: IsotonicWork
) -> int:
    """Choose the count by equation (8), with the fit's pieces as its parameters.

    The criteria fall without bound as the fit nears the data, so half the rows is the most.
    """
    n = len(y)
    up = np.empty(n)
    down = np.zeros(n)
    best = 1
    best_score = np.inf
    for count in range(1, max(n // 2, 1) + 1):
        _iterate(y, mass, work, up, down)
        error = within
        pieces = 1
        for k in range(n):
            error += weight_at(mass, k) * square(y[k] - up[k] - down[k])
            pieces += k > 0 and (up[k] != up[k - 1] or down[k] != down[k - 1])
        if 2 * pieces > rows:
            break
        share = pieces / rows
        if rule == GCV:
            price = -2 * math.log1p(-share)
        elif rule == AIC:
            price = 2 * share
        else:
            price = share * math.log(rows)
        score = math.log(max(error, square(EPS))) + price
        if score < best_score - 1e-9:
            best = count
            best_score = score
        if _has_turned(count, best) or work.stop[0]:
            break
    return best


@kernel(small=300)
def fit_iterative(part: Part, iterations: int, seed: int, work: IsotonicWork, out: Parts) -> None:
    """Fit each series; `iterations` is a count or one of the rules above."""
    for series in range(len(part.offsets) - 1):
        first, last = part.offsets[series], part.offsets[series + 1]
        n = last - first
        sample = take_cells(part.sample, first, last)
        up, down = out.increasing[first:last], out.decreasing[first:last]
        centre = centre_of(sample.mean, 0, n)
        unit = 0.0
        for value in sample.y:
            unit = max(unit, abs(value - centre))
        unit = power_of_two(unit) if unit > 0 else 1.0
        y = np.empty(n)
        within = 0.0
        for k in range(n):
            y[k] = (sample.mean[k] - centre) / unit
            for i in range(first_row(sample.starts, k), first_row(sample.starts, k + 1)):
                deviation = (sample.y[i] - sample.mean[k]) / unit
                within += weight_at(sample.weights, i) * square(deviation)
        count = iterations
        if iterations == HOLDOUT:
            count = _by_holdout(y, sample.mass, seed, work)
        elif iterations < 0:
            count = _by_information(y, sample.mass, iterations, len(sample.y), within, work)
        fill(down, 0.0)
        for _ in range(count):
            if work.stop[0]:
                return
            _iterate(y, sample.mass, work, up, down)
        for k in range(n):
            up[k] = centre + unit * up[k]
            down[k] = unit * down[k]
        out.iterations[series] = count
