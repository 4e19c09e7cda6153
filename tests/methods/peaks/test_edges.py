"""`peak_table(edges=True)`."""

import numpy as np
import pandas as pd
import pytest
from cases import bump

K = np.arange(300.0)


def series(seed=0):
    truth = 8 * bump(K, 0, 15) + 5 * bump(K, 140, 12) + 6 * bump(K, 320, 30)
    return pd.Series(truth + np.random.default_rng(seed).normal(0, 0.2, 300))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"crossing": 0.5},
        {"window": 12, "min_prominence": 1},
        {"baseline": 0 * K},
        {"kind": "min"},
    ],
    ids=lambda options: str(list(options)),
)
def test_the_ends_join_the_other_peaks(options):
    s = -series() if "kind" in options else series()
    found = s.taut.peak_table(edges=True, **options)
    assert found["location"].round(-1).tolist() == [0, 140, 300]
    pd.testing.assert_series_equal(
        found.loc[1], s.taut.peak_table(**options).loc[0], check_names=False
    )
    unknown = {"width", "area", "area_error"}
    for row, outer in (0, {"left", "earliest", "start"}), (2, {"right", "latest", "end"}):
        assert set(found.columns[found.loc[row].isna()]) == (unknown | outer) & set(found)
    np.testing.assert_allclose(found["prominence"], [8, 5, 4.7], atol=0.6)
    assert 0 <= found["latest"][0] < 12 < 30 < found["right"][0] < 120
    assert 160 < found["left"][2] < 280 < found["earliest"][2] <= 299
    if "crossing" in options:
        assert found["end"][0] == pytest.approx(15 * 1.177, abs=1.5)


@pytest.mark.parametrize("seed", range(5))
def test_they_are_the_maxima_of_extreme_table(seed):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame(rng.normal(size=(80, 30)).cumsum(axis=0)).mask(rng.random((80, 30)) < 0.1)
    df = df.assign(flat=1.0, none=np.nan).set_axis(pd.date_range("2020", periods=80, tz="UTC"))
    found = df.taut.peak_table(edges=True, sigma=1)
    wanted = df.taut.extreme_table(edges=True, sigma=1).query("kind == 'max'")
    assert found["variable"].tolist() == wanted["variable"].tolist()
    assert found[["location", "height", "prominence", "score"]].notna().all(axis=None)
    assert (found["left"].dtype, found["width"].dtype.kind) == (df.index.dtype, "m")


@pytest.mark.parametrize("y", [[1, 2], [3, 2, 1], [1, 1, 1, 5, 5, 5], [5, 0, 0, 0, 0, 5]])
def test_tiny_series(y):
    found = pd.Series(y).taut.peak_table(edges=True, sigma=0.01)
    assert found["location"].tolist() == [k for k in (0, len(y) - 1) if y[k] == max(y)]
