"""Fit the network that reads the noise to draws from `noise_model.py`, and write its file.

    python -m pip install -e ".[fitting]" && python tools/fit_noise_reader.py

This is a neural Bayes estimator (Sainsbury-Dale, Zammit-Mangion and Huser 2024): under the check
loss each output tends to a quantile of its posterior under the model. The draws are seeded.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import noise_borders
import noise_model
import numba
import numpy as np

from taut_accessor.kernels.noise import network as net
from taut_accessor.kernels.noise import reading, readings, spread, summaries

SERIES, EPOCHS, HIDDEN = 800_000, 36, (128, 128, 64)
BORDERS = 0.2  # further series from `noise_borders.py`, for each of those
CHUNK = 5_000  # series with one seed
#: The posterior quantiles, with a signal and without. Too little noise makes false peaks, most of
#: all where there is no signal; too much only costs the faintest true ones.
QUANTILES = {net.SCALE: (0.55, 0.55), net.TAIL: (0.75, 0.6), net.WIDENING: (0.5, 0.6)}
SLIP, FLOOD, STEADY = 0.3, 3.5, 12.0  # see `loss`
#: Stands for a truth of zero. Quantiles pass through any rising map, so clipping then gives exact
#: zeros wherever they are likely enough: white noise is read as white, and not as nearly so.
BELOW_ZERO = -0.15


@numba.njit
def summarise(y, profile):
    """Return the summaries of a series with this relative spread, if any, as the package does."""
    found, out = readings.take_readings(y, y[:0]), np.zeros(summaries.SUMMARIES)
    work = summaries.new_scratch(len(y))
    unit, hold, _ = summaries.summarise(found, work, out)
    blocks = spread.propose_for_readings(found, unit, out[summaries.SPREAD :])
    proposal = np.ones(len(found.values))
    if len(blocks.logs):
        spread.write_profile(blocks, 1.0, proposal)
    if len(profile):
        unit, hold, _ = summaries.summarise(reading.evened(found, profile), work, out)
        out[summaries.SPREAD + 4] = 1
    return out, unit, hold, np.log(proposal)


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
        out[net.WIDENING :] = np.where(lengths <= n, logs, np.nan)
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


def draw(rng):
    lengths = {(3, 20): 9, (20, 400): 50, (400, 4000): 33, (4000, 16000): 7, (16000, 70000): 1}
    n = round(noise_model.between(rng, *noise_model.pick(rng, lengths)))
    return noise_model.draw(rng, n)


def examples(rng, source=draw):
    """Yield the example of one series, and another with its spread evened if need be."""
    y, noise, signal = source(rng)
    if y.max() > y.min():
        row, proposal = example(y, noise, signal, y[:0])
        yield row
        belief = max(np.nan_to_num(row[1][net.BELIEF]), 0)
        if belief > 0 or (proposal.any() and rng.random() < 0.04):  # the network errs both ways
            profile = np.exp(proposal * np.clip(belief + rng.normal(0, 0.2), 0.05, 1))
            yield example(y, noise, signal, profile)[0]


def simulate(seed, count=CHUNK):
    """Return an array for each part of an example. Negative seeds draw from the borders."""
    rng = np.random.default_rng([2024 + (seed < 0), abs(seed)])
    source = noise_borders.draw if seed < 0 else draw
    with np.errstate(over="ignore", under="ignore"):
        rows = [row for _ in range(count) for row in examples(rng, source)]
    return [np.array(column, np.float32) for column in zip(*rows, strict=True)]


def loss(model, inputs, wanted, before, shift, no_signal):
    import torch

    some = len(inputs) // 3
    outputs, earlier = model(torch.cat([inputs, before[:some]])).split([len(inputs), some])
    miss = torch.where(wanted.isnan(), 0, wanted.nan_to_num() - outputs)
    levels = torch.full((2, net.OUTPUTS), 0.5)
    for output, pair in QUANTILES.items():
        levels[:, output : None if output == net.WIDENING else output + 1] = torch.tensor(pair)[
            :, None
        ]
    checks = miss * (levels[no_signal.long()] - 1.0 * (miss < 0))
    weights = torch.zeros(net.OUTPUTS)
    weights[[net.SCALE, net.TAIL, net.GAIN, net.BELIEF]] = torch.tensor([4, 10, 0.3, 1])
    weights[net.WIDENING :] = 0.4
    # Taking pure noise for a signal floods a series with peaks, and so costs far more than a slip.
    shortfall = miss[:, net.SCALE] + 0.5 * miss[:, net.WIDENING :].max(dim=1).values.clamp(min=0)
    flood = no_signal * (shortfall - SLIP).clamp(0, 1)
    # One more row should change little.
    change = (earlier - outputs[:some]) * ~wanted[:some].isnan()
    change[:, net.SCALE] += shift[:some]
    odds = torch.nn.functional.binary_cross_entropy_with_logits(
        outputs[:, net.SIGNAL], wanted[:, net.SIGNAL]
    )
    return (
        (checks @ weights).mean()
        + FLOOD * flood.mean()
        + STEADY / 4 * (change.abs() @ weights).mean()
        + 0.1 * odds
    )


def fit(data, epochs):
    """Return the matrix of each layer, whose last row is its constant."""
    import torch

    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    data = [torch.from_numpy(part) for part in data]
    inputs = data[0]
    layers = [torch.nn.Linear(*pair) for pair in pairwise([inputs.shape[1], *HIDDEN, net.OUTPUTS])]
    model = torch.nn.Sequential(*[step for own in layers for step in (own, torch.nn.ReLU())][:-1])
    batches = len(inputs) // 512
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, epochs * batches, pct_start=0.1)
    for epoch in range(epochs):
        total = 0.0
        for rows in torch.randperm(len(inputs))[: 512 * batches].reshape(batches, -1):
            optimiser.zero_grad()
            (cost := loss(model, *(part[rows] for part in data))).backward()
            optimiser.step()
            schedule.step()
            total += cost.item() / batches
        print(f"epoch {epoch + 1}: loss {total:.4f}", flush=True)
    return [torch.vstack([own.weight.T, own.bias]).detach().numpy() for own in layers]


def write(layers):
    lines = [[len(layers[0]) - 1, *(layer.shape[1] for layer in layers)]]
    lines += [row for layer in layers for row in np.round(layer / net.STEP).astype(int)]
    Path(str(net.FILE)).write_text("".join(",".join(map(str, row)) + "\n" for row in lines))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=SERIES)
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        count = options.series // CHUNK
        chunks = list(pool.map(simulate, range(-round(BORDERS * count), count)))
    write(fit([np.concatenate(column) for column in zip(*chunks, strict=True)], options.epochs))
