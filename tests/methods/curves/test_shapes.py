import numpy as np
import pandas as pd
import pytest

SHAPES = "increasing", "decreasing", "convex", "concave", "unimodal"
TRUE = {
    "increasing": lambda t: 4 / (1 + np.exp(8 - 16 * t)),
    "decreasing": lambda t: 4 * np.exp(-5 * t),
    "convex": lambda t: 10 * (t - 0.4) ** 2,
    "concave": lambda t: 4 * t / (t + 0.15),
    "unimodal": lambda t: 4 * np.exp(-(((t - 0.4) / 0.12) ** 2)),
}
LOSSES = [{}, {"loss": "poisson"}, {"loss": "huber"}, {"quantile": 0.8}, {"loss": "binary"}]


def assert_rises_then_falls(values, tolerance):
    top = values.argmax()
    assert (np.diff(values[: top + 1]) >= -tolerance).all()
    assert (np.diff(values[top:]) <= tolerance).all()


def assert_shape(curve, shape):
    curve = curve.groupby(level=0).first()
    x, y = curve.index.to_numpy(), curve.to_numpy()
    tolerance, side = 1e-11 * np.abs(y).max(), -1 if shape in ("decreasing", "concave") else 1
    if shape == "unimodal":
        assert_rises_then_falls(y, tolerance)
    elif shape in ("increasing", "decreasing"):
        assert (side * np.diff(y) >= -tolerance).all()
    else:
        chords = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        assert (side * (chords - y[1:-1]) >= -tolerance).all()


def draw(seed, loss):
    """Return data of any shape, on uneven and tied x, with some y missing."""
    rng = np.random.default_rng(seed)
    n = rng.choice([3, 6, 30, 200, 900])
    x = np.sort(rng.random(n) ** rng.choice([1, 3])).round(rng.choice([2, 9]))
    curves = [*TRUE.values(), lambda t: 2 + 2 * np.sin(20 * t), lambda t: 4.0 * (t > 0.5)]
    y = curves[seed % 7](x) + rng.choice([0, 0.01, 0.5]) * rng.normal(size=n)
    if loss == "poisson":
        y = rng.poisson(5 * y.clip(0))
    if loss == "binary":
        y = rng.random(n) < y / 4
    inner = (x > x[0]) & (x < x[-1]) | (loss not in ("poisson", "binary"))
    return pd.Series(y, x, dtype=float).mask((rng.random(n) < 0.15) & inner & (np.arange(n) != 1))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("options", LOSSES, ids=str)
def test_the_shape_holds_whatever_the_data(shape, options):
    for seed in range(42):
        s = draw(seed, options.get("loss"))
        options = options | {"shape": shape, "fill": True}
        assert_shape(s.taut.smooth(**options), shape)
        slope, side = s.taut.slope(**options), -1 if shape in ("decreasing", "concave") else 1
        if shape in ("increasing", "decreasing"):
            assert (side * slope >= 0).all()
        elif shape != "unimodal":
            assert (side * np.diff(slope) >= -1e-5 * (1 + slope.abs().max())).all()
            assert (side * s.taut.slope(order=2, **options) >= 0).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_quantiles_keep_the_shape_and_never_cross(shape):
    for seed in range(14):
        fan = draw(seed, None).taut.smooth(shape=shape, quantile=[0.3, 0.5, 0.6], fill=True)
        assert (np.diff(fan, axis=1) >= 0).all()
        for level in fan:
            assert_shape(fan[level], shape)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_true_shape_helps_and_exact_data_come_back(shape):
    truth = TRUE[shape](np.linspace(0, 1, 100))
    df = pd.DataFrame(truth[:, None] + 0.5 * np.random.default_rng(0).normal(size=(100, 200)))
    shaped, plain = (
        df.taut.smooth(shape=s).sub(truth, axis=0).pow(2).mean() for s in (shape, None)
    )
    assert shaped.mean() <= 1.02 * plain.mean()
    np.testing.assert_allclose(pd.Series(truth).taut.smooth(shape=shape), truth, atol=1e-3)


def test_data_that_contradict_the_shape_get_about_its_least_squares():
    x = np.linspace(0, 1, 300)
    s = pd.Series(3 * x + np.sin(15 * x), x)
    best = (s.taut.isotonic() - s).std()
    assert (s.taut.smooth(shape="increasing") - s).std() < 1.2 * best
    line = np.polyval(np.polyfit(x, s, 1), x)
    assert (s.taut.smooth(shape="convex") - s).std() < 1.02 * (line - s).std()


@pytest.mark.parametrize(
    "options",
    [{"alpha": 0.05}, {"penalty": 1}, {"max_extremes": 1}, {"min_prominence": 1}, {"strict": True}],
    ids=str,
)
def test_the_shape_alone_says_which_extremes_count(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}.*shape"):
        draw(0, None).taut.smooth(shape="convex", **options)


def test_a_band_is_drawn_with_its_curve():
    import matplotlib.pyplot as plt

    s = pd.Series(TRUE["convex"](np.linspace(0, 1, 80)) + np.random.default_rng(0).normal(size=80))
    drawn = s.taut.plot(kind="band", shape="convex").lines[-1].get_ydata()
    np.testing.assert_array_equal(drawn, s.taut.smooth(shape="convex", quantile=0.5))
    plt.close("all")
