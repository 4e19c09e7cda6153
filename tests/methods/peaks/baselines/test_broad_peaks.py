"""Long tails and broad bands do not lift the baseline."""

import numpy as np
from cases import bump, noisy_copies, rms_error

T = np.linspace(0, 1, 300)


def test_under_lorentzian_lines():
    lines = sum(1 / (1 + ((T - centre) / 0.006) ** 2) for centre in (0.3, 0.4, 0.55, 0.7))
    assert rms_error(noisy_copies(T + 3 * lines, 0.002, 3).taut.baseline(), T) < 2 * 0.002


def test_under_a_broad_band():
    found = noisy_copies(T / 15 + bump(T, 0.5, 1 / 12), 0.005).taut.baseline()
    assert rms_error(found, T / 15) < 0.5 * 0.005
