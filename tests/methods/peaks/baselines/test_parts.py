"""The running sums and recursions, against direct sums."""

import numpy as np
import pytest
from scipy import ndimage

from taut_accessor.core.ragged import Ragged
from taut_accessor.methods.peaks.baselines import usual_width as widths
from taut_accessor.methods.peaks.baselines import weights

LAYOUT = Ragged.of_sizes(np.array([40, 9, 130]))
Y = np.random.default_rng(0).normal(size=LAYOUT.size)


def each_series(values):
    return np.split(values, LAYOUT.firsts[1:], axis=-1)


@pytest.mark.parametrize(("scale", "step"), [(1, 1), (2, 1), (8, 2)])
def test_the_moments_of_the_bends(scale, step):
    data = widths.Traces(LAYOUT, Y, Y, np.full(LAYOUT.size, 0.25))
    with np.errstate(invalid="ignore"):
        energy, skewness = widths.bend_moments(data, np.array([scale]), np.full((3, 1), 0.5))
    for s, y in enumerate(each_series(Y)):
        if len(y) <= 3 * scale:
            assert energy[s, 0] == 0
            continue
        taps = np.repeat([-1, 2, -1], scale) / scale
        bends = np.convolve(y[1:], taps, "valid")[::step]
        excess = np.maximum(abs(bends) - 0.5 * np.sqrt(0.25 * taps @ taps), 0)
        assert energy[s, 0] == pytest.approx(step * np.sum(excess**2))
        assert skewness[s, 0] == pytest.approx(np.average(np.sign(bends), weights=excess**3))


def test_the_moving_maxima_are_scipys():
    reaches = np.array([3, 20, 11])
    found = weights._greatest_nearby(LAYOUT, Y, reaches)
    for maxima, y, reach in zip(each_series(found), each_series(Y), reaches, strict=True):
        np.testing.assert_array_equal(maxima, ndimage.maximum_filter1d(y, 2 * reach + 1))


def test_the_fading_sums():
    decays, found = np.array([0.5, 0.9, 0.97]), np.zeros(LAYOUT.size)
    weights._add_fading(Y, LAYOUT.offsets, decays, 2.0, 3.0, found)
    for sums, y, decay in zip(each_series(found), each_series(Y), decays, strict=True):
        lags = np.subtract.outer(np.arange(len(y)), np.arange(len(y)))
        np.testing.assert_allclose(sums, (2.5 - 0.5 * np.sign(lags)) * decay ** abs(lags) @ y)
