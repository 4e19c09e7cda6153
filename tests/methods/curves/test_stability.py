"""Small changes to the data make small changes to the default curve."""

import numpy as np
import pandas as pd
import pytest
from cases import bump

SIGNALS = {
    "nothing": lambda t: 0 * t,
    "wave": lambda t: 2 * np.sin(9 * t),
    "peak": lambda t: 8 * bump(t, 0.4, 0.05),
    "step": lambda t: 10 * (t > 0.6) + 2 * t,
}


def samples(name, n):
    """Return forty series in noise of scale one."""
    noise = np.random.default_rng(n).normal(size=(n, 40))
    return pd.DataFrame(SIGNALS[name](np.linspace(0, 1, n))[:, None] + noise)


def assert_slight(change):
    """In noise scales: most curves move by a few hundredths, and only a short one by much."""
    sizes = np.sqrt((change**2).mean())
    assert sizes.median() < 0.06
    assert sizes.quantile(0.9) < 0.15
    assert sizes.max() < (0.35 if len(change) >= 100 else 1.0)


@pytest.mark.parametrize("n", [50, 301, 2000])
@pytest.mark.parametrize("name", SIGNALS)
def test_reversing_x(name, n):
    data = samples(name, n)
    backwards = data.taut.smooth(x=-data.index)
    assert_slight(backwards - data.taut.smooth())


@pytest.mark.parametrize("n", [101, 301, 2000])
@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize("place", [0.0, 0.3, 1.0])
def test_adding_a_row(name, n, place):
    data = samples(name, n)
    fewer = data.drop(index=int(place * (n - 1)))
    assert_slight(data.taut.smooth().loc[fewer.index] - fewer.taut.smooth())
