import numpy as np
import pandas as pd
import pytest
import reference
from cases import bed, problems
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from taut_accessor import signals


def pooled(frame):
    weights = frame.groupby("x")["w"].sum()
    return ((frame.y * frame.w).groupby(frame.x).sum() / weights).to_numpy(), weights.to_numpy()


@settings(max_examples=300)
@given(problems(), st.booleans())
def test_equals_scipy(frame, increasing):
    y, weights = pooled(frame)
    fit = frame.taut.isotonic("y", x="x", weights="w", increasing=increasing)
    expected = isotonic_regression(y, weights=weights, increasing=increasing).x
    np.testing.assert_allclose(reference.per_cell(frame.x, fit), expected, 1e-10, 1e-10)


@pytest.mark.parametrize("noise", [0, 1e-5, 1])
def test_equals_scipy_on_a_long_series(noise):
    y = np.linspace(0, 3, 300_000) + noise * np.random.default_rng(0).normal(size=300_000)
    np.testing.assert_allclose(pd.Series(y).taut.isotonic(), isotonic_regression(y).x, atol=1e-10)


@settings(max_examples=150)
@given(problems(80), st.sampled_from([0.1, 0.5, 0.75]))
def test_quantile_reaches_the_linear_program(frame, level):
    best = {
        True: reference.quantile_optimum(frame.x, frame.y, frame.w, level, 0, None),
        False: reference.quantile_optimum(frame.x, frame.y, frame.w, level, None, 0),
    }
    for increasing, optimum in {**best, "auto": min(best.values())}.items():
        fit = frame.taut.isotonic("y", x="x", weights="w", quantile=level, increasing=increasing)
        assert fit.is_monotonic_decreasing if increasing is False else not reference.turns(fit)
        assert reference.check_loss(frame.y, fit, frame.w, level) == pytest.approx(
            optimum, 1e-7, 1e-7
        )


def test_auto_chooses_for_each_series():
    y = pd.Series(np.arange(50.0) + np.random.default_rng(1).normal(size=50))
    fits = pd.DataFrame({"up": y, "down": -y}).taut.isotonic(increasing="auto")
    np.testing.assert_allclose(fits, np.transpose([y.taut.isotonic(), -y.taut.isotonic()]))


@settings(max_examples=200)
@given(problems(150), st.integers(1, 30))
def test_iterative_fit_is_algorithm_1(frame, count):
    result = frame.taut.iterative_isotonic("y", x="x", weights="w", iterations=count)
    up, down = (reference.per_cell(frame.x, result[part]) for part in ("increasing", "decreasing"))
    np.testing.assert_allclose(
        [up, down], reference.iterative_isotonic(*pooled(frame), count), 1e-9, 1e-9
    )
    assert not (np.diff(up) * np.diff(down)).any()
    assert np.average(result["decreasing"], weights=frame.w) == pytest.approx(0, abs=1e-9)
    np.testing.assert_array_equal(result["fit"], result["increasing"] + result["decreasing"])


def test_iterative_fit_tends_to_the_data():
    y = pd.Series(np.random.default_rng(2).normal(size=30))
    np.testing.assert_allclose(y.taut.iterative_isotonic(iterations=20_000)["fit"], y, atol=1e-6)


@pytest.mark.parametrize("rule", ["aic", "bic", "gcv"])
def test_information_criteria(rule):
    y, scores = bed("heavisine", 0.4 * np.random.default_rng(3).normal(size=200)).to_numpy(), []
    for count in range(1, 101):
        fit = sum(reference.iterative_isotonic(y, None, count))
        p = 1 + np.sum(np.abs(np.diff(fit)) > 1e-12)
        price = {"aic": 2 * p / 200, "bic": np.log(200) * p / 200, "gcv": -2 * np.log(1 - p / 200)}[
            rule
        ]
        scores.append(np.log(np.mean((y - fit) ** 2)) + price if p <= 100 else np.inf)
    assert pd.Series(y).taut.iterative_isotonic(iterations=rule)["iterations"][0] == 1 + np.argmin(
        scores
    )


def test_holdout_is_seeded_and_near_the_best_count():
    y = bed("blocks", 0.4 * np.random.default_rng(4).normal(size=1000))

    def error(**options):
        return ((y.taut.iterative_isotonic(**options)["fit"] - signals.blocks(1000)) ** 2).mean()

    assert error(seed=5) == error(seed=5)
    assert len({error(seed=seed) for seed in range(6)}) > 1
    assert error() < 2 * min(error(iterations=k) for k in range(10, 500, 10))
