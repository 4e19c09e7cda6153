"""The penalised splines of a batch, against dense linear algebra."""

import numpy as np
import pytest

from taut_accessor.core.ragged import Ragged
from taut_accessor.core.splines.penalised import Spline, assessed, solved


def draw(sizes, seed=0):
    rng, nodes = np.random.default_rng(seed), Ragged.of_sizes(np.array(sizes))
    x, y = nodes.cumsum(rng.uniform(0.3, 2, nodes.size)), rng.normal(size=nodes.size)
    weights, *penalties = rng.lognormal(size=(4, nodes.size))
    penalties[0][nodes.lasts] = 0
    return Spline(nodes, x, y, weights, np.zeros(nodes.size, bool), *penalties)


def dense(spline):
    """Return the posterior covariance, the derivatives as matrices, and the weights of f‴."""
    _, x, _, weights, _, on_slope, on_curvature, on_change = spline
    slopes = np.diff(np.eye(len(x)), axis=0) / np.diff(x)[:, None]
    spans = (x[2:] - x[:-2]) / 2
    bends = np.diff(slopes, axis=0) / spans[:, None]
    changes = np.diff(bends, axis=0)
    stiffness = np.sqrt(on_change[1:-2] * on_change[2:-1]) * 3 / (x[3:] - x[:-3])
    terms = (slopes, on_slope[:-1]), (bends, spans * on_curvature[1:-1]), (changes, stiffness)
    precision = np.diag(weights) + sum(d.T @ (w[:, None] * d) for d, w in terms)
    return np.linalg.inv(precision), slopes, bends, changes, stiffness


@pytest.mark.parametrize("chosen", range(3))
def test_each_series_of_a_batch_has_its_posterior(chosen):
    batch = draw([4, 30, 9])
    spline, at = batch.take(np.arange(3) == chosen)
    found = assessed(batch)._make(values[at] for values in assessed(batch))
    covariance, slopes, bends, changes, stiffness = dense(spline)
    levels = covariance @ (spline.weights * spline.y)

    def variances(matrix):
        return np.diag(matrix @ covariance @ matrix.T)

    def at_nodes(between):
        return np.convolve(np.pad(between, 1), [0.5, 0.5])

    for values, wanted in [
        (found.levels, levels),
        (found.slopes[:-1], slopes @ levels),
        (found.curvatures, np.pad(bends @ levels, 1, "edge")),
        (found.level_variance, np.diag(covariance)),
        (found.slope_variance[:-1], variances(slopes)),
        (found.curvature_variance, np.pad(variances(bends), 1, "edge")),
        (found.freedom, at_nodes(1 - stiffness * variances(changes))),
        (found.roughness, at_nodes(stiffness * (changes @ levels) ** 2)),
    ]:
        np.testing.assert_allclose(values, wanted, atol=1e-9)
    np.testing.assert_array_equal(solved(spline).levels, found.levels)


def test_a_free_gap_lets_a_parabola_jump():
    spline = draw([40])
    y, zeros = spline.x**2 / 50 + 9 * (np.arange(40) > 17), np.zeros(40)
    free = np.arange(40) == 17
    found = assessed(spline._replace(y=y, free=free, on_slope=zeros, on_curvature=zeros))
    np.testing.assert_allclose(found.levels, y, atol=1e-9)
    assert np.flatnonzero(found.jumps).tolist() == [17]
