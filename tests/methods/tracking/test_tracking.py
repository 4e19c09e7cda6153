import numpy as np
import pandas as pd
import pytest
import xarray as xr

from taut_accessor.methods.tracking import bank as filters

K = np.arange(400.0)


def noise(seed=0, shape=400):
    return np.random.default_rng(seed).normal(size=shape)


def slow_step(state, covariance, model, length, y, scale):
    """Return a textbook Kalman filter's next state, with the chance that y is no surprise."""
    walk, bend, _, fades, correlated = model
    left = filters.FADING**length if fades else 1.0
    distance = filters.FADING * (1 - left) / (1 - filters.FADING) if fades else length
    decay = correlated * filters.CORRELATION**length
    move = np.array([[1, distance, 0], [0, left, 0], [0, 0, decay]])
    shocks = np.diag([walk * length + bend * distance**3 / 3, bend * distance, 1 - decay**2])
    shocks[0, 1] = shocks[1, 0] = left * bend * distance**2 / 2
    state, covariance, seen = move @ state, move @ covariance @ move.T + shocks, np.array([1, 0, 1])
    miss, variance = y - seen @ state, seen @ covariance @ seen
    squared = miss**2 / scale**2 / variance
    usual, surprising = 0.39 * (1 + squared / 15) ** -8, 0.2 / np.pi / (100 + squared)
    gain = usual / (usual + surprising) * covariance @ seen / variance
    return state + gain * miss, covariance - np.outer(gain, seen @ covariance)


def test_each_filter_is_a_kalman_filter():
    bank, rng = filters.new_bank(), np.random.default_rng(0)
    filters.start(bank, 0.0, 1.0)
    firsts = [np.array([[1, 0, -1], [0, model[2], 0], [-1, 0, 1.0]]) for model in filters.MODELS]
    slow = [(np.zeros(3), covariance) for covariance in firsts]
    for y, length in zip(rng.uniform(-1, 1, 30), rng.choice([0.3, 1, 4], 30), strict=True):
        count = filters.FILTERS
        bank[filters.SCALE :][:count], bank[filters._PER_SCALE :][:count] = 2.0, 0.5
        filters.aim(bank, length, 100.0)
        filters.predict(bank)
        filters.weigh(bank, y, 1.0, 0.0, 0.0, 1.0)
        filters.update(bank, y, 1.0)
        slow = [slow_step(*s, m, length, y, 2.0) for s, m in zip(slow, filters.MODELS, strict=True)]
    np.testing.assert_allclose(
        bank[: 3 * count].reshape(3, count).T, [s for s, _ in slow], atol=1e-10
    )


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    "more", [{}, {"period": ["1D", "6h"], "interval": 0.8, "smoothness": 2, "max_gap": "2h"}]
)
def test_a_prefix_gives_the_same_bits_in_any_batch(seed, more):
    rng = np.random.default_rng(seed)
    x = pd.Timestamp("2024") + pd.to_timedelta(rng.geometric(0.4, 120).cumsum() // 2, "h")
    y = (rng.standard_t(2, 120).cumsum() * 10.0 ** rng.integers(-9, 9)).round(seed % 3)
    y[rng.random(120) < 0.1] = np.nan
    weights = rng.lognormal(0, 2, 120) * (rng.random(120) > 0.05) if seed % 2 else np.ones(120)
    df = pd.DataFrame({"y": y, "w": weights, "x": x})
    df.loc[110:, "y"] *= 1e30
    options = {"x": "x", "weights": "w", "fill": True} | more
    whole = df.taut.track("y", **options)
    for end in x[[0, 1, 2, 7, 60, 105]]:
        part, wanted = df[df["x"] <= end], whole[df["x"] <= end]
        assert part.taut.track("y", **options).equals(wanted)
        batch = pd.concat([df.assign(g=0, y=-y), part.assign(g=1)], ignore_index=True)
        np.testing.assert_array_equal(batch.taut.track("y", by="g", **options)[120:], wanted)
        np.testing.assert_array_equal(xr.Dataset(part).taut.track(**options).to_pandas()[[
            f"y_{name}" for name in whole]], wanted)  # fmt: skip


@pytest.mark.parametrize("x", [K, np.sort(np.random.default_rng(0).uniform(0, 400, 400))])
def test_a_trend_is_followed_without_lag(x):
    exact = pd.Series(0.5 * x, x).taut.track(per=2).iloc[60:]
    np.testing.assert_allclose(exact[["level", "expected"]].T, [0.5 * x[60:]] * 2, atol=0.01)
    np.testing.assert_allclose(exact["slope"], 1, atol=0.01)
    assert abs((pd.Series(0.5 * x + noise(), x).taut.track()["level"] - 0.5 * x).mean()) < 0.15


@pytest.mark.parametrize("size", [8, 100, 1e9])
def test_a_jump_is_followed_and_a_spike_is_not(size):
    level = pd.Series(noise() + size * (K >= 200) + size * (K == 300)).taut.track()["level"]
    assert (level - size * (K >= 200)).drop([*range(20), 200, 201]).abs().max() < 2.5


def test_a_filled_row_gets_what_was_expected():
    s = pd.Series(K / 10 + noise())
    filled = s.mask((K == 0) | (K == 250)).taut.track(fill=True)
    assert filled.loc[0].isna().all()
    assert filled["level"][250] == filled["expected"][250] == s[1:].taut.track()["expected"][250]


def test_scores_are_normal_deviates_and_stay_calm():
    def share(spread):
        scores = pd.DataFrame(noise(1, (400, 300)) * spread[:, None]).taut.track()
        return (scores.xs("score", axis=1, level=1).abs() > 3).mean(axis=None)

    assert 0.002 < share(np.ones(400)) < 0.004
    assert share(np.exp(K / 100)) < 0.007
    assert share(np.where(K // 100 % 2, 5, 1)) < 0.012


def test_sporadic_and_held_values():
    rng = np.random.default_rng(2)
    sales = pd.Series((rng.random(1000) < 0.2) * rng.integers(1, 20, 1000))
    assert 0.5 < sales.taut.track()["level"][100:].mean() / sales.mean() < 1.3
    held = pd.Series(np.round(3 * np.sin(K / 40)))
    assert (held.taut.track()["level"] - held).abs().mean() < 0.15
