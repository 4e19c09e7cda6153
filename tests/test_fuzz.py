"""Any option on any texture of data gives a finite, sane fit.

With NUMBA_BOUNDSCHECK=1 and an empty NUMBA_CACHE_DIR this also checks every index.
"""

import numpy as np
import pandas as pd
import pytest
from reference import turns

pytestmark = pytest.mark.filterwarnings("ignore::taut_accessor.TautWarning")


def awkward_groups(seed):
    rng, parts = np.random.default_rng(seed), []
    for group, n in enumerate([*range(1, 70), *rng.integers(70, 700, 60), 2048, 2049, 4100]):
        t, noise = np.arange(n), rng.normal(size=n)
        y = [
            noise,
            noise.cumsum(),
            rng.standard_cauchy(n),
            np.round(np.sin(t / 9) + 0.3 * noise),
            (rng.random(n) < 0.1) * noise,
            np.sin(t / 3),
            t * 0.1,
            t % 4 + 0.01 * noise,
            np.exp(20 * t / n + 0.2 * noise),
            np.where(t < n // 2, 1.0, noise),
            np.where(t == n // 3, 1e25, noise),
        ][rng.integers(11)]
        x = [t, t, t // 2, t // 40, rng.integers(0, n, n)][rng.integers(5)]
        parts.append(pd.DataFrame({"group": group, "x": x, "y": y, "w": rng.lognormal(0, 2, n)}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise": "white", "criterion": "scaled", "penalty": "global"},
        {"intervals": "all", "alpha": 0.9},
        {"sigma": 1e-3},
        {"max_extremes": 2},
        {"quantile": 0.2},
        {"loss": "huber"},
        {"loss": "poisson"},
        {"loss": "binary"},
    ],
    ids=str,
)
def test_fits_are_finite_and_keep_the_strings_shape(options, weights):
    df = awkward_groups(len(str(options)) + (weights is None))
    if options.get("loss") in ("poisson", "binary"):
        df["y"] = df["y"].abs().round().clip(upper=1 if options["loss"] == "binary" else 1e12)
    if "intervals" in options:  # its work is quadratic
        df = df[df.groupby("group")["y"].transform("size") < 300]
    df = df.sort_values(["group", "x"])
    choice = {"y": "y", "x": "x", "by": "group", "weights": weights, **options}
    details, string = df.taut.details(**choice), df.taut.fit(refit=False, **choice)
    assert np.isfinite(details[["fit", "sigma"]]).all(axis=None)
    for _, rows in df.assign(fit=details["fit"], string=string).groupby("group"):
        slack = 1e-9 * rows["y"].abs().max()
        assert rows["fit"].between(rows["y"].min() - slack, rows["y"].max() + slack).all()
        assert turns(rows["fit"]) == turns(rows["string"])


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "options", [{}, {"resolution": 3}, {"loss": "huber"}, {"loss": "poisson"}], ids=str
)
def test_curves_peaks_bands_and_regimes(options, weights):
    df = awkward_groups(len(str(options)) + (weights is None)).sort_values(["group", "x"])
    if options.get("loss") == "poisson":
        df["y"] = df["y"].abs().round().clip(upper=1e12)
    choice = {"y": "y", "x": "x", "by": "group", "weights": weights, **options}
    curve, band = df.taut.smooth(**choice), df.taut.band(shape="auto", **choice)
    assert np.isfinite(band).all(axis=None)
    assert curve.between(band["lower"], band["upper"]).all()
    strict = df.taut.smooth(strict=True, **choice)
    assert strict.between(band["lower"], band["upper"]).all()
    for _, rows in df.assign(curve=strict, steps=df.taut.fit(**choice)).groupby("group"):
        assert turns(rows["curve"]) == turns(rows["steps"])
    peaks, changes = df.taut.peak_table(**choice), df.taut.change_table(**choice)
    assert peaks.notna().all(axis=None)
    assert peaks.eval("(left < location < right) & (width > 0) & (area > 0)").all()
    for table in (peaks, changes):
        assert table["location"].between(table["earliest"] - 1e-9, table["latest"] + 1e-9).all()
    regimes = df.taut.regimes(**choice)
    assert np.isfinite(regimes["fit"]).all()
    assert regimes["regime"].groupby(df["group"]).max().sum() == len(changes)


@pytest.mark.parametrize(
    "options", [{}, {"resolution": 2.5}, {"resolution": 2.5, "loss": "huber"}], ids=str
)
@pytest.mark.parametrize("verb", ["fit", "smooth", "regimes"])
def test_a_series_is_the_same_alone_and_in_a_batch(verb, options):
    df = awkward_groups(3).assign(x=lambda df: df["x"] * (1 + df["group"] % 3))
    together = getattr(df.taut, verb)("y", x="x", by="group", **options)
    for _, rows in df.groupby("group"):
        alone = getattr(rows.taut, verb)("y", x="x", **options)
        np.testing.assert_allclose(alone, together.loc[rows.index], rtol=1e-9)


@pytest.mark.parametrize("seed", range(2))
def test_other_methods(seed):
    df, choice = awkward_groups(seed), {"y": "y", "x": "x", "by": "group"}
    for runs in (df.taut.runs(**choice), df.taut.runs(tighten=True, **choice)):
        assert runs["fit"].between(runs["lower"], runs["upper"]).all()
    for rule in ("holdout", "gcv"):
        assert np.isfinite(df.taut.iterative_isotonic(iterations=rule, **choice)).all(axis=None)
    for shape in ("convex", "decreasing"):
        band = df.taut.band(shape=shape, **choice)
        assert not (band["lower"] > band["upper"]).any()
        assert band["lower"].isna().equals(band["upper"].isna())


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"smoothness": 0.2},
        {"smoothness": 5, "quantile": 0.9},
        {"loss": "poisson"},
        {"window": 0.01},
        {"window": 7, "loss": "huber"},
        {"window": 7, "shape": "convex"},
        {"window": np.inf, "loss": "poisson"},
    ],
    ids=str,
)
def test_steered_curves_lie_within_their_intervals(options, weights):
    df = awkward_groups(len(str(options)) + (weights is None))
    if options.get("loss") == "poisson":
        df["y"] = df["y"].abs().round().clip(upper=1e12)
    choice = {"y": "y", "x": "x", "by": "group", "weights": weights, **options}
    for verb, more in (("smooth", {}), ("slope", {}), ("slope", {"order": 2})):
        found = getattr(df.taut, verb)(at=0.5, interval=0.9, **choice, **more)
        assert np.isfinite(found[verb]).all()
        assert found[verb].between(found["lower"], found["upper"]).all()
    if "shape" not in options:
        table = df.taut.peak_table(strict=False, crossing=0.3, **choice)
        assert table.notna().all(axis=None)
        for first, last in (("start", "end"), ("earliest", "latest"), ("left", "right")):
            assert table["location"].between(table[first] - 1e-9, table[last] + 1e-9).all()


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strict": True},
        {"loss": "poisson"},
        {"quantile": 0.3},
        {"window": 7},
        {"resolution": 3},
    ],
    ids=str,
)
@pytest.mark.parametrize("wrap", [None, 50])
def test_summaries_circles_and_ends(wrap, options, weights):
    df = awkward_groups(len(str(options)) + (weights is None))
    if options.get("loss") == "poisson":
        df["y"] = df["y"].abs().round().clip(upper=1e12)
    choice = {"y": "y", "x": "x", "by": "group", "weights": weights, "wrap": wrap, **options}
    found, curve = df.taut.describe(**choice), df.taut.smooth(**choice).groupby(df["group"])
    np.testing.assert_array_equal(found[["min", "max"]], curve.agg(["min", "max"]))
    assert np.isfinite(found.loc[:, :"max_at"]).all(axis=None)
    lines = found[df.groupby("group")["x"].nunique() > 1]
    assert lines["trend"].between(lines["trend_lower"], lines["trend_upper"]).all()
    peaks = df.taut.peak_table(edges=True, **choice)
    assert peaks[["location", "height", "prominence", "score"]].notna().all(axis=None)
    if "strict" in options:
        assert set(peaks["group"]) == set(found.index[found["max"] > found["min"]])


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("period", [None, 4, [4, 12.5]])
def test_forecasts_with_events(period, weights):
    df = awkward_groups(len(str(period)) + (weights is None)).eval("x = 1.0 * x")
    events = {k: k % 3 + 1 for k in range(9, 5000, 11)}
    choice = {"x": "x", "by": "group", "weights": weights, "period": period, "events": events}
    found = df.taut.track("y", interval=0.9, at=np.arange(0, 80, 0.5), **choice)
    later = found[found.index.get_level_values("x") > df.groupby("group")["x"].min().max()]
    assert np.isfinite(later.drop(columns=["score", "lower", "upper"])).all(axis=None)
    bounded = later.dropna(subset="lower")
    assert bounded["expected"].between(bounded["lower"], bounded["upper"]).all()
    assert np.isfinite(bounded["upper"]).all()
