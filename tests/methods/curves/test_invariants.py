"""What the default curve keeps, whatever the data."""

import numpy as np
import pandas as pd
import pytest
from cases import autoregressive, bump

from taut_accessor import set_options


def slow(n):
    return np.sin(np.linspace(0, 9, n))


#: Each draws a series of n rows.
LAWS = {
    "normal": lambda rng, n: 3 * slow(n) + rng.normal(size=n),
    "correlated": lambda rng, n: 3 * slow(n) + autoregressive(rng, n, 0.6),
    "steps": lambda rng, n: 8 * np.sign(slow(n)) + rng.normal(size=n),
    "growing": lambda rng, n: np.exp(2 * slow(n)) * rng.gamma(4, size=n),
    "weekly": lambda rng, n: 3 * slow(n) - 9 * (np.arange(n) % 7 > 4) + rng.normal(size=n),
    "waits": lambda rng, n: rng.exponential(2 + slow(n)),
    "rain": lambda rng, n: (rng.random(n) < 0.35) * rng.gamma(0.7, 8, n).round(1),
    "sales": lambda rng, n: (rng.random(n) < 0.08) * rng.uniform(1, 50, n),
    "yes or no": lambda rng, n: 1.0 * (rng.random(n) < 0.3 + 0.28 * slow(n)),
    "counts": lambda rng, n: 1.0 * rng.poisson(np.exp(slow(n))),
    "meter": lambda rng, n: 1.0 * rng.poisson(0.1, n).cumsum(),
}


def samples(law, n=700, count=20):
    rng = np.random.default_rng(n)
    return pd.DataFrame({k: LAWS[law](rng, n) for k in range(count)})


def sizes(change):
    return np.sqrt((change**2).mean())


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("smoothness", [0.3, 1, 4])
def test_the_curve_keeps_the_mean(law, smoothness):
    data = samples(law)
    lost = (data.taut.smooth(smoothness=smoothness).mean() - data.mean()).abs() / data.std()
    assert lost.median() < 0.005
    assert lost.max() < 0.04


@pytest.mark.parametrize("law", ["growing", "rain", "sales"])
def test_it_keeps_the_weighted_mean_on_uneven_and_tied_x(law):
    data, rng = samples(law), np.random.default_rng(1)
    x, weights = np.sort(rng.integers(0, 900, 700)), rng.uniform(0.5, 2, 700)
    lost = weights @ (data.taut.smooth(x=x, weights=weights) - data) / weights.sum()
    assert (lost.abs() / data.std()).quantile(0.9) < 0.01


@pytest.mark.parametrize("law", ["normal", "steps", "waits"])
@pytest.mark.parametrize(("count", "size"), [(1, 1e3), (5, -9999), (5, 1e37), (30, -9999)])
def test_gross_errors_are_no_part_of_the_mean(law, count, size):
    data = samples(law)
    spoilt = data.copy()
    spoilt.iloc[11 + 23 * np.arange(count)] = size
    assert ((spoilt.taut.smooth().mean() - data.mean()).abs() < 0.06 * data.std()).all()


def test_frequent_errors_of_any_size_leave_a_plain_curve_alone():
    data, rng = samples("normal"), np.random.default_rng(2)
    spoilt = data + (rng.random(data.shape) < 0.03) * rng.uniform(25, 60, data.shape)
    assert sizes(spoilt.taut.smooth() - data.taut.smooth()).quantile(0.9) < 0.1


@pytest.mark.parametrize("law", ["normal", "growing", "weekly", "waits", "steps"])
@pytest.mark.parametrize("smoothness", [0.3, 1, 3, 30])
@pytest.mark.parametrize("level", [0.05, 0.5, 0.9])
def test_a_quantile_has_its_share_of_rows_below_it(law, smoothness, level):
    data = samples(law, count=5)
    below = (data < data.taut.smooth(quantile=level, smoothness=smoothness)).mean()
    np.testing.assert_allclose(below, level, atol=0.01)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("factor", [-1, 0.01, -3e7, 1e-200])
def test_another_unit_or_sign_gives_the_same_curve(law, factor):
    data = samples(law)
    change = sizes(((data + 5) * factor).taut.smooth() / factor - 5 - data.taut.smooth())
    assert (change / data.std()).median() < 1e-6
    assert (change / data.std()).max() < 0.03


@pytest.mark.parametrize("law", LAWS)
def test_dust_changes_nothing(law):
    data = samples(law)
    dusty = data + 1e-12 * np.random.default_rng(3).normal(size=data.shape)
    change = sizes(dusty.taut.smooth() - data.taut.smooth()) / data.std()
    assert change.median() < 1e-6
    assert change.max() < 0.03


@pytest.mark.parametrize("law", ["normal", "correlated", "steps", "weekly", "waits"])
@pytest.mark.parametrize("n", [100, 700, 4000])
def test_rounding_to_a_fifth_of_the_noise_changes_little(law, n):
    data = samples(law, n)
    change = sizes(((5 * data).round() / 5).taut.smooth() - data.taut.smooth())
    assert change.median() < 0.03
    assert change.quantile(0.9) < 0.1


@pytest.mark.parametrize("held", [5, 40, 250])
@pytest.mark.parametrize("flicker", [0, 0.05, 0.3])
def test_the_slope_of_rounded_readings_is_their_rate(held, flicker):
    rng, n = np.random.default_rng(held), 25 * held
    truth = rng.random(10) - np.arange(n)[:, None] / held
    slopes = -held * pd.DataFrame(rng.normal(truth, flicker).round()).taut.slope()
    np.testing.assert_allclose(slopes.median(), 1, atol=0.1)
    assert 0.1 < slopes.min(axis=None) <= slopes.max(axis=None) < 2  # the ends stay in range


@pytest.mark.parametrize("chance", [0.01, 0.05, 0.2])
@pytest.mark.parametrize("spread", [0, 0.5])
def test_the_slope_of_a_sparse_running_total_is_its_rate(chance, spread):
    rng, shape = np.random.default_rng(4), (int(60 / chance), 20)
    sales = pd.DataFrame((rng.random(shape) < chance) * rng.lognormal(0, spread, shape))
    slopes = sales.cumsum().taut.slope() / sales.mean()
    np.testing.assert_allclose(slopes.mean(), 1, atol=0.15)
    np.testing.assert_allclose(slopes.median(), 1, atol=0.5)
    assert (slopes > 0.1).mean(axis=None) > 0.9


def test_a_few_large_steps_stay_jumps():
    y = np.repeat([0.0, 1, 2, 3, 4], 60)
    np.testing.assert_allclose(pd.Series(y).taut.smooth(), y, atol=1e-6)


def test_noise_of_two_values_makes_no_needle():
    rng = np.random.default_rng(5)
    x = np.sort(rng.uniform(-1, 1, 2000))
    chance = 0.5 + 0.5 * np.tanh(4 * x[:, None])
    answers = pd.DataFrame(1.0 * (rng.random((2000, 30)) < chance), x)
    assert (answers.taut.smooth() - chance).abs().max(axis=None) < 0.3
    bands = pd.DataFrame(rng.normal(1.0 * (rng.random((500, 30)) < 0.3), 0.05))
    assert (bands.taut.smooth() - 0.3).abs().max(axis=None) < 0.3


def test_quantiles_narrow_where_the_noise_does():
    rng, t = np.random.default_rng(6), np.linspace(0, 1, 300)
    truth, scale = -9 * bump(t, 0.5, 0.1), np.where(t < 0.3, 0.1, 2)
    data = pd.DataFrame(rng.normal(truth, scale, (20, 300)).T)
    excess = data.taut.smooth(quantile=0.9).sub(truth, axis=0).median(axis=1)
    assert excess[t < 0.25].between(0, 0.4).all()
    assert excess[t > 0.4].between(1.8, 3.3).all()


def test_the_slope_at_a_record_high_is_not_zero():
    y = np.r_[np.zeros(30), 40, 120, 300, 700, 1300, 2000, 2500, 2620]
    assert 20 < pd.Series(y).taut.slope().iloc[-1] < 120


@pytest.mark.parametrize(
    "options",
    [{}, {"interval": 0.9}, {"smoothness": 3}, {"smoothness": 0.2}, {"quantile": 0.9},
     {"loss": "huber", "interval": 0.9}, {"loss": "poisson"}, {"shape": "unimodal"},
     {"resolution": 4}, {"sigma": 1}, {"window": 6, "interval": 0.9}],
    ids=str,
)  # fmt: skip
def test_a_series_has_the_same_bits_alone_in_any_batch_and_on_any_threads(options):
    rng, parts = np.random.default_rng(7), []
    for law, n in zip([*LAWS] * 2, [1, 3, 4, 5, 9, 30, 64, 100, 333, 700, 2500] * 2, strict=True):
        y = np.abs(LAWS[law if len(parts) < 11 else rng.choice([*LAWS])](rng, n))
        x = np.sort(rng.integers(0, n, n)) if len(parts) % 3 == 1 else np.arange(n)
        y[n // 2 : n // 2 + len(parts) % 4] += 9999 * (len(parts) % 5 == 0)
        parts.append(
            pd.DataFrame({"g": len(parts), "x": x ** (1 + len(parts) % 7 // 6 * 3), "y": y})
        )
    for verb, more in (("smooth", options), ("slope", options | {"order": 2})):
        alone = np.concatenate([getattr(part.taut, verb)("y", x="x", **more) for part in parts])
        for threads in (1, 3):
            with set_options(threads=threads):
                batch = getattr(pd.concat(parts, ignore_index=True).taut, verb)
                np.testing.assert_array_equal(batch("y", x="x", by="g", **more), alone)
