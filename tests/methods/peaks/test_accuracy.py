"""The strict curve and its derivatives are close to the truth."""

import numpy as np
from cases import bump, noisy_copies, rms_error

T = np.linspace(0, 1, 300)


def test_the_curvature_of_a_sine():
    found = noisy_copies(np.sin(9 * T), 0.1, x=T).taut.slope(order=2, strict=True)
    assert rms_error(found, -81 * np.sin(9 * T)) < 0.16 * 81


def test_a_clean_sine_on_random_x_loses_two_thirds_of_its_noise():
    x = np.sort(np.random.default_rng(0).random(300))
    truth = 50 * np.sin(6 * x)
    assert rms_error(noisy_copies(truth, 0.05, x=x).taut.smooth(strict=True), truth) < 0.05 / 3


def test_the_slope_of_a_line():
    assert rms_error(noisy_copies(3 * T, 0.4, x=T).taut.slope(strict=True), 3 + 0 * T) < 0.45


def test_a_narrow_peak_on_a_steep_line():
    truth = 20 * T + 4 * bump(T, 0.5, 0.01)
    assert rms_error(noisy_copies(truth, 0.4).taut.smooth(strict=True), truth) < 0.3 * 0.4
