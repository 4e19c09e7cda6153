"""Time the package beside its peers in one run, and write the tables of docs/speed.md.

Usage: python benchmarks/speed.py [fixed] [calls] [scaling] [startup]
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import condat_tv
import numpy as np
import pandas as pd
import prox_tv
import TVDCondat2013
import xarray as xr
from common import machine, publish
from scipy.optimize import isotonic_regression

from taut_accessor import set_options, signals

N = 10**6
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=N)


def seconds(*calls, rounds=9, budget=3.0):
    """Return the best time of each call. They take turns, so they share any slow spell."""
    best, spent = np.full(len(calls), np.inf), 0.0
    for call in calls:
        call()
    for done in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            took = time.perf_counter() - start
            best[i], spent = min(best[i], took), spent + took
        if spent > budget and done >= 2:
            break
    return best


def on_threads(count, call):
    def run():
        with set_options(threads=count):
            call()

    return run


def one_pass():
    condat_tv.tv_denoise(NOISE, 200.0)


def noisy(name, n=N):
    return getattr(signals, name)(n, 2.8).to_numpy() + np.random.default_rng(n).normal(size=n)


def fixed():
    peers = {
        "`condat_tv`": condat_tv.tv_denoise,
        "`tvd_2013`": TVDCondat2013.tvd_2013,
        "`tvd_2017`": TVDCondat2013.tvd_2017,
        "`prox_tv` classic": lambda y, p: prox_tv.tv1_1d(y, p, method="classictautstring"),
        "`prox_tv` hybrid": lambda y, p: prox_tv.tv1_1d(y, p, method="hybridtautstring"),
    }
    inputs = [
        ("Blocks", noisy("blocks"), 200.0),
        ("Doppler", noisy("doppler"), 200.0),
        ("Doppler", noisy("doppler"), 3.0),
        ("noise", NOISE, 0.5),
        ("random walk", NOISE.cumsum(), 10.0),
    ]
    rows, ratios = [], []
    for name, y, penalty in inputs:
        ours = [on_threads(t, partial(pd.Series(y).taut.fit, penalty=penalty)) for t in (1, None)]
        times = seconds(*(partial(f, y, penalty) for f in peers.values()), *ours)
        ratios.append(times[:-2].min() / times[-2:])
        rows.append(
            [
                f"{name}, {penalty:g}",
                *(f"{1e3 * t:.1f}" for t in times),
                *(f"{r:.2f}" for r in ratios[-1]),
            ]
        )
    mean = np.exp(np.log(ratios).mean(axis=0))
    rows.append(["geometric mean", *[""] * (len(peers) + 2), *(f"**{r:.2f}**" for r in mean)])
    header = ["Input, λ", *peers, "one thread", "all threads", "speed-up, one", "speed-up, all"]
    packages = (
        "numba",
        "numpy",
        "pandas",
        "xarray",
        "scipy",
        "condat_tv",
        "TVDCondat2013",
        "prox-tv-sdist",
    )
    publish("speed_fixed", header, rows, machine(*packages))


def grouped(groups, size):
    y = np.tile(signals.doppler(size, 2.8), groups) + RNG.normal(size=groups * size)
    return pd.DataFrame(
        {"key": np.repeat(np.arange(groups), size), "x": np.tile(np.arange(size), groups), "y": y}
    )


def band_example(n):
    x = (np.arange(n) + 0.5) / n
    curve = np.where(x <= 1 / 3, -12 * (x - 1 / 3), 13.5 * (x - 1 / 3) ** 2)
    return pd.Series(curve + 0.5 * RNG.standard_t(5, n), x)


def calls():
    long, medium = pd.Series(noisy("doppler")), pd.Series(noisy("doppler", 10**5))
    counts = pd.Series(RNG.poisson(signals.doppler(10**5, 2.8) + 5))
    groups, tiny = grouped(2000, 500), grouped(100_000, 20)
    shuffled, named = (
        groups.sample(frac=1, random_state=0),
        groups.assign(key="store " + groups["key"].astype(str)),
    )
    season = 3 * np.sin(np.arange(365) / 58)[:, None, None]
    grid = xr.DataArray(season + RNG.normal(size=(365, 100, 100)), dims=("time", "lat", "lon"))
    small, survey = band_example(500), band_example(7125)
    spending = pd.Series(np.sqrt(survey.index) * (5 + RNG.standard_t(5, 7125)), survey.index)
    by = {"x": "x", "by": "key"}
    walk, sine = pd.Series(NOISE.cumsum()), pd.Series(np.sin(np.arange(N) / 1000))
    cases = [
        ("`fit()`, 10⁶ points", 7, long.taut.fit),
        ('`fit(noise="white")`, 10⁶', 12, lambda: long.taut.fit(noise="white")),
        ("`fit()`, a random walk, 10⁶", 30, walk.taut.fit),
        ("`fit()`, a sine without noise, 10⁶", 30, sine.taut.fit),
        ("`fit(quantile=0.5)`, 10⁵", 4, lambda: medium.taut.fit(quantile=0.5)),
        ('`fit(loss="poisson")`, 10⁵', 4, lambda: counts.taut.fit(loss="poisson")),
        ('`fit(loss="huber")`, 10⁵', 5, lambda: medium.taut.fit(loss="huber")),
        ("`smooth()`, 10⁵", 10, medium.taut.smooth),
        ("`peak_table()`, 10⁵", 10, medium.taut.peak_table),
        ('`band(shape="auto")`, 10⁵', 10, lambda: medium.taut.band(shape="auto")),
        ("`runs()`, 10⁶", 4, long.taut.runs),
        ("2,000 groups of 500", 10, lambda: groups.taut.fit("y", **by)),
        ("the same, fixed penalty", 1.5, lambda: groups.taut.fit("y", penalty=3, **by)),
        (
            "the same, fixed penalty, shuffled rows",
            4,
            lambda: shuffled.taut.fit("y", penalty=3, **by),
        ),
        ("the same, fixed penalty, string keys", "", lambda: named.taut.fit("y", penalty=3, **by)),
        (
            "the same by `groupby().taut`",
            "",
            lambda: named.groupby("key").taut.fit("y", x="x", penalty=3),
        ),
        ("100,000 groups of 20", 15, lambda: tiny.taut.fit("y", **by)),
        ("365 × 100 × 100 grid, time first", "", lambda: grid.taut.fit("time")),
        ("exact convex band, 500", 250, lambda: small.taut.band(shape="convex", method="exact")),
        ("concave band, 7,125", 500, lambda: spending.taut.band(shape="concave")),
        ("increasing band, 7,125", 100, lambda: spending.taut.band(shape="increasing")),
    ]
    rows = []
    for name, target, call in cases:
        unit, one, every = seconds(one_pass, on_threads(1, call), call)
        rows.append(
            [name, f"{one / unit:.1f}", f"{every / unit:.1f}", target, f"{1e3 * every:.0f}"]
        )
    publish(
        "speed_calls",
        ["Call", "passes, one thread", "passes, all threads", "target", "ms, all threads"],
        rows,
    )

    rising, short = pd.Series(NOISE + np.linspace(0, 3, N)), grouped(2000, 100).groupby("key")["y"]
    pairs = [
        (
            "`isotonic()`, 10⁶",
            "SciPy",
            rising.taut.isotonic,
            lambda: isotonic_regression(rising.to_numpy()),
        ),
        (
            "`transform` of `fit(penalty=3)`, 2,000 groups of 100",
            "`ewm(5).mean()`",
            lambda: short.transform(lambda s: s.taut.fit(penalty=3)),
            lambda: short.transform(lambda s: s.ewm(5).mean()),
        ),
        (
            "the same with `fit()`",
            "`ewm(5).mean()`",
            lambda: short.transform(lambda s: s.taut.fit()),
            lambda: short.transform(lambda s: s.ewm(5).mean()),
        ),
    ]
    rows = [
        [name, peer, *(f"{1e3 * t:.1f}" for t in seconds(*both))] for name, peer, *both in pairs
    ]
    publish("speed_pairs", ["Call", "Peer", "ms", "peer's ms"], rows)


MEMORY = """
import re, numpy as np, pandas as pd, taut_accessor
def peak(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
n, size = 10**7, {size}
y = np.resize(taut_accessor.signals.doppler(size), n)
df = pd.DataFrame({{"y": y, "key": np.arange(n) // size}})
df["y"] += np.random.default_rng(0).normal(size=n)
by = "key" if size < n else None
df[:200_000].taut.fit("y", by=by)
open("/proc/self/clear_refs", "w").write("5")
before = peak("VmRSS")
df.taut.fit("y", by=by)
print((peak("VmHWM") - before) / (8 * n))
"""


def python(code, **environment):
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, check=True, capture_output=True, text=True
    ).stdout


def scaling():
    inputs = [
        ("noisy Doppler, `fit()`", lambda n: noisy("doppler", n), {}),
        ("noisy Doppler, `smooth()`", lambda n: noisy("doppler", n), None),
        ("noisy Doppler, λ = 200", lambda n: noisy("doppler", n), {"penalty": 200}),
        ("√t without noise, λ = 1", lambda n: np.sqrt(np.arange(n) / n), {"penalty": 1}),
        (
            "widening zigzag, λ = 0.4",
            lambda n: np.arange(n) / n * (-1.0) ** np.arange(n),
            {"penalty": 0.4},
        ),
    ]
    rows = []
    for name, make, options in inputs:
        verbs = [pd.Series(make(n)).taut for n in (N, 10 * N)]
        short, long = seconds(
            *(taut.smooth if options is None else partial(taut.fit, **options) for taut in verbs)
        )
        rows.append([f"Time at 10⁷ over time at 10⁶: {name}", f"{long / short:.1f}", 13])
    if sys.platform == "linux":
        for name, size, target in [("one series of 10⁷", 10**7, 12), ("10⁵ series of 100", 100, 3)]:
            rows.append(
                [
                    f"Peak memory of `fit()` over y's bytes: {name}",
                    f"{float(python(MEMORY.format(size=size))):.1f}",
                    target,
                ]
            )
    publish("speed_scaling", ["Measure", "Ratio", "target"], rows)


FIRST = """
import numpy as np, taut_accessor
s = taut_accessor.signals.doppler({n}) + 0.4 * np.random.default_rng(0).normal(size={n})
s.taut.{call}
"""


def startup():
    quickstart = (Path(__file__).parents[1] / "examples/quickstart.py").read_text("utf-8")
    small = ["fit()", "fit(quantile=0.5)", "smooth()", "change_table()", "runs()"]
    cases = [
        ("The quickstart", quickstart, 3, ""),
        *((f"`{call}`, 2,000", FIRST.format(n=2000, call=call), 3, "") for call in small),
        ("`fit()`, 300,000", FIRST.format(n=300_000, call="fit()"), 12, ""),
        ("the same by public interfaces", FIRST.format(n=300_000, call="fit()"), "", "1"),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as full:
        python("import taut_accessor; taut_accessor.precompile()", NUMBA_CACHE_DIR=full)
        for name, code, target, public in cases:
            run = partial(python, code, TAUT_ACCESSOR_PUBLIC_API=public)
            with tempfile.TemporaryDirectory() as empty:
                start = time.perf_counter()
                run(NUMBA_CACHE_DIR=empty)
                cold = time.perf_counter() - start
            (warm,) = seconds(partial(run, NUMBA_CACHE_DIR=full), rounds=3)
            rows.append([name, f"{cold:.1f} s", f"{warm:.1f} s", f"{cold / warm:.1f}", target])
    publish(
        "speed_startup", ["Import and call", "empty cache", "full cache", "ratio", "target"], rows
    )


if __name__ == "__main__":
    for part in (fixed, calls, scaling, startup):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
