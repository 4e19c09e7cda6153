import numpy as np
import pytest

from taut_accessor.core.steps import END, FIRST
from taut_accessor.kernels.strict.nodes import ScaledSeries, make_nodes
from taut_accessor.kernels.strict.thinning import thin_nodes


def test_thinning_keeps_the_sums_the_jumps_and_the_plateaus():
    x = np.arange(600.0)
    steps = np.sin(x // 4 / 25) + 5 * (x >= 400)
    variances = np.random.default_rng(0).uniform(0.01, 0.02, 600)
    nodes = make_nodes(ScaledSeries(x, steps, variances, steps, np.ones(1), 1, True))
    (targets, weights), freedom = nodes.data, np.where(nodes.x < 50, 0.5, 0.001)
    sums = weights.sum(), weights @ targets, weights @ nodes.x
    tops = nodes.steps[nodes.plateaus[:, FIRST]]
    thin = thin_nodes(nodes, freedom, np.zeros(len(freedom)))
    targets, weights = thin.data
    assert (weights.sum(), weights @ targets, weights @ thin.x) == pytest.approx(sums)
    assert len(thin.x) < 200
    np.testing.assert_array_equal(thin.x[:50], x[:50])
    assert thin.x[thin.free].tolist() == [399]
    np.testing.assert_allclose(thin.steps[thin.plateaus[:, FIRST]], tops)
    np.testing.assert_allclose(thin.steps[thin.plateaus[:, END] - 1], tops)
