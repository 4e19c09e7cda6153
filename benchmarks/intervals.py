"""How often `interval=0.95` holds the truth, and how wide it is.

Usage: python benchmarks/intervals.py [curves] [gaps] [losses] [drifts]
"""

import numpy as np
import pandas as pd
from common import autoregressive, percent, publish, run_parts
from smoothing import SMOOTH, curve

SAMPLES = 30
#: The rows, the noise scale and its correlation. The curves have a standard deviation of 2.2.
SETTINGS = (40, 1.0, 0), (100, 1.5, 0), (300, 0.4, 0), (1000, 1.5, 0), (1000, 0.5, 0.6)
HEADER = [f"n = {n:,}, σ = {scale}" + f", φ = {phi}" * (phi > 0) for n, scale, phi in SETTINGS]


def judge(result, truth, rows=slice(None)):
    """Return the share of rows that hold the truth, and the half-width over 1.96 errors."""
    centre, lower, upper = result.to_numpy().reshape(len(result), -1, 3)[rows].transpose(2, 0, 1)
    held = (lower <= truth[rows]) & (truth[rows] <= upper)
    return held.mean(), np.mean(upper - lower) / 3.92 / np.mean((centre - truth[rows]) ** 2) ** 0.5


def summary(judged):
    """Average the shares, and take the median of the widths."""
    held, widths = np.transpose(judged)
    return f"{percent(held)}, {np.median(widths):.2f}"


def over_settings(seed, measure, names=tuple(SMOOTH)):
    """Return a summary for each setting, given a function of the data and the true curve."""
    rng, row = np.random.default_rng(seed), []
    for n, scale, phi in SETTINGS:
        judged = []
        for name in names:
            truth = curve(name, np.arange(1, n + 1) / n)
            data = pd.DataFrame(truth + scale * autoregressive(rng, (n, SAMPLES), phi))
            judged.append(measure(data, truth))
        row.append(summary(judged))
    return row


def level(**options):
    return lambda data, truth: judge(data.taut.smooth(interval=0.95, **options), truth)


def derivative(order):
    def measure(data, truth):
        for _ in range(order):
            truth = np.gradient(truth, axis=0, edge_order=2)
        return judge(data.taut.slope(interval=0.95, order=order), truth)

    return measure


def at_the_end(data, truth):
    """Cut each series at five places, and judge the slope at its last row."""
    slopes, judged = np.gradient(truth, axis=0), []
    for n in (np.linspace(0.4, 1, 5) * len(data)).astype(int):
        judged.append(judge(data[:n].taut.slope(interval=0.95), slopes[:n], slice(-1, None)))
    return np.mean(judged, axis=0)


def in_gap(share, order=0):
    def measure(data, truth):
        n, judged = len(data), []
        wanted = np.gradient(truth, axis=0) if order else truth
        for centre in (0.15, 0.3, 0.45, 0.6, 0.75):
            rows = slice(first := int((centre - share / 2) * n), first + max(int(share * n), 1))
            gappy = data.copy()
            gappy.iloc[rows] = np.nan
            verb = gappy.taut.slope if order else gappy.taut.smooth
            judged.append(judge(verb(interval=0.95, fill=True), wanted, rows))
        return np.mean(judged, axis=0)

    return measure


def curves():
    rows = [
        ["`smooth`", *over_settings(21, level())],
        ["`smooth` of Heavisine and Blocks", *over_settings(22, level(), ("heavisine", "blocks"))],
        ["`smoothness=2`", *over_settings(23, level(smoothness=2))],
        ["`strict=True`", *over_settings(24, level(strict=True))],
        ["`quantile=0.5`", *over_settings(25, level(quantile=0.5))],
        ["`slope`", *over_settings(26, derivative(1))],
        ["`slope` at the last row", *over_settings(31, at_the_end)],
        ["`slope(order=2)`", *over_settings(27, derivative(2))],
    ]
    publish("interval_curves", ["Call", *HEADER], rows)


def gaps():
    rows = [
        [f"`{verb}`, {share:.0%} missing".replace("%", " %"), *over_settings(28, in_gap(share, k))]
        for k, verb in enumerate(("smooth", "slope"))
        for share in (0.05, 0.2)
    ]
    publish("interval_gaps", ["Inside one gap", *HEADER], rows)


def losses():
    rng, rows, lengths = np.random.default_rng(29), [], (50, 200, 1000)

    def counts(mean):
        def draw(shape):
            truth = mean * np.exp(0.7 * shape)
            return rng.poisson(truth, (len(shape), SAMPLES)), truth, {"loss": "poisson"}

        return draw

    def proportions(logit, trials):
        def draw(shape):
            truth = 1 / (1 + np.exp(-logit - shape))
            shares = rng.binomial(trials, truth, (len(shape), SAMPLES)) / trials
            return shares, truth, {"loss": "binary", "weights": np.full(len(shape), trials)}

        return draw

    def upper_decile(shape):
        data = 2 * shape + rng.normal(size=(len(shape), SAMPLES))
        return data, 2 * shape + 1.2816, {"quantile": 0.9}

    def faint(shape):
        return shape + rng.normal(0, 2.5, (len(shape), SAMPLES)), shape, {}

    laws = {
        "Normal noise, 2.5 times the curve's size": faint,
        "Counts of about 0.2": counts(0.2),
        "Counts of about 3": counts(3),
        "Counts of about 100": counts(100),
        "Single trials, chance about 50 %": proportions(0, 1),
        "Single trials, chance about 5 %": proportions(-3, 1),
        "Shares of 50 trials, about 10 %": proportions(-2.2, 50),
        "The 0.9 quantile of normal noise": upper_decile,
    }
    for label, draw in laws.items():
        row = [label]
        for n in lengths:
            judged = []
            for name in SMOOTH:
                shape = curve(name, np.arange(1, n + 1) / n) / 2.2
                data, truth, options = draw(shape - shape.mean())
                judged.append(
                    judge(pd.DataFrame(data).taut.smooth(interval=0.95, **options), truth)
                )
            row.append(summary(judged))
        rows.append(row)
    publish("interval_losses", ["Data", *(f"n = {n:,}" for n in lengths)], rows)


def drifts():
    rng, rows, lengths = np.random.default_rng(30), [], (15, 40, 120, 500, 3000)
    noises = {f"φ = {phi}": (phi, 0.0) for phi in (0, 0.3, 0.6, 0.8, 0.95)}
    for label, (phi, white) in (noises | {"φ = 0.9, plus as much white noise": (0.9, 1.0)}).items():
        row = [label]
        for n in lengths:
            noise = autoregressive(rng, (n, 1000), phi) + white * rng.normal(size=(n, 1000))
            data = pd.DataFrame(0.01 * np.arange(n)[:, None] + noise)
            found = data.taut.slope(window=np.inf, interval=0.95)
            row.append(summary([judge(found, np.full((n, 1), 0.01))]))
        rows.append(row)
    publish("interval_drifts", ["Noise", *(f"n = {n:,}" for n in lengths)], rows)


if __name__ == "__main__":
    run_parts(curves, gaps, losses, drifts)
