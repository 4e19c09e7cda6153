"""Simulate the critical values that `mode_table` ships. Takes about ten minutes.

Each of its two tests gets the same level, at which they together find a trough in a share alpha of
uniform samples. Run from the repository root: python tools/make_density_limits.py
"""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.densities import troughs
from taut_accessor.methods.densities.distribution import distribution_of
from taut_accessor.methods.densities.strings import Plateaus, Spacings
from taut_accessor.methods.densities.values import distinct_values

SIZES = [10, 12, 15, 20, 30, 50, 100, 200, 500, 1000, 3000, 10_000, 30_000, 100_000, 1_000_000]
LEAST_DEVIATION = 0.003  # a small sample's last Kuiper distances are nearly always zero


def uniform_samples(rng, n, draws):
    """Yield the cells of so many samples, some at a time."""
    count = max(200_000 // n, 1)
    for _ in range(draws // count):
        rows = Ragged.of_sizes(np.full(count, n))
        yield Spacings.of(
            distribution_of(distinct_values(rows, rng.random(rows.size), np.empty(0)))
        )


def statistics(cells, limits):
    """Return each sample's least misfit without a trough, and the depth of its deepest."""

    def has_trough(density):
        plateaus = Plateaus.of(cells.layout, density)
        return plateaus.layout.max(plateaus.is_trough)

    misfit = troughs.misfit(cells, troughs.widest_string(cells, has_trough), limits)
    return misfit, troughs.deepest_troughs(cells).depth.clip(-3)


def joint_limits(misfits, depths, alpha):
    """Return the two quantiles, at one level, of which a share alpha passes one or both."""
    ranks = np.maximum(misfits.argsort().argsort(), depths.argsort().argsort())
    rank = int(np.quantile(ranks, 1 - alpha))
    return np.sort(misfits)[rank], np.sort(depths)[rank]


@np.errstate(all="ignore")
def row(n):
    rng = np.random.default_rng(n)
    draws = 60_000 if n <= 1000 else 20_000 if n <= 30_000 else 10_000 if n <= 100_000 else 4000
    distances = np.concatenate(
        [
            troughs.kuiper_distances(
                c, c.layout.each(c.layout.sum(c.counts) / c.layout.sum(c.widths))
            )
            for c in uniform_samples(rng, n, draws // 2)
        ]
    )
    means, deviations = distances.mean(axis=0), distances.std(axis=0).clip(LEAST_DEVIATION)
    limits = troughs.Critical(means, deviations, None, None)
    found = np.hstack([statistics(cells, limits) for cells in uniform_samples(rng, n, draws)])
    tests = np.array([joint_limits(*found, alpha) for alpha in troughs.LEVELS]).T
    numbers = [f"{v:.5f}" for v in (*means, *deviations)] + [f"{v:.3f}" for v in tests.flat]
    return ",".join([str(n), *numbers])


if __name__ == "__main__":
    names = [f"{name} {k + 1}" for name in ("mean", "deviation") for k in range(troughs.ORDERS)]
    names += [f"{name} {level}" for name in ("misfit", "depth") for level in troughs.LEVELS]
    with ThreadPoolExecutor() as pool:
        rows = list(pool.map(row, SIZES[::-1]))[::-1]
    Path(str(troughs.TABLE)).write_text("\n".join([",".join(["n", *names]), *rows, ""]))
