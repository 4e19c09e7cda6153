"""`change_table` on simulated series, and its time beside `ruptures`."""

import timeit

import numpy as np
import pandas as pd
import ruptures
from common import autoregressive, ms, percent, publish, seconds, signal

N, SAMPLES = 600, 500
T = np.arange(N)[:, None]
BLOCKS = signal("blocks", N)
#: The curve in units of the noise, the noise's correlation, and the first row of each new regime.
CASES = {
    "nothing": (0 * T, 0, []),
    "nothing, φ = 0.6": (0 * T, 0.6, []),
    "nothing, φ = 0.9": (0 * T, 0.9, []),
    "a line": (T / 50, 0, []),
    "a spike of 50": (50 * (T == 300), 0, []),
    "a burst of 10 for 4 rows": (10 * (T // 4 == 75), 0, []),
    "a step of 1": (T >= 300, 0, [300]),
    "a step of 2, φ = 0.6": (2 * (T >= 300), 0.6, [300]),
    "a step of 1,000": (1000 * (T >= 300), 0, [300]),
    "a step of 3 on a trend": (T / 50 + 3 * (T >= 300), 0, [300]),
    "a kink": (np.maximum(T - 300, 0) / 50, 0, [300]),
    "steps of 500 and 2": (500 * (T >= 200) + 2 * (T >= 400), 0, [200, 400]),
    "Blocks, noise 0.3": (BLOCKS / 0.3, 0, np.flatnonzero(np.diff(BLOCKS[:, 0])) + 1),
    "a step of 3 every 30 rows": (3 * (T // 30 % 2), 0, np.arange(30, N, 30)),
}


def exact(y, sigma):
    """Return the ends of the levels of exact penalised least squares."""
    return ruptures.KernelCPD("linear").fit(y).predict(pen=2 * np.log(len(y)) * sigma**2)


def cases(rng):
    rows = []
    for name, (curve, phi, true) in CASES.items():
        table = pd.DataFrame(curve + autoregressive(rng, (N, SAMPLES), phi)).taut.change_table()
        counts = table["variable"].value_counts().reindex(range(SAMPLES), fill_value=0)
        row = [name, percent(counts == len(true)), "", ""]
        if len(true):
            table = table[table["variable"].map(counts) == len(true)]
            places = np.resize(true, len(table))
            row[2] = percent((table["earliest"] <= places) & (places <= table["latest"]))
            row[3] = f"{(table['latest'] - table['earliest'] + 1).median():.0f}"
        rows.append(row)

    truth = signal("blocks")
    data = truth + 0.4 * rng.normal(size=(len(truth), 100))
    ours = pd.DataFrame(data).taut.regimes(slopes=False, sigma=0.4).xs("fit", axis=1, level=1)
    parts = (np.split(y, exact(y, 0.4)[:-1]) for y in data.T.copy())
    theirs = np.transpose([np.concatenate([0 * p + p.mean() for p in own]) for own in parts])
    errors = [((np.asarray(fit) - truth) ** 2).mean() for fit in (ours, theirs)]
    note = (
        f"On the Blocks bed, `regimes(slopes=False, sigma=0.4)` has an error of {errors[0]:.5f}, "
        f"and exact penalised least squares {errors[1]:.5f}."
    )
    header = ["Series", "true count", "place held", "rows in the interval"]
    publish("change_cases", header, rows, note)


def speed(rng):
    noise, rows = rng.normal(size=10**5), []
    inputs = {
        "Blocks": signal("blocks", 10**5)[:, 0] + noise,
        "no change": noise,
        "a random walk": noise.cumsum(),
    }
    for name, y in inputs.items():
        (ours,) = seconds(pd.Series(y).taut.change_table)
        times = ours, timeit.timeit(lambda y=y: exact(y, 1.0), number=1)
        rows.append([name, *map(ms, times)])
    publish("speed_changes", ["10⁵ points, ms", "`change_table`", "`ruptures`' `KernelCPD`"], rows)


if __name__ == "__main__":
    cases(np.random.default_rng(21))
    speed(np.random.default_rng(22))
