"""Time the package beside its peers in one run, and write the tables of docs/speed.md.

Usage: python benchmarks/speed.py [fixed] [calls] [tuned] [window] [small] [groupings] [scaling]
    [startup]
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import condat_tv
import numpy as np
import pandas as pd
import xarray as xr
from common import NOISE, machine, ms, one_pass, publish, run_parts, seconds
from scipy.optimize import isotonic_regression

from taut_accessor import set_options, signals

N = 10**6
RNG = np.random.default_rng(1)


def on_threads(count, call):
    def run():
        with set_options(threads=count):
            call()

    return run


def noisy(name, n=N):
    return getattr(signals, name)(n, 2.8).to_numpy() + np.random.default_rng(n).normal(size=n)


def fixed():
    import prox_tv  # these two need a compiler, so the other parts run without them
    import TVDCondat2013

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


def grouped(groups, size, signal=signals.doppler):
    y = np.tile(signal(size, 2.8), groups) + RNG.normal(size=groups * size)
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
    shuffled = groups.sample(frac=1, random_state=0)
    named = groups.assign(key="store " + groups["key"].astype(str))
    season = 3 * np.sin(np.arange(365) / 58)[:, None, None]
    grid = xr.DataArray(season + RNG.normal(size=(365, 100, 100)), dims=("time", "lat", "lon"))
    small, survey = band_example(500), band_example(7125)
    spending = pd.Series(np.sqrt(survey.index) * (5 + RNG.standard_t(5, 7125)), survey.index)
    by = {"x": "x", "by": "key"}
    walk, sine = pd.Series(NOISE.cumsum()), pd.Series(np.sin(np.arange(N) / 1000))
    sines = grouped(2000, 500, signals.heavisine)
    cases = [
        ("`fit()`, 10⁶ points", long.taut.fit),
        ('`fit(noise="white")`, 10⁶', lambda: long.taut.fit(noise="white")),
        ("`fit()`, a random walk, 10⁶", walk.taut.fit),
        ("`fit()`, a sine without noise, 10⁶", sine.taut.fit),
        ("`fit(quantile=0.5)`, 10⁵", lambda: medium.taut.fit(quantile=0.5)),
        ('`fit(loss="poisson")`, 10⁵', lambda: counts.taut.fit(loss="poisson")),
        ('`fit(loss="huber")`, 10⁵', lambda: medium.taut.fit(loss="huber")),
        ("`smooth()`, 10⁵", medium.taut.smooth),
        ("`smooth(interval=0.95)`, 10⁵", lambda: medium.taut.smooth(interval=0.95)),
        ("`smooth(quantile=0.5)`, 10⁵", lambda: medium.taut.smooth(quantile=0.5)),
        ("`change_table()`, 10⁶", long.taut.change_table),
        ("`peak_table()`, 10⁵", medium.taut.peak_table),
        ('`band(shape="auto")`, 10⁵', lambda: medium.taut.band(shape="auto")),
        ("`runs()`, 10⁶", long.taut.runs),
        ("2,000 groups of 500", lambda: groups.taut.fit("y", **by)),
        ("the same, fixed penalty", lambda: groups.taut.fit("y", penalty=3, **by)),
        (
            "the same, fixed penalty, shuffled rows",
            lambda: shuffled.taut.fit("y", penalty=3, **by),
        ),
        ("the same, fixed penalty, string keys", lambda: named.taut.fit("y", penalty=3, **by)),
        (
            "the same by `groupby().taut`",
            lambda: named.groupby("key").taut.fit("y", x="x", penalty=3),
        ),
        ("`fit()`, 2,000 Heavisines of 500", lambda: sines.taut.fit("y", **by)),
        ("`smooth()`, the same", lambda: sines.taut.smooth("y", **by)),
        ("`change_table()`, the same", lambda: sines.taut.change_table("y", **by)),
        ("100,000 groups of 20", lambda: tiny.taut.fit("y", **by)),
        ("365 × 100 × 100 grid, time first", lambda: grid.taut.fit("time")),
        ("exact convex band, 500", lambda: small.taut.band(shape="convex", method="exact")),
        ("concave band, 7,125", lambda: spending.taut.band(shape="concave")),
        ("increasing band, 7,125", lambda: spending.taut.band(shape="increasing")),
    ]
    rows = []
    for name, call in cases:
        unit, one, every = seconds(one_pass, on_threads(1, call), call)
        rows.append([name, ms(one), ms(every), f"{every / unit:.1f}"])
    publish(
        "speed_calls",
        ["Call", "ms, one thread", "ms, all threads", "passes"],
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
    rows = [[name, peer, *map(ms, seconds(*both))] for name, peer, *both in pairs]
    publish("speed_pairs", ["Call", "Peer", "ms", "peer's ms"], rows)


def tuned():
    from scipy.interpolate import make_smoothing_spline
    from smoothing import fit_gam
    from whittaker_eilers import WhittakerSmoother

    def whittaker(t, y):
        searched = WhittakerSmoother(1.0, 2, len(y)).smooth_optimal(y.tolist(), False)
        return searched.get_optimal().get_smoothed()

    peers = {
        "`whittaker-eilers`": whittaker,
        "SciPy": lambda t, y: make_smoothing_spline(t, y)(t),
        "pyGAM": fit_gam,
    }
    rows = []
    for count, n in [(1, 100), (1, 2000), (1, 20_000), (50, 500)]:
        t, truth = np.arange(float(n)), signals.heavisine(n, 2.8).to_numpy()[:, None]
        data = truth + np.random.default_rng(n).normal(size=(n, count))
        calls = [pd.DataFrame(data).taut.smooth]
        calls += [partial(np.apply_along_axis, partial(f, t), 0, data) for f in peers.values()]
        errors = np.array([np.sqrt(np.mean(np.square(call() - truth))) for call in calls])
        times = seconds(*calls, warm=False)
        ratios = zip(times[1:] / times[0], errors[1:] / errors[0], strict=True)
        cells = [f"{took:,.1f} ({error:.2f})" for took, error in ratios]
        rows.append([f"{count} of {n:,}", ms(times[0]), *cells])
    publish("speed_tuned", ["Series", "`smooth()`, ms", *peers], rows)


def window():
    from whittaker_eilers import WhittakerSmoother

    groups, long = grouped(2000, 500), pd.Series(noisy("doppler"))
    by_key, values = groups.groupby("key")["y"], long.tolist()
    rolling = "`groupby().rolling(30).mean()`", lambda: by_key.rolling(30, center=True).mean()
    whittaker = "`whittaker-eilers`", lambda: WhittakerSmoother(8e3, 2, N).smooth(values)
    ready = partial(WhittakerSmoother(8e3, 2, N).smooth, values)
    cases = [
        ("2,000 groups of 500", partial(groups.taut.smooth, "y", x="x", by="key"), *rolling),
        ("the same by `groupby().taut`", by_key.taut.smooth, *rolling),
        ("10⁶ rows", long.taut.smooth, *whittaker),
        ("10⁶ rows", long.taut.smooth, "the same, already factorised", ready),
    ]
    rows = []
    for name, smooth, peer, call in cases:
        ours = partial(smooth, window=30)
        one, every, theirs = seconds(on_threads(1, ours), ours, call)
        rows.append([name, peer, ms(one), ms(every), ms(theirs), f"{every / theirs:.2f}"])
    header = ["`smooth(window=30)`", "Peer", "ms, one thread", "ms, all", "peer's ms", "ratio"]
    publish("speed_window", header, rows)


def small():
    s = pd.Series(noisy("heavisine", 100))
    calls = [lambda: s.ewm(5).mean(), s.taut.fit, s.taut.smooth, s.taut.peak_table]
    for call in calls:  # past the time for which small calls run in Python
        timeit.timeit(call, number=2000)
    times = seconds(*(partial(timeit.timeit, call, number=100) for call in calls), rounds=30)
    header = ["100 points", "`ewm(5).mean()`", "`fit`", "`smooth`", "`peak_table`"]
    publish("speed_small", header, [["ms", *(f"{10 * took:.2f}" for took in times)]])


def groupings():
    days = xr.date_range("2001", periods=20 * 365, calendar="noleap", use_cftime=True)
    season = 3 * np.sin(np.arange(len(days)) * 2 * np.pi / 365)[:, None]
    values = season + RNG.normal(size=(len(days), 400))
    grid = xr.DataArray(values, {"time": days}, ("time", "pixel"))
    dates = pd.date_range("2001", "2020-12-31")
    real = grid.assign_coords(time=dates[(dates.month != 2) | (dates.day != 29)])
    laid_out = xr.DataArray(values.reshape(20, 365, 400), dims=("year", "day", "pixel"))
    rows = []
    for verb in ("fit", "smooth", "peak_table"):
        plain, *others = seconds(
            lambda verb=verb: getattr(laid_out.taut, verb)("day"),
            lambda verb=verb: getattr(real.groupby("time.year").taut, verb)("time"),
            lambda verb=verb: getattr(real.resample(time="YE").taut, verb)("time"),
            lambda verb=verb: getattr(grid.groupby("time.year").taut, verb)("time"),
        )
        rows.append([f"`{verb}`", ms(plain), *(f"{took / plain:.2f}" for took in others)])
    header = ["Verb", "ms, years as a dimension", "`groupby`", "`resample`", "`groupby`, cftime"]
    publish("speed_groupings", header, rows)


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
        rows.append([f"Time at 10⁷ over time at 10⁶: {name}", f"{long / short:.1f}"])
    if sys.platform == "linux":
        for name, size in [("one series of 10⁷", 10**7), ("10⁵ series of 100", 100)]:
            rows.append(
                [
                    f"Peak memory of `fit()` over y's bytes: {name}",
                    f"{float(python(MEMORY.format(size=size))):.1f}",
                ]
            )
    publish("speed_scaling", ["Measure", "Ratio"], rows)


FIRST = """
import numpy as np, taut_accessor
s = taut_accessor.signals.doppler({n}) + 0.4 * np.random.default_rng(0).normal(size={n})
s.reset_index(drop=True).taut.{call}
"""


def startup():
    quickstart = (Path(__file__).parents[1] / "examples/quickstart.py").read_text("utf-8")
    small = ["fit()", "fit(quantile=0.5)", "smooth()", "change_table()", "runs()"]
    large = ["smooth()", "fit()", "peak_table()", "change_table()", "decompose(period=24)"]
    large += ["outliers()", "track()"]
    cases = [
        ("The quickstart", quickstart),
        *((f"`{call}`, 2,000", FIRST.format(n=2000, call=call)) for call in small),
        *((f"`{call}`, 300,000", FIRST.format(n=300_000, call=call)) for call in large),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        full = os.environ.get("NUMBA_CACHE_DIR", scratch)
        python("import taut_accessor; taut_accessor.precompile()", NUMBA_CACHE_DIR=full)
        for name, code in cases:
            run = partial(python, code)
            with tempfile.TemporaryDirectory() as empty:
                start = time.perf_counter()
                run(NUMBA_CACHE_DIR=empty)
                cold = time.perf_counter() - start
            (warm,) = seconds(partial(run, NUMBA_CACHE_DIR=full), rounds=3)
            rows.append([name, f"{cold:.1f} s", f"{warm:.1f} s", f"{cold / warm:.1f}"])
    publish("speed_startup", ["Import and call", "empty cache", "full cache", "ratio"], rows)


if __name__ == "__main__":
    run_parts(fixed, calls, tuned, window, small, groupings, scaling, startup)
