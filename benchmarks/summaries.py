"""The trend of `describe`, curves on a circle, and the speed of `describe`.

Usage: python benchmarks/summaries.py [trends] [circles] [speed]
"""

import numpy as np
import pandas as pd
from common import NOISE, autoregressive, ms, percent, publish, run_parts, seconds

import taut_accessor  # noqa: F401

NOISES = {"white": 0.0, "φ = 0.6": 0.6}
WEEK = np.array([2.0, 3, 3, 2, 1, -5, -6])
SAMPLES = 2000


def trends():
    rng, rows = np.random.default_rng(71), []
    for n, over in (30, None), (100, None), (1000, None), (365, 14), (365, 28), (365, 91):
        rows.append([n, over or "none"])
        for period in None, 7:
            for phi in NOISES.values():
                k = np.arange(n)
                truth = 0.03 * k + bool(period) * WEEK[k % 7]
                y = pd.DataFrame(truth[:, None] + autoregressive(rng, (n, SAMPLES), phi))
                found = y.taut.describe(over=over, period=period)
                rows[-1].append(
                    percent((found["trend_lower"] < 0.03) & (found["trend_upper"] > 0.03))
                )
    seasonal = [f"{name}, `period`" for name in NOISES]
    publish("describe_trends", ["Rows", "`over`", *NOISES, *seasonal], rows)


def circles():
    rng, x, rows = np.random.default_rng(72), np.arange(360), []
    curves = {
        "a constant": 0 * x,
        "a wave": 2 * np.sin(np.radians(x)),
        "a peak on the seam": 5 * np.exp(8 * (np.cos(np.radians(x)) - 1)),
    }
    near = (x < 15) | (x >= 345)
    for name, truth in curves.items():
        y = pd.DataFrame(truth[:, None] + rng.normal(size=(360, 300)))
        turned = y.set_axis((x + 180) % 360).rename_axis("x")
        found = y.taut.smooth(wrap=360, interval=0.95).swaplevel(axis=1)
        curve, other = found["smooth"].to_numpy(), turned.taut.smooth(wrap=360).to_numpy()
        errors = (
            (curve - truth[:, None])[near],
            (other - truth[:, None])[near],
            (y.taut.smooth().to_numpy() - truth[:, None])[near],
            curve - other,
        )
        held = found["lower"].le(truth, axis=0) & found["upper"].ge(truth, axis=0)
        peaks = y.taut.peak_table(wrap=360)["variable"].value_counts().reindex(y.columns).fillna(0)
        right = percent(peaks == (np.ptp(truth) > 0))
        rows.append(
            [name, *(f"{np.sqrt(np.mean(e**2)):.3f}" for e in errors), percent(held), right]
        )
    header = ["Curve", "At the seam", "Seam opposite", "No `wrap`", "Change", "Held", "Peaks right"]
    publish("circles", header, rows)


def speed():
    k = np.arange(10**6)
    grouped = pd.Series(NOISE + 5 * np.sin(k / 40)).groupby(k // 500)
    calls = {
        "`smooth()`": grouped.taut.smooth,
        "`describe()`": grouped.taut.describe,
        "`describe(over=100)`": lambda: grouped.taut.describe(over=100),
        "`smooth(wrap=500)`": lambda: grouped.taut.smooth(wrap=500),
    }
    times = seconds(*calls.values(), budget=20)
    rows = [
        [name, ms(took), f"{took / times[0]:.2f}"] for name, took in zip(calls, times, strict=True)
    ]
    publish("speed_describe", ["2,000 groups of 500", "ms", "over `smooth`"], rows)


if __name__ == "__main__":
    run_parts(trends, circles, speed)
