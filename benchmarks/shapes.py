"""`smooth(shape=...)` beside the default, least squares under the shape, and pyGAM's spline.

Usage: python benchmarks/shapes.py [errors] [speed]
"""

import contextlib
import io
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import geometric_mean, ms, publish, run_parts, seconds
from pygam import LinearGAM, s
from scipy.optimize import isotonic_regression, nnls

import taut_accessor  # noqa: F401

SAMPLES = 12
CURVES = {
    "increasing": [
        lambda t: 1 / (1 + np.exp(8 - 16 * t)),
        lambda t: 1 - np.exp(-6 * t),
        lambda t: np.maximum(t - 0.5, 0) ** 2,
        lambda t: t + np.sin(4 * np.pi * t) / (4 * np.pi),
    ],
    "convex": [
        lambda t: np.exp(-6 * t),
        lambda t: (t - 0.4) ** 2,
        lambda t: np.abs(t - 0.6),
        lambda t: 1 / (t + 0.1),
    ],
}


def least_squares(shape, t, y):
    """Return the exact fit. A convex one is a line plus hinges, here at up to 200 places."""
    if shape == "increasing":
        return isotonic_regression(y).x
    hinges = np.maximum(t[:, None] - t[1 : -1 : max(len(t) // 200, 1)], 0)
    line = np.linalg.qr(np.c_[np.ones(len(t)), t])[0]
    hinges, rest = hinges - line @ (line.T @ hinges), y - line @ (line.T @ y)
    return y - rest + hinges @ nnls(hinges, rest, maxiter=10**5)[0]


def spline(shape, t, y):
    """Return pyGAM's constrained P-spline, with the penalty from its own search by GCV."""
    term = s(0, constraints="monotonic_inc" if shape == "increasing" else shape)
    with contextlib.redirect_stdout(io.StringIO()):  # it prints when it does not converge
        return LinearGAM(term).gridsearch(t[:, None], y, progress=False).predict(t)


def errors():
    rng, rows = np.random.default_rng(71), []
    for shape, curves in CURVES.items():
        for n in (40, 300, 2000):
            t, ratios = np.linspace(0, 1, n), []
            for curve in curves:
                truth, found = curve(t) / curve(t).std(), []
                for y in truth + 0.3 * rng.normal(size=(SAMPLES, n)):
                    verbs = pd.Series(y, t).taut
                    fits = [verbs.smooth(shape=shape), verbs.smooth()]
                    fits += [least_squares(shape, t, y), spline(shape, t, y)]
                    found.append([np.mean((fit - truth) ** 2) for fit in fits])
                ours, *others = np.sqrt(np.mean(found, axis=0))
                ratios.append(ours / others)
            rows.append([shape, n, *(f"{geometric_mean(r):.2f}" for r in np.transpose(ratios))])
    header = ["Shape", "n", "over `smooth()`", "over least squares", "over pyGAM"]
    publish("shape_errors", header, rows)


def speed():
    rng, rows = np.random.default_rng(72), []
    for shape, curves in CURVES.items():
        for n in (2000, 10**6):
            t = np.linspace(0, 1, n)
            y = curves[0](t) + 0.1 * rng.normal(size=n)
            smooth = pd.Series(y, t).taut.smooth
            calls = [partial(smooth, shape=shape), smooth]
            if n <= 2000:
                calls.append(partial(spline, shape, t, y))
            times = [*map(ms, seconds(*calls)), ""]
            rows.append([shape, f"{n:,}", *times[:3]])
    publish("speed_shapes", ["Shape", "n", "ms", "`smooth()`, ms", "pyGAM, ms"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(errors, speed)
