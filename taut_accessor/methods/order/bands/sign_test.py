"""The multiscale sign test of Dümbgen (2007, §2).

The triangular sum of half-width d at any centre is a second difference of the signs' double
running sum. As d grows, its own second difference is at most 2, so between two half-widths it
exceeds the straight line by at most (d - d0)(d1 - d). That clears most half-widths unseen, and
a test takes far fewer than the n² steps of §3.3.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Flags, Floats, Ints, Ints32
from ....core.compiling import helper, kernel, leaf, vectorised

_REMEMBERED = 4


class SignTest(NamedTuple):
    """The test for one length, with the signs under test: True stands for +1."""

    plus: Flags
    limits: Floats  #: the greatest sum allowed at each half-width
    double: Ints32  #: padded on both sides; it may wrap around, which differences undo
    witnesses: Ints  #: half-width and centre of the latest windows that rejected
    pending: Ints


@leaf
def _norm(d: int) -> float:
    return math.sqrt((2.0 * d * d + 1) * d / 3)


@leaf
def _correction(d: int, n: int) -> float:
    return math.sqrt(2 * (1 + math.log(n / (2 * d - 1))))


@helper
def new_test(n: int, kappa: float) -> SignTest:
    """Set up the test of n signs at critical value `kappa`."""
    widest = (n + 1) // 2
    limits = np.empty(widest + 1)
    for d in range(1, widest + 1):
        limits[d] = _norm(d) * (_correction(d, n) + kappa + 1e-9)
    witnesses = np.zeros((_REMEMBERED, 2), np.int64)
    double = np.zeros(n + 2 * widest + 1, np.int32)
    return SignTest(np.zeros(n, np.bool_), limits, double, witnesses, np.empty((64, 2), np.int64))


def _accumulate_at_once(test: SignTest) -> None:
    out = test.double[len(test.limits) :]
    signs = np.zeros(len(out), np.int64)
    signs[: len(test.plus)] = 2 * test.plus - 1
    out[:] = signs.cumsum().cumsum()


@vectorised(_accumulate_at_once)
def _accumulate(test: SignTest) -> None:
    n, plus = len(test.plus), test.plus
    out = test.double[len(test.limits) :]
    once = twice = 0
    for i in range(n):
        once += 2 * plus[i] - 1
        twice += once
        out[i] = twice
    tail = out[n:]
    for i in range(len(tail)):
        tail[i] = twice + (i + 1) * once


@leaf
def _sum_at(test: SignTest, d: int, centre: int) -> int:
    at = centre + len(test.limits) - 1
    double = test.double
    return np.int32(np.int64(double[at + d]) - 2 * np.int64(double[at]) + double[at - d])  # type: ignore[return-value]


def _largest_at_once(test: SignTest, d: int) -> int:
    pad, n, double = len(test.limits) - 1, len(test.plus), test.double
    return int((double[pad + d :][:n] - 2 * double[pad:][:n] + double[pad - d :][:n]).max())


@vectorised(_largest_at_once)
def _largest_sum(test: SignTest, d: int) -> int:
    pad = len(test.limits) - 1
    left, middle, right = test.double[pad - d :], test.double[pad:], test.double[pad + d :]
    best = np.int32(-(2**31))
    for j in range(len(test.plus)):
        best = max(best, np.int32(right[j] - middle[j] - middle[j] + left[j]))
    return int(best)


@leaf
def _failing_width(test: SignTest) -> int:
    """Return a half-width at which some sum is over its limit, or 0."""
    limits, pending = test.limits, test.pending
    low = 0
    at_low = 0
    top = -1
    trial = len(limits) - 1
    while True:
        if trial:
            top += 1
            pending[top, 0] = trial
            pending[top, 1] = _largest_sum(test, trial)
            if pending[top, 1] > limits[trial]:
                return trial
        high, at_high = pending[top, 0], pending[top, 1]
        slope = (at_high - at_low) / (high - low)
        trial = 0
        for d in range(low + 1, high):
            if at_low + (d - low) * (slope + (high - d)) > limits[d]:
                trial = (low + high) // 2
                break
        if trial == 0:
            if top == 0:
                return 0
            low = high
            at_low = at_high
            top -= 1


def _window_at_once(plus: Flags, d: int, centre: int) -> int:
    return int(np.maximum(d - np.abs(np.arange(len(plus)) - centre), 0) @ (2 * plus - 1))


@vectorised(_window_at_once)
def _window_sum(plus: Flags, d: int, centre: int) -> int:
    first = max(centre - d + 1, 0)
    window, shift = plus[first : centre + d], np.int32(centre - first)
    total = np.int32(0)
    for i in range(len(window)):
        weight = np.int32(d - abs(np.int32(i - shift)))
        total = np.int32(total + (weight if window[i] else -weight))
    return int(total)


@leaf
def accepts(test: SignTest) -> bool:
    """Tell whether the statistic of `test.plus` is at most the critical value."""
    witnesses = test.witnesses
    for j in range(_REMEMBERED):  # like candidates tend to fail in the same place
        d, centre = witnesses[j, 0], witnesses[j, 1]
        if d and _window_sum(test.plus, d, centre) > test.limits[d]:
            break
    else:
        _accumulate(test)
        j = _REMEMBERED - 1
        d = _failing_width(test)
        centre = 0
        if d == 0:
            return True
        largest = _largest_sum(test, d)
        while _sum_at(test, d, centre) != largest:
            centre += 1
    for i in range(j, 0, -1):
        witnesses[i, 0], witnesses[i, 1] = witnesses[i - 1, 0], witnesses[i - 1, 1]
    witnesses[0, 0] = d
    witnesses[0, 1] = centre
    return False


@leaf
def _accepts_first(test: SignTest, order: Ints, marked: int, count: int) -> bool:
    for i in range(min(marked, count), max(marked, count)):
        test.plus[order[i]] = count > marked
    return accepts(test)


@leaf
def most_accepted(test: SignTest, order: Ints, guess: int, safe: bool) -> int:
    """Return how many of the first rows in `order` can be +1, or -1 if not even none can.

    Rows outside `order` keep their signs. The search gallops from `guess`; `safe` says that
    this many are known to be accepted.
    """
    for i in range(len(order)):
        test.plus[order[i]] = i < guess
    good = guess if safe else -1
    bad = len(order) + 1
    marked = guess
    trial = guess + safe
    step = 1
    while bad - good > 1:
        if _accepts_first(test, order, marked, trial):
            good = trial
            marked = trial
            trial += step
        else:
            bad = trial
            marked = trial
            trial -= step
        step *= 2
        if not good < trial < bad:
            trial = (good + bad) // 2
    return good


@kernel(small=2_000)
def sign_statistics(signs: Flags, floor: float, out: Floats) -> None:
    """Write the two-sided statistic of each row of signs, or `floor` if that is larger."""
    n = signs.shape[1]
    test = new_test(n, floor)
    norms = test.limits.copy()
    corrections = test.limits.copy()
    for d in range(1, len(norms)):
        norms[d] = _norm(d)
        corrections[d] = _correction(d, n)
    for row in range(len(signs)):
        value = floor
        for flipped in (False, True):
            for i in range(n):
                test.plus[i] = signs[row, i] != flipped
            _accumulate(test)
            while True:
                for d in range(1, len(norms)):
                    test.limits[d] = norms[d] * (corrections[d] + value + 1e-12)
                d = _failing_width(test)
                if d == 0:
                    break
                value = _largest_sum(test, d) / norms[d] - corrections[d]
                for step in (1, -1):  # climb to the best half-width nearby
                    stride = 1 + d // 16
                    while 1 <= d + step * stride < len(norms):
                        near = d + step * stride
                        better = _largest_sum(test, near) / norms[near] - corrections[near]
                        if better <= value:
                            break
                        value = better
                        d = near
        out[row] = value
