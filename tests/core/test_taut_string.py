import condat_tv
import numpy as np
import pandas as pd
import pytest
from cases import choose, problems
from hypothesis import given, settings
from reference import assert_optimal, per_cell, turns
from scipy.optimize import isotonic_regression

from taut_accessor import set_options, signals


@settings(max_examples=600)
@given(problems())
def test_optimality_conditions(frame):
    fit = frame.taut.fit("y", **choose(frame))
    assert_optimal(frame.x, fit, frame.w * (fit - frame.y), per_cell(frame.x, frame.penalty))


@given(problems())
def test_every_route_gives_one_fit(frame):
    fit = frame.taut.fit("y", **choose(frame))
    np.testing.assert_array_equal(frame.taut.details("y", **choose(frame))["fit"], fit)


@settings(max_examples=300)
@given(problems())
def test_refit_keeps_the_extremes_and_lowers_the_error(frame):
    string, refit = (frame.taut.fit("y", refit=r, **choose(frame)) for r in (False, True))
    assert turns(refit) == turns(string)
    errors = [np.sum(frame.w * (frame.y - fit) ** 2) for fit in (refit, string)]
    assert errors[0] <= errors[1] * (1 + 1e-9) + 1e-18


def long_inputs(n):
    rng, t = np.random.default_rng(0), np.arange(n)
    noise = rng.normal(size=n)
    return {
        "noise": noise,
        "blocks": signals.blocks(n).to_numpy() + noise,
        "doppler": signals.doppler(n).to_numpy() + noise,
        "walk": noise.cumsum(),
        "root": np.sqrt(t / n),
        "zigzag": (-1.0) ** t * t / n,
        "integers": rng.integers(0, 3, n) * 1.0,
    }


@pytest.mark.parametrize("penalty", [0.01, 0.5, 3, 200])
@pytest.mark.parametrize("name", long_inputs(2))
@pytest.mark.parametrize("n", [3000, 200_000])
def test_equals_condat(n, name, penalty):
    y = long_inputs(n)[name]
    fit = pd.Series(y).taut.fit(penalty=penalty)
    np.testing.assert_allclose(fit, condat_tv.tv_denoise(y, penalty), 0, 1e-8)
    with set_options(threads=1):
        np.testing.assert_array_equal(pd.Series(y).taut.fit(penalty=penalty), fit)


def test_long_weighted_series_with_a_penalty_per_gap():
    rng, n = np.random.default_rng(1), 300_000
    y, weights, penalties = (
        pd.Series(long_inputs(n)["doppler"]),
        rng.lognormal(size=n),
        rng.uniform(5, 9, n),
    )
    fit = y.taut.fit(weights=weights, penalty=penalties)
    assert_optimal(y.index, fit, weights * (fit - y), penalties, 1e-7)


@given(problems(60))
def test_integer_weights_equal_repeats(frame):
    counts = np.ceil(frame.w).astype(int)
    repeated = frame.loc[frame.index.repeat(counts)].taut.fit("y", x="x", penalty="penalty")
    weighted = frame.taut.fit("y", x="x", weights=counts, penalty="penalty")
    np.testing.assert_allclose(repeated.groupby(level=0).first(), weighted, 1e-10, 1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_monotone_stretches_are_isotonic_fits(seed):
    """Theorem 2.4."""
    y = pd.Series(np.random.default_rng(seed).normal(size=300) + np.linspace(0, 9, 300))
    fit = y.taut.fit(penalty=6).to_numpy()
    knots = np.flatnonzero(np.diff(fit)) + 1
    assert not turns(fit)
    inner = slice(knots[0], knots[-1])
    np.testing.assert_allclose(fit[inner], isotonic_regression(y[inner]).x, atol=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_no_fit_in_the_tube_has_lower_peaks(seed):
    """Theorem 3.2."""
    rng = np.random.default_rng(seed)
    y = pd.Series(rng.normal(size=200).cumsum())
    other = y + np.diff(np.concatenate([[0], rng.uniform(-2, 2, 199), [0]]))
    for row in y.taut.extreme_table(penalty=2, edges=True).itertuples():
        side = 1 if row.kind == "max" else -1
        assert (side * other.loc[row.start : row.end]).max() >= side * row.value - 1e-9


@pytest.mark.parametrize("shift", [0, 1e9])
def test_rounding_makes_no_piece(shift):
    tenths = pd.Series(np.random.default_rng(2).integers(0, 4, 5000) * 1.0)
    exact = tenths.taut.segment_table(penalty=2)
    rounded = (tenths * 0.1 + shift).taut.segment_table(penalty=0.2)
    assert rounded["start"].tolist() == exact["start"].tolist()


@pytest.mark.parametrize("place", [0, 700, 1999])
def test_a_huge_value_costs_no_precision_elsewhere(place):
    y = pd.Series(np.random.default_rng(3).normal(size=2000))
    big, huge = (
        y.mask(y.index == place, size).taut.fit(penalty=30).drop(place) for size in (1e3, 1e30)
    )
    np.testing.assert_allclose(huge, big, atol=1e-10)


def test_zero_and_infinite_penalties():
    y = pd.Series(np.random.default_rng(4).normal(size=1000))
    np.testing.assert_array_equal(y.taut.fit(penalty=0), y)
    np.testing.assert_allclose(y.taut.fit(penalty=np.inf), y.mean())
    halves = y.taut.fit(penalty=np.where(y.index == 499, 0, np.inf))
    np.testing.assert_allclose(halves, y.groupby(y.index // 500).transform("mean"))
