"""The run method, and the bands' coverage."""

import warnings

import numpy as np
import pandas as pd
from common import percent, publish

from taut_accessor import TautWarning


def runs():
    truth = 10 * np.sin(2 * np.pi * np.arange(1000) / 1000)[:, None]
    data, rows = pd.DataFrame(truth + np.random.default_rng(1).standard_cauchy((1000, 1000))), []
    for name, options in [("default", {}), ("`alpha=0.05`", {"alpha": 0.05})]:
        table = data.taut.run_table(**options)
        two = table[table.groupby("variable")["kind"].transform("size") == 2]
        inside = two["kind"].map({"max": 250, "min": 750}).between(two["start"], two["end"])
        share = percent(len(two) / 2 / data.shape[1], 1)
        rows.append(
            [name, table["run_length"][0], share, percent(inside.groupby(two["variable"]).all(), 1)]
        )
    publish(
        "runs", ["Options", "run length", "two extremes", "of those, both intervals right"], rows
    )


def bands():
    rng, shape, rows = np.random.default_rng(2), (500, 400), []
    even = (np.arange(500) + 0.5) / 500
    tied = np.floor(even * 10) / 10

    def curve(x):
        return np.where(x <= 1 / 3, -12 * (x - 1 / 3), 13.5 * (x - 1 / 3) ** 2)

    cases = {
        "the paper's §6 example": (even, curve(even), 0.5 * rng.standard_t(5, shape)),
        "Cauchy noise": (even, curve(even), rng.standard_cauchy(shape)),
        "changing spread": (
            even,
            curve(even),
            (0.05 + 3 * even[:, None] ** 2) * rng.normal(size=shape),
        ),
        "discrete y": (tied, np.abs(np.round(10 * tied) - 4), rng.integers(-2, 3, shape)),
        "tied x, sorted by y": (
            tied,
            curve(tied),
            np.sort(rng.normal(size=(10, 50, 400)), axis=1).reshape(shape),
        ),
        "a constant, the hardest case": (even, 0 * even, rng.normal(size=shape)),
    }
    for name, (x, convex, noise) in cases.items():
        covered, widths = [], []
        settings = [
            (convex, {"shape": "convex", "method": method}) for method in ("exact", "outer")
        ]
        for truth, options in [
            *settings,
            (np.sort(convex) if x is even else np.round(10 * x), {"shape": "increasing"}),
        ]:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", TautWarning)  # a rejection counts as a miss
                band = (
                    pd.DataFrame(truth[:, None] + noise, x).taut.band(**options).swaplevel(axis=1)
                )
            inside = (band["lower"] <= truth[:, None] + 1e-9) & (
                band["upper"] >= truth[:, None] - 1e-9
            )
            covered.append(percent(inside.all(), 1))
            widths.append((band["upper"] - band["lower"]).median())
        ratio = widths[1] / widths[0]
        rows.append([name, *covered, f"{ratio.mean():.4f}", f"{ratio.max():.4f}"])
    publish(
        "bands",
        [
            "Case",
            "convex, exact",
            "convex, outer",
            "increasing",
            "outer width over exact",
            "at worst",
        ],
        rows,
    )


if __name__ == "__main__":
    runs()
    bands()
