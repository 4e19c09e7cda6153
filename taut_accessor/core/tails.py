"""Tail probabilities of the normal, Poisson, binomial and negative binomial laws."""

import math
from typing import Any

import numpy as np

from .arrays import Floats, square
from .compiling import leaf

_LARGE_VARIANCE = 1e5  # beyond this the saddle-point tail is right to 3 decimals of z
_SLIGHT_TAIL = 0.01
_POISSON = 1e-9
_MOST_TERMS = 10**6


@leaf
def normal_tail(z: float) -> float:
    """Return P(Z > z)."""
    return 0.5 * math.erfc(z * math.sqrt(0.5))


def student_bounds(z: float | Floats, df: Floats) -> Floats:
    """Approximate the Student quantiles with the tail probability that z has for a normal."""
    df = df.clip(2.0, 1e15)
    return np.sqrt(df * np.expm1(np.minimum(z * z * (df - 1.5) / np.square(df - 1), 600.0)))


@leaf
def normal_quantile(tail: Any) -> Any:
    """Approximate the z that has this small upper tail."""
    power = -2 * np.log(np.minimum(np.maximum(tail, 1e-300), 0.05))
    return np.sqrt(power - np.log(2 * np.pi * power))


def tail_excesses(z: Floats, tail: Floats) -> Floats:
    """Return how much further than z a single value of noise with heavy tails goes as rarely."""
    bounds = student_bounds(z, 1 / np.maximum(tail, _SLIGHT_TAIL)) * np.sqrt(1 - 2 * tail)
    return np.maximum(bounds - z, 0.0) * (tail > _SLIGHT_TAIL)


@leaf
def _deviance(count: float, mean: float, extra: float) -> float:
    half = count * math.log(count / mean) if count / mean > 0 else 0.0
    if abs(extra) < _POISSON:
        return 2 * (half - count + mean)
    size = mean / extra
    change = (count - mean) / (mean + size)
    return 2 * (half - (count + size) * math.log1p(change)) if change > -1 else 2 * half


@leaf
def _log_probability(count: float, mean: float, extra: float) -> float:
    if abs(extra) < _POISSON:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    size = mean / extra
    if extra > 0:
        ways = math.lgamma(count + size) - math.lgamma(size)
    else:
        ways = math.lgamma(1 - size) - math.lgamma(max(1 - size - count, 1.0))
    powers = count * math.log(abs(extra)) - (count + size) * math.log1p(extra)
    return ways - math.lgamma(count + 1) + powers


@leaf
def rare_count(count: float, mean: float, variance: float, z: float) -> bool:
    """Tell whether the tail that starts at `count` is less likely than a normal one beyond z.

    The law is binomial, Poisson or negative binomial as the variance is under, at or over the
    mean. The true tail lies between the normal tails at the signed root deviances of `count`
    and of the next count towards the mean, so it is summed only where those two disagree.
    """
    if square(count - mean) <= 0.5 * z * z * variance or abs(count - mean) < 1e-9:
        return False
    if mean <= 0 or variance <= 0:
        return True
    extra = variance / mean - 1
    step = 1.0 if count > mean else -1.0
    if variance > _LARGE_VARIANCE:
        return _deviance(count - 0.5 * step, mean, extra) > z * z
    if _deviance(count, mean, extra) <= z * z:
        return False
    if abs(count - mean) > 1 and _deviance(count - step, mean, extra) > z * z:
        return True
    limit = normal_tail(z)
    tail = term = math.exp(_log_probability(count, mean, extra))
    for _ in range(_MOST_TERMS):
        if not (tail < limit and term > 1e-12 * limit):
            break
        if step > 0:
            term *= max(mean + count * extra, 0.0) / ((1 + extra) * (count + 1))
        else:
            term *= max(count, 0.0) * (1 + extra) / (mean + (count - 1) * extra)
        tail += term
        count += step
    return tail < limit
