"""The shortcuts of long series leave the papers' fit as it is."""

import numpy as np
import pandas as pd
import pytest

from taut_accessor import signals
from taut_accessor.methods.strings import skipping

N = 140_001


@pytest.mark.parametrize("name", ["doppler", "blocks", "bumps"])
@pytest.mark.parametrize(
    "options", [{}, {"penalty": "global"}, {"squeeze": 0.8, "threshold": 2.5}, {"sigma": "sigma"}]
)
def test_skipped_rounds_change_nothing(name, options, monkeypatch):
    sigma = np.linspace(0.3, 0.5, N)
    y = getattr(signals, name)(N).to_numpy() + sigma * np.random.default_rng(0).normal(size=N)
    frame, proofs = pd.DataFrame({"y": y, "sigma": sigma}), []
    prove = skipping._fail_everywhere
    monkeypatch.setattr(
        skipping, "_fail_everywhere", lambda *a: proofs.append(prove(*a)) or proofs[-1]
    )
    quick = frame.taut.details("y", noise="white", **options)
    assert sum(proofs) >= 2
    monkeypatch.setattr(skipping, "_FEWEST", 2 * N)
    full = frame.taut.details("y", noise="white", **options)
    np.testing.assert_allclose(quick[["fit", "penalty"]], full[["fit", "penalty"]], 1e-9, 1e-9)


@pytest.mark.parametrize("noise", ["white", "auto"])
def test_a_long_string_meets_the_criterion(noise):
    y = signals.doppler(N) + 0.4 * np.random.default_rng(1).normal(size=N)
    assert not y.taut.misfit(candidate=y.taut.fit(noise=noise, refit=False), noise=noise).any()
