"""Fit the network that reads the noise to draws from `noise_model`, and write its file.

    OPENBLAS_NUM_THREADS=1 python tools/fit_noise_reader.py

This is a neural Bayes estimator (Sainsbury-Dale, Zammit-Mangion and Huser 2024): under the check
loss each output tends to a quantile of its posterior under the model. The file's head records how
it was made. The network is small enough for NumPy, so the tests can run all of this.
"""

import argparse
import hashlib
import platform
import tokenize
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from itertools import pairwise, repeat
from pathlib import Path

import numpy as np
from noise_examples import simulate, summarise
from optimiser import Soap
from scipy.special import expit

from taut_accessor.methods.noise import network as net

HIDDEN = 128, 128, 64
CHUNK, BATCH = 5_000, 1024  # series with one seed, and examples in one step
RATE, DECAY = 5e-3, 0.02  # the top step size and the weight decay, set on the loss of fresh draws
WARM_UP = 0.03  # the share of the steps in which the rate rises

#: For each output, its weight in the loss, and its posterior quantile with a signal and without.
#: Too little noise makes false peaks, most of all where there is no signal; too much only costs the
#: faintest true ones.
WEIGHTS = np.zeros(net.OUTPUTS, np.float32)
WEIGHTS[[net.SCALE, net.TAIL, net.GAIN, net.BELIEF]] = 4, 10, 0.3, 1
WEIGHTS[net.INFLATION :] = 0.4
LEVELS = np.full((2, net.OUTPUTS), 0.5, np.float32)
LEVELS[:, net.SCALE] = 0.55
LEVELS[:, net.TAIL] = 0.75, 0.6
LEVELS[1, net.INFLATION :] = 0.6
SLIP = 0.3  # the shortfall, in logs, from which pure noise is flooded with peaks
FLOOD, STEADY, ODDS = 3.5, 3.0, 0.1  # the weights of the other terms of the loss


def loss(outputs, earlier, wanted, shift, no_signal):
    """Return the loss, and its gradients by the outputs and by those without each last row."""
    count, some = len(outputs), len(earlier)
    known = ~np.isnan(wanted)
    miss = np.where(known, wanted - outputs, 0)
    slopes = (LEVELS[no_signal.astype(int)] - (miss < 0)) * WEIGHTS * known
    total = (miss * slopes).sum() / count
    gradient = -slopes / count

    # Taking pure noise for a signal floods a series with peaks, and so costs far more than a slip.
    rows = np.arange(count)
    worst = net.INFLATION + miss[:, net.INFLATION :].argmax(axis=1)
    excess = miss[:, net.SCALE] + 0.5 * miss[rows, worst].clip(0) - SLIP
    total += FLOOD * (no_signal * excess.clip(0, 1)).mean()
    pull = FLOOD / count * no_signal * ((excess > 0) & (excess < 1))
    gradient[:, net.SCALE] -= pull
    gradient[rows, worst] -= 0.5 * pull * (miss[rows, worst] > 0)

    # Whether there is a signal is a logistic regression.
    odds, signal = outputs[:, net.SIGNAL], wanted[:, net.SIGNAL]
    total += ODDS * (np.logaddexp(0, odds) - signal * odds).mean()
    gradient[:, net.SIGNAL] += ODDS / count * (expit(odds) - signal)

    # One more row should change little.
    change = (earlier - outputs[:some]) * known[:some]
    change[:, net.SCALE] += shift[:some]
    total += STEADY * (np.abs(change) @ WEIGHTS).mean()
    by_earlier = STEADY / some * np.sign(change) * WEIGHTS * known[:some]
    gradient[:some] -= by_earlier
    return total, np.vstack([gradient, by_earlier])


def gradients(layers, inputs, wanted, before, shift, no_signal):
    """Return the loss of a batch, and its gradient by each layer, by backpropagation."""
    count = len(inputs)
    units = [np.vstack([inputs, before[: count // 3]])]
    for layer in layers:
        sums = units[-1] @ layer[:-1] + layer[-1]
        units.append(sums if layer is layers[-1] else np.maximum(sums, 0))
    total, pull = loss(units[-1][:count], units[-1][count:], wanted, shift, no_signal)
    pull, found = pull.astype(inputs.dtype), []
    for layer, given in zip(layers[::-1], units[-2::-1], strict=True):
        found.append(np.vstack([given.T @ pull, pull.sum(axis=0)]))
        if layer is not layers[0]:
            pull = (pull @ layer[:-1].T) * (given > 0)
    return total, found[::-1]


def new_layers(rng, inputs):
    """Return the matrix of each layer, whose last row is its constant."""
    shapes = pairwise([inputs, *HIDDEN, net.OUTPUTS])
    return [(rng.uniform(-1, 1, (a + 1, b)) / np.sqrt(a)).astype(np.float32) for a, b in shapes]


def schedule(progress):
    """Return the rate, which rises quickly and then falls to zero."""
    return RATE * min(progress / WARM_UP, (1 - progress) / (1 - WARM_UP))


def fit(rng, data, epochs):
    """Return the fitted layers."""
    layers = new_layers(rng, data[0].shape[1])
    optimisers = [Soap(layer) for layer in layers]
    batches, step = len(data[0]) // BATCH, 0
    for epoch in range(epochs):
        total = 0.0
        for rows in rng.permutation(len(data[0]))[: BATCH * batches].reshape(batches, BATCH):
            cost, found = gradients(layers, *(part[rows] for part in data))
            rate = schedule((step + 0.5) / (epochs * batches))
            step += 1
            total += cost / batches
            for layer, optimiser, gradient in zip(layers, optimisers, found, strict=True):
                layer *= 1 - rate * DECAY
                layer -= rate * optimiser.direction(gradient)
        print(f"epoch {epoch + 1}: loss {total:.4f}", flush=True)
    return layers


def model_digest():
    """Return a digest of the model's code, whatever its comments and layout."""
    words, kinds = [], (tokenize.NAME, tokenize.NUMBER, tokenize.OP)
    for path in sorted((Path(__file__).parent / "noise_model").glob("*.py")):
        with tokenize.open(path) as file:
            words += [t.string for t in tokenize.generate_tokens(file.readline) if t.type in kinds]
    return hashlib.sha256(" ".join(w for w in words if w != ",").encode()).hexdigest()[:16]


def summaries_checksum():
    """Return a number that changes if the summaries do."""
    t = np.arange(3000.0)
    found = summarise(5 * np.sin(t / 40) + (1 + t / 1000) * np.sin(t * t), t[:0])[0]
    return found @ np.cos(np.arange(len(found)))


def write(layers, options):
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    head = {
        "made by": "tools/fit_noise_reader.py",
        **{name: getattr(options, name) for name in ("seed", "start", "series", "epochs")},
        "versions": f"Python {platform.python_version()}, {versions}",
        "model digest": model_digest(),
        "summaries checksum": f"{summaries_checksum():.4f}",
    }
    rows = [[len(layers[0]) - 1, *(layer.shape[1] for layer in layers)]]
    rows += [row for layer in layers for row in np.round(layer / net.STEP).astype(int)]
    lines = [f"# {name}: {value}" for name, value in head.items()]
    options.out.write_text("\n".join([*lines, *(",".join(map(str, row)) for row in rows), ""]))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the simulated series")
    parser.add_argument("--start", type=int, default=0, help="the seed of the first weights")
    parser.add_argument("--series", type=int, default=1_920_000)
    parser.add_argument("--epochs", type=int, default=24)
    parser.add_argument("--out", type=Path, default=Path(str(net.FILE)))
    options = parser.parse_args(arguments)
    if options.series < BATCH or options.epochs < 1:
        parser.error(f"a fit needs at least {BATCH} series and one epoch")
    if options.series <= CHUNK:
        data = simulate([options.seed, 0], options.series)
    else:
        seeds = [[options.seed, chunk] for chunk in range(options.series // CHUNK)]
        with ProcessPoolExecutor() as pool:
            chunks = list(pool.map(simulate, seeds, repeat(CHUNK)))
        data = [np.concatenate(column) for column in zip(*chunks, strict=True)]
    write(fit(np.random.default_rng(options.start), data, options.epochs), options)


if __name__ == "__main__":
    main()
