import itertools

import numba
import numpy as np
import pandas as pd
import pytest
from cases import choose, problems
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_optimal, check_loss, per_cell, quantile_optimum, turns
from scipy import stats

from taut_accessor.core.tails import rare_count

LEVELS = st.sampled_from([0.1, 0.25, 0.5, 0.9])


@settings(max_examples=300)
@given(problems(80), LEVELS)
def test_quantile_reaches_the_linear_program(frame, level):
    fit = frame.taut.fit("y", quantile=level, **choose(frame))
    prices = per_cell(frame.x, frame.penalty)
    cost = check_loss(frame.y, fit, frame.w, level) + prices[:-1] @ np.abs(
        np.diff(per_cell(frame.x, fit))
    )
    assert cost == pytest.approx(
        quantile_optimum(frame.x, frame.y, frame.w, level, prices, prices), 1e-7, 1e-7
    )


def test_quantile_on_a_long_series():
    """Three levels of the queue; by Lemma 2.1, moving any run of cells must not help."""
    y = pd.Series(np.random.default_rng(0).normal(size=6000).cumsum())
    fit = y.taut.fit(quantile=0.3, penalty=7)
    below, at_most = np.cumsum((y < fit) - 0.3), np.cumsum((y <= fit) - 0.3)
    low = high = 0.0
    steps = zip(np.diff(below, prepend=0), np.diff(at_most, prepend=0), np.diff(fit), strict=False)
    for least, most, jump in steps:  # carry the range of sums that subgradients can have
        low, high = max(low + least, 7 if jump > 0 else -7), min(high + most, -7 if jump < 0 else 7)
        assert low <= high + 1e-7


@pytest.mark.parametrize("level", [0.25, 0.5])
@pytest.mark.parametrize("penalty", [0.25, 0.5, 1])
def test_quantile_has_the_fewest_extremes_of_all_minimisers(level, penalty):
    rng = np.random.default_rng(1)
    fits = np.array(list(itertools.product(range(3), repeat=8)))
    for _ in range(40):
        y = rng.integers(0, 3, 8)
        costs = ((y - fits) * (level - (y < fits))).sum(1) + penalty * np.abs(np.diff(fits)).sum(1)
        fewest = min(len(turns(fit)) for fit in fits[costs < costs.min() + 1e-9])
        assert len(turns(pd.Series(y).taut.fit(quantile=level, penalty=penalty))) == fewest


def huber(r):
    return min(max(r, -0.5), 0.5)


SMOOTH = [
    ({"loss": "huber", "delta": 0.5}, lambda r: np.clip(r, -0.5, 0.5)),
    ({"loss": "smooth_absolute", "delta": 0.1}, lambda r: r / np.hypot(r, 0.1)),
    ({"loss": lambda r: r * (0.2 if r > 0 else 0.8)}, lambda r: r * np.where(r > 0, 0.2, 0.8)),
    ({"loss": lambda r: np.tanh(r) - 0.4}, lambda r: np.tanh(r) - 0.4),
]


@pytest.mark.parametrize(("options", "derivative"), SMOOTH)
@settings(max_examples=250)
@given(problems(200))
def test_smooth_losses_meet_the_optimality_conditions(options, derivative, frame):
    fit = frame.taut.fit("y", **options, **choose(frame))
    assert_optimal(
        frame.x, fit, frame.w * derivative(fit - frame.y), per_cell(frame.x, frame.penalty), 1e-7
    )


@pytest.mark.parametrize(
    "options", [{"quantile": 0.5}, {"quantile": 0.1}, SMOOTH[0][0], SMOOTH[1][0]]
)
@settings(max_examples=150)
@given(problems(200))
def test_refit_keeps_the_extremes(options, frame):
    string, refit = (
        frame.taut.fit("y", refit=r, **options, **choose(frame)) for r in (False, True)
    )
    assert turns(refit) == turns(string)


@pytest.mark.parametrize("seed", range(15))
def test_huber_peaks_are_the_lowest_in_the_tube(seed):
    """Theorem 3.2, where many levels are equally good: any lower peak would leave the tube."""
    y = pd.Series(np.random.default_rng(seed).integers(0, 5, 60) * 3.0)
    table = y.taut.extreme_table(loss="huber", delta=0.5, penalty=0.5)
    assert len(table)
    for row in table.itertuples():
        side = 1 if row.kind == "max" else -1
        pull = np.clip(row.value - side * 1e-6 - y.loc[row.start : row.end], -0.5, 0.5).sum()
        assert -side * pull > 1 + 1e-8


@pytest.mark.parametrize("options", [{"quantile": 0.3}, {"loss": "huber", "delta": 0.5}])
@pytest.mark.parametrize("seed", range(10))
def test_monotone_stretches_are_isotonic_fits(options, seed):
    """Theorem 2.4, through the conditions of Theorem 8.1."""
    y = pd.Series(np.random.default_rng(seed).normal(size=300) + np.linspace(0, 9, 300))
    pieces = y.taut.segment_table(penalty=4, **options)
    assert (pieces.jump[1:] > 0).all()
    for row in pieces[1:-1].itertuples():
        r = row.value - y.loc[row.start : row.end].to_numpy()
        left, right = (
            ((r > 0) - 0.3, (r >= 0) - 0.3) if "quantile" in options else [r.clip(-0.5, 0.5)] * 2
        )
        assert left.cumsum().max() <= 1e-9
        assert right[::-1].cumsum().min() >= -1e-9


class Uncompilable:
    def __call__(self, r):
        return huber(r)


@pytest.mark.parametrize("loss", [huber, numba.njit(huber), Uncompilable()])
def test_a_derivative_in_any_form(loss):
    y = pd.Series(np.random.default_rng(2).standard_t(2, 150) + 6 * (np.arange(150) // 50 == 1))
    for options in ({"penalty": 2}, {}):
        np.testing.assert_allclose(
            y.taut.fit(loss=loss, **options), y.taut.fit(loss="huber", delta=0.5, **options)
        )


def test_a_derivative_sees_changed_outer_variables():
    y, width = pd.Series(np.random.default_rng(3).normal(size=80)), 0.1

    def loss(r):
        return min(max(r, -width), width)

    for width in (0.1, 2.0):
        expected = y.taut.fit(loss="huber", delta=width, penalty=0.3)
        np.testing.assert_allclose(y.taut.fit(loss=loss, penalty=0.3), expected)


@pytest.mark.parametrize(
    ("loss", "message"),
    [
        (lambda r: -r, "monotone"),
        (lambda r: r / (1 + r * r), "monotone"),
        (np.sign, "continuous.*quantile"),
        (lambda r: r + (r > 1), "continuous"),
        (lambda r: 2 + np.tanh(r), "never changes sign"),
        (np.log, "not finite"),
    ],
)
def test_bad_derivatives(loss, message):
    with pytest.raises(ValueError, match=message):
        pd.Series([0.0, 5, 1, 4]).taut.fit(loss=loss)


@pytest.mark.parametrize("loss", ["poisson", "binary"])
def test_counts_use_the_least_squares_string(loss):
    rng = np.random.default_rng(4)
    trials = rng.integers(1, 9, 200)
    y = pd.Series(rng.binomial(trials, np.linspace(0, 1, 200)) / trials)
    expected = y.taut.fit(weights=trials, penalty=3)
    np.testing.assert_allclose(y.taut.fit(loss=loss, weights=trials, penalty=3), expected)


@pytest.mark.parametrize(
    "law",
    [stats.poisson(m) for m in (1e-4, 0.05, 3, 80, 5e4, 1e6)]
    + [
        stats.binom(n, p)
        for n, p in ((16, 0.5), (20, 0.01), (300, 0.97), (10**7, 1e-6), (10**4, 0.3))
    ],
)
@pytest.mark.parametrize("z", [2.0, 3.9, 5.5])
def test_tails_are_the_true_ones(law, z):
    limit, (mean, variance) = stats.norm.sf(z), map(float, law.stats())
    for edge in (law.ppf(limit), law.isf(limit)):
        for count in edge + np.arange(-2, 3):
            if law.pmf(count) > 0:
                tail = law.sf(count - 1) if count > mean else law.cdf(count)
                if abs(tail / limit - 1) > 1e-3:
                    assert rare_count(count, mean, variance, z) == (tail < limit)
