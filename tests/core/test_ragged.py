"""Each operation on series laid end to end, against a plain loop over the series."""

import numpy as np
import pytest

from taut_accessor.core.ragged import Ragged

SIZES = np.array([1, 7, 2, 40, 3, 4, 5, 129, 1])
LAYOUT = Ragged.of_sizes(SIZES)
RNG = np.random.default_rng(0)
VALUES, WEIGHTS = RNG.normal(size=LAYOUT.size).round(1), RNG.lognormal(size=LAYOUT.size)


def split(values):
    return np.split(values, SIZES.cumsum()[:-1])


def medians_of_five(v):
    if len(v) < 5:
        middle = 0.5 * v[(len(v) - 1) // 2] + 0.5 * v[len(v) // 2]
        return np.full(len(v), np.median([v[0], middle, v[-1]]))
    return [np.median(v[k - 2 : k + 3]) for k in np.arange(len(v)).clip(2, len(v) - 3)]


def fading_means(values, weights, reach):
    reach = reach + np.zeros(len(values))
    decay = 1 / (1 + (weights[1:] + weights[:-1]) / (reach[1:] + reach[:-1]))
    places = range(len(values))
    fading = np.array([[decay[min(i, j) : max(i, j)].prod() for j in places] for i in places])
    return fading @ (weights * values) / (fading @ weights)


OPERATIONS = {
    "sum": (lambda r, v, w: r.sum(v), lambda v, w: v.sum()),
    "count": (lambda r, v, w: r.sum(v > 0), lambda v, w: (v > 0).sum()),
    "mean": (lambda r, v, w: r.mean(v), lambda v, w: v.mean()),
    "weighted": (lambda r, v, w: r.mean(v, w), lambda v, w: np.average(v, weights=w)),
    "min": (lambda r, v, w: r.min(v), lambda v, w: v.min()),
    "max": (lambda r, v, w: r.max(v), lambda v, w: v.max()),
    "any": (lambda r, v, w: r.max(v > 1), lambda v, w: (v > 1).any()),
    "clipped": (
        lambda r, v, w: r.clipped_mean(v, w[r.firsts]),
        lambda v, w: v.clip(None, w[0]).mean(),
    ),
    "quantile": (
        lambda r, v, w: r.quantile(v, 0.71),
        lambda v, w: np.quantile(v, 0.71, method="nearest"),
    ),
    "each": (lambda r, v, w: r.each(r.max(v)), lambda v, w: np.full(len(v), v.max())),
    "positions": (lambda r, v, w: r.positions, lambda v, w: np.arange(len(v))),
    "before": (lambda r, v, w: r.before(v), lambda v, w: np.r_[v[0], v[:-1]]),
    "after": (lambda r, v, w: r.after(v), lambda v, w: np.r_[v[1:], v[-1]]),
    "steps": (lambda r, v, w: r.steps(v), lambda v, w: np.diff(v, prepend=v[0])),
    "cumsum": (lambda r, v, w: r.cumsum(v), lambda v, w: v.cumsum()),
    "median": (lambda r, v, w: r.median_of_five(v), lambda v, w: medians_of_five(v)),
    "nearby": (lambda r, v, w: r.nearby(v, 3), lambda v, w: fading_means(v, w**0, 3)),
    "nearby, a reach for each series": (
        lambda r, v, w: r.nearby(v, w[r.firsts], w),
        lambda v, w: fading_means(v, w, w[0]),
    ),
    "nearby, a reach for each value": (
        lambda r, v, w: r.nearby(v, 1 / w, w),
        lambda v, w: fading_means(v, w, 1 / w),
    ),
    "interpolate": (
        lambda r, v, w: r.interpolate(v, np.array([-1, 0, 0.3, 1, 9]), np.outer(r.max(w), w0)),
        lambda v, w: np.interp(v, [-1, 0, 0.3, 1], w.max() * w0),
    ),
}
w0 = np.array([2.0, -1, 4, 3])


@pytest.mark.parametrize("name", OPERATIONS)
def test_equals_a_loop_and_keeps_its_bits_in_any_batch(name):
    operation, plain = OPERATIONS[name]
    found, series = (
        operation(LAYOUT, VALUES, WEIGHTS),
        [*zip(split(VALUES), split(WEIGHTS), strict=True)],
    )
    np.testing.assert_allclose(found, np.hstack([plain(*one) for one in series]), atol=1e-12)
    alone = [operation(Ragged(np.array([0, len(v)])), v, w) for v, w in series]
    np.testing.assert_array_equal(found, np.hstack(alone))


def test_a_huge_series_costs_its_neighbours_no_digits():
    values = VALUES.copy()
    values[1:8] *= 1e200
    for operation in (LAYOUT.cumsum, LAYOUT.median_of_five, lambda v: LAYOUT.nearby(v, 50)):
        np.testing.assert_array_equal(operation(values)[8:], operation(VALUES)[8:])


def test_the_quantile_of_a_long_series_is_that_of_an_even_sample():
    values, layout = (
        np.random.default_rng(1).normal(size=50_000),
        Ragged.of_sizes(np.array([50_000])),
    )
    assert layout.quantile(values, 0.5, 1000)[0] == pytest.approx(0, abs=0.16)  # 4 errors
    assert layout.quantile(np.sort(values), 0.9, 1000)[0] == pytest.approx(
        np.quantile(values, 0.9), abs=0.02
    )


def test_series_of_and_take():
    numbers = np.arange(len(SIZES)).repeat(SIZES)
    np.testing.assert_array_equal(LAYOUT.series_of(np.arange(LAYOUT.size)), numbers)
    for chosen in (SIZES > 3, SIZES > 0):
        some, at = LAYOUT.take(chosen)
        np.testing.assert_array_equal(some.sum(VALUES[at]), LAYOUT.sum(VALUES)[chosen])
    assert LAYOUT.longest == 129


def test_runs_never_cross_a_border():
    runs, members = LAYOUT.pool(VALUES > 0.5)
    wanted = [np.split(v, np.flatnonzero(v[1:] > 0.5) + 1) for v in split(VALUES)]
    assert runs.sizes.tolist() == [len(of_series) for of_series in wanted]
    assert members.sizes.tolist() == [len(run) for of_series in wanted for run in of_series]
    runs, members = LAYOUT.chunks(3)
    assert runs.sizes.tolist() == [1, 2, 1, 13, 1, 1, 1, 43, 1]
    np.testing.assert_array_equal(runs.sum(members.sizes), SIZES)
    assert (np.delete(members.sizes, runs.lasts) == 3).all()


def test_running_maxima_ranges_and_means_of_some():
    layout, values = Ragged.of_sizes(np.array([3, 1, 2])), np.array([2, np.inf, 1, -5, 0, -1])
    assert layout.cummax(values).tolist() == [2, np.inf, np.inf, -5, 0, 0]
    ranges, at = Ragged.of_ranges(np.array([7, 2]), np.array([2, 3]))
    assert (ranges.sizes.tolist(), at.tolist()) == ([2, 3], [7, 8, 2, 3, 4])
    with np.errstate(all="ignore"):
        means = layout.mean_at(np.array([0, 2, 5]), np.array([1.0, 2.0, 9.0]))
    np.testing.assert_array_equal(means, [1.5, np.nan, 9])
