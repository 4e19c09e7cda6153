import numpy as np
import pandas as pd
import pytest
from scipy import signal


@pytest.mark.parametrize("least", [0.5, 2, "30%", "100%"])
def test_min_prominence(least):
    s = pd.Series(np.random.default_rng(7).normal(size=400).cumsum())
    fit, table = s.taut.fit(penalty=0.5), s.taut.extreme_table(penalty=0.5, min_prominence=least)
    limit = float(least[:-1]) / 100 * np.ptp(fit) if isinstance(least, str) else least
    assert (table["prominence"] >= limit).all()
    assert (table["kind"] != table["kind"].shift()).all()
    wanted = fit[signal.find_peaks(fit, prominence=limit)[0]]
    np.testing.assert_allclose(table.query("kind == 'max'")["value"], wanted)


@pytest.mark.parametrize("seed", range(40))
def test_the_peaks_are_those_that_scipy_finds_on_the_plain_fit(seed):
    rng = np.random.default_rng(seed)
    s = (
        pd.Series(rng.standard_t(3, rng.integers(5, 200)))
        .repeat(rng.integers(1, 4))
        .reset_index(drop=True)
    )
    fit = s.taut.fit(penalty=0.01)
    for limit in np.ptp(fit) * rng.uniform(0.05, 0.9, 5):
        table = s.taut.extreme_table(penalty=0.01, min_prominence=limit)
        for kind, side in (("max", 1), ("min", -1)):
            wanted = fit[signal.find_peaks(side * fit, prominence=limit)[0]]
            np.testing.assert_allclose(table[table["kind"] == kind]["value"], wanted)
        assert (table["prominence"] >= limit).all()
        assert (s.taut.peak_table(penalty=0.01, min_prominence=limit)["prominence"] >= limit).all()


def test_an_early_dip_takes_no_peak_with_it():
    s = pd.Series([0, -6, *([0.0] * 20 + [5, -5]) * 10, *[0] * 20])
    assert len(s.taut.peak_table(min_prominence="50%")) == 10
