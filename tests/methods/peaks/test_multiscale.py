import numpy as np
import pandas as pd
import pytest
from cases import autoregressive, hill

from taut_accessor import signals

T = np.arange(1000) / 1000
SINE = np.sin(4 * np.pi * T)


def check(data, truth, widest, **options):
    band = pd.DataFrame(np.transpose(data)).taut.band(shape="auto", **options)
    lower, upper = (band.xs(side, axis=1, level=1).to_numpy().T for side in ("lower", "upper"))
    assert ((lower <= truth) & (truth <= upper)).all(axis=1).mean() >= 0.9
    assert (upper - lower).mean() < widest
    return lower, upper


@pytest.mark.parametrize("phi", [0, 0.6])
@pytest.mark.parametrize("truth", [6 * SINE, 8 * T, 0 * T, 3 * signals.blocks(1000).to_numpy()])
def test_the_whole_curve_is_held(truth, phi):
    rng = np.random.default_rng(0)
    check([truth + autoregressive(rng, 1000, phi) for _ in range(100)], truth, 5.5 if phi else 3.5)


def test_other_losses():
    rng, rate = np.random.default_rng(1), 4.2 + 4 * SINE
    assert check(rng.poisson(rate, (100, 1000)), rate, 6, loss="poisson")[0].min() >= 0
    assert check(rng.random((100, 1000)) < T, T, 0.7, loss="binary")[1].max() <= 1
    check(6 * SINE + rng.standard_t(2, (60, 1000)), 6 * SINE, 6, quantile=0.5)
    check(6 * SINE + rng.standard_t(2, (60, 1000)), 6 * SINE, 6, loss="huber")


def test_a_resolution():
    noise = np.resize([-9, 3, 3, 3], 1000) + np.random.default_rng(2).normal(size=(60, 1000))
    check(6 * SINE + noise, 6 * SINE, 4, resolution=4)


def test_it_holds_the_fits_and_grows_with_confidence():
    s = hill(300)
    band, wider = s.taut.band(shape="auto"), s.taut.band(shape="auto", alpha=0.001)
    for curve in (s.taut.fit(), s.taut.smooth()):
        assert curve.between(band["lower"], band["upper"]).all()
    assert (wider["upper"] - wider["lower"]).mean() > (band["upper"] - band["lower"]).mean()


def test_each_band_refuses_the_others_options():
    with pytest.raises(TypeError, match="'method'"):
        hill().taut.band(shape="auto", method="exact")
    with pytest.raises(TypeError, match="'sigma'"):
        hill().taut.band(shape="concave", sigma=1)
