"""Seasons beside STL and MSTL. Writes tables of docs/accuracy.md and docs/speed.md.

Usage: python benchmarks/seasons.py [errors] [periods] [speed]
"""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from common import autoregressive, ms, one_pass, percent, publish, run_parts, seconds
from statsmodels.tsa.seasonal import MSTL, STL


def wave(rng, turns, harmonics=3):
    """Return a random season with a standard deviation of 1 to 3."""
    k = np.arange(1, harmonics + 1)
    values = np.cos(2 * np.pi * np.outer(turns, k) + rng.uniform(0, 7, len(k))) @ (1 / k)
    return rng.uniform(1, 3) * values / values.std()


def draw(rng, kind, n=144, period=12):
    """Return a trend, a season and noise."""
    t = np.arange(n)
    trend, season = 20 + 10 * t / n + 3 * np.sin(5 * t / n + rng.uniform(0, 7)), wave(rng, t / 12)
    noise = autoregressive(rng, (n, 1), 0.6 * (kind == "correlated noise"))[:, 0]
    if kind == "a wandering trend":
        trend += 0.5 * rng.normal(size=n).cumsum()
    elif kind == "a level shift":
        trend += 6 * (t > rng.integers(2 * period, n - 2 * period))
    elif kind == "a growing season":
        trend *= np.exp(t / n)
        season *= trend / trend[0]
    elif kind == "a changing season":
        season += t / n * (wave(rng, t / period) - season)
    elif kind == "outliers":
        noise += 10 * (rng.random(n) < 0.03) * rng.choice([-1, 1], n)
    return trend, season, noise


def misses(trend, season, truth):
    return np.sqrt([np.mean((trend - truth[0]) ** 2), np.mean((season - truth[1]) ** 2)])


def errors():
    rng, rows, means = np.random.default_rng(41), [], []
    settings = list(product((7, 15, 101), (19, 45), (False, True)))
    kinds = "a smooth trend", "a wandering trend", "a level shift", "a growing season"
    for kind in (*kinds, "a changing season", "correlated noise", "outliers"):
        found = []
        for truth in (draw(rng, kind) for _ in range(60)):
            y = sum(truth)
            ours = pd.Series(y).taut.decompose(period=12)
            fits = [STL(y, 12), *(STL(y, 12, s, t, robust=r) for s, t, r in settings)]
            theirs = [misses(f.trend, f.seasonal, truth) for f in map(STL.fit, fits)]
            best = min(theirs, key=lambda pair: pair @ pair)
            found.append([misses(ours["trend"], ours["season"], truth), theirs[0], best])
        means.append(np.mean(found, axis=0).T.ravel())
        rows.append([kind, *(f"{value:.2f}" for value in means[-1])])
    rows.append(["mean", *(f"{value:.2f}" for value in np.mean(means, axis=0))])
    header = ["Monthly, 12 years", "trend", "trend, STL", "trend, best STL"]
    publish("season_errors", [*header, "season", "season, STL", "season, best STL"], rows)


def periods():
    rng, rows, year = np.random.default_rng(42), [], 365.25
    cases = [
        ("a year in 24 quarters", "QS", 24, [year]),
        ("a year in 72 months", "MS", 72, [year]),
        ("a year in 208 weeks", "W", 208, [year]),
        ("a week in 90 days", "D", 90, [7]),
        ("a week in 120 business days", "B", 120, [7]),
        ("a day in 240 hours", "h", 240, [1]),
        ("a day and a week in 1,008 hours", "h", 1008, [1, 7]),
        ("a week and a year in 1,461 days", "D", 1461, [7, year]),
        ("none in 72 months", "MS", 72, []),
        ("none in 1,461 days", "D", 1461, []),
    ]
    for name, freq, n, true in cases:
        index = pd.date_range("2001", periods=n, freq=freq)
        days = (index - index[0]) / pd.Timedelta(days=1)
        data = rng.normal(size=(n, 200)) + 0.2 * rng.normal(size=(n, 200)).cumsum(axis=0)
        for column, period in product(data.T, true):
            column += wave(rng, days / period, 2 if freq == "QS" else 3)
        table = pd.DataFrame(data, index).taut.period_table()
        found = [table["period"][table["variable"] == i] / pd.Timedelta(days=1) for i in range(200)]
        right = [len(own) == len(true) and np.allclose(own, true, rtol=0.01) for own in found]
        rows.append([name, percent(right)])
    publish("season_periods", ["Series", "right"], rows)


def speed():
    rng = np.random.default_rng(43)

    def hourly(n, *periods):
        seasons = sum(wave(rng, np.arange(n) / period) for period in periods)
        return pd.Series(seasons + rng.normal(size=n) + 0.05 * rng.normal(size=n).cumsum())

    many = pd.DataFrame(np.transpose([sum(draw(rng, "", 120)) for _ in range(2000)]))
    long, longer, two = hourly(10**5, 24), hourly(10**6, 24), hourly(10**5, 24, 168)
    cases = [
        ("2,000 series of 120; STL", many, 12, lambda: [STL(y, 12).fit() for y in many.values.T]),
        ("10⁵, period 24; STL", long, 24, lambda: STL(long.values, 24).fit()),
        ("10⁶, period 24; STL", longer, 24, lambda: STL(longer.values, 24).fit()),
        ("10⁵, periods 24 and 168; MSTL", two, [24, 168], MSTL(two.values, periods=(24, 168)).fit),
    ]
    rows = []
    for name, data, period, peer in cases:
        (ours,) = seconds(partial(data.taut.decompose, period=period), rounds=3)
        (theirs,) = seconds(peer, rounds=1, warm=False)
        rows.append([name, ms(ours), ms(theirs), f"{theirs / ours:.1f}"])
    publish("speed_seasons", ["`decompose`; peer", "ms", "peer's ms", "speed-up"], rows)
    minutes = hourly(10**6, 1440, 10080).set_axis(pd.date_range("2020", periods=10**6, freq="min"))
    searches = {"10⁶ minutes, two periods": minutes, "10⁶ rows, one period": longer}
    rows = []
    for name, data in searches.items():
        ours, unit = seconds(data.taut.period_table, one_pass, rounds=3)
        rows.append([name, ms(ours), f"{ours / unit:.0f}"])
    publish("speed_periods", ["`period_table`", "ms", "passes"], rows)


if __name__ == "__main__":
    run_parts(errors, periods, speed)
