"""Data for the tests."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy.signal import lfilter

from taut_accessor import signals

#: Every aligned verb, with options that keep it quick.
ALIGNED = {
    "fit": {},
    "extremes": {},
    "details": {},
    "smooth": {},
    "slope": {},
    "regimes": {},
    "decompose": {},
    "baseline": {},
    "track": {},
    "outliers": {},
    "clean": {},
    "runs": {},
    "isotonic": {},
    "iterative_isotonic": {},
    "band": {"shape": "concave"},
}
TABLES = (
    "extreme_table",
    "segment_table",
    "summary_table",
    "run_table",
    "peak_table",
    "change_table",
    "period_table",
)
VERBS = {**ALIGNED, **{name: {} for name in TABLES}}
TRUE_COUNTS = {"heavisine": 6, "blocks": 9, "bumps": 21}


def hill(n=120, seed=0):
    """Return a concave curve with one clear peak, in noise."""
    t = np.linspace(-1, 1, n)
    return pd.Series(8 * (1 - t**2) + 0.4 * np.random.default_rng(seed).normal(size=n), name="y")


def noisy_copies(truth, scale, count=6, x=None):
    noise = np.random.default_rng(0).normal(0, scale, (len(truth), count))
    return pd.DataFrame(truth[:, None] + noise, x)


def rms_error(found, truth):
    return np.sqrt((found.sub(truth, axis=0) ** 2).mean(axis=None))


def bump(x, centre, width):
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def stores(seed=0):
    """Return three shuffled groups of different lengths."""
    parts = [
        pd.DataFrame({"store": name, "day": np.arange(n), "sales": hill(n, seed + n) + n})
        for name, n in [("north", 90), ("east", 60), ("west", 120)]
    ]
    return pd.concat(parts, ignore_index=True).sample(frac=1, random_state=seed)


def bed(name, noise):
    return getattr(signals, name)(len(noise)) + noise


def autoregressive(rng, n, phi):
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n + 200))[200:]


def columns(draw, n, count):
    """Return a frame of `count` series from `draw(shape)`."""
    return pd.DataFrame(draw((n, count)))


@st.composite
def problems(draw, longest=400):
    """Draw x (maybe tied), y of several textures, weights and a penalty for each x."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(1, 12) | st.integers(13, longest))
    x = np.sort(rng.integers(0, n, n)) if draw(st.booleans()) else np.arange(n)
    y = [
        rng.normal(size=n),
        rng.integers(0, 4, n) * 1.0,
        rng.integers(0, 4, n) * 0.1,
        rng.normal(size=n).cumsum(),
        np.sqrt(np.arange(n)),
        rng.standard_cauchy(n),
    ][draw(st.integers(0, 5))]
    weights = [np.ones(n), rng.integers(1, 4, n) * 1.0, rng.lognormal(size=n)][
        draw(st.integers(0, 2))
    ]
    size = draw(st.sampled_from([0.0, 0.05, 0.5, 1.0, 3.0, 20.0]))
    penalties = (
        size * [np.ones(n), rng.integers(0, 3, n), rng.lognormal(size=n)][draw(st.integers(0, 2))]
    )
    return pd.DataFrame({"x": x, "y": y, "w": weights, "penalty": penalties[x]})


def choose(frame):
    """Return the options that fit a drawn problem, by the plainest route that states it."""
    even = frame["penalty"].nunique() == 1
    weights = None if (frame["w"] == 1).all() else "w"
    return {
        "x": "x",
        "weights": weights,
        "penalty": frame["penalty"].iloc[0] if even else "penalty",
    }
