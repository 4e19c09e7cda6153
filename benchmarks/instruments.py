"""The share of right answers on plain shapes, in the noises that instruments and exports make.

Usage: python benchmarks/instruments.py [seed]

A noise has about unit scale, and a *memory*: the rows that make one independent value. A feature
is 6 to 15 scales high and at least 5 memories wide, and a series lasts at least 80 memories.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import autoregressive, percent, publish
from scipy import interpolate, signal

from taut_accessor import TautWarning

REPEATS = 12


def unit(values, memory):
    return (values - values.mean()) / values.std(), memory


def filtered(rng, n, b, a=(1,)):
    """Return white noise through a filter, with the memory that the filter implies."""
    response = signal.lfilter(b, a, signal.unit_impulse(400))
    memory = max(response.sum() ** 2 / (response**2).sum(), 1)
    return unit(signal.lfilter(b, a, rng.normal(size=n + 400))[400:], memory)


def resampled(rng, n, degree):
    step = rng.uniform(2, 7)
    knots = np.arange(-3, n / step + 4)
    spline = interpolate.make_interp_spline(knots, rng.normal(size=len(knots)), degree)
    return unit(spline(np.arange(n) / step), step)


def flicker(rng, n):
    return unit(sum(autoregressive(rng, (n, 1), phi)[:, 0] for phi in (0, 0.7, 0.93, 0.98)), 12)


def butterworth(rng, n):
    return filtered(rng, n, *signal.butter(rng.integers(2, 5), rng.uniform(0.1, 0.4)))


NOISES = {
    "white": lambda rng, n: (rng.normal(size=n), 1),
    "exponential filter": lambda rng, n: filtered(rng, n, [1], [1, -rng.uniform(0.3, 0.9)]),
    "Butterworth filter": butterworth,
    "moving window": lambda rng, n: filtered(rng, n, np.ones(rng.integers(2, 12))),
    "Savitzky-Golay": lambda rng, n: filtered(rng, n, signal.savgol_coeffs(11, 2)),
    "resampled by lines": lambda rng, n: resampled(rng, n, 1),
    "resampled by splines": lambda rng, n: resampled(rng, n, 3),
    "held readings": lambda rng, n: (rng.normal(size=n), 5),
    "flicker": flicker,
    "changing spread": lambda rng, n: (
        rng.normal(size=n) * (0.65 + 0.35 * np.cos(np.arange(n) * 7 / n)),
        2,
    ),
    "Laplace": lambda rng, n: unit(rng.laplace(size=n), 2),
    "log-normal": lambda rng, n: unit(rng.lognormal(0, 0.35, n), 2),
    "coarse rounding": lambda rng, n: (rng.normal(size=n), 1),
}

#: Each takes the phase, which runs from 0 to the number of features.
SHAPES = {
    "nothing": lambda phase: 0 * phase,
    "ramp": lambda phase: 2 * np.sqrt(phase / phase[-1]),
    "Lorentzian lines": lambda phase: 1.5 / (1 + (np.sin(np.pi * (phase - 0.5)) / 0.25) ** 2),
    "triangles": lambda phase: 3 * np.abs(phase % 1 - 0.5),
    "plateaus": lambda phase: 1.0 * (np.abs(phase % 1 - 0.5) < 0.2),
    "chirp": lambda phase: 0.7 * np.cos(np.pi * phase * (1 + phase / phase[-1])),
}


def turns(curve):
    signs = np.sign(np.diff(curve.round(9)))
    return np.count_nonzero(np.diff(signs[signs != 0]))


def trial(rng, noise, shape):
    """Return the true count of extremes of a random series, and the count that was found."""
    n, memory = int(np.exp(rng.uniform(np.log(150), np.log(8000)))) // 2, np.inf
    while n < 80 * memory:
        n *= 2
        errors, memory = NOISES[noise](rng, n)
    features = rng.integers(1, max(min(n // (40 * memory), 15), 1) + 1)
    curve = rng.uniform(6, 10) * SHAPES[shape](np.linspace(0, features, n, endpoint=False))
    y = curve + errors
    if noise == "held readings":
        y = y[np.maximum.accumulate(np.arange(n) * (rng.random(n) < 0.35))]
    elif noise == "coarse rounding":
        y = 2 * np.round(y / 2 + rng.random())
    return turns(curve), [len(pd.Series(y).taut.extreme_table(noise=m)) for m in ("auto", "white")]


def main(seed):
    rng, rows, everything = np.random.default_rng(seed), [], []

    def row(name, counts):
        true, auto, white = np.array(counts).T
        shares = auto == true, auto > 2 * true + 5, 2 * auto < true, white == true
        return [name, *(percent(share, int(name == "all")) for share in shares)]

    for noise in NOISES:
        trials = [trial(rng, noise, shape) for shape in SHAPES for _ in range(REPEATS)]
        counts = [(true, *found) for true, found in trials]
        rows.append(row(noise, counts))
        everything += counts
    header = ["Noise", "right", "flooded", "half lost", 'right, `noise="white"`']
    publish("instruments", header, [*rows, row("all", everything)])


if __name__ == "__main__":
    warnings.simplefilter("ignore", TautWarning)
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
