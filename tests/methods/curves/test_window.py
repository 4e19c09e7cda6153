"""`window=` gives the cubic smoothing spline, and its interval the sampling error of that."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import autoregressive
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import lsq_linear


def uneven(n=150, seed=0):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.05, 2, n))
    return pd.Series(np.sin(x / 6) + rng.normal(0, 0.4, n), x), rng.uniform(0.2, 5, n)


def scipy_spline(s, weights, window, y=None):
    x = s.index.to_numpy()
    penalty = (window / np.pi) ** 4 * weights.sum() / np.ptp(x)
    return make_smoothing_spline(x, s.to_numpy() if y is None else y, weights, penalty)


@pytest.mark.parametrize("window", [0.5, 2, 10, 40])
def test_equals_scipy_with_its_derivatives_at_the_rows_and_between(window):
    s, weights = uneven()
    spline, places = scipy_spline(s, weights, window), np.linspace(*s.index[[0, -1]], 333)
    for at, x in ((None, s.index), (places, places)):
        options = {"window": window, "weights": weights, "at": at}
        np.testing.assert_allclose(s.taut.smooth(**options), spline(x), atol=1e-8)
        for order in (1, 2):
            found = s.taut.slope(order=order, **options)
            np.testing.assert_allclose(found, spline(x, order), atol=1e-8)


def exact_spline(x, y, weights, penalty):
    """Solve Reinsch's equations in fractions."""
    x, y, weights = (np.array([Fraction(v) for v in values]) for values in (x, y, weights))
    n, gaps = len(x), np.diff(x)
    q, r = np.zeros((n, n - 2), object), np.zeros((n - 2, n - 2), object)
    for j in range(n - 2):
        q[j : j + 3, j] = 1 / gaps[j], -1 / gaps[j] - 1 / gaps[j + 1], 1 / gaps[j + 1]
        r[j, j] = (gaps[j] + gaps[j + 1]) / 3
        if j:
            r[j, j - 1] = r[j - 1, j] = gaps[j] / 6
    pulls = Fraction(penalty) * q / weights[:, None]
    system = np.column_stack([r + q.T @ pulls, q.T @ y])
    for j in range(n - 2):
        system[j] /= system[j, j]
        for i in set(range(n - 2)) - {j}:
            system[i] -= system[i, j] * system[j]
    return (y - pulls @ system[:, -1]).astype(float)


@pytest.mark.parametrize("window", [1e-3, 2.0, 30.0, 1e4, 1e9])
def test_keeps_its_digits_with_near_ties_and_lopsided_weights(window):
    rng = np.random.default_rng(1)
    x = np.cumsum([0, 1e-9, 1, 1, 1e-12, 1, 300, 1, 1e-7, 1, 2, 1e-10])
    y, weights = rng.normal(size=12), 10.0 ** rng.integers(-6, 7, 12)
    longest = max(20, window)  # usual gaps; the one longer gap counts less
    extent = np.ptp(x) - 300 + min(longest**2 / 300, 300)
    wanted = exact_spline(x, y, weights, (window / np.pi) ** 4 * weights.sum() / extent)
    found = pd.Series(y, x).taut.smooth(window=window, weights=weights)
    np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("window", [1e9, np.inf])
def test_a_long_window_gives_the_least_squares_line(window):
    n = 200_000
    x = np.arange(n) - (n - 1) / 2
    y = 1e3 + 1e-4 * x + np.random.default_rng(2).normal(size=n)
    line = y.mean() + x * (x @ y) / (x @ x)
    np.testing.assert_allclose(pd.Series(y).taut.smooth(window=window), line, atol=1e-9, rtol=0)


@pytest.mark.parametrize("window", [4, 30, 3000])
def test_a_wave_two_windows_long_keeps_half_its_size(window):
    wave = pd.Series(np.sin(np.pi * np.arange(40 * window) / window))
    middle = slice(15 * window, 25 * window)
    np.testing.assert_allclose(wave.taut.smooth(window=window)[middle], wave[middle] / 2, atol=3e-3)


@pytest.mark.parametrize(
    "x",
    [
        np.r_[0:400, 5000:5400],
        np.r_[-1e9, 0:400],
        np.r_[-1e6, -1e5, 0:400, 1e7],
        np.r_[0:400, 500:900],
    ],
    ids=["gap", "stray", "strays", "short gap"],
)
def test_a_long_gap_or_a_stray_x_leaves_the_window_as_it_is(x):
    wave = pd.Series(np.sin(np.pi * x / 20), 1.0 * x)
    curve = wave.taut.smooth(window=20)
    np.testing.assert_allclose(curve.loc[100:300], wave.loc[100:300] / 2, atol=5e-3)


def test_random_and_geometric_x_have_no_long_gap():
    rng = np.random.default_rng(9)
    for x in (rng.exponential(size=3000).cumsum(), np.geomspace(1, 3000, 40)):
        s, weights = pd.Series(rng.normal(size=len(x)), x), np.ones(len(x))
        np.testing.assert_allclose(
            s.taut.smooth(window=3), scipy_spline(s, weights, 3)(x), atol=1e-6
        )


def test_tied_rows_are_pooled_and_times_are_spans():
    s, weights = uneven()
    twice = pd.concat([s - 1, s + 1])
    found = twice.taut.smooth(window=9, weights=np.tile(weights, 2)).iloc[: len(s)]
    np.testing.assert_allclose(found, s.taut.smooth(window=9, weights=weights), atol=1e-10)
    days = s.set_axis(pd.Timestamp("2024") + pd.to_timedelta(s.index, "D"))
    np.testing.assert_allclose(days.taut.smooth(window="9D"), s.taut.smooth(window=9), atol=1e-7)
    np.testing.assert_allclose(days.taut.smooth(window=np.inf), s.taut.smooth(window=np.inf))


def test_nothing_is_despiked_or_clipped():
    spike = pd.Series(100.0 * (np.arange(101) == 50))
    curve = spike.taut.smooth(window=6)
    assert curve.sum() == pytest.approx(100)
    assert curve.min() < -0.1
    assert spike.taut.smooth(window=6, at=0.5).min() <= curve.min()


@pytest.mark.parametrize("values", [[], [3.0], [3.0, 5.0], [2.0] * 9])
def test_few_or_equal_rows_are_their_own_curve(values):
    s = pd.Series(values, dtype=float)
    for window in (1e-200, 3, np.inf):
        np.testing.assert_allclose(s.taut.smooth(window=window), s)
        assert s.taut.slope(window=window, interval=0.9).notna().all(axis=None)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.8])
def test_an_infinite_window_gives_the_line_of_a_quantile(level):
    x = np.arange(1000.0)
    s = pd.Series(0.01 * x + np.random.default_rng(3).exponential(size=1000))
    line = s.taut.smooth(window=np.inf, quantile=level)
    np.testing.assert_allclose(np.diff(line, 2), 0, atol=1e-9)
    np.testing.assert_allclose(
        line, sm.QuantReg(s, sm.add_constant(x)).fit(level).predict(), atol=0.1
    )


@pytest.mark.parametrize("loss", [{"loss": "huber"}, {"quantile": 0.5}])
def test_a_robust_loss_has_the_same_window_and_passes_spikes_by(loss):
    wave = np.sin(np.pi * np.arange(2000) / 50)
    s = pd.Series(0.4 * wave + np.random.default_rng(4).normal(size=2000))
    curve = s.mask(s.index % 41 == 0, 1e4).taut.smooth(window=50, **loss)
    assert 2 * (curve * wave).mean() == pytest.approx(0.2, abs=0.05)
    assert curve.abs().max() < 1


def test_counts_keep_their_limits_and_quantiles_their_order():
    counts = pd.Series(np.random.default_rng(5).poisson(50.0 * (np.arange(100) // 10 == 5)))
    assert counts.taut.smooth(window=8, loss="poisson", at=0.25).min() == 0
    fan = counts.taut.smooth(window=8, quantile=[0.2, 0.5, 0.8], at=0.25)
    assert (fan.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)


@pytest.mark.parametrize("window", [5, 25])
@pytest.mark.parametrize(("shape", "order"), [("increasing", 1), ("convex", 2)])
def test_a_known_shape_gives_the_constrained_minimum(shape, order, window):
    n = 80
    y = np.linspace(0, 1, n) ** 3 + np.sin(np.arange(n) / 7) / 4
    y += np.random.default_rng(6).normal(0, 0.1, n)
    basis = np.tri(n) if order == 1 else np.column_stack([np.ones(n), np.tri(n, n - 1, -1)])
    if order == 2:
        basis[:, 1:] = np.maximum(np.arange(n)[:, None] - np.arange(n - 1), 0)
    root = np.sqrt((window / np.pi) ** 4 * n / (n - 1))
    design = np.vstack([basis, root * np.diff(basis, 2, axis=0)])
    least = np.where(np.arange(n) < order, -np.inf, 0)
    best = (
        basis
        @ lsq_linear(
            design, np.append(y, np.zeros(n - 2)), (least, np.inf), "bvls", max_iter=10**4
        ).x
    )
    found = pd.Series(y).taut.smooth(window=window, shape=shape)
    assert np.diff(found, order).min() >= -1e-12
    np.testing.assert_allclose(found, best, atol=2e-3)


def test_a_spline_that_has_the_shape_stays_and_a_line_that_lacks_it_is_level():
    s = pd.Series(np.arange(60.0) + np.random.default_rng(7).normal(size=60))
    np.testing.assert_allclose(s.taut.smooth(window=9, shape="increasing"), s.taut.smooth(window=9))
    np.testing.assert_allclose(
        s.taut.smooth(window=np.inf, shape="decreasing"), s.mean(), atol=0.01
    )


@pytest.mark.parametrize("window", [1.5, 12])
def test_with_known_noise_the_interval_is_that_of_the_linear_smoother(window):
    s, weights = uneven(40)
    options = {"window": window, "weights": weights, "sigma": 0.4, "strict": False}
    for order in range(3):
        hat = np.transpose(
            [scipy_spline(s, weights, window, y)(s.index, order) for y in np.eye(40)]
        )
        verb, more = (s.taut.slope, {"order": order}) if order else (s.taut.smooth, {})
        found = verb(interval=0.95, **options, **more)
        wanted = 1.959964 * 0.4 * np.sqrt(hat**2 @ (1 / weights))
        np.testing.assert_allclose((found["upper"] - found["lower"]) / 2, wanted, 1e-5, 1e-8)


def test_in_white_noise_a_line_has_the_interval_of_least_squares():
    s, weights = uneven(25)
    fit = sm.WLS(s.to_numpy(), sm.add_constant(s.index.to_numpy()), weights).fit()
    options = {"window": np.inf, "weights": weights, "noise": "white", "strict": False}
    slope = s.taut.slope(interval=0.9, **options)
    np.testing.assert_allclose(slope.iloc[7, 1:], fit.conf_int(0.1)[1], atol=1e-3 * fit.bse[1])
    level = s.taut.smooth(interval=0.9, **options)
    np.testing.assert_allclose(
        level.iloc[:, 1:], fit.get_prediction().conf_int(alpha=0.1), atol=1e-3
    )


@pytest.mark.parametrize(("n", "phi"), [(30, 0), (60, 0.5), (300, 0), (300, 0.8), (2000, 0.95)])
def test_the_slope_of_a_drift_allows_for_correlated_noise(n, phi):
    rng = np.random.default_rng(n)
    data = pd.DataFrame({k: autoregressive(rng, n, phi) + 0.02 * np.arange(n) for k in range(400)})
    found = data.taut.slope(window=np.inf, interval=0.95).iloc[0].unstack()
    assert 0.92 < ((found["lower"] < 0.02) & (found["upper"] > 0.02)).mean() < 0.99
    assert (found["upper"] - found["lower"]).median() < 1.5 * 3.92 * found["slope"].std()


@pytest.mark.parametrize("phi", [0, 0.6])
def test_the_interval_holds_the_smoothed_truth_where_the_noise_grows(phi):
    rng, x = np.random.default_rng(8), np.arange(800)
    truth = pd.Series(np.sin(x / 60))
    data = pd.DataFrame(
        {k: truth + (0.2 + x / 400) * autoregressive(rng, 800, phi) for k in range(80)}
    )
    found, wanted = data.taut.smooth(window=30, interval=0.9), truth.taut.smooth(window=30)
    lower, upper = (found.xs(side, axis=1, level=1) for side in ("lower", "upper"))
    held = (lower.lt(wanted, axis=0) & upper.gt(wanted, axis=0)).mean(axis=1)
    assert held.groupby(x // 200).mean().between(0.85, 0.96).all()
