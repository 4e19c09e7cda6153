"""`smooth` beside tuned smoothers, the errors of `peak_table`, and the coverage of its intervals.

Usage: python benchmarks/smoothing.py [errors] [gam] [awkward] [peaks] [bands]
"""

import numpy as np
import pandas as pd
from common import SIGNALS, autoregressive, percent, publish, run_parts, signal
from pygam import LinearGAM, s
from scipy.interpolate import make_smoothing_spline
from scipy.linalg import solveh_banded
from statsmodels.nonparametric.smoothers_lowess import lowess

SAMPLES = 40


def bump(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


SMOOTH = {
    "3 periods of a sine": lambda t: np.sin(6 * np.pi * t),
    "3 Gaussian peaks": lambda t: (
        bump(t, 0.2, 0.02) + 0.7 * bump(t, 0.5, 0.05) + 0.5 * bump(t, 0.8, 0.01)
    ),
    "logistic": lambda t: 1 / (1 + np.exp(10 - 20 * t)),
    "exponential decay": lambda t: np.exp(-5 * t),
    "damped wave": lambda t: np.exp(-3 * t) * np.cos(10 * np.pi * t),
    "parabola": lambda t: (t - 0.4) ** 2,
    "line": lambda t: t,
}


def curve(name, t):
    """Return a test curve at standard deviation 2.2, as a column."""
    if name in SIGNALS:
        return signal(name, len(t))
    values = SMOOTH[name](t)[:, None]
    return 2.2 * values / values.std()


def best_whittaker(data, truth):
    """Return the mean error of second differences with each sample's best λ in hindsight."""
    bands = np.repeat([[6.0], [-4.0], [1.0]], len(data), axis=1)
    bands[0, [0, -1]], bands[0, [1, -2]], bands[1, [0, -2]] = 1, 5, -2
    fits = (
        solveh_banded(penalty * bands + [[1], [0], [0]], data, lower=True)
        for penalty in np.logspace(-3, 12, 61)
    )
    return np.min([((fit - truth) ** 2).mean(axis=0) for fit in fits], axis=0).mean()


def error(fits, truth):
    return ((np.asarray(fits) - truth) ** 2).mean()


#: The rows and the noise scale of each column. The curves have a standard deviation of 2.2.
SETTINGS = (40, 1.0), (100, 1.5), (1000, 1.5), (300, 0.4), (2048, 0.4)


def table_of_ratios(ratios):
    rows = [
        [name[0].upper() + name[1:], *(f"{r:.2f}" for r in own)] for name, own in ratios.items()
    ]
    means = np.exp(np.log([ratios[name] for name in (*SMOOTH, "doppler")]).mean(axis=0))
    rows.insert(len(SMOOTH) + 1, ["geometric mean of those", *(f"**{m:.2f}**" for m in means)])
    header = ["Curve", *(f"n = {n:,}, σ = {scale}" for n, scale in SETTINGS)]
    return header, rows


def errors():
    rng, ratios = np.random.default_rng(11), {}
    for name in (*SMOOTH, *SIGNALS):
        ratios[name] = []
        for n, scale in SETTINGS:
            truth = curve(name, np.arange(1, n + 1) / n)
            data = truth + scale * rng.normal(size=(n, SAMPLES))
            ours = error(pd.DataFrame(data).taut.smooth(), truth)
            ratios[name].append(ours / best_whittaker(data, truth))
    publish("smooth_errors", *table_of_ratios(ratios))


def fit_gam(t, y):
    """Return pyGAM's P-spline, with the penalty that generalised cross-validation chooses."""
    model = LinearGAM(s(0, n_splines=min(40, len(t) // 2)))
    return model.gridsearch(t[:, None], y, lam=np.logspace(-3, 6, 13), progress=False).predict(t)


def gam():
    rng, ratios = np.random.default_rng(15), {}
    for name in (*SMOOTH, "doppler"):
        ratios[name] = []
        for n, scale in SETTINGS:
            t = np.arange(1, n + 1) / n
            truth = curve(name, t)
            data = truth + scale * rng.normal(size=(n, 20))
            theirs = error(np.transpose([fit_gam(t, y) for y in data.T]), truth)
            ratios[name].append(error(pd.DataFrame(data).taut.smooth(), truth) / theirs)
    publish("smooth_gam", *table_of_ratios(ratios))


def awkward():
    rng, n, rows = np.random.default_rng(12), 1000, []
    for name in list(SMOOTH)[:3]:
        for uneven, phi in ((False, 0.6), (True, 0.0), (True, 0.6)):
            t = np.cumsum(rng.exponential(size=n) + 0.01 if uneven else np.ones(n))
            t /= t[-1]
            truth = curve(name, t)
            data = truth + 0.4 * autoregressive(rng, (n, 12), phi)
            local = min(
                error(
                    np.transpose([lowess(y, t, share, 0, return_sorted=False) for y in data.T]),
                    truth,
                )
                for share in (0.02, 0.035, 0.06, 0.1, 0.17)
            )
            spline = np.transpose([make_smoothing_spline(t * n, y)(t * n) for y in data.T])
            found = error(pd.DataFrame(data, t).taut.smooth(), truth), local, error(spline, truth)
            noise = f"{'uneven' if uneven else 'even'}, φ = {phi}"
            rows.append([name[0].upper() + name[1:], noise, *(f"{value:.4f}" for value in found)])
    header = ["Curve", "x and noise", "`smooth`", "LOWESS, best span", "spline, cross-validated"]
    publish("smooth_awkward", header, rows)


def peaks():
    rng, t, rows = np.random.default_rng(13), np.arange(1000.0)[:, None], []
    for phi in (0.0, 0.6):
        for height, width in ((20, 15), (20, 30), (20, 60), (5, 30)):
            centres = rng.uniform(450, 550, 400)
            data = height * bump(t, centres, width) + autoregressive(rng, (1000, 400), phi)
            table = pd.DataFrame(data).taut.peak_table()
            table = table.loc[table.groupby("variable")["prominence"].idxmax()]
            true = centres[table["variable"].to_numpy(int)]
            misses = (
                table["width"] / (2 * np.sqrt(2 * np.log(2)) * width) - 1,
                table["area"] / (height * width * np.sqrt(2 * np.pi)) - 1,
            )
            rows.append(
                [
                    f"φ = {phi}, {height} high, {width} rows",
                    *(f"{100 * miss.abs().median():.1f} %" for miss in misses),
                    f"{(table['location'] - true).abs().median() / width:.3f}",
                    percent((table["earliest"] <= true) & (true <= table["latest"])),
                    f"{(table['latest'] - table['earliest']).median() / width:.2f}",
                ]
            )
    header = ["Noise and peak", "`width`", "`area`", "`location`", "top held", "interval's width"]
    publish("peak_errors", header, rows)


def bands():
    rng, rows = np.random.default_rng(14), []
    for name in ("heavisine", "blocks", "bumps", *list(SMOOTH)[:3]):
        row = [name[0].upper() + name[1:]]
        for n, phi in ((300, 0.0), (2048, 0.0), (2048, 0.6)):
            truth = curve(name, np.arange(1, n + 1) / n)
            band = pd.DataFrame(truth + 0.4 * autoregressive(rng, (n, 200), phi)).taut.band(
                shape="auto"
            )
            lower, upper = (
                band.xs(side, axis=1, level=1).to_numpy() for side in ("lower", "upper")
            )
            held = ((lower <= truth) & (truth <= upper)).all(axis=0)
            row.append(f"{percent(held)}, {np.mean(upper - lower) / 0.4:.1f}")
        rows.append(row)
    publish("band_auto", ["Curve", "n = 300", "n = 2048", "n = 2048, φ = 0.6"], rows)


if __name__ == "__main__":
    run_parts(errors, gam, awkward, peaks, bands)
