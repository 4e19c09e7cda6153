"""False peaks, missed peaks and squared error, beside what analysts use today.

The settings are described in docs/accuracy.md. None of them knows the true curve.
"""

import numpy as np
import pandas as pd
import pywt
import ruptures
from common import NOISES, TRUE_COUNTS, publish, signal
from scipy.optimize import linear_sum_assignment
from scipy.signal import find_peaks, savgol_filter
from statsmodels.nonparametric.smoothers_lowess import lowess

SAMPLES = 30
REACH = 20  # rows by which a found peak's plateau may miss a true one's


def noise_scale(y):
    return 1.4826 * np.median(np.abs(np.diff(y))) / np.sqrt(2)


def wavelet(y):
    coarse, *details = pywt.wavedec(y, "sym8", mode="symmetric", level=6)
    limit = np.median(np.abs(details[-1])) / 0.6745 * np.sqrt(2 * np.log(len(y)))
    return pywt.waverec([coarse, *(pywt.threshold(d, limit, "hard") for d in details)], "sym8")[
        : len(y)
    ]


def pelt(y):
    price = 2 * np.log(len(y)) * noise_scale(y) ** 2
    ends = ruptures.KernelCPD("linear", min_size=2).fit(y).predict(pen=price)
    return np.concatenate([np.full(len(part), part.mean()) for part in np.split(y, ends[:-1])])


#: Each method's smoother, and the prominence a peak needs in units of the noise scale.
METHODS = {
    "taut string": (lambda y: pd.Series(y).taut.fit().to_numpy(), 0),
    'taut string, `noise="white"`': (lambda y: pd.Series(y).taut.fit(noise="white").to_numpy(), 0),
    "`smooth`": (lambda y: pd.Series(y).taut.smooth().to_numpy(), 0),
    "`smooth(strict=True)`": (lambda y: pd.Series(y).taut.smooth(strict=True).to_numpy(), 0),
    "Savitzky-Golay": (lambda y: savgol_filter(y, 21, 3), 2),
    "LOWESS": (lambda y: lowess(y, np.arange(len(y)), frac=0.01, it=0, return_sorted=False), 2),
    "wavelets": (wavelet, 2),
    "`ruptures`": (pelt, 0),
}


def plateaus(curve, prominence):
    found = find_peaks(curve, plateau_size=1, prominence=prominence)[1]
    return found["left_edges"], found["right_edges"]


def score(y, truth, smooth, prominence):
    """Return the false peaks, missed peaks and mean squared error of one fit."""
    fit = smooth(y)
    first, last = plateaus(fit, prominence * noise_scale(y))
    true_first, true_last = plateaus(truth, 0)
    near = (first[:, None] <= true_last + REACH) & (last[:, None] >= true_first - REACH)
    matched = near[linear_sum_assignment(near, maximize=True)].sum()
    return len(first) - matched, len(true_first) - matched, np.mean((fit - truth) ** 2)


if __name__ == "__main__":
    rng, rows = np.random.default_rng(0), []
    for noise_name, noise in NOISES.items():
        beds = {name: signal(name) + noise(rng, (2048, SAMPLES)) for name in TRUE_COUNTS}
        for i, (name, method) in enumerate(METHODS.items()):
            scores = np.mean(
                [
                    [score(y.copy(), signal(bed)[:, 0], *method) for y in data.T]
                    for bed, data in beds.items()
                ],
                axis=1,
            )
            counts = (f"{value:.2f}" for value in scores.mean(axis=0)[:2])
            rows.append(
                [noise_name * (i == 0), name, *counts, *(f"{value:.4f}" for value in scores[:, 2])]
            )
    header = [
        "Noise",
        "Method",
        "false peaks",
        "missed peaks",
        *(f"error, {bed.capitalize()}" for bed in TRUE_COUNTS),
    ]
    publish("peers", header, rows)
