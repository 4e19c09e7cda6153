"""Turning draws from the model into what the network is given, and what it should say."""

import noise_model
import numpy as np

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.noise import network as net
from taut_accessor.methods.noise import reading, readings, spread, summaries

#: Stands for a truth of zero. Quantiles pass through any rising map, so clipping then gives exact
#: zeros wherever they are likely enough: white noise is read as white, and not as nearly so.
BELOW_ZERO = -0.15


def summarise(y, profile):
    """Return the summaries of a series with this relative spread, if any, as the package does."""
    found = readings.take_readings(Ragged(np.array([0, len(y)])), y, y[:0])
    told, proposal = reading.summarised(found), np.ones(len(found.values))
    if told.summaries[0, summaries.SPREAD + 2] > 0:
        proposal = spread.relative_spread(found.layout, told.logs, np.ones(1))
    if len(profile):
        reading.evened(told, *found[:3], profile)
    out = np.pad(told.summaries[0], (0, summaries.SUMMARIES - told.summaries.shape[1]))
    return out, told.unit[0], np.exp(told.hold[0]), np.log(proposal)


def truths(noise, relative, unit, hold, n, signal):
    """Return what the network should say, with NaN where that does not matter."""
    out, covariance = np.full(net.OUTPUTS, np.nan), noise.covariance
    if signal and relative.max() > relative.min():  # the noise on a few tall peaks matters little
        relative = np.minimum(relative, np.quantile(relative, 0.9))
    power, variance = np.mean(relative**2), covariance[0]
    out[net.SCALE] = max(0.5 * np.log(variance * power / unit**2 + 1e-300), net.NO_NOISE)
    out[net.SIGNAL] = signal > variance * power
    if out[net.SCALE] > net.NO_NOISE:
        kurtosis = (noise.cumulant / variance**2 + 3) * np.mean(relative**4) / power**2 - 3
        out[net.TAIL] = kurtosis / (6 + 4 * kurtosis) if kurtosis > 0.1 else BELOW_ZERO / 3
        rho = np.zeros(max(n, 4))
        rho[: len(covariance)] = covariance[: len(rho)] / variance
        out[net.GAIN] = -0.5 * np.log(max(rho[:4] @ [1, -1.5, 0.6, -0.1], 1e-3))
        sums = 2 * rho.cumsum().cumsum() - np.arange(1, len(rho) + 1)
        lengths = hold * 2.0 ** np.arange(net.LENGTHS)
        logs = np.log(np.maximum(np.interp(lengths, np.arange(1, len(rho) + 1), sums) / lengths, 1))
        logs = np.where(logs.max() > 0.02, np.maximum.accumulate(logs), BELOW_ZERO)
        out[net.INFLATION :] = np.where(lengths <= n, logs, np.nan)
    return out


def example(y, noise, signal, profile):
    """Return a series' summaries and truths, those without its last row, and if it is all noise."""
    first = np.r_[True, y[1:] != y[:-1]]
    relative = np.broadcast_to(noise.spread, len(y))[first] / (profile if len(profile) else 1)
    inputs, unit, hold, proposal = summarise(y, profile)
    out = truths(noise, relative, unit, hold, len(y), signal)
    if proposal.any() and out[net.SCALE] > net.NO_NOISE and not len(profile):
        belief = min((proposal - proposal.mean()) @ np.log(relative) / (proposal @ proposal), 1)
        out[net.BELIEF] = belief if belief > 0.1 else 2 * BELOW_ZERO
    before, unit_before = inputs, unit
    if first.sum() > 15 and len(y) < 1000:
        before, unit_before, *_ = summarise(y[:-1], profile[: first[:-1].sum()])
    return (inputs, out, before, np.log(unit_before / unit), signal == 0), proposal


def examples(rng):
    """Yield the example of one series, and another with its spread evened if need be."""
    y, noise, signal = noise_model.draw(rng)
    if y.max() > y.min():
        row, proposal = example(y, noise, signal, y[:0])
        yield row
        belief = max(np.nan_to_num(row[1][net.BELIEF]), 0)
        if belief > 0 or (proposal.any() and rng.random() < 0.04):  # the network errs both ways
            profile = np.exp(proposal * np.clip(belief + rng.normal(0, 0.2), 0.05, 1))
            yield example(y, noise, signal, profile)[0]


def simulate(seed, count):
    """Return an array for each part of the examples of so many series."""
    rng = np.random.default_rng(seed)
    with np.errstate(over="ignore", under="ignore"):
        rows = [row for _ in range(count) for row in examples(rng)]
    return [np.array(column, np.float32) for column in zip(*rows, strict=True)]
