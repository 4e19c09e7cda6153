"""Baselines beside pybaselines. Writes tables of docs/accuracy.md and docs/speed.md.

Usage: python benchmarks/baselines.py [errors] [speed]
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import ms, percent, publish, run_parts, seconds
from pybaselines import Baseline
from scipy.stats import exponnorm, norm

PEERS = "asls", "arpls", "airpls", "snip"
BACKGROUNDS = {
    "a ramp": lambda t: 60 * t,
    "a decay": lambda t: 150 * np.exp(-5 * t),
    "a hump": lambda t: 80 * np.exp(-(((t - 0.5) / 0.2) ** 2)),
    "waves": lambda t: 20 * np.sin(14 * t),
}


def draw(rng, background, n=2000, count=None):
    """Return a trace, its background, and the tops and areas of its peaks. Half of traces tail."""
    x, count = np.arange(n), count or rng.integers(5, 16)
    shape, width = exponnorm(1.5) if rng.random() < 0.5 else norm, rng.uniform(3, 9)
    truth, heights = background(x / n), 10 * 30 ** rng.random(count)
    y, tops, areas = truth + rng.normal(size=n), [], []
    for centre, height in zip(rng.uniform(0.05, 0.95, count) * n, heights, strict=True):
        peak = shape.pdf((x - centre) / width)
        y += height * peak / peak.max()
        tops.append(peak.argmax())
        areas.append(height * peak.sum() / peak.max())
    return y, truth, np.array(tops), np.array(areas)


def peer(name, y, **options):
    return getattr(Baseline(), name)(y, **options)[0]


def errors():
    rng, rows, means = np.random.default_rng(51), [], []
    for name, background in BACKGROUNDS.items():
        found, close, held = [], [], []
        for y, truth, tops, areas in (draw(rng, background) for _ in range(40)):
            curves = [pd.Series(y).taut.baseline(), *(peer(method, y) for method in PEERS)]
            curves += [peer("arpls", y, lam=10.0**power) for power in range(3, 11)]
            own = [np.sqrt(np.mean((curve - truth) ** 2)) for curve in curves]
            found.append([*own[:5], min(own[5:])])
            table = pd.Series(y).taut.peak_table(baseline="auto")
            nearest = np.abs(table["location"].to_numpy() - tops[:, None]).argmin(axis=1)
            close += list(abs(table["area"][nearest] / areas - 1) < 0.05)
            together = pd.Series(areas).groupby(nearest).sum()
            listed = table.loc[together.index]
            held += list(abs(listed["area"] - together) < 2 * listed["area_error"])
        means.append([*np.mean(found, axis=0), np.mean(close), np.mean(held)])
        rows.append([name, *means[-1]])
    rows.append(["mean", *np.mean(means, axis=0)])
    rows = [[r[0], *(f"{value:.2f}" for value in r[1:7]), *map(percent, r[7:])] for r in rows]
    header = ["Background", "`baseline`", *(f"`{name}`" for name in PEERS), "best `arpls`"]
    note = (
        "The first share is of all true peaks, also those that merge with a neighbour. The second "
        "is of the listed peaks, each against the true peaks that it holds."
    )
    publish("baseline_errors", [*header, "areas within 5 %", "within 2 `area_error`"], rows, note)


def speed():
    y = draw(np.random.default_rng(52), BACKGROUNDS["waves"], 10**5, 300)[0]
    taut = pd.Series(y).taut
    calls = {
        "`baseline()`": taut.baseline,
        '`peak_table(baseline="auto")`': partial(taut.peak_table, baseline="auto"),
        **{f"`{name}`": partial(peer, name, y) for name in PEERS},
    }
    row = ["ms", *map(ms, seconds(*calls.values()))]
    publish("speed_baselines", ["10⁵ points", *calls], [row])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(errors, speed)
