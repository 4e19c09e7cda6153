"""The chain against dense linear algebra, and its constrained solution against a general solver."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from taut_accessor.core.ragged import Ragged
from taut_accessor.core.splines.chain import Chain, Observations, Posterior, assess, solve_chain
from taut_accessor.core.splines.interpolation import drop_ripples
from taut_accessor.core.splines.monotone import Shape, constrained
from taut_accessor.core.splines.penalised import Spline, assessed, solved


def new_chain(x, free, penalties=0.0):
    """Return a chain whose stiffness is yet to be set, with penalties on slopes and curvatures."""
    m, (stiffness, *solution) = len(x), np.empty((5, len(x)))
    gaps, work = np.pad(np.diff(x), (0, 2), "edge"), np.empty(9 * m + 9)
    return Chain(gaps, stiffness, *np.full((2, m), penalties), free, *solution, work)


def draw(seed, jump=False):
    rng = np.random.default_rng(seed)
    m = rng.integers(8, 30)
    x, free = np.cumsum(rng.uniform(0.2, 2, m)), np.zeros(m, bool)
    free[m // 2] = jump
    chain = new_chain(x, free)
    chain.stiffness[:] = rng.lognormal(1, 2, m)
    data = Observations(np.sin(x * 6 / x[-1]) + 0.5 * rng.normal(size=m), rng.lognormal(size=m))
    posterior = Posterior(*np.empty((5, m)))
    solve_chain(chain, data)
    assess(chain, posterior)
    return x, chain, data, posterior


def dense(x, chain, data):
    """Return least squares in the first level, the slopes and any jump, and the levels' matrix."""
    m, gaps = len(x), np.diff(x)
    steps = np.tril(np.ones((m, m - 1)), -1)
    levels = np.column_stack([np.ones(m), steps * gaps, steps[:, chain.free[:-1]]])
    slopes = np.eye(levels.shape[1])[1:m]
    innovations = np.diff(np.diff(slopes, axis=0) / (0.5 * (gaps[1:] + gaps[:-1]))[:, None], axis=0)
    roots = np.sqrt(data.weights)
    design = np.vstack(
        [roots[:, None] * levels, np.sqrt(chain.stiffness[: m - 3, None]) * innovations]
    )
    return design, np.append(roots * data.targets, np.zeros(m - 3)), levels


@pytest.mark.parametrize("jump", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_solution_and_doubts(seed, jump):
    x, chain, data, posterior = draw(seed, jump)
    (design, targets, levels), m = dense(x, chain, data), len(x)
    solution, covariance = (
        np.linalg.lstsq(design, targets, None)[0],
        np.linalg.inv(design.T @ design),
    )
    np.testing.assert_allclose(chain.levels, levels @ solution, atol=1e-8)
    leverages = np.diag(design @ covariance @ design.T)
    np.testing.assert_allclose(posterior.edf[: m - 3], 1 - leverages[m:], atol=1e-7)
    smooth = ~chain.free[:-1]
    rises = np.diff(x) ** 2 * np.diag(covariance)[1:m]
    np.testing.assert_allclose(posterior.rise[:-1][smooth], rises[smooth], rtol=1e-6)
    if jump:
        assert posterior.jump[m // 2] == pytest.approx(solution[-1] ** 2 / covariance[-1, -1])


def held(x, chain, data, signs, low=None, high=None, order=1):
    """Return the constrained levels, and give the chain the stiffness that they were solved at."""
    m, penalty = len(x), chain.stiffness.copy()
    spline = Spline(Ragged(np.array([0, m])), x, *data, chain.free, *np.zeros((2, m)), penalty)
    chain.stiffness[: m - 3] = 3 * np.sqrt(penalty[1:-2] * penalty[2:-1]) / (x[3:] - x[:-3])
    limits = np.full((2, m), [[-np.inf], [np.inf]])
    for row, given in zip(limits, (low, high), strict=True):
        row[list(given or {})] = list((given or {}).values())
    return constrained(spline, assessed(spline), Shape(signs, *limits, order), 1e-12).levels


@pytest.mark.parametrize("jump", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_constrained_solution(seed, jump):
    x, chain, data, _ = draw(seed, jump)
    m = len(x)
    rising = np.where(np.arange(m) < m // 3, 1.0, -1.0) * (1 if seed % 3 else -1)
    found = held(x, chain, data, rising)
    design, targets, levels = dense(x, chain, data)
    signs = np.zeros(design.shape[1])
    signs[1:m] = (rising * ~chain.free)[:-1]
    bounds = np.where(signs > 0, 0, -np.inf), np.where(signs < 0, 0, np.inf)
    best = lsq_linear(design, targets, bounds, "bvls", tol=1e-14).x
    np.testing.assert_allclose(found, levels @ best, atol=1e-5)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("seed", range(12))
def test_convex_solution(seed, side):
    x, chain, data, _ = draw(seed)
    found = held(x, chain, data, np.full(len(x), 1.0 * side), order=2)
    (design, targets, levels), m = dense(x, chain, data), len(x)
    sums = np.eye(m)  # from the first level, the first slope and the changes of slope
    sums[1:, 1:] = np.tril(np.ones((m - 1, m - 1)))
    sums[:, 2:] *= side
    lowest = [-np.inf, -np.inf, *[0] * (m - 2)]
    best = lsq_linear(design @ sums, targets, (lowest, np.inf), "bvls", tol=1e-14).x
    np.testing.assert_allclose(found, levels @ sums @ best, atol=1e-5)


@pytest.mark.parametrize(("low", "high"), [(-np.inf, 0.1), (3.0, np.inf)])
def test_a_bound_on_the_level(low, high):
    x, chain, data, _ = draw(0)
    found = held(x, chain, data, -np.ones(len(x)), {0: low}, {0: high})
    design, targets, levels = dense(x, chain, data)
    bounds = [low] + [-np.inf] * (len(x) - 1), [high] + [0] * (len(x) - 1)
    best = lsq_linear(design, targets, bounds, "bvls").x
    assert best[0] in (pytest.approx(low), pytest.approx(high))
    np.testing.assert_allclose(found, levels @ best, atol=1e-5)


def test_a_very_stiff_chain_on_near_ties_is_a_parabola():
    rng = np.random.default_rng(0)
    x, y = np.cumsum(10 ** rng.uniform(-7, 0.5, 3000)), rng.normal(size=3000)
    chain = new_chain(x, np.zeros(3000, bool))
    chain.stiffness[:] = 1e40
    solve_chain(chain, Observations(y, np.ones(3000)))
    np.testing.assert_allclose(chain.levels, np.polynomial.Polynomial.fit(x, y, 2)(x), atol=1e-9)


@pytest.mark.parametrize("jump", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_penalties_on_slopes_and_curvatures(seed, jump):
    x, plain, data, posterior = draw(seed, jump)
    (design, targets, levels), m = dense(x, plain, data), len(x)
    penalties = np.random.default_rng(seed).lognormal(size=(2, m))
    penalties[0, -1] = penalties[1, -2:] = 0
    chain = new_chain(x, plain.free, penalties)
    chain.stiffness[:] = plain.stiffness
    solve_chain(chain, data)
    assess(chain, posterior)
    slopes = np.eye(levels.shape[1])[1:m]
    curvatures = np.diff(slopes, axis=0) / (0.5 * (x[2:] - x[:-2]))[:, None]
    roots = np.sqrt(penalties)[:, :, None]
    design = np.vstack([design, roots[0, :-1] * slopes, roots[1, :-2] * curvatures])
    solution = np.linalg.lstsq(design, np.append(targets, np.zeros(2 * m - 3)), None)[0]
    np.testing.assert_allclose(chain.levels, levels @ solution, atol=1e-8)
    variances = np.diag(levels @ np.linalg.inv(design.T @ design) @ levels.T)
    np.testing.assert_allclose(posterior.level[:-1], variances[:-1], rtol=1e-6)


def test_ripples_of_rounding_are_levelled():
    curve = np.array([0, 1, 1 + 2e-16, 1, 2, 1.0])
    drop_ripples(curve, 1e-14)
    assert (np.diff(curve[:5]) >= 0).all()
    assert curve[-1] == 1


@pytest.mark.parametrize("solve", [solved, assessed])
def test_a_series_gets_the_same_bits_in_a_lane_as_alone(solve):
    rng = np.random.default_rng(0)
    nodes = Ragged.of_sizes(rng.integers(3, 60, 37))
    x, y = nodes.cumsum(rng.uniform(0.2, 2, nodes.size)), rng.normal(size=nodes.size)
    free = (nodes.positions == 20) & nodes.each(nodes.sizes > 25)
    weights, *penalties = rng.lognormal(size=(4, nodes.size))
    spline = Spline(nodes, x, y, weights, free, *penalties)
    together, fields = solve(spline), 3 if solve is solved else 9
    for series in range(nodes.count):
        one, at = spline.take(np.arange(nodes.count) == series)
        for alone, in_lane in zip(solve(one)[:fields], together, strict=False):
            np.testing.assert_array_equal(alone, in_lane[at])
