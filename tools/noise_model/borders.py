"""Series near the border between noise and signal, and their side of it.

The general draw makes these too seldom for the border to be learnt. Each kind returns a signal and
its noise.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .base import Noise, between, pick
from .noises import filtered, impulse_response, white
from .recording import exact
from .signals import (
    SHAPES,
    around,
    cycle,
    draw_signal,
    faster_than,
    peaks,
    slow_waves,
    steps,
    trend,
    walk,
)


def length(rng, low, high):
    return round(between(rng, low, high))


def normal(rng, n):
    return Noise(rng.normal(size=n), np.ones(1))


def spells(rng, n, memory):
    return filtered(rng, n, (1 - 1 / memory) ** np.arange(int(8 * memory) + 8))


def without_noise(rng, values):
    return exact(rng, np.asarray(values, float), normal(rng, len(values)))


# Signal.


def typed(rng):
    """A few levels, or a few shapes on a flat floor, as someone would type them."""
    count = rng.integers(2, 7)
    if rng.random() < 0.5:
        return without_noise(rng, rng.integers(0, 10, count).repeat(rng.integers(2, 6, count)))
    shapes, pieces = [[1], [1, 1], [1, 2, 1], [1, -1], [1, 2], [1, 2, 3, 2, 1]], []
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        shape = np.multiply(shapes[rng.integers(len(shapes))], rng.integers(1, 9))
        pieces += [np.zeros(length(rng, 2, 30)), shape]
    return without_noise(rng, np.concatenate([*pieces, np.zeros(length(rng, 2, 30))]))


def clockwork(rng):
    """A square wave, or a pulse on a flat floor, that repeats exactly after any start."""
    floor = length(rng, 3, 60)
    top = np.ones(length(rng, 1, floor)) if rng.random() < 0.5 else rng.normal(size=2)
    start = rng.normal(size=rng.choice([0, 0, 1, 2, 3]))
    values = np.r_[start, np.tile(np.r_[np.zeros(floor), top], length(rng, 3, 100))]
    return without_noise(rng, values[: len(values) - rng.integers(floor)])


def short_steps(rng):
    """Many levels that are flat but for white noise."""
    count, usual = length(rng, 5, 400), between(rng, 7, 40)
    lengths = 3 + rng.gamma(shape := between(rng, 2, 200), (usual - 3) / shape, count)
    levels = rng.normal(size=count) if rng.random() < 0.7 else np.arange(count) % 2 * 2.0
    curve = between(rng, 2.5, 30) * levels.repeat(lengths.round().astype(int))
    return curve, normal(rng, len(curve))


def bursts(rng):
    """A few short blocks, close together and far above the noise."""
    curve = np.zeros(length(rng, 40, 300))
    start = rng.integers(len(curve) - 20)
    for _ in range(rng.integers(2, 6)):
        end = start + rng.integers(3, 8)
        curve[start:end], start = 1, end + rng.integers(1, 6)
    return between(rng, 10, 100) * curve, normal(rng, len(curve))


def spikes(rng):
    """Many spikes of one row, with a clear gap between them and the noise."""
    n = length(rng, 300, 6000)
    heights = rng.uniform(4, between(rng, 12, 60), n)
    return (rng.random(n) < between(rng, 0.003, 0.04)) * heights, normal(rng, n)


def lone_spikes(rng):
    """One spike or two, too tall for the normal noise around them."""
    curve = np.zeros(length(rng, 40, 2000))
    curve[rng.integers(len(curve), size=rng.choice([1, 1, 2]))] = between(rng, 6, 15)
    return curve, normal(rng, len(curve))


def chirp(rng):
    """A wave that quickens until the rows hardly resolve it."""
    t = np.linspace(0, 1, length(rng, 150, 1500))[:: rng.choice([-1, 1])]
    phase = between(rng, 3, 12) / (t + between(rng, 0.03, 0.12)) + rng.uniform(0, 7)
    curve = between(rng, 5, 25) * np.cos(phase) * (t + 0.01) ** rng.uniform(0, 0.6)
    return curve, normal(rng, len(t))


def shifts(rng):
    """A few slow waves or levels, with jumps, in noise of one short memory."""
    n = length(rng, 600, 8000)
    curve = rng.choice([0, 1, 1]) * slow_waves(rng, n, 5) + between(rng, 0.2, 2) * steps(rng, n, 12)
    noise = spells(rng, n, between(rng, 1.5, min(n / 150, 15)))
    return between(rng, 3, 15) * curve / curve.std(), noise


def sales(rng):
    """A few years of quarters or months, on a level that drifts and scales the season."""
    period = rng.choice([4, 12])
    n = round(period * between(rng, 4, 15))
    level = walk(rng, n)
    pattern = rng.normal(size=period) + rng.uniform(0, 2) * np.cos(np.arange(period) * 6.3 / period)
    season = between(rng, 1.5, 10) * np.resize(pattern / pattern.std(), n)
    size, drift = between(rng, 1, 25), rng.normal(0, 15) * np.linspace(0, 1, n)
    curve = size * level.values + drift + season * np.linspace(1, between(rng, 0.6, 2.5), n)
    return curve, normal(rng, n) + level.fast * size


def decades(rng):
    """Many years of months in which the level, the season and the noise all grow together."""
    n = 12 * length(rng, 12, 50)
    level = walk(rng, n)
    pattern = rng.standard_t(4, 12) + rng.uniform(0, 3) * np.cos(np.arange(12) * np.pi / 6)
    season = between(rng, 2.5, 12) * np.resize(pattern / pattern.std(), n)
    size = between(rng, 3, 25)
    logs = size * level.values + season + between(rng, 30, 250) * np.linspace(0, 1, n)
    rate = between(rng, 0.7, 3.5) / np.ptp(logs)
    spread = np.exp(rate * (logs - np.median(logs)))
    noise = normal(rng, n) + level.fast * size
    return spread / rate, replace(noise, values=noise.values * spread, spread=spread)


def routines(rng):
    """Days of traffic or load: a smooth shape with rush hours, which differs from day to day."""
    period = pick(rng, {24: 4, 48: 3, 96: 2, 144: 1, 288: 1})
    days = length(rng, 7, 12_000 / period)
    t = np.arange(days * period) / period
    weekend = (np.arange(days + 1) + rng.integers(7)) % 7 < 2
    decay = rng.uniform(1.2, 2.2)
    weekly, daily = rng.uniform(0, 0.8), between(rng, 0.04, 0.3)
    curve = np.zeros(len(t))
    for k in range(1, min(period // 3, 16) + 1):
        usual, change, *chance = rng.normal(size=days + 3) + 1j * rng.normal(size=days + 3)
        sizes = k**-decay * (usual + weekly * change * weekend + daily * np.array(chance))
        curve += (np.interp(t, np.arange(days + 1), sizes) * np.exp(2j * np.pi * k * t)).real
    level = between(rng, 0.05, 0.8) * np.interp(t, np.arange(days + 1), rng.normal(size=days + 1))
    curve = between(rng, 4, 40) * (curve / curve.std() + level)
    return curve, spells(rng, len(t), between(rng, 1.01, period / 8))


def uneven_years(rng):
    """A few cycles of unequal height, some faint, on a level that wanders or shifts."""
    period = between(rng, 12, 40)
    n = round(period * between(rng, 5, 16))
    t, heights = np.arange(n) / period, rng.lognormal(0, 0.35, 17)
    curve = np.cos(2 * np.pi * t + rng.uniform(0, 7)) * np.interp(t, np.arange(17), heights)
    curve += between(rng, 0.5, 8) * pick(rng, {slow_waves: 2, trend: 2})(rng, n)
    return between(rng, 2, 8) * curve, spells(rng, n, rng.uniform(1, 1.4))


def clean_spectra(rng):
    """Smooth peaks of very unequal height that overlap, far above a detector's rounded noise."""
    n = length(rng, 600, 6000)
    count, width = length(rng, 4, 30), n * between(rng, 0.002, 0.015)
    heights = between(rng, 1e3, 1e5) * np.exp(-rng.uniform(0, 7, count))
    widths = width * rng.lognormal(0, 0.4, count)
    curve = around(n, np.sort(rng.random(count)) * n, heights, widths, SHAPES[rng.choice([0, 6])])
    curve = ndimage.gaussian_filter1d(curve, width / 2) + between(rng, 1, 3000) * trend(rng, n)
    noise = spells(rng, n, between(rng, 1.01, 4)) * between(rng, 0.5, 5)
    error = np.round(curve + noise.values) - curve - noise.values
    return curve, noise + Noise(error, np.array([1 / 12]))


def tides(rng):
    """A short cycle that swells and fades, on slow surges."""
    n, period = length(rng, 500, 10_000), between(rng, 7, 30)
    phase, size = 2 * np.pi * np.arange(n) / period, between(rng, 10, 60)
    beats = [(rng.uniform(0.1, 0.35), rng.uniform(0.94, 1.06)) for _ in range(2)]
    beats += [(rng.uniform(0, 0.3), rng.uniform(0.48, 0.54)), (1, 1)]
    curve = size * sum(a * np.cos(f * phase + rng.uniform(0, 7)) for a, f in beats)
    surges = spells(rng, n, period * between(rng, 1, 4)) * (size * between(rng, 0.05, 0.35))
    noise = normal(rng, n)
    return curve + surges.values * 0.5, faster_than(noise + surges * 0.5, period, curve.var())


def fill_value(rng):
    """One absurd value, anywhere, in any other series."""
    n = length(rng, 30, 2000)
    curve, noise, _ = draw_signal(rng, n, rng.integers(2), white(rng, n))
    curve[rng.choice([0, n - 1, *rng.integers(n, size=3)])] = between(rng, 1e3, 1e15)
    return curve, noise


# Noise.


def weather(rng):
    """Spells of days and of weeks on a few years, often recorded in coarse steps."""
    n = length(rng, 600, 5000)
    period = n / between(rng, 2, 10)
    curve = between(rng, 1.5, 6) * np.cos(2 * np.pi * np.arange(n) / period + rng.uniform(0, 7))
    slow = spells(rng, n, max(period / between(rng, 15, 40), 3)) * rng.uniform(0, 0.6)
    noise = spells(rng, n, between(rng, 1.8, 5)) + slow
    if rng.random() < 0.5:
        return curve, noise
    step, exact_values = between(rng, 0.03, 0.4), curve + noise.values
    error = step * np.round(exact_values / step) - exact_values
    return curve, noise + Noise(error, np.array([step**2 / 12]))


def few_values(rng):
    """Coarsely rounded noise, with a curve added afterwards, as when a baseline is taken off."""
    n, size = length(rng, 200, 6000), between(rng, 0.35, 1)
    values = np.round(rng.normal(rng.random(), size, n))
    shape = pick(rng, {peaks: 4, trend: 1, cycle: 1})(rng, n)
    noise = Noise(values - values.mean(), np.array([values.var() + 1e-3]))
    return between(rng, 3, 30) * getattr(shape, "values", shape), noise


def heavy_tails(rng):
    """Student noise alone, whose largest values look like spikes."""
    n, df = length(rng, 45, 800), between(rng, 4.2, 7)
    return np.zeros(n), Noise(rng.standard_t(df, n) * np.sqrt(1 - 2 / df), np.ones(1), 6 / (df - 4))


def two_stages(rng):
    """Filtered noise with a little white noise on top, which hides it on the finest scale."""
    n = length(rng, 400, 8000)
    response = impulse_response(rng, pick(rng, {"Butterworth": 3, "Gaussian": 1}), min(n / 60, 20))
    noise = filtered(rng, n, response) + normal(rng, n) * between(rng, 0.08, 0.5)
    return draw_signal(rng, n, rng.integers(2), noise)[:2]


def aliased(rng):
    """Something quicker than the rows, which shows as a restless zigzag about any slow signal."""
    n = length(rng, 200, 6000)
    noise = normal(rng, n) * between(rng, 0.15, 1)
    for _ in range(rng.integers(1, 5)):
        memory, period = between(rng, 2, n / 25), rng.uniform(2, 3.3)
        t = np.arange(int(5 * memory))
        ringing = np.exp(-t / memory) * np.cos(2 * np.pi * t / period)
        noise += filtered(rng, n, ringing) * between(rng, 0.3, 1)
    size = rng.choice([0, 1, 1]) * between(rng, 2, 20)
    return size * pick(rng, {steps: 1, slow_waves: 1})(rng, n, 6), noise


def short_memory(rng):
    """Mild correlation alone, in a series that is only just long enough to show it."""
    n = length(rng, 45, 110)
    return np.zeros(n), spells(rng, n, between(rng, 1.6, n / 25))


BORDERS = {
    typed: 18, clockwork: 8, short_steps: 13, bursts: 5, spikes: 8, tides: 6, fill_value: 5,
    weather: 16, few_values: 8, heavy_tails: 19, short_memory: 13, lone_spikes: 8, chirp: 6,
    shifts: 15, sales: 20, two_stages: 15, uneven_years: 24, clean_spectra: 10, decades: 8,
    routines: 14, aliased: 6,
}  # fmt: skip
