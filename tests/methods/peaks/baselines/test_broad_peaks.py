"""Long tails and broad bands do not lift the baseline."""

import numpy as np
from cases import bump, noisy_copies, rms_error

T = np.linspace(0, 1, 300)


def test_under_lorentzian_lines():
    lines = sum(1 / (1 + ((T - centre) / 0.006) ** 2) for centre in (0.3, 0.4, 0.55, 0.7))
    assert rms_error(noisy_copies(T + 3 * lines, 0.002, 3).taut.baseline(), T) < 2 * 0.002


def test_under_a_broad_band_with_a_spike():
    y = T / 15 + bump(T, 0.5, 1 / 12) + 5 * (np.arange(300) == 70)
    assert rms_error(noisy_copies(y, 0.005).taut.baseline(), T / 15) < 0.05


def test_slight_humps_that_fill_the_record_are_background():
    t = np.linspace(0, 1, 3000)
    humps = sum(bump(t, centre, 0.04) for centre in (0.12, 0.5, 0.88))
    peaks = 100 * sum(bump(t, centre, 0.002) for centre in (0.2, 0.3, 0.45, 0.6, 0.7, 0.8))
    assert rms_error(noisy_copies(humps + peaks, 0.002, 3).taut.baseline(), humps) < 0.05


def test_under_a_broad_band():
    found = noisy_copies(T / 15 + bump(T, 0.5, 1 / 12), 0.005).taut.baseline()
    assert rms_error(found, T / 15) < 0.5 * 0.005
