"""Noise: independent innovations, passed through a filter."""

import numpy as np
from scipy import fft

from .base import Noise, between, pick


def innovations(rng, n):
    """Return values of unit variance, and their excess kurtosis."""
    kind = pick(rng, {"normal": 73, "Student": 13, "gamma": 6, "log-normal": 3, "other": 5})
    if kind == "Student":
        df = between(rng, 3.5, 9)
        return rng.standard_t(df, n) * np.sqrt(1 - 2 / df), 6 / max(df - 4, 0.1)
    if kind == "gamma":
        shape = between(rng, 0.3, 8) if n > 100 else between(rng, 2, 8)
        return (rng.gamma(shape, size=n) - shape) / np.sqrt(shape), 6 / shape
    if kind == "log-normal":
        w = np.exp(rng.uniform(0.25, 0.65) ** 2)
        values = rng.lognormal(0, np.sqrt(np.log(w)), n) - np.sqrt(w)
        return values / np.sqrt(w * w - w), w**4 + 2 * w**3 + 3 * w**2 - 6
    if kind == "other":
        flat = rng.random() < 0.3
        return (rng.uniform(-1, 1, n) * 3**0.5, 0) if flat else (rng.laplace(0, 0.5**0.5, n), 3)
    return rng.normal(size=n), 0.0


def impulse_response(rng, kind, longest):
    """Return a filter that remembers up to this many rows."""
    memory = between(rng, 1.1, min(longest, 60 if rng.random() < 0.85 else 1000))
    if longest < 40 and rng.random() < 0.25:  # the hard cases, which border on walks
        memory = max(longest * rng.uniform(0.5, 1), 1.1)
    t = np.arange(int(8 * memory) + 8)
    if kind == "autoregressive":
        return (1 - 1 / memory) ** t
    if kind == "two memories":
        return (1 - 1 / memory) ** t * between(rng, 0.1, 1) + (t == 0)
    if kind == "differenced":
        return np.array([1, -rng.uniform(0.2, 0.9)])
    width = max(memory, 1.8)
    if kind == "Butterworth":
        order = rng.integers(2, 7)
        poles = np.exp(1j * np.pi * (np.arange(order) + (order + 1) / 2) / order)
        s = 1j * np.tan(np.pi * np.fft.rfftfreq(2 * len(t))) / np.tan(np.pi / 2 / width)
        gain = 1 / np.prod(s[:, None] - poles, axis=1)
        both_ways = rng.random() < 0.3
        return np.roll(np.fft.irfft(abs(gain) ** 2 if both_ways else gain), both_ways * len(t))
    if kind == "Gaussian":
        return np.exp(-0.5 * ((t - 2 * width) / (width / 3.2)) ** 2)
    u = np.linspace(-1, 1, round(width) + 2)[1:-1]
    if kind == "Savitzky-Golay":
        return 3 - 5 * np.linspace(-1, 1, 2 * round(width) + 3)[1:-1] ** 2
    return np.ones(len(u)) if rng.random() < 0.7 else 1 - u**2  # a moving window


def resampling_kernel(rng, step):
    """Return the filter that holds values, or joins them by lines or by splines."""
    u = abs(np.arange(-4 * step, 4 * step + 1) / step)
    kind = pick(rng, {"lines": 5, "splines": 3, "held": 1})
    if kind == "held":
        return np.ones(step)
    return np.maximum(1 - u, 0) if kind == "lines" else np.sinc(u) * np.sinc(u / 4) ** 2


def filtered(rng, n, response, step=1):
    """Return noise of unit variance from a filter that gets an innovation every `step` rows."""
    size = fft.next_fast_len(n + 2 * len(response), True)
    response = response / np.sqrt(response @ response if step == 1 else 0.9)
    values, kurtosis = innovations(rng, size)
    values[(np.arange(size) + rng.integers(step)) % step > 0] = 0
    gain = fft.rfft(response, size)
    values = fft.irfft(fft.rfft(values) * gain, size)[len(response) :][:n]
    covariance = fft.irfft(abs(gain) ** 2, size)[: min(len(response), n)]
    kurtosis *= (response**4).sum() / (response @ response) ** 2 * step
    return Noise(values, covariance / covariance[0], kurtosis)


def white(rng, n):
    values, kurtosis = innovations(rng, n)
    return Noise(values, np.ones(1), kurtosis)


NOISES = {
    "white": 44, "autoregressive": 25, "two memories": 3, "differenced": 1, "flicker": 6,
    "Butterworth": 6, "Gaussian": 4, "window": 5, "Savitzky-Golay": 2, "resampled": 7,
}  # fmt: skip


def draw_noise(rng, n, turnovers):
    kind, longest = pick(rng, NOISES), n / turnovers
    smooth = kind not in ("autoregressive", "two memories", "differenced")
    longest /= 2 if smooth else 1  # what is smooth needs more turnovers to pass for noise
    if kind == "white" or longest < (2 if smooth else 1.7) or (kind == "flicker" and n < 250):
        return white(rng, n)
    if kind == "flicker":  # power falls as one over the frequency, or more slowly
        k, power = np.arange(1, n), min(rng.uniform(0.2, 0.7), 0.52)
        noise = filtered(rng, n, np.cumprod(np.append(1, (k - 1 + power) / k)))
    elif kind == "resampled":
        step = round(between(rng, 2, min(longest, 16)))
        noise = filtered(rng, n, resampling_kernel(rng, step), step)
    else:
        noise = filtered(rng, n, impulse_response(rng, kind, longest))
    if rng.random() < 0.3:  # a later stage adds its own
        noise += white(rng, n) * between(rng, *((0.003, 0.5) if smooth else (0.2, 1.5)))
    return noise
