from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.changes import search as searching
from taut_accessor.methods.changes.lines import Partition, Points, join, line_of
from taut_accessor.methods.changes.search import Rules, list_cuts


def cost(points, edges, change, slope):
    total = change * (len(edges) - 2)
    for a, b in pairwise(edges):
        x, y, roots = points.x[a:b], points.y[a:b], np.sqrt(points.weights[a:b])
        designs = (np.vander(x, terms) * roots[:, None] for terms in (1, 2))
        flat, line = (
            ((d @ np.linalg.lstsq(d, y * roots, None)[0] - y * roots) ** 2).sum() for d in designs
        )
        total += min(flat, line + slope)
    return total


def rules_for(n, change, slope, least, thorough=True):
    reach = np.arange(n) + least
    return Rules(np.array([change]), np.array([slope]), reach, thorough, np.zeros(1, bool))


def search(points, *rules):
    n, every = len(points.x), np.ones(1, bool)
    layout = Ragged(np.array([0, n]))
    whole = Partition(layout.firsts, every)
    return [*searching.search(layout, points, rules_for(n, *rules), every, whole).starts, n]


@pytest.mark.parametrize("slope", [1.0, np.inf])
@pytest.mark.parametrize("least", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_brute_force_agrees(seed, least, slope):
    rng, n = np.random.default_rng(seed), 9
    points = Points(
        np.cumsum(rng.random(n)), 2 * rng.normal(size=n).cumsum(), rng.lognormal(size=n)
    )
    every = ([0, *cuts, n] for k in range(n) for cuts in combinations(range(1, n), k))
    best = min(cost(points, edges, 2.0, slope) for edges in every if min(np.diff(edges)) >= least)
    assert cost(points, search(points, 2.0, slope, least), 2.0, slope) == pytest.approx(best)


def test_a_long_search_comes_near_the_optimum():
    rng, n = np.random.default_rng(0), 6000
    y = np.repeat(rng.normal(size=12), rng.multinomial(n, rng.dirichlet(np.ones(12))))
    y += rng.normal(size=n)
    sums, squares, best = (
        np.append(0, y.cumsum()),
        np.append(0, (y**2).cumsum()),
        np.full(n + 1, -17.0),
    )
    for end in range(1, n + 1):
        misfit = (
            squares[end] - squares[:end] - (sums[end] - sums[:end]) ** 2 / np.arange(end, 0, -1)
        )
        best[end] = (best[:end] + misfit).min() + 17
    points = Points(np.arange(n) / n, y, np.ones(n))
    assert cost(points, search(points, 17.0, np.inf, 1), 17.0, np.inf) - best[n] < 5


@pytest.mark.parametrize("seed", range(5))
def test_a_quick_search_loses_little_by_its_cuts(seed):
    rng, n = np.random.default_rng(seed), 500
    y = np.repeat(2 * rng.normal(size=8), rng.multinomial(n, rng.dirichlet(np.ones(8))))
    points = Points(np.arange(n) / n, y + rng.normal(size=n), np.ones(n))
    quick, best = search(points, 12.0, 6.0, 1, False), search(points, 12.0, 6.0, 1)
    assert -1e-6 < cost(points, quick, 12.0, 6.0) - cost(points, best, 12.0, 6.0) < 8


def test_cuts_are_few_but_hold_every_step_and_burst():
    y = np.random.default_rng(0).normal(size=2000) + 9 * (np.arange(2000) >= 777)
    y[1500:1502] += 9
    cuts = list_cuts(Points(np.arange(2000.0), y, np.ones(2000)), 64)
    assert {0, 777, 1500, 1502, 2000} <= set(cuts)
    assert 0 < np.diff(cuts).min() <= np.diff(cuts).max() < 64
    assert len(cuts) < 150


def test_a_line_is_numpys_and_joins_exactly():
    x, y, weights = np.random.default_rng(2).random((3, 40))
    points = Points(x, y, weights)
    (slope, _), (misfit,), *_ = np.polyfit(x, y, 1, w=np.sqrt(weights), full=True)
    whole = line_of(points, 0, 40)
    assert whole[4:] == pytest.approx((slope, misfit))
    assert join(line_of(points, 0, 1), line_of(points, 1, 40)) == pytest.approx(whole)


def test_wandering_does_not_turn_a_sudden_step_into_a_bend():
    x = np.arange(300)[:, None]
    noise = lfilter([1], [1, -0.9], np.random.default_rng(3).normal(size=(300, 60)), axis=0)
    table = pd.DataFrame(noise + (x >= 150) * (10 + 0.2 * (x - 150))).taut.change_table()
    assert ((table["location"] == 150) & (table["jump"] > 0)).sum() >= 54


def test_the_fit_is_least_squares_and_continuous_at_bends():
    rng, x = np.random.default_rng(1), np.arange(500.0)
    y = np.interp(x, [0, 100, 200, 300, 499], [0, 20, -5, 30, -40]) + 15 * (x >= 400)
    weights = rng.uniform(1, 3, 500)
    s = pd.Series(y + rng.normal(size=500) / np.sqrt(weights))
    table, fit = s.taut.change_table(weights=weights), s.taut.regimes(weights=weights)["fit"]
    assert table["kind"].tolist() == ["slope", "slope", "slope", "level"]
    assert (table["jump"][:3] == 0).all()
    knots = (
        table["location"]
        - (fit[table["location"]].to_numpy() - table["after"]) / table["slope_after"]
    )
    design = np.column_stack([x**0, x, x >= 400, *(np.maximum(x - knot, 0) for knot in knots)])
    roots = np.sqrt(weights)
    wanted = design @ np.linalg.lstsq(design * roots[:, None], s * roots, None)[0]
    np.testing.assert_allclose(fit, wanted, atol=1e-7)
    np.testing.assert_allclose(table["slope_before"], fit.diff()[table["location"] - 2])
