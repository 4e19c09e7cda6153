"""Signals, each with a range of about one, and sums of them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal, special

from .base import FEW_STEPS, TURNOVERS, WALK_MEMORY, Noise, between, pick
from .noises import filtered, innovations


@dataclass
class Part:
    """A signal with more to say than its values."""

    values: np.ndarray
    period: float = np.inf  # if it repeats
    fast: Noise | None = None  # the part of it that counts as noise


def trend(rng, n):
    t, kind = np.linspace(0, 1, n)[:: rng.choice([-1, 1])], rng.integers(6)
    if kind == 0:
        return np.polynomial.chebyshev.chebval(2 * t - 1, rng.normal(0, 0.3, rng.integers(3, 7)))
    if kind == 1:
        return np.exp(-between(rng, 1, 15) * t)
    if kind == 2:
        return special.expit((t - rng.random()) * between(rng, 5, 100))
    if kind == 3:
        knots = rng.integers(1, 5)
        return np.interp(t, np.r_[0, np.sort(rng.random(knots)), 1], rng.random(knots + 2))
    return t ** (1 if kind == 4 else between(rng, 0.4, 3))


def slow_waves(rng, n, most=None):
    """A smooth random curve that turns too seldom to be noise."""
    k = np.arange(1, round(between(rng, 2, most or min(12, n / 4))) + 1)
    t = np.linspace(0, 1, min(n, 400))
    coarse = np.cos(np.outer(t, k) * 4 + rng.uniform(0, 7, len(k))) @ rng.normal(size=len(k))
    if n > 400:  # joined smoothly
        return signal.resample(np.r_[coarse, coarse[::-1]], 2 * n)[:n] / np.sqrt(len(k))
    return coarse / np.sqrt(len(k))


SHAPES = [
    lambda z: np.exp(-0.5 * z * z),
    lambda z: np.exp(-0.5 * z * z),
    lambda z: 1 / (1 + z * z),
    lambda z: 1 / (1 + abs(z) / 3) ** 4,
    lambda z: np.maximum(1 - abs(z) / 2, 0),
    lambda z: 1.0 * (abs(z) < 1.5),
    lambda z: np.exp(-abs(z) / 2) * special.expit(6 * z),
]


def around(n, centres, heights, widths, shape):
    """Sum a shape around each centre; a row feels the four nearest."""
    t, total = np.arange(n), np.zeros(n)
    after = np.searchsorted(centres, t)
    for shift in (-2, -1, 0, 1):
        i = np.clip(after + shift, 0, len(centres) - 1)
        total += (i == after + shift) * heights[i] * shape((t - centres[i]) / widths[i])
    return total


def places(rng, n, count):
    """Draw rising places, from regular to random."""
    gaps = rng.gamma(between(rng, 1, 100), size=count + 1)
    return n * gaps.cumsum()[:-1] / gaps.sum()


def peaks(rng, n):
    count = int(between(rng, 1, min(n / 7 + 1, 15 if rng.random() < 0.7 else 300)))
    heights = np.exp(-rng.uniform(0, between(rng, 0.3, 6), count))
    heights *= np.where(rng.random(count) < rng.choice([0, 0, 0.3]), -1, 1) / heights.max()
    widths = between(rng, max(0.3, n / count / 300), n / count / 7)
    widths *= rng.lognormal(0, rng.uniform(0, 0.7), count)
    return around(n, places(rng, n, count), heights, widths, rng.choice(SHAPES))


def steps(rng, n, most=None):
    count = int(between(rng, 1, min(n / 8 + 1, most or (15 if rng.random() < 0.7 else 200))))
    levels = [
        rng.random(count + 1),
        rng.normal(size=count + 1).cumsum() / np.sqrt(count),
        np.arange(count + 1) % 2.0,
        np.arange(count + 1) / count if count < FEW_STEPS else rng.random(count + 1),
    ][rng.integers(4)]
    return levels[np.searchsorted(places(rng, n, count), np.arange(n))]


def cycle(rng, n):
    """A wave whose length and height may drift from turn to turn, with harmonics or a beat."""
    period, t = between(rng, 3.5, min(n / 1.5, max(600, n / 20))), np.arange(n)
    turns = np.arange(int(4 * n / period) + 4)
    ends = period / 2 * (rng.lognormal(0, rng.choice([0, 0, 0.05, 0.2]), len(turns)).cumsum() - 2)
    phase, kind = np.pi * np.interp(t, ends, turns) + rng.uniform(0, 7), rng.integers(8)
    if kind == 0:  # a chirp
        phase = phase * (t / n) ** rng.uniform(0.3, 1) / 2
    elif kind == 1:  # one that slows down
        phase = min(n / period, 10) * 4 / (t / n + 0.05) / max(1, 600 / n)
    wave = np.cos(phase)
    if kind in (2, 3):
        for k in range(2, min(int(period / 2.5), 4) + 1):
            wave += rng.uniform(0, 1.2) / k * np.cos(k * phase + rng.uniform(0, 7))
    elif kind in (4, 5):
        for _ in range(rng.integers(1, 4)):
            wave += rng.uniform(0.1, 0.5) * np.cos(
                phase * rng.choice([0.5, 1]) * rng.normal(1, 0.05)
            )
    heights = rng.lognormal(0, rng.choice([0, 0, 0.1, 0.3]), len(turns))
    fading = np.exp(-t / n * rng.choice([0, 0, 0, 0, 1, 4]))
    return Part(0.5 * wave * np.interp(t, ends, heights) * fading, period=period)


def season(rng, n):
    """A pattern that repeats after a whole number of rows, and may grow."""
    period = pick(rng, {4: 3, 5: 1, 7: 3, 12: 5, 24: 2, 52: 1, int(rng.integers(3, 50)): 2})
    pattern = rng.normal(size=period) * (rng.random(period) < rng.choice([0.2, 1, 1]))
    pattern += rng.uniform(0, 3) * np.cos(
        2 * np.pi * np.arange(period) / period + rng.uniform(0, 7)
    )
    growth = np.linspace(rng.choice([1, rng.uniform(0.2, 1)]), 1, n)
    if n < 2.5 * period:
        return trend(rng, n)
    return Part(np.resize(pattern / np.ptp(pattern), n) * growth, period=period)


def pulses(rng, n):
    """Beats of up to three waves each."""
    period = between(rng, 7, min(n / 3, 500))
    gaps = rng.lognormal(0, rng.choice([0, 0.03, 0.1]), int(1.5 * n / period) + 3)
    beats, total = period * (gaps.cumsum() - 1 - rng.random()), np.zeros(n)
    heights = rng.lognormal(0, rng.choice([0, 0.1, 0.25]), len(beats))
    for wave in range(rng.integers(1, 4)):
        widths = np.full(len(beats), max(period * between(rng, 0.01, 0.13), 0.4))
        size, delay = (rng.uniform(-0.4, 0.5), rng.uniform(0.12, 0.7)) if wave else (1, 0)
        total += around(n, beats + delay * period, size * heights, widths, SHAPES[0])
    return Part(total, period=period)


def walk(rng, n):
    """Return a random walk, and the truth about its fast part, which is noise."""
    moves = innovations(rng, n)[0] + rng.choice([0, 0, 1]) * rng.normal(0, 0.4)
    momentum = rng.uniform(0.1, 0.9) if rng.random() < 0.3 else 0.0  # then less of it is noise
    moves = signal.lfilter([1], [1, -momentum], moves)
    pull = rng.choice([0, 0, 0, rng.uniform(0, 4) / max(n, 30)])  # too weak to make it noise
    values, memory = signal.lfilter([1], [1, pull - 1], moves), 1 + WALK_MEMORY * n
    fast = memory / 2 / (1 + momentum) ** 3 * (1 - 1 / memory) ** np.arange(int(8 * memory))
    return Part(values / np.sqrt(n), fast=Noise(np.zeros(n), fast / n))


def weather(rng, n):
    """Spells that are noise on their own, but that a strong cycle carries along."""
    spells = (
        filtered(rng, n, (1 - 1 / between(rng, 2, min(n / TURNOVERS, 200))) ** np.arange(n)) * 0.15
    )
    return Part(spells.values, fast=replace(spells, values=np.zeros(n)))


def bending(rng, n):
    """A curve whose slope is a random walk."""
    values = rng.normal(size=n).cumsum().cumsum()
    return values / np.ptp(values)


SIGNALS = {
    trend: 16, peaks: 22, cycle: 17, walk: 20, steps: 12, season: 7, pulses: 5, slow_waves: 3,
    bending: 1,
}  # fmt: skip


def draw_signal(rng, n, count, noise):
    """Return a sum of signals, the noise in all, and whether there is a walk among them."""
    size = between(rng, *((2.5, 30) if rng.random() < 0.6 else (10, 10_000)))
    parts = []
    for _ in range(count):
        part = pick(rng, SIGNALS)(rng, n)
        parts.append((part if isinstance(part, Part) else Part(part), size * rng.choice([-1, 1])))
        size = max(size * between(rng, 0.05, 1.5), 2)
    if count == 1 and parts[0][0].period < n / 8 and rng.random() < 0.4:  # on a wandering level
        wander = pick(rng, {walk: 1, weather: 1})(rng, n)
        parts.append((wander, abs(parts[0][1]) * between(rng, 0.1, 3)))
    curve = sum((size * part.values for part, size in parts), np.zeros(n))
    fast = [part.fast * size for part, size in parts if part.fast is not None]
    if fast and rng.random() < 0.45:  # prices have no noise on top
        noise *= 1e-4
    noise = sum(fast, noise)
    if n > 1000 and np.ptp(curve) > 100 and rng.random() < 0.2:  # mains hum under a strong signal
        phase, hum = np.arange(n) * 2 * np.pi / between(rng, 2.5, 20), rng.uniform(0.3, 2)
        noise += Noise(hum * np.sqrt(2) * np.cos(phase), hum**2 * np.maximum(1 - phase / 3, 0)[:20])
    for part, size in parts:
        if part.period < n / 8:
            noise = faster_than(noise, part.period, size * size * part.values.var())
    return curve, noise, bool(fast)


def faster_than(noise, period, power):
    """Under a strong cycle, what is slower than the cycle rides on it, and is no noise."""
    half = max(int(period / 2), 1)
    if half >= len(noise.covariance):
        return noise
    covariance = np.maximum(noise.covariance[:half] - max(noise.covariance[half], 0), 0)
    if not 0 < 2 * covariance[0] < power:
        return noise
    share = covariance[0] / noise.covariance[0]
    return replace(noise, covariance=covariance, cumulant=noise.cumulant * share**2)


def changing_spread(rng, curve):
    """Return a relative spread that follows x or the level."""
    t, kind = np.linspace(0, 1, len(curve)), pick(rng, {"x": 4, "waves": 2, "level": 4})
    if kind == "level" and np.ptp(curve) > 0:
        level = (curve - curve.min()) / np.ptp(curve)
        spread = (level + between(rng, 0.002, 0.5)) ** rng.choice([0.5, 1])
    elif kind == "waves":
        spread = np.exp(rng.uniform(0.3, 1) * rng.choice([slow_waves, steps])(rng, len(t), 6))
    else:
        spread = t[:: rng.choice([-1, 1])] ** between(rng, 0.7, 2.5) + between(rng, 0.08, 0.6)
    return spread / np.median(spread)
