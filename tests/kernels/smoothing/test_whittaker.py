"""The smoother of a seasonal trend, against its normal equations."""

import numpy as np
import pytest

from taut_accessor.kernels.smoothing.whittaker import whittaker


def smoothed(y, mass, x, wavelength):
    out, stop = np.empty(len(y)), np.zeros(1, bool)
    whittaker((y, mass, x, np.array([0, len(y)])), np.array([wavelength]), stop, out)
    return out


@pytest.mark.parametrize("wavelength", [5.0, 20.0, 70.0])
def test_the_whittaker_smoother_solves_its_normal_equations(wavelength):
    rng = np.random.default_rng(0)
    y, mass = rng.normal(size=200), rng.uniform(0.2, 3, 200)
    third = np.diff(np.eye(200), 3, axis=0)
    stiffness = (2 * np.sin(np.pi / wavelength)) ** -6
    weights = np.diag(mass / mass.mean())
    wanted = np.linalg.solve(weights + stiffness * third.T @ third, weights @ y)
    np.testing.assert_allclose(smoothed(y, mass, np.arange(200.0), wavelength), wanted, atol=1e-6)


def test_a_wave_of_the_wavelength_keeps_half_its_size():
    x = np.arange(1000.0)
    wave = np.sin(2 * np.pi * x / 25)
    found = smoothed(wave, np.empty(0), x, 25.0)
    np.testing.assert_allclose(found[200:800], 0.5 * wave[200:800], atol=1e-4)
