"""Recording. Each takes a signal and its noise, and returns what is seen and the noise in that."""

from dataclasses import replace

import numpy as np

from .base import FEW_STEPS, TURNOVERS, Noise, between, pick


def plain(rng, curve, noise):
    return curve + noise.values, noise


def exact(rng, curve, noise):
    """No noise at all."""
    quiet = replace(noise, values=0 * curve, covariance=0 * noise.covariance, cumulant=0.0)
    return curve, quiet


def lasting(n, variance, length):
    """Return the truth about an error that stays the same for about so many rows."""
    return Noise(np.zeros(n), variance * (1 - np.arange(int(np.ceil(length))) / length))


def run_length(y):
    lengths = np.diff(np.flatnonzero(np.r_[True, y[1:] != y[:-1], True]))
    return np.exp(np.log(lengths).mean())


def rounded(rng, curve, noise):
    """Rounding adds a twelfth of a step squared, and up to a quarter where the value flickers."""
    step = between(rng, 0.3, 4) * np.sqrt(noise.covariance[0])
    if rng.random() < 0.4 and np.ptp(curve) > 0:  # so coarse that the noise hardly shows
        step = np.ptp(curve) / between(rng, FEW_STEPS + 2, 300)
        noise *= min(step * between(rng, 0.003, 0.4) / np.sqrt(noise.covariance[0]), 1)
    y = step * np.round((curve + noise.values) / step + rng.random())
    variance = noise.covariance[0]
    flicker = np.clip(np.sqrt(variance) / step / 0.06 - 0.5, 0, 1)
    share = 1 / 12 + flicker * 0.12 * np.exp(-8 * variance / step**2)
    error = lasting(len(y), share * step**2, run_length(y) ** (1 - flicker))
    if flicker == 1 and step**2 > 4 * variance:  # then the error is as correlated as the noise
        error = Noise(error.values, share * step**2 * (noise.covariance / variance) ** 2)
    spread = np.sqrt((noise.spread**2 * variance + step**2 / 12) / (variance + step**2 / 12))
    return y, replace(noise + error, spread=spread)


def metered(rng, curve, noise):
    """The rises of a rounded running total, whose errors make patterns of their own."""
    step = max(np.ptp(curve) / between(rng, 0.5, 100), 1)
    noise *= step * between(rng, 0.01, 0.5) / np.sqrt(noise.covariance[0])
    total = np.append(0, (curve + noise.values) / step + rng.uniform(0.1, 0.9)).cumsum()
    y = step * np.diff(np.round(total))
    if rng.random() < 0.6:  # divided by an interval that jitters, and rounded again
        fine = step * between(rng, 0.005, 0.1)
        y = fine * np.round(y / fine + rng.normal(0, rng.uniform(0.2, 1), len(y)))
    return y, replace(noise + lasting(len(y), step**2 / 4, 1), spread=1.0)


def grown(rng, curve, noise):
    """The series is the logarithm of what is seen, as with epidemics and prices."""
    rate = between(rng, 0.7, 8) / max(np.ptp(curve), 25 * np.sqrt(noise.covariance[0]))
    centre = np.median(curve)
    spread = np.exp(rate * (curve - centre))
    return np.exp(rate * (curve + noise.values - centre)) / rate, replace(
        noise, spread=spread * noise.spread
    )


def on_change(rng, curve, noise):
    """Rounded, and logged only when the value changes."""
    step = max(np.ptp(curve) / between(rng, 3, 100), 3)
    y = step * np.round(curve / step + noise.values * rng.uniform(0.05, 0.4) + rng.random())
    y = y[np.r_[True, y[1:] != y[:-1]]]
    return (y, lasting(len(y), 0.3 * step**2, 1)) if len(y) > 30 else plain(rng, curve, noise)


def held(rng, curve, noise):
    """Each reading is repeated until the next, and is meanwhile out of date."""
    if rng.random() < 0.2:
        noise *= 1e-3
    y, usual = curve + noise.values, between(rng, 1.5, min(30, 40_000 / len(curve)))
    clocked = rng.random() < 0.6 or usual > 8
    lengths = np.full(len(y), round(usual)) if clocked else rng.geometric(1 / usual, len(y))
    hold = lengths @ lengths / lengths.sum()
    noise += lasting(len(y), np.median(np.diff(curve) ** 2) / 12, 1)
    lags = np.arange(int(hold * len(noise.covariance)) + 1) / hold
    covariance = np.interp(lags, np.arange(len(noise.covariance) + 1), np.r_[noise.covariance, 0])
    spread = np.broadcast_to(noise.spread, len(y)).repeat(lengths)
    return y.repeat(lengths), Noise(np.zeros(0), covariance, noise.cumulant, spread)


def clipped(rng, curve, noise):
    """The instrument saturates, or sticks for a while."""
    y = curve + noise.values
    if rng.random() < 0.6:
        return np.minimum(y, np.quantile(y, rng.uniform(0.6, 0.98))), noise
    start = rng.integers(len(y))
    y[start : start + int(len(y) * rng.uniform(0.05, 0.5))] = y[start]
    return y, noise


def counted(rng, curve, noise):
    """Events at a rate that follows the signal. Some are yes or no, and some have a size."""
    n, level = len(curve), (curve - curve.min()) / (np.ptp(curve) or 1)
    rate = (level + between(rng, 0.005, 1) if np.ptp(curve) else np.ones(n)) * between(
        rng, 0.1, 500
    )
    rate *= max(TURNOVERS / rate.sum(), 1)
    kind = pick(rng, {"counts": 6, "clustered": 2, "yes or no": 2, "amounts": 1})
    if kind == "counts":
        y, variance, cumulant = rng.poisson(rate), rate, rate
    elif kind == "clustered":
        extra = between(rng, 0.5, 10)
        y, variance = rng.poisson(rng.gamma(rate / extra, extra)), rate * (1 + extra)
        cumulant = variance * (1 + 6 * extra * (1 + extra))
    else:
        chance = rate / rate.max() * between(rng, min(2 * TURNOVERS / n, 0.5), 0.8)
        y, variance, cumulant = (
            rng.random(n) < chance,
            chance * (1 - chance),
            chance * (1 - chance) ** 6,
        )
        if kind == "amounts":
            y, variance, cumulant = y * rng.exponential(size=n), chance * (2 - chance), 20 * chance
    kurtosis, usual = cumulant.sum() / (variance @ variance), np.median(variance)
    truth = Noise(np.zeros(n), np.array([usual]), kurtosis * usual**2, np.sqrt(variance / usual))
    return y.astype(float), truth


def with_gaps(rng, y, noise):
    """Runs of rows are missing. The reader sees only the order of the rest, and so sees jumps."""
    share = between(rng, 0.02, 0.3)
    run = round(between(rng, 1, min(30, len(y) / 30)))
    kept = (rng.random(len(y) // run + 1) > share).repeat(run)[: len(y)]
    lags = np.arange(0, len(noise.covariance), 1 / kept.mean())
    covariance = np.interp(lags, np.arange(len(noise.covariance)), noise.covariance)
    spread = np.broadcast_to(noise.spread, len(y))[kept]
    return y[kept], Noise(np.zeros(0), covariance, noise.cumulant, spread)


RECORDINGS = {
    plain: 62, rounded: 11, grown: 7, counted: 6, held: 5, exact: 5, clipped: 2, on_change: 2,
    metered: 2,
}  # fmt: skip
