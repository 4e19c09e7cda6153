"""Random walks should be followed, and noise should not. Writes a table of docs/accuracy.md."""

import warnings

import numpy as np
import pandas as pd
from common import autoregressive, count_extremes, percent, publish

LENGTHS, SAMPLES = (30, 60, 100, 200, 500, 1000, 5000), 400


def lost(rng, n, noise):
    walks = rng.normal(size=(n, SAMPLES)).cumsum(axis=0)
    curves = pd.DataFrame(walks + noise * rng.normal(size=walks.shape)).taut.smooth()
    return ((curves - walks) ** 2).mean() > walks.var(axis=0) / 2


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(31)
    rows = [
        [name, *(percent(lost(rng, n, noise)) for n in LENGTHS)]
        for name, noise in [("a walk, lost", 0), ("the same under noise of one step", 1)]
    ]
    for phi in (0, 0.5, 0.8, 0.9):
        alarms = (count_extremes(autoregressive(rng, (n, SAMPLES), phi)) > 0 for n in LENGTHS)
        rows.append([f"AR(1), φ = {phi}", *map(percent, alarms)])
    publish("everyday", ["Series", *(f"n = {n:,}" for n in LENGTHS)], rows)
